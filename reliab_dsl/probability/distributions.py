"""Each distribution as a map from a standard normal score z to its own value.

The maps go through whichever tail is small, never through 1 - Phi(z), so they hold out to |z| = 30.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from reliab_dsl.graph import binders
from reliab_dsl.graph.nodes import Node, Term
from reliab_dsl.graph.operations import SEAM

Transform = Callable[[Node], Node]
LARGEST_SCORE = 30
"""How far out the maps hold, a choice. Phi(-30) is 5e-198, well inside the range of floats."""
EULER, GUMBEL_SD = 0.5772156649015329, math.pi / math.sqrt(6)
"""The mean (Euler's constant) and the sd of the standard Gumbel distribution."""
_LAST_POWER = {"weibull": 30, "frechet": -0.5 + 1e-9}
"""Ends the search for a power. 30 is a choice, a c.o.v. of 3e8; at -1/2 the Frechet variance ceases to exist."""


@dataclass(frozen=True)
class Distribution:
    """Holds the maps from a normal score to a value and back, and the moments, NaN where they do not exist.

    `with_moments` gives the same kind of distribution with another mean and sd, where that is defined.
    """

    name: str
    mean: Node
    sd: Node
    from_standard_normal: Transform
    to_standard_normal: Transform
    with_moments: Callable[[Node, Node], Distribution] | None = None
    discrete: bool = False


def apply(op: str, first: Node, *rest: Term) -> Node:
    """Applies an operation in the graph of its first argument: apply("exp", x)."""
    return first.graph.apply(op, first, *rest)


def seam(condition: Node, then: Term, otherwise: Term) -> Node:
    """Selects between two formulas for one smooth function, so that no failure mode is split there."""
    return condition.graph.apply("select", condition, then, otherwise, value=SEAM)


def _gamma_function(x: Node) -> Node:
    return apply("exp", apply("lgamma", x))


def _positive_part(x: Node) -> Node:
    return apply("max", x, 0)


def normal(mean: Node, sd: Node) -> Distribution:
    """Gives the normal distribution with these moments."""
    return Distribution("normal", mean, sd, lambda z: mean + sd * z, lambda x: (x - mean) / sd, normal)


def lognormal_from_log(median: Node, log_sd: Node) -> Distribution:
    """Gives the lognormal distribution with this median, whose logarithm has the sd `log_sd`."""
    mean = median * apply("exp", log_sd**2 / 2)
    return Distribution(
        "lognormal",
        mean,
        mean * apply("sqrt", apply("expm1", log_sd**2)),
        lambda z: median * apply("exp", log_sd * z),
        lambda x: apply("ln", _positive_part(x) / median) / log_sd,
        lognormal,
    )


def lognormal_from_log_moments(log_mean: Node, log_sd: Node) -> Distribution:
    """Gives the lognormal distribution whose logarithm has these moments."""
    return lognormal_from_log(apply("exp", log_mean), log_sd)


def lognormal(mean: Node, sd: Node) -> Distribution:
    """Gives the lognormal distribution with these moments."""
    log_variance = apply("log1p", (sd / mean) ** 2)
    distribution = lognormal_from_log(mean * apply("exp", -log_variance / 2), apply("sqrt", log_variance))
    return replace(distribution, mean=mean, sd=sd)


def gumbel_from_scale(location: Node, scale: Node) -> Distribution:
    """Gives the Gumbel distribution of largest values, F = exp(-exp(-(x - location) / scale))."""
    return Distribution(
        "gumbel",
        location + EULER * scale,
        GUMBEL_SD * scale,
        lambda z: location - scale * apply("ln", apply("hazard", -z)),
        lambda x: -apply("hazard_inverse", apply("exp", (location - x) / scale)),
        gumbel,
    )


def gumbel(mean: Node, sd: Node) -> Distribution:
    """Gives the Gumbel distribution of largest values with these moments."""
    return replace(gumbel_from_scale(mean - EULER * sd / GUMBEL_SD, sd / GUMBEL_SD), mean=mean, sd=sd)


def _mirrored_gumbel(distribution: Distribution) -> Distribution:
    """Gives the distribution of the negative of a Gumbel variable."""
    return Distribution(
        "gumbel_min",
        -distribution.mean,
        distribution.sd,
        lambda z: -distribution.from_standard_normal(-z),
        lambda x: -distribution.to_standard_normal(-x),
        gumbel_min,
    )


def gumbel_min_from_scale(location: Node, scale: Node) -> Distribution:
    """Gives the Gumbel distribution of smallest values, F = 1 - exp(-exp((x - location) / scale))."""
    return _mirrored_gumbel(gumbel_from_scale(-location, scale))


def gumbel_min(mean: Node, sd: Node) -> Distribution:
    """Gives the Gumbel distribution of smallest values with these moments."""
    return _mirrored_gumbel(gumbel(-mean, sd))


def _power_of_exponential(name: str, scale: Node, power: Node) -> Distribution:
    """Gives scale * E^power for a unit exponential E. The power is 1/shape for Weibull, -1/shape for Frechet."""
    side = 1 if name == "weibull" else -1
    mean = scale * _gamma_function(1 + power)
    sd = mean * apply("sqrt", apply("expm1", _log_second_moment(power)))
    return Distribution(
        name,
        seam(apply("lt", -power, 1), mean, math.nan),
        seam(apply("lt", -power, 0.5), sd, math.nan),
        lambda z: scale * apply("hazard", side * z) ** power,
        lambda x: side * apply("hazard_inverse", (_positive_part(x) / scale) ** (1 / power)),
        weibull if name == "weibull" else frechet,
    )


def _log_second_moment(power: Node) -> Node:
    """Gives ln(1 + cov^2) for that power of an exponential variable."""
    return apply("lgamma", 1 + 2 * power) - 2 * apply("lgamma", 1 + power)


def _power_of_exponential_from_moments(name: str, mean: Node, sd: Node) -> Distribution:
    """Solves for the power that has the c.o.v., which the scale does not change."""
    graph = mean.graph
    trial = graph.bound()
    residual = _log_second_moment(trial) - apply("log1p", (sd / mean) ** 2)
    power = binders.root(trial, residual, graph.const(0), graph.const(_LAST_POWER[name]))
    return replace(_power_of_exponential(name, mean / _gamma_function(1 + power), power), mean=mean, sd=sd)


def weibull_from_shape(scale: Node, shape: Node) -> Distribution:
    """Gives the Weibull distribution F = 1 - exp(-(x / scale)^shape)."""
    return _power_of_exponential("weibull", scale, 1 / shape)


def weibull(mean: Node, sd: Node) -> Distribution:
    """Gives the two-parameter Weibull distribution with these moments."""
    return _power_of_exponential_from_moments("weibull", mean, sd)


def frechet_from_shape(scale: Node, shape: Node) -> Distribution:
    """Gives the Frechet distribution F = exp(-(x / scale)^-shape)."""
    return _power_of_exponential("frechet", scale, -1 / shape)


def frechet(mean: Node, sd: Node) -> Distribution:
    """Gives the two-parameter Frechet distribution with these moments."""
    return _power_of_exponential_from_moments("frechet", mean, sd)


def gamma_from_shape(scale: Node, shape: Node) -> Distribution:
    """Gives the gamma distribution with this scale and shape."""
    return Distribution(
        "gamma",
        shape * scale,
        apply("sqrt", shape) * scale,
        lambda z: scale * apply("gamma_quantile", z, shape),
        lambda x: apply("gamma_score", _positive_part(x) / scale, shape),
        gamma,
    )


def gamma(mean: Node, sd: Node) -> Distribution:
    """Gives the gamma distribution with these moments."""
    return replace(gamma_from_shape(sd**2 / mean, (mean / sd) ** 2), mean=mean, sd=sd)


def exponential(mean: Node) -> Distribution:
    """Gives the exponential distribution with this mean."""
    return Distribution(
        "exponential",
        mean,
        mean,
        lambda z: mean * apply("hazard", z),
        lambda x: apply("hazard_inverse", _positive_part(x) / mean),
        lambda other_mean, _: exponential(other_mean),
    )


def _fraction_of_range(x: Node, lower: Node, upper: Node) -> Node:
    """Gives where x lies from 0 at the lower bound to 1 at the upper one, and no further."""
    return apply("min", _positive_part((x - lower) / (upper - lower)), 1)


def uniform_from_bounds(lower: Node, upper: Node) -> Distribution:
    """Gives the uniform distribution between the bounds."""
    width = upper - lower
    return Distribution(
        "uniform",
        (lower + upper) / 2,
        width / math.sqrt(12),
        # Counting from the bound nearer to zero keeps the digits of the tail that floats can resolve.
        lambda z: seam(
            apply("lt", upper, -lower), upper - width * apply("Phi", -z), lower + width * apply("Phi", z)
        ),
        lambda x: apply("Phi_inv", _fraction_of_range(x, lower, upper)),
        uniform,
    )


def uniform(mean: Node, sd: Node) -> Distribution:
    """Gives the uniform distribution with these moments."""
    return replace(uniform_from_bounds(mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd), mean=mean, sd=sd)


def beta(mean: Node, sd: Node, lower: Node, upper: Node) -> Distribution:
    """Gives the beta distribution between the bounds that has these moments."""
    width = upper - lower
    concentration = (mean - lower) * (upper - mean) / sd**2 - 1
    a, b = concentration * (mean - lower) / width, concentration * (upper - mean) / width
    middle = apply("beta_score", mean.graph.const(0.5), a, b)

    def from_standard_normal(z: Node) -> Node:
        # Counting from the nearer bound keeps the digits that the derivative needs there.
        low = apply("lt", z, middle)
        distance = width * apply("beta_quantile", seam(low, z, -z), seam(low, a, b), seam(low, b, a))
        return seam(low, lower + distance, upper - distance)

    return Distribution(
        "beta",
        mean,
        sd,
        from_standard_normal,
        lambda x: apply("beta_score", _fraction_of_range(x, lower, upper), a, b),
        lambda other_mean, other_sd: beta(other_mean, other_sd, lower, upper),
    )


def bernoulli(p: Node) -> Distribution:
    """Gives the variable that is 1 with the probability p, in the upper tail of its score, and else 0."""
    threshold, sd = -apply("Phi_inv", p), apply("sqrt", p * (1 - p))

    def from_standard_normal(z: Node) -> Node:
        return apply("select", apply("lt", threshold, z), 1, 0)

    return Distribution("bernoulli", p, sd, from_standard_normal, lambda _: threshold, discrete=True)


class Signature(NamedTuple):
    """Says which arguments define a distribution."""

    from_moments: Callable[[Node, Node], Distribution] | None
    own: Mapping[tuple[str, ...], Callable[..., Distribution]]
    """Maps each other set of argument names to the function that takes them, in that order."""
    positive: bool = False
    """Whether all its values lie above zero."""


SIGNATURES = {
    "normal": Signature(normal, {}),
    "lognormal": Signature(
        lognormal,
        {("median", "log_sd"): lognormal_from_log, ("log_mean", "log_sd"): lognormal_from_log_moments},
        positive=True,
    ),
    "gumbel": Signature(gumbel, {("location", "scale"): gumbel_from_scale}),
    "gumbel_min": Signature(gumbel_min, {("location", "scale"): gumbel_min_from_scale}),
    "weibull": Signature(weibull, {("scale", "shape"): weibull_from_shape}, positive=True),
    "frechet": Signature(frechet, {("scale", "shape"): frechet_from_shape}, positive=True),
    "gamma": Signature(gamma, {("scale", "shape"): gamma_from_shape}, positive=True),
    "uniform": Signature(uniform, {("lower", "upper"): uniform_from_bounds}),
    "exponential": Signature(None, {("mean",): exponential}),
    "beta": Signature(None, {("mean", "sd", "lower", "upper"): beta}),
    "bernoulli": Signature(None, {("p",): bernoulli}),
}


def or_constant(distribution: Distribution) -> Distribution:
    """Gives the distribution, or its mean alone when the params make its sd zero."""
    return constant_like(distribution, distribution)


def constant_like(parent: Distribution, distribution: Distribution) -> Distribution:
    """Gives `distribution`, or the parent's mean alone when the params make the parent's sd zero."""
    constant = apply("if_defined", apply("eq", parent.sd, 0), 0)
    return replace(
        distribution,
        from_standard_normal=lambda z: seam(constant, parent.mean, distribution.from_standard_normal(z)),
        mean=distribution.mean if distribution is parent else seam(constant, parent.mean, distribution.mean),
        sd=distribution.sd if distribution is parent else seam(constant, 0, distribution.sd),
    )


def mean_for_fractile(name: str, value: Node, fractile: Node, spread: Node, relative: bool) -> Node:
    """Gives the mean that puts `value` at the fractile. `spread` is a c.o.v. if `relative`, else an sd."""
    graph, (build, _, positive) = value.graph, SIGNATURES[name]
    assert build is not None
    z = apply("Phi_inv", fractile)
    if relative:
        sign = seam(apply("lt", value, 0), -1, 1)
        return sign * value / or_constant(build(sign, spread)).from_standard_normal(z)
    if not positive:
        return value - build(graph.const(0), spread).from_standard_normal(z)
    # Cantelli's inequality bounds how far any fractile lies from the mean. The mean must also stay above
    # zero; a quarter of the value or of the sd is a choice, below which the distribution is extremely skewed.
    odds = apply("sqrt", fractile / (1 - fractile))
    lowest = apply("max", value - spread * odds, apply("min", value, spread) / 4)
    mean = graph.bound()
    residual = build(mean, spread).from_standard_normal(z) - value
    return seam(apply("eq", spread, 0), value, binders.root(mean, residual, lowest, value + spread / odds))
