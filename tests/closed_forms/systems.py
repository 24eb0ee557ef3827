"""Systems of many similar parts. Given the common load, the parts fail independently."""

import math

import numpy as np
from scipy import stats

from tests.closed_forms.model import ALL_LOADS, LOADS, RESISTANCES, Limit, rounded, tuned
from tests.closed_forms.variables import any_of, at_least, constant, quadrature

COUNTS = (10, 20, 50, 100, 300)


class Parts:
    """Identical or graded parts, under a common load, a fixed load, or each under a load of its own."""

    def __init__(self, model, count, loadings=("common", "common", "own", "fixed")):
        self.count, self.loading = count, model.pick(*loadings)
        self.resistance = model.variable("R", RESISTANCES, count)
        self.rise = model.pick(0, rounded(model.between(0.05, 0.6) / count, 2))
        self.grades = 1 + self.rise * np.arange(1, count + 1 if self.rise else 2)[:, None]
        if self.loading == "fixed":
            self.load = constant(100)
        else:
            self.load = quadrature(model.variable("S", LOADS, count if self.loading == "own" else None))
        self.masses = np.ones(1) if self.loading == "own" else self.load.masses

    def capacity(self, index="i"):
        return f"c * R[{index}]" + (f" * (1 + {self.rise} * {index})" if self.rise else "")

    def demand(self, index="i"):
        return {"common": "S", "own": f"S[{index}]", "fixed": "100 kN"}[self.loading]

    def chances(self, c):
        """Gives each part's probability of failure, by part and by node of the common load."""
        chances = self.resistance.cdf(self.load.values / (c * self.grades))
        if self.loading == "own":
            chances = chances @ self.load.masses[:, None]
        return np.broadcast_to(chances, (self.count, len(self.masses)))

    def sides(self, form, index="i", factor=""):
        """Gives the capacity and the demand of a system, whose `form` has a gap for one part."""
        if self.loading == "own":
            return form.format(f"{self.capacity(index)}{factor} - {self.demand(index)}"), "0 kN"
        return form.format(self.capacity(index) + factor), self.demand()

    def joined(self, word):
        return f" {word} ".join(f"{self.capacity(i)} >= {self.demand(i)}" for i in range(1, self.count + 1))

    def tuned(self, system, target):
        """Gives `c` and pf. `system` turns the parts' probabilities of failure into that of the whole."""

        def pf(c):
            return system(self.chances(c)) @ self.masses

        c = tuned(pf, target, 0.3, 300)
        return c, pf(c)


def series(model, target):
    parts = Parts(model, model.pick(*COUNTS))
    sides = parts.sides(f"min(i in 1 .. {parts.count}: {{}})")
    return Limit(*sides, *parts.tuned(any_of, target), written=model.pick("", parts.joined("and")))


def parallel(model, target):
    parts = Parts(model, model.pick(10, *COUNTS))
    sides = parts.sides(f"max(i in 1 .. {parts.count}: {{}})")
    answer = parts.tuned(lambda chances: chances.prod(axis=0), target)
    return Limit(*sides, *answer, written=model.pick("", "", parts.joined("or")))


def k_out_of_n(model, target):
    parts = Parts(model, model.pick(*COUNTS))
    k = model.pick(2, 3, 5, min(parts.count // 2, 20))

    def system(chances):
        return at_least(k, chances) if parts.rise else stats.binom.sf(k - 1, parts.count, chances[0])

    over, capacity, demand = f"i in 1 .. {parts.count}", parts.capacity(), parts.demand()
    broken = f"sum({over}: (if {capacity} < {demand} then 1 else 0))"
    intact = f"sum({over}: (if {capacity} >= {demand} then 1 else 0))"
    written = model.pick(f"{broken} < {k}", f"{broken} <= {k - 1}", f"{intact} >= {parts.count - k + 1}")
    return Limit(f"{k - 0.5} * 100 kN", f"100 kN * {broken}", *parts.tuned(system, target), written=written)


def parallel_groups(model, target):
    groups, each = model.pick(4, 10, 25, 60), model.pick(2, 3, 5)
    parts = Parts(model, groups * each)
    form = f"min(j in 0 .. {groups - 1}: max(i in 1 .. {each}: {{}}))"
    answer = parts.tuned(lambda chances: any_of(chances.reshape(groups, each, -1).prod(axis=1)), target)
    return Limit(*parts.sides(form, f"({each} * j + i)"), *answer)


def series_with_defects(model, target):
    parts = Parts(model, model.pick(10, 20, 50, 100))
    c, _ = parts.tuned(any_of, target * model.random.uniform(0.2, 0.7))
    p = rounded(np.clip(target * model.between(1, 100) / parts.count, 1e-8, 1e-2), 2)
    model.declare("B", f"bernoulli(p = {p})", parts.count)
    sound = parts.chances(c)

    def pf(loss):
        return any_of((1 - p) * sound + p * parts.chances(c * (1 - loss))) @ parts.masses

    loss = tuned(pf, target, 0.01, 0.95, digits=3)
    sides = parts.sides(f"min(i in 1 .. {parts.count}: {{}})", factor=f" * (1 - {loss} * B[i])")
    return Limit(*sides, c, pf(loss))


def bundle_pf(cdf, count, loads):
    """Gives the probability that a Daniels bundle breaks, for each load.

    It breaks if, for each k, at least k wires are weaker than the load over count - k + 1. The recursion runs over the
    number of wires that are weaker than each such level, and adds only positive terms.
    """
    weights, before = np.zeros((count + 1, len(loads))), 0
    weights[0] = 1
    for k in range(1, count + 1):
        below = cdf(loads / (count - k + 1))
        updated, term = np.zeros_like(weights), 1
        for more in range(count - k + 2):
            updated[k - 1 + more :] += term * weights[k - 1 : count + 1 - more]
            term = term * (below - before) / (more + 1)
        weights, before = updated, below
    return math.factorial(count) * weights[count]


def daniels(model, target):
    count = model.pick(4, 6, 10, 15, 25)
    wire = model.variable("R", {"weibull": (10, 25), "lognormal": (10, 25)}, count, mean=10)
    common = model.pick(True, False)
    load = quadrature(model.variable("S", LOADS)) if common else constant(100)

    def pf(c):
        return bundle_pf(wire.cdf, count, load.values / c) @ load.masses

    c, over = tuned(pf, target, 0.2, 1000), f"in 1 .. {count}"
    model.let("strength", f"max(i {over}: R[i] * sum(j {over}: (if R[j] >= R[i] then 1 else 0)))")
    return Limit("c * strength", "S" if common else "100 kN", c, pf(c))


def yearly_maxima(model, target):
    years = model.pick(10, 25, 50, 100, 200)
    resistance = quadrature(model.variable("R", RESISTANCES))
    load = model.variable("Q", {name: covs for name, covs in ALL_LOADS.items() if name != "uniform"}, years)
    decay = model.pick(0, rounded(model.between(0.05, 0.4) / years, 2))
    remaining = 1 - decay * np.arange(1, years + 1)[:, None]

    def pf(c):
        chances = load.sf(c * resistance.values * (remaining if decay else remaining[:1]))
        return any_of(np.broadcast_to(chances, (years, chances.shape[1]))) @ resistance.masses

    c, over = tuned(pf, target, 0.3, 300), f"t in 1 .. {years}"
    if decay:
        return Limit(f"min({over}: c * R * (1 - {decay} * t) - Q[t])", "0 kN", c, pf(c))
    return Limit("c * R", f"max({over}: Q[t])", c, pf(c))


BUILDERS = {
    "system-series": series,
    "system-parallel": parallel,
    "system-k-of-n": k_out_of_n,
    "system-groups": parallel_groups,
    "system-defects": series_with_defects,
    "system-daniels": daniels,
    "system-years": yearly_maxima,
}
