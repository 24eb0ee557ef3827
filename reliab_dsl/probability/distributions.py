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
class Distribution:
    """The two maps lead from a normal score to a value and back. A moment that does not exist is NaN.

    `with_moments` gives the same kind of distribution with another mean and sd, where that is defined.
    """

    name: str
    mean: Node
    sd: Node
    from_standard_normal: Callable[[Node], Node]
    to_standard_normal: Callable[[Node], Node]
    with_moments: Callable[[Node, Node], Distribution] | None = None
    discrete: bool = False


def apply(op: str, first: Node, *rest: Term) -> Node:
    """The operation of its arguments: apply("exp", x)."""
    return first.graph.apply(op, first, *rest)


def seam(condition: Node, then: Term, otherwise: Term) -> Node:
    return condition.graph.apply("select", condition, then, otherwise, value=SEAM)


def _gamma_function(x: Node) -> Node:
    return apply("exp", apply("lgamma", x))


def _positive_part(x: Node) -> Node:
    return apply("max", x, 0)


def normal(mean: Node, sd: Node) -> Distribution:
    return Distribution("normal", mean, sd, lambda z: mean + sd * z, lambda x: (x - mean) / sd, normal)


def lognormal_from_log(median: Node, log_sd: Node) -> Distribution:
    mean = median * apply("exp", log_sd**2 / 2)
    return Distribution(
        "lognormal",
        mean,
        mean * apply("sqrt", apply("expm1", log_sd**2)),
        lambda z: median * apply("exp", log_sd * z),
        lambda x: apply("ln", _positive_part(x) / median) / log_sd,
        lognormal,
    )


def lognormal(mean: Node, sd: Node) -> Distribution:
    log_variance = apply("log1p", (sd / mean) ** 2)
    distribution = lognormal_from_log(mean * apply("exp", -log_variance / 2), apply("sqrt", log_variance))
    return replace(distribution, mean=mean, sd=sd)


def gumbel_from_scale(location: Node, scale: Node) -> Distribution:
    return Distribution(
        "gumbel",
        location + EULER * scale,
        GUMBEL_SD * scale,
        lambda z: location - scale * apply("ln", apply("hazard", -z)),
        lambda x: -apply("hazard_inverse", apply("exp", (location - x) / scale)),
        gumbel,
    )


def gumbel(mean: Node, sd: Node) -> Distribution:
    return replace(gumbel_from_scale(mean - EULER * sd / GUMBEL_SD, sd / GUMBEL_SD), mean=mean, sd=sd)


def _mirrored_gumbel(distribution: Distribution) -> Distribution:
    return Distribution(
        "gumbel_min",
        -distribution.mean,
        distribution.sd,
        lambda z: -distribution.from_standard_normal(-z),
        lambda x: -distribution.to_standard_normal(-x),
        gumbel_min,
    )


def gumbel_min_from_scale(location: Node, scale: Node) -> Distribution:
    return _mirrored_gumbel(gumbel_from_scale(-location, scale))


def gumbel_min(mean: Node, sd: Node) -> Distribution:
    return _mirrored_gumbel(gumbel(-mean, sd))


def _power_law(family: str, scale: Node, power: Node) -> Distribution:
    """scale * E^power of a unit exponential E. The power is 1/shape for Weibull, and -1/shape for Frechet."""
    side = 1 if family == "weibull" else -1
    mean = scale * _gamma_function(1 + power)
    sd = mean * apply("sqrt", apply("expm1", _log_second_moment(power)))
    return Distribution(
        family,
        seam(apply("lt", -power, 1), mean, math.nan),
        seam(apply("lt", -power, 0.5), sd, math.nan),
        lambda z: scale * apply("hazard", side * z) ** power,
        lambda x: side * apply("hazard_inverse", (_positive_part(x) / scale) ** (1 / power)),
        weibull if family == "weibull" else frechet,
    )


def _log_second_moment(power: Node) -> Node:
    """ln(1 + cov^2)."""
    return apply("lgamma", 1 + 2 * power) - 2 * apply("lgamma", 1 + power)


def _power_law_from_moments(family: str, mean: Node, sd: Node, extreme_power: float) -> Distribution:
    graph = mean.graph
    trial = graph.bound()
    residual = _log_second_moment(trial) - apply("log1p", (sd / mean) ** 2)
    power = binders.root(trial, residual, graph.const(0), graph.const(extreme_power))
    return replace(_power_law(family, mean / _gamma_function(1 + power), power), mean=mean, sd=sd)


def weibull_from_shape(scale: Node, shape: Node) -> Distribution:
    return _power_law("weibull", scale, 1 / shape)


def weibull(mean: Node, sd: Node) -> Distribution:
    return _power_law_from_moments("weibull", mean, sd, 30)


def frechet_from_shape(scale: Node, shape: Node) -> Distribution:
    return _power_law("frechet", scale, -1 / shape)


def frechet(mean: Node, sd: Node) -> Distribution:
    return _power_law_from_moments("frechet", mean, sd, -0.5 + 1e-9)


def gamma_from_shape(scale: Node, shape: Node) -> Distribution:
    return Distribution(
        "gamma",
        shape * scale,
        apply("sqrt", shape) * scale,
        lambda z: scale * apply("gamma_quantile", z, shape),
        lambda x: apply("gamma_score", _positive_part(x) / scale, shape),
        gamma,
    )


def gamma(mean: Node, sd: Node) -> Distribution:
    return replace(gamma_from_shape(sd**2 / mean, (mean / sd) ** 2), mean=mean, sd=sd)


def exponential(mean: Node) -> Distribution:
    return Distribution(
        "exponential",
        mean,
        mean,
        lambda z: mean * apply("hazard", z),
        lambda x: apply("hazard_inverse", _positive_part(x) / mean),
        lambda other_mean, _: exponential(other_mean),
    )


def _share(x: Node, lower: Node, upper: Node) -> Node:
    return apply("min", _positive_part((x - lower) / (upper - lower)), 1)


def uniform_from_bounds(lower: Node, upper: Node) -> Distribution:
    width = upper - lower
    return Distribution(
        "uniform",
        (lower + upper) / 2,
        width / math.sqrt(12),
        # Counting from the bound nearer to zero keeps the digits of the tail that floats can resolve.
        lambda z: seam(
            apply("lt", upper, -lower), upper - width * apply("Phi", -z), lower + width * apply("Phi", z)
        ),
        lambda x: apply("Phi_inv", _share(x, lower, upper)),
        uniform,
    )


def uniform(mean: Node, sd: Node) -> Distribution:
    return replace(uniform_from_bounds(mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd), mean=mean, sd=sd)


def beta(mean: Node, sd: Node, lower: Node, upper: Node) -> Distribution:
    width = upper - lower
    concentration = (mean - lower) * (upper - mean) / sd**2 - 1
    a, b = concentration * (mean - lower) / width, concentration * (upper - mean) / width
    middle = apply("beta_score", mean.graph.const(0.5), a, b)

    def quantile(z: Node) -> Node:
        # Counting from the nearer bound keeps the digits that the slope needs there.
        low = apply("lt", z, middle)
        distance = width * apply("beta_quantile", seam(low, z, -z), seam(low, a, b), seam(low, b, a))
        return seam(low, lower + distance, upper - distance)

    return Distribution(
        "beta",
        mean,
        sd,
        quantile,
        lambda x: apply("beta_score", _share(x, lower, upper), a, b),
        lambda other_mean, other_sd: beta(other_mean, other_sd, lower, upper),
    )


def bernoulli(p: Node) -> Distribution:
    threshold = -apply("Phi_inv", p)

    def quantile(z: Node) -> Node:
        return apply("select", apply("lt", threshold, z), 1, 0)

    return Distribution(
        "bernoulli", p, apply("sqrt", p * (1 - p)), quantile, lambda _: threshold, discrete=True
    )


def or_constant(distribution: Distribution) -> Distribution:
    """The distribution, or its mean alone when the params make its sd zero."""
    return constant_like(distribution, distribution)


def constant_like(parent: Distribution, distribution: Distribution) -> Distribution:
    """`distribution`, or the parent's mean alone when the params make the parent's sd zero."""
    constant = apply("if_defined", apply("eq", parent.sd, 0), 0)
    return replace(
        distribution,
        from_standard_normal=lambda z: seam(constant, parent.mean, distribution.from_standard_normal(z)),
        mean=distribution.mean if distribution is parent else seam(constant, parent.mean, distribution.mean),
        sd=distribution.sd if distribution is parent else seam(constant, 0, distribution.sd),
    )


def mean_for_fractile(
    build: Callable[[Node, Node], Distribution],
    value: Node,
    fractile: Node,
    spread: Node,
    relative: bool,
    positive: bool,
) -> Node:
    """The mean that puts `value` at the given fractile. `spread` is a c.o.v. if `relative`, else an sd."""
    graph = value.graph
    z = apply("Phi_inv", fractile)
    if relative:
        sign = seam(apply("lt", value, 0), -1, 1)
        return sign * value / or_constant(build(sign, spread)).from_standard_normal(z)
    if not positive:
        return value - build(graph.const(0), spread).from_standard_normal(z)
    # Cantelli's inequality bounds how far any fractile lies from the mean.
    odds = apply("sqrt", fractile / (1 - fractile))
    lowest = apply("max", value - spread * odds, apply("min", value, spread) / 4)
    mean = graph.bound()
    found = binders.root(
        mean, build(mean, spread).from_standard_normal(z) - value, lowest, value + spread / odds
    )
    return seam(apply("eq", spread, 0), value, found)
