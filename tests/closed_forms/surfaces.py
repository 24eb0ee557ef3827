"""Problems whose failure regions are simple shapes: planes, spheres, paraboloids, their unions and intersections.

Each problem is written in independent standard normal coordinates and then disguised: rotated, spread over variables
of other distributions, and with each mode's margin rescaled or bent by a rising function.
"""

import math
from itertools import pairwise

import numpy as np
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from tests.closed_forms.model import Problem

KINDS = (
    "plane",
    "union",
    "intersection",
    "cut sets",
    "mirror",
    "paraboloid",
    "sphere",
    "branch",
    "product",
    "wedge",
)
SIZES = (2, 3, 5, 10, 30, 100)
tail = stats.norm.sf


class _Writer:
    def __init__(self, size, random):
        self.size, self.random, self.lines = size, random, []
        self.scores = [self._variable(index) for index in range(size)]
        rotated = random.random() < 0.7
        self.axes = stats.ortho_group.rvs(size, random_state=random) if rotated else np.eye(size)
        self.used = 0

    def _variable(self, index):
        """Declares a variable, and gives the expression that turns it back into a standard normal one."""
        mean, cov = float(10 ** self.random.uniform(-2, 4)), float(self.random.uniform(0.05, 0.3))
        if self.random.random() < 0.6:
            self.lines.append(f"random x{index} ~ normal(mean = {mean!r}, cov = {cov!r})")
            return f"(x{index} - {mean!r}) / {mean * cov!r}"
        self.lines.append(f"random x{index} ~ lognormal(mean = {mean!r}, cov = {cov!r})")
        return f"ln(x{index} / {mean / math.hypot(1, cov)!r}) / {math.sqrt(math.log1p(cov**2))!r}"

    def coordinate(self):
        """A further standard normal variable, independent of the earlier ones."""
        weights, self.used = self.axes[self.used].tolist(), self.used + 1
        terms = [
            f"{weight!r} * {score}" for weight, score in zip(weights, self.scores, strict=True) if weight
        ]
        self.lines.append(f"let v{self.used} = {' + '.join(terms)}")
        return f"v{self.used}"

    def disguised(self, margin):
        bent = self.random.choice(
            ["{}", "{}", "{}", "exp({}) - 1", "1 - exp(-({}))", "atan({})", "({0})^3 + ({0})"]
        )
        return f"{float(10 ** self.random.uniform(-6, 6))!r} * ({bent.format(margin)})"

    def plane(self, beta):
        return self.disguised(f"{float(beta)!r} - {self.coordinate()}")


def _expected(function):
    """Of a function of a standard normal variable."""
    edges = np.linspace(-12, 12, 49)
    parts = pairwise(edges)
    return sum(
        integrate.quad(lambda z: function(z) * math.exp(-z * z / 2), a, b, epsabs=0)[0] for a, b in parts
    ) / math.sqrt(2 * math.pi)


def _any_of(probabilities):
    return -math.expm1(sum(math.log1p(-p) for p in probabilities))


def _plane(writer, beta, count):
    return writer.plane(beta), tail(beta), beta


def _union(writer, beta, count):
    betas = beta + writer.random.uniform(0, 0.8, count)
    return f"min({', '.join(map(writer.plane, betas))})", _any_of(tail(betas)), betas.min()


def _cut_set(writer, beta, count):
    shares = writer.random.dirichlet(np.full(count, 3.0))
    betas = stats.norm.isf(tail(beta) ** shares)
    return (
        f"max({', '.join(map(writer.plane, betas))})",
        tail(betas).prod(),
        np.linalg.norm(np.maximum(betas, 0)),
    )


def _cut_sets(writer, beta, count):
    if writer.size < 4:
        return _cut_set(writer, beta, 2)
    sets = [_cut_set(writer, beta + writer.random.uniform(0, 0.5), 2) for _ in range(max(2, count // 2))]
    margins, pfs, betas = zip(*sets, strict=True)
    return f"min({', '.join(margins)})", _any_of(pfs), min(betas)


def _mirror(writer, beta, count):
    v = writer.coordinate()
    margin = f"{beta!r} - abs({v})" if writer.random.random() < 0.5 else f"{beta**2!r} - {v}^2"
    return margin, 2 * tail(beta), beta


def _paraboloid(writer, beta, count):
    curvature, across = float(writer.random.uniform(-0.6, 1.0) / math.sqrt(count - 1)), count - 1
    squares = " + ".join(f"{writer.coordinate()}^2" for _ in range(across))
    margin = f"{beta!r} - {writer.coordinate()} + {curvature / 2!r} * ({squares})"
    chance = stats.chi2(across).cdf if curvature > 0 else stats.chi2(across).sf
    pf = _expected(lambda z: chance(2 * (z - beta) / curvature))
    nearest = beta if 1 + beta * curvature >= 0 else math.sqrt(-2 * beta / curvature - curvature**-2)
    return writer.disguised(margin), pf, nearest


def _sphere(writer, beta, count):
    count = writer.size if writer.random.random() < 0.3 else count
    radius = math.sqrt(stats.chi2.isf(tail(beta), count))
    names = (
        [f"({score})" for score in writer.scores]
        if count == writer.size
        else [writer.coordinate() for _ in range(count)]
    )
    return f"{radius**2!r} - ({' + '.join(f'{name}^2' for name in names)})", tail(beta), radius


def _branch(writer, beta, count):
    other = beta + float(writer.random.uniform(-0.5, 2))
    margin = f"(if {writer.coordinate()} > {beta!r} then -1 else {writer.plane(other)})"
    return margin, _any_of(tail([beta, other])), min(beta, other)


def _product(writer, beta, count):
    level = beta**2 / 2
    return (
        f"{level!r} - {writer.coordinate()} * {writer.coordinate()}",
        _expected(lambda z: tail(level / abs(z))),
        beta,
    )


def _wedge(writer, beta, count):
    """Two planes at an angle, which both have to be passed."""
    slope = float(writer.random.uniform(0.2, 4))
    tip = optimize.brentq(
        lambda tip: _expected(lambda z: tail(tip + slope * abs(z))) / tail(beta) - 1, 0, beta, xtol=0.1
    )
    along, across = writer.coordinate(), writer.coordinate()
    faces = [writer.disguised(f"{tip!r} - {along} + {side * slope!r} * {across}") for side in (1, -1)]
    return f"max({', '.join(faces)})", _expected(lambda z: tail(tip + slope * abs(z))), tip


_BUILDERS = dict(
    zip(
        KINDS,
        (_plane, _union, _cut_set, _cut_sets, _mirror, _paraboloid, _sphere, _branch, _product, _wedge),
        strict=True,
    )
)


def problem(kind, size, beta, seed):
    random = np.random.default_rng(seed)
    writer = _Writer(size, random)
    margin, pf, nearest = _BUILDERS[kind](writer, beta, int(random.integers(2, min(size, 8) + 1)))
    text = "\n".join([*writer.lines, f"limit g: {margin} >= 0"])
    return Problem(kind, text, float(pf), float(nearest), size)


def problems(kinds=KINDS, sizes=SIZES):
    return st.builds(
        problem, st.sampled_from(kinds), st.sampled_from(sizes), st.floats(2.5, 5.5), st.integers(0, 2**32)
    )
