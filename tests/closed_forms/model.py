"""Writes the text of a generated problem, and wraps it in `solve` or in a sweep."""

import math
from typing import NamedTuple

from scipy import optimize

from tests.closed_forms.variables import distribution

RESISTANCES = {"normal": (6, 12), "lognormal": (6, 20), "weibull": (6, 15), "gamma": (6, 18)}
LOADS = {"normal": (8, 20), "lognormal": (10, 35), "gumbel": (10, 30), "gamma": (15, 40), "weibull": (15, 40)}
ALL_LOADS = LOADS | {"exponential": (100, 100), "uniform": (10, 40)}
"""Distributions, each with the range of its coefficient of variation in per cent."""


class Problem(NamedTuple):
    """A model with the limit `g`, its exact pf and, where known, the distance to its nearest design point."""

    kind: str
    text: str
    pf: float
    beta: float | None
    size: int
    wrapper: str = "plain"
    swept: tuple = ()
    """The values of the param `c`, if the problem is a row of a sweep."""
    row: int = 0

    def analysis(self, subject="reliability(g)"):
        """Gives the analysis to run."""
        return f"sweep(c in [{', '.join(self.swept)}]: {subject})" if self.swept else subject

    def read(self, result):
        """Gives the status, warnings and fields that answer the problem, from the result of `analysis`."""
        own = {"status": result.status, "warnings": result.warnings, **result.fields}
        return dict(own["rows"][self.row]) if self.swept and own.get("rows") else own


class Limit(NamedTuple):
    """The condition `capacity >= demand`, in kN, with its answers at one value of the param `c`."""

    capacity: str
    demand: str
    c: float
    pf: float
    beta: float | None = None
    written: str = ""
    """Another way to write the condition. Without a capacity it is the only one, and cannot go into `solve`."""
    step: float = 0
    """Between the rows of a sweep, if 2 % of `c` does not suit."""


def rounded(number, digits=4):
    return float(f"{number:.{digits}g}")


def tuned(function, target, lower, upper, digits=4):
    """Gives the positive argument, rounded, at which a monotonic function meets a target, or else the nearer end."""

    def miss(logarithm):
        return math.log(max(function(math.exp(logarithm)), 1e-40) / target)

    ends = {end: miss(math.log(end)) for end in (lower, upper)}
    if ends[lower] * ends[upper] > 0:
        return rounded(min(ends, key=lambda end: abs(ends[end])), digits)
    root = optimize.brentq(miss, math.log(lower), math.log(upper), xtol=10.0**-digits)
    return rounded(math.exp(root), digits)


class Model:
    """Collects the lines of a model, and makes its random choices."""

    def __init__(self, random):
        self.random, self.lines, self.size = random, [], 0

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def between(self, lower, upper):
        """Draws a number of two digits whose logarithm is uniform."""
        return rounded(lower * (upper / lower) ** self.random.random(), 2)

    def declare(self, name, text, count=None):
        self.lines.append(f"random {name}{f'[1 .. {count}]' if count else ''} ~ {text}")
        self.size += count or 1

    def let(self, name, text):
        self.lines.append(f"let {name} = {text}")
        return name

    def variable(self, name, choices, count=None, mean=100, unit=" kN"):
        """Declares a variable or a family with one of these distributions, and gives SciPy's form of it."""
        family = self.pick(*choices)
        cov = round(self.between(*choices[family]))
        scatter = "" if family == "exponential" else f", cov = {cov} %"
        self.declare(name, f"{family}(mean = {mean:g}{unit}{scatter})", count)
        return distribution(family, mean, cov / 100)

    def problem(self, kind, limit, wrapper):
        """Gives the finished problem."""
        condition = limit.written or f"{limit.capacity} >= {limit.demand}"
        wrappers, c, swept, row = [], limit.c, (), 0
        if "solve" in wrapper and limit.capacity:
            wrappers.append("solve")
            spring = self.pick("x + x^3", "x * (1 + abs(x))", "x + atan(5 * x)")
            excess = f"{limit.demand} - ({limit.capacity})"
            condition = (
                self.let("slip", f"solve(x in -1e5 .. 1e5: 100 kN * ({spring}) == {excess})") + " <= 0"
            )
        if "sweep" in wrapper:
            wrappers.append("sweep")
            # FORM takes eight rows or more in one batch.
            count = 8 if limit.beta else 3
            row = int(self.random.integers(2 if limit.step else count))
            step = limit.step or 0.02 * c
            swept = tuple(f"{c + (index - row) * step:.10g}" for index in range(count))
            c = float(swept[row - 1])
        text = "\n".join([f"param c = {c:.10g}", *self.lines, f"limit g: {condition}"])
        wrapper = " in ".join(wrappers) or "plain"
        return Problem(kind, text, float(limit.pf), limit.beta, self.size, wrapper, swept, row)
