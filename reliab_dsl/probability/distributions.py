"""Each distribution as a map from a standard normal score z to its own value.

The maps go through whichever tail is small, never through 1 - Phi(z), so they hold out to |z| = 30.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from reliab_dsl.graph import binders
from reliab_dsl.graph.nodes import Node, Term
from reliab_dsl.graph.operations import SEAM

EULER = 0.5772156649015329
GUMBEL_SD = math.pi / math.sqrt(6)


@dataclass(frozen=True)
class Law:
    """`quantile` maps a score to a value and `score` maps back. A moment that does not exist is NaN.

    `with_moments` gives the same kind of law with another mean and sd, where that is defined.
    """

    family: str
    mean: Node
    sd: Node
    quantile: Callable[[Node], Node]
    score: Callable[[Node], Node]
    with_moments: Callable[[Node, Node], Law] | None = None
    discrete: bool = False


def of(op: str, first: Node, *rest: Term) -> Node:
    """The operation of its arguments: of("exp", x)."""
    return first.graph.apply(op, first, *rest)


def seam(condition: Node, then: Term, otherwise: Term) -> Node:
    return condition.graph.apply("select", condition, then, otherwise, value=SEAM)


def _gamma_function(x: Node) -> Node:
    return of("exp", of("lgamma", x))


def _positive_part(x: Node) -> Node:
    return of("max", x, 0)


def normal(mean: Node, sd: Node) -> Law:
    return Law("normal", mean, sd, lambda z: mean + sd * z, lambda x: (x - mean) / sd, normal)


def lognormal_from_log(median: Node, log_sd: Node) -> Law:
    mean = median * of("exp", log_sd**2 / 2)
    return Law(
        "lognormal",
        mean,
        mean * of("sqrt", of("expm1", log_sd**2)),
        lambda z: median * of("exp", log_sd * z),
        lambda x: of("ln", _positive_part(x) / median) / log_sd,
        lognormal,
    )


def lognormal(mean: Node, sd: Node) -> Law:
    log_variance = of("log1p", (sd / mean) ** 2)
    law = lognormal_from_log(mean * of("exp", -log_variance / 2), of("sqrt", log_variance))
    return replace(law, mean=mean, sd=sd)


def gumbel_from_scale(location: Node, scale: Node) -> Law:
    return Law(
        "gumbel",
        location + EULER * scale,
        GUMBEL_SD * scale,
        lambda z: location - scale * of("ln", of("hazard", -z)),
        lambda x: -of("hazard_inverse", of("exp", (location - x) / scale)),
        gumbel,
    )


def gumbel(mean: Node, sd: Node) -> Law:
    return replace(gumbel_from_scale(mean - EULER * sd / GUMBEL_SD, sd / GUMBEL_SD), mean=mean, sd=sd)


def _mirrored_gumbel(law: Law) -> Law:
    return Law(
        "gumbel_min", -law.mean, law.sd, lambda z: -law.quantile(-z), lambda x: -law.score(-x), gumbel_min
    )


def gumbel_min_from_scale(location: Node, scale: Node) -> Law:
    return _mirrored_gumbel(gumbel_from_scale(-location, scale))


def gumbel_min(mean: Node, sd: Node) -> Law:
    return _mirrored_gumbel(gumbel(-mean, sd))


def _power_law(family: str, scale: Node, power: Node) -> Law:
    """scale * E^power of a unit exponential E. The power is 1/shape for Weibull, and -1/shape for Frechet."""
    side = 1 if family == "weibull" else -1
    mean = scale * _gamma_function(1 + power)
    sd = mean * of("sqrt", of("expm1", _log_second_moment(power)))
    return Law(
        family,
        seam(of("lt", -power, 1), mean, math.nan),
        seam(of("lt", -power, 0.5), sd, math.nan),
        lambda z: scale * of("hazard", side * z) ** power,
        lambda x: side * of("hazard_inverse", (_positive_part(x) / scale) ** (1 / power)),
        weibull if family == "weibull" else frechet,
    )


def _log_second_moment(power: Node) -> Node:
    """ln(1 + cov^2)."""
    return of("lgamma", 1 + 2 * power) - 2 * of("lgamma", 1 + power)


def _power_law_from_moments(family: str, mean: Node, sd: Node, extreme_power: float) -> Law:
    graph = mean.graph
    trial = graph.bound()
    residual = _log_second_moment(trial) - of("log1p", (sd / mean) ** 2)
    power = binders.root(trial, residual, graph.const(0), graph.const(extreme_power))
    return replace(_power_law(family, mean / _gamma_function(1 + power), power), mean=mean, sd=sd)


def weibull_from_shape(scale: Node, shape: Node) -> Law:
    return _power_law("weibull", scale, 1 / shape)


def weibull(mean: Node, sd: Node) -> Law:
    return _power_law_from_moments("weibull", mean, sd, 30)


def frechet_from_shape(scale: Node, shape: Node) -> Law:
    return _power_law("frechet", scale, -1 / shape)


def frechet(mean: Node, sd: Node) -> Law:
    return _power_law_from_moments("frechet", mean, sd, -0.5 + 1e-9)


def gamma_from_shape(scale: Node, shape: Node) -> Law:
    return Law(
        "gamma",
        shape * scale,
        of("sqrt", shape) * scale,
        lambda z: scale * of("gamma_quantile", z, shape),
        lambda x: of("gamma_score", _positive_part(x) / scale, shape),
        gamma,
    )


def gamma(mean: Node, sd: Node) -> Law:
    return replace(gamma_from_shape(sd**2 / mean, (mean / sd) ** 2), mean=mean, sd=sd)


def exponential(mean: Node) -> Law:
    return Law(
        "exponential",
        mean,
        mean,
        lambda z: mean * of("hazard", z),
        lambda x: of("hazard_inverse", _positive_part(x) / mean),
        lambda other_mean, _: exponential(other_mean),
    )


def _share(x: Node, lower: Node, upper: Node) -> Node:
    return of("min", _positive_part((x - lower) / (upper - lower)), 1)


def uniform_from_bounds(lower: Node, upper: Node) -> Law:
    width = upper - lower
    return Law(
        "uniform",
        (lower + upper) / 2,
        width / math.sqrt(12),
        # Counting from the bound nearer to zero keeps the digits of the tail that floats can resolve.
        lambda z: seam(of("lt", upper, -lower), upper - width * of("Phi", -z), lower + width * of("Phi", z)),
        lambda x: of("Phi_inv", _share(x, lower, upper)),
        uniform,
    )


def uniform(mean: Node, sd: Node) -> Law:
    return replace(uniform_from_bounds(mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd), mean=mean, sd=sd)


def beta(mean: Node, sd: Node, lower: Node, upper: Node) -> Law:
    width = upper - lower
    concentration = (mean - lower) * (upper - mean) / sd**2 - 1
    a, b = concentration * (mean - lower) / width, concentration * (upper - mean) / width
    middle = of("beta_score", mean.graph.const(0.5), a, b)

    def quantile(z: Node) -> Node:
        # Counting from the nearer bound keeps the digits that the slope needs there.
        low = of("lt", z, middle)
        distance = width * of("beta_quantile", seam(low, z, -z), seam(low, a, b), seam(low, b, a))
        return seam(low, lower + distance, upper - distance)

    return Law(
        "beta",
        mean,
        sd,
        quantile,
        lambda x: of("beta_score", _share(x, lower, upper), a, b),
        lambda other_mean, other_sd: beta(other_mean, other_sd, lower, upper),
    )


def bernoulli(p: Node) -> Law:
    threshold = -of("Phi_inv", p)

    def quantile(z: Node) -> Node:
        return of("select", of("lt", threshold, z), 1, 0)

    return Law("bernoulli", p, of("sqrt", p * (1 - p)), quantile, lambda _: threshold, discrete=True)


def or_constant(law: Law) -> Law:
    """The law, or its mean alone when the params make its sd zero."""
    return constant_like(law, law)


def constant_like(parent: Law, law: Law) -> Law:
    """`law`, or the parent's mean alone when the params make the parent's sd zero."""
    constant = of("if_defined", of("eq", parent.sd, 0), 0)
    return replace(
        law,
        quantile=lambda z: seam(constant, parent.mean, law.quantile(z)),
        mean=law.mean if law is parent else seam(constant, parent.mean, law.mean),
        sd=law.sd if law is parent else seam(constant, 0, law.sd),
    )


def mean_for_fractile(
    build: Callable[[Node, Node], Law],
    value: Node,
    fractile: Node,
    spread: Node,
    relative: bool,
    positive: bool,
) -> Node:
    """The mean that puts `value` at the given fractile. `spread` is a c.o.v. if `relative`, else an sd."""
    graph = value.graph
    z = of("Phi_inv", fractile)
    if relative:
        sign = seam(of("lt", value, 0), -1, 1)
        return sign * value / or_constant(build(sign, spread)).quantile(z)
    if not positive:
        return value - build(graph.const(0), spread).quantile(z)
    # Cantelli's inequality bounds how far any fractile lies from the mean.
    odds = of("sqrt", fractile / (1 - fractile))
    lowest = of("max", value - spread * odds, of("min", value, spread) / 4)
    mean = graph.bound()
    found = binders.root(mean, build(mean, spread).quantile(z) - value, lowest, value + spread / odds)
    return seam(of("eq", spread, 0), value, found)
