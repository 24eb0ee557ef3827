"""Problems with rare events, switches and ties.

Most have one member, `c * R >= load`, and a damage that is nearly always zero. The damage weakens the member or adds to
its load, by an amount that is tuned so that the failures with and without it have comparable shares of pf.
"""

from decimal import Decimal
from functools import partial

import numpy as np
from scipy import stats

from tests.closed_forms.model import ALL_LOADS, LOADS, RESISTANCES, Limit, rounded, tuned
from tests.closed_forms.variables import Discrete, coarse, count_of, quadrature, sum_of

LEAST_P, MOST_P = 1e-8, 1e-2
"""The range of a rare event's probability."""


def single_load(model):
    return "S", quadrature(model.variable("S", ALL_LOADS))


def common_events(model):
    count, p = model.pick(4, 8, 12, 20, 40), model.between(0.05, 0.5)
    model.declare("on", f"bernoulli(p = {p})", count)
    return f"sum(i in 1 .. {count}: 25 kN * on[i])", count_of([p] * count).times(25)


def kinked_loads(model):
    count = model.pick(8, 12, 12, 16, 30)
    load = model.variable(
        "Q", {"normal": (40, 100), "gumbel": (50, 100), "uniform": (70, 100)}, count, mean=10
    )
    return f"sum(i in 1 .. {count}: max(Q[i], 0))", coarse(sum_of(load, [1] * count, positive_part=True))


def many_loads(model):
    count = model.pick(50, 100, 200)
    return f"sum(i in 1 .. {count}: Q[i])", coarse(
        sum_of(model.variable("Q", ALL_LOADS, count, mean=2), [1] * count)
    )


def usual_load(model):
    return model.pick(*[single_load] * 6, common_events, kinked_loads)(model)


def damaged_member(write_damage, model, target, write_load=usual_load, effects=("added", "linear", "power")):
    """Gives the limit of a member. `write_damage` gets the probability with which there is to be damage."""
    resistance, (demand, load) = model.variable("R", RESISTANCES), write_load(model)
    text, damage = write_damage(model, min(target * model.between(1, 100), 0.2))
    name, effect = model.let("damage", text), model.pick(*effects)

    def pf(c, amount):
        given = damage.values[:, None]
        factor = {"added": 1, "linear": 1 - amount * given, "power": max(1 - amount, 0) ** given}[effect]
        factor = np.where(abs(factor) < 1e-12, 1e-12, factor)
        below = resistance.cdf((load.values + (effect == "added") * amount * given) / (c * factor))
        return damage.masses @ np.where(factor > 0, below, 1 - below) @ load.masses

    ordinary = target * model.random.uniform(0.2, 0.7)
    c = tuned(lambda c: resistance.cdf(load.values / c) @ load.masses, ordinary, 0.1, 1000)
    amount = tuned(partial(pf, c), target, *((1, 1e5) if effect == "added" else (0.01, 0.95)), digits=3)
    capacity = {
        "added": "c * R",
        "linear": f"c * R * (1 - {amount} * {name})",
        "power": f"c * R * {1 - amount:.10g}^{name}",
    }[effect]
    return Limit(
        capacity, demand + (f" + {amount:g} kN * {name}" if effect == "added" else ""), c, pf(c, amount)
    )


def _rare(p):
    return rounded(np.clip(p, LEAST_P, MOST_P), 2)


def _indicator(p):
    return Discrete(np.array([0.0, 1.0]), np.array([1 - p, p]))


def equal_events(model, chance, counts=(1, 2, 4, 12, 40, 100, 200)):
    count = model.pick(*counts)
    p = _rare(chance / count)
    if count == 1:
        model.declare("A", f"bernoulli(p = {p})")
        return "A", _indicator(p)
    model.declare("B", f"bernoulli(p = {p})", count)
    return f"sum(i in 1 .. {count}: B[i])", count_of([p] * count)


def few_events(model, chance):
    return equal_events(model, chance, counts=(1, 1, 2, 5))


def unequal_events(model, chance):
    count = model.pick(2, 3, 6, 15, 40, 100)
    weights = [model.pick(1, 2, 3, 4) for _ in range(count)]
    # The lighter events are the more frequent ones.
    shares = np.array([model.between(1, 30) / weight**3 for weight in weights])
    probabilities = [_rare(p) for p in chance * shares / shares.sum()]
    for index, p in enumerate(probabilities, 1):
        model.declare(f"B{index}", f"bernoulli(p = {p})")
    text = " + ".join(f"{weight / 2:g} * B{index}" for index, weight in enumerate(weights, 1))
    return text, count_of(probabilities, weights).times(0.5)


def one_event_of_many(model, chance):
    count, p = model.pick(10, 30, 80, 200), _rare(chance)
    which = int(model.random.integers(1, count + 1))
    model.declare("B", f"bernoulli(p = {p})", count)
    text = f"sum(i in 1 .. {count}: (if i == {which} then 1 else 0.002) * B[i])"
    return text, _indicator(p).plus(count_of([p] * (count - 1)).times(0.002))


def events_together(model, chance):
    needed = model.pick(2, 3)
    count = model.pick(needed, needed, 6, 12, 40, 100)
    p = tuned(lambda p: stats.binom.sf(needed - 1, count, p), chance, LEAST_P, 0.5, digits=2)
    model.declare("B", f"bernoulli(p = {p})", count)
    total = f"sum(i in 1 .. {count}: B[i])"
    if count == needed:
        return " * ".join(f"B[{index + 1}]" for index in range(count)), _indicator(p**count)
    if model.pick(True, False):
        return f"(if {total} >= {needed} then 1 else 0)", _indicator(stats.binom.sf(needed - 1, count, p))
    values, masses = count_of([p] * count)
    return f"max({total} - {needed - 1}, 0)", Discrete(np.maximum(values - needed + 1, 0), masses)


def count_of_events(model, target):
    count, allowed = model.pick(5, 12, 30, 80, 200), model.pick(1, 2, 3, 4)
    p = tuned(lambda p: stats.binom.sf(allowed, count, p), target, LEAST_P, 0.5, digits=2)
    model.declare("B", f"bernoulli(p = {p})", count)
    total, pf = f"sum(i in 1 .. {count}: B[i])", stats.binom.sf(allowed, count, p)
    written = model.pick(f"{total} <= c", f"{total} < c + 1")
    return Limit("(c + 0.5) * 100 kN", f"100 kN * {total}", allowed, pf, written=written, step=1)


def switch_on_variable(model, chance):
    if model.pick(True, False):
        variable = model.variable("T", LOADS, unit="")
        level = rounded(variable.isf(chance))
        return f"(if T > {level} then 1 else 0)", _indicator(variable.sf(level))
    variable = model.variable("T", RESISTANCES, unit="")
    level = rounded(variable.ppf(chance))
    return f"(if T >= {level} then 0 else 1)", _indicator(variable.cdf(level))


def switch_on_sum(model, chance):
    count = model.pick(3, 10, 30, 100)
    total = sum_of(
        model.variable("T", LOADS | {"exponential": (100, 100)}, count, mean=1, unit=""), [1] * count
    )
    level = tuned(total.beyond, chance, count, 100 * count, digits=5)
    return f"(if sum(i in 1 .. {count}: T[i]) > {level} then 1 else 0)", _indicator(total.beyond(level))


def switch_on_parts(model, chance):
    count = model.pick(2, 5, 12, 40, 100)
    bolt, force = model.variable("bolt", RESISTANCES, count), quadrature(model.variable("F", LOADS))

    def broken(share):
        return bolt.cdf(share * force.values)

    share = tuned(lambda share: stats.binom.sf(0, count, broken(share)) @ force.masses, chance, 1e-3, 2)
    values = np.arange(count + 1.0)
    masses = stats.binom.pmf(values[:, None], count, np.maximum(broken(share), 1e-100)) @ force.masses
    text = f"sum(i in 1 .. {count}: (if bolt[i] < {share} * F then 1 else 0))"
    return text, Discrete(values, masses).trimmed()


def rare_kink(model, chance):
    variable = model.variable("T", LOADS, unit="")
    level, scale = rounded(variable.isf(chance)), rounded(variable.isf(chance / 3) - variable.isf(chance), 2)
    edges = np.concatenate([[0], np.geomspace(1e-3, 40, 300)])
    masses = -np.diff(variable.sf(level + scale * edges))
    excess = Discrete(np.append(0, (edges[1:] + edges[:-1]) / 2), np.append(variable.cdf(level), masses))
    return f"max(T - {level}, 0) / {scale}", excess.trimmed()


def weak_part(model, chance):
    count = model.pick(10, 30, 70, 150, 300)
    which, flaw = int(model.random.integers(1, count + 1)), model.variable("a", LOADS, count, mean=1, unit="")
    weak, sound = rounded(flaw.isf(chance)), rounded(flaw.isf(chance / count / model.between(3, 300)))
    text = f"sum(i in 1 .. {count}: (if a[i] > (if i == {which} then {weak} else {sound}) then 1 else 0))"
    return text, count_of([flaw.sf(weak), *[flaw.sf(sound)] * (count - 1)])


def _tied_sum(model, chance):
    """Declares events with equal decimal shares, whose sum can meet a level exactly.

    Gives the sum, the level, whether a tie counts as passing the level, the probability of passing it, and the share.
    """
    count, tie, passes = model.pick(8, 10, 20, 50), model.pick(3, 3, 5, 6, 7), model.pick(True, False)
    share = Decimal(model.pick("0.1", "0.1", "0.05", "0.07", "0.15", "0.3", "0.7", "1.1"))
    p = tuned(lambda p: stats.binom.sf(tie - passes, count, p), chance, LEAST_P, 0.9, digits=2)
    model.declare("B", f"bernoulli(p = {p})", count)
    total = f"sum(i in 1 .. {count}: {model.pick(share, f'{100 * share:.0f} %')} * B[i])"
    return total, float(tie * share), passes, stats.binom.sf(tie - passes, count, p), float(share)


def tied_share(model, target):
    total, level, passes, pf, share = _tied_sum(model, target)
    return Limit("", "", level, pf, written=f"{total} {'<' if passes else '<='} c", step=share)


def tied_switch(model, chance):
    total, level, passes, p, _ = _tied_sum(model, chance)
    return f"(if {total} {'>=' if passes else '>'} {level} then 1 else 0)", _indicator(p)


def tied_class(model, target):
    """Gives a member whose slenderness is exactly on the limit of its class, in decimal arithmetic."""
    thickness, ratio = (
        Decimal(model.pick("6", "7", "8.5", "10", "11", "12.7", "14")),
        model.pick(9, 14, 33, 38, 83),
    )
    model.lines += [f"param b = {ratio * thickness} mm", f"param t = {thickness} mm"]
    comparison = model.pick("<=", "<", ">=", ">")
    holds, other = "=" in comparison, model.pick(0.8, 1.2)
    branches = f"then 1 else {other}" if holds else f"then {other} else 1"
    model.let("shape", f"(if b / t {comparison} {ratio} {branches})")
    resistance, (demand, load) = model.variable("R", RESISTANCES), usual_load(model)

    def pf(c):
        return resistance.cdf(load.values / c) @ load.masses

    c = tuned(pf, target, 0.1, 1000)
    return Limit("c * shape * R", demand, c, pf(c))


def long_sum(terms, model, target):
    count = model.pick(50, 100, 200, 300, 500)
    term = model.variable("Q", terms, count, mean=1)
    weights, demand = [1] * count, f"sum(i in 1 .. {count}: Q[i])"
    if model.pick(True, False):
        weights = [model.pick(0.5, 1, 1, 1.5, 2.5) for _ in range(count)]
        demand = f"sum(i in 1 .. {count}: {model.let('w', weights)}[i] * Q[i])"
    total = sum_of(term, weights)
    if model.pick(True, False):
        c = tuned(total.beyond, target, count / 2, 100 * count, digits=5)
        return Limit("c * 1 kN", demand, c, total.beyond(c))
    resistance, load = model.variable("R", {"normal": (2, 6), "lognormal": (2, 8)}), coarse(total)

    def pf(c):
        return resistance.cdf(load.values / c) @ load.masses

    c = tuned(pf, target, 0.1, 1000)
    return Limit("c * R", demand, c, pf(c))


BUILDERS = {
    "events-equal": partial(damaged_member, equal_events, write_load=single_load),
    "events-unequal": partial(damaged_member, unequal_events),
    "events-one-of-many": partial(damaged_member, one_event_of_many),
    "events-together": partial(damaged_member, events_together),
    "events-beside-common": partial(damaged_member, few_events, write_load=common_events),
    "events-beside-kinks": partial(damaged_member, few_events, write_load=kinked_loads),
    "events-beside-sum": partial(damaged_member, equal_events, write_load=many_loads),
    "events-count": count_of_events,
    "switch-variable": partial(damaged_member, switch_on_variable),
    "switch-sum": partial(damaged_member, switch_on_sum),
    "switch-parts": partial(damaged_member, switch_on_parts, write_load=single_load),
    "switch-kink": partial(damaged_member, rare_kink, write_load=single_load, effects=["added"]),
    "switch-weak-part": partial(damaged_member, weak_part),
    "tie-share": tied_share,
    "tie-switch": partial(damaged_member, tied_switch),
    "tie-class": tied_class,
    "sum-light": partial(long_sum, ALL_LOADS),
    "sum-heavy": partial(long_sum, {"lognormal": (50, 110), "weibull": (110, 170)}),
}
