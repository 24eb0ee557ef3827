"""Distributions made from another one: cut off at bounds, or the largest of several values."""

import math

from reliab_dsl.graph.nodes import Node
from reliab_dsl.probability.distributions import Distribution, Transform, apply, seam

_MOMENT_RANGE = 20.0
"""The scores over which moments are integrated. A choice: the density there is 6e-88, which outweighs a heavy tail."""
_MOMENT_BREAKS = (-5, 0, 5)
"""Where that range is split, so that the quadrature cannot step over the peak of the density."""


def truncated(parent: Distribution, lower: Node | None, upper: Node | None) -> Distribution:
    """Gives the parent conditional on lying between the bounds, of which either may be None."""
    graph = parent.mean.graph
    low = parent.to_standard_normal(lower) if lower else graph.const(-math.inf)
    high = parent.to_standard_normal(upper) if upper else graph.const(math.inf)

    def probability(a: Node, b: Node) -> Node:
        """Gives Phi(b) - Phi(a), from the tail in which it does not cancel."""
        return seam(apply("lt", a, 0), apply("Phi", b) - apply("Phi", a), apply("Phi", -a) - apply("Phi", -b))

    def from_tails(below: Node, above: Node) -> Node:
        """Gives the score that has these probabilities below and above it, from the smaller one."""
        return seam(apply("lt", below, 0.5), apply("Phi_inv", below), -apply("Phi_inv", above))

    def from_score(z: Node) -> Node:
        below, above = (
            apply("Phi", side * low) * apply("Phi", -z) + apply("Phi", side * high) * apply("Phi", z)
            for side in (1, -1)
        )
        value = parent.from_standard_normal(from_tails(below, above))
        # Rounding must not carry a value past a bound, where sqrt(x - lower) would be undefined.
        value = seam(apply("lt", value, lower), lower, value) if lower else value
        return seam(apply("lt", upper, value), upper, value) if upper else value

    def to_score(x: Node) -> Node:
        inner = apply("min", apply("max", parent.to_standard_normal(x), low), high)
        below, kept = probability(low, inner), probability(low, high)
        return from_tails(below / kept, probability(inner, high) / kept)

    return _with_integrated_moments(f"truncated {parent.name}", parent, from_score, to_score, upper is None)


def maximum(parent: Distribution, count: Node) -> Distribution:
    """Gives the largest of `count` independent values: its distribution function is the parent's to that power."""

    def to_the_power(z: Node, power: Node) -> Node:
        """Gives the score at which Phi is Phi(z)^power."""
        return -apply("hazard_inverse", apply("hazard", -z) * power)

    return _with_integrated_moments(
        f"maximum of {parent.name}",
        parent,
        lambda z: parent.from_standard_normal(to_the_power(z, 1 / count)),
        lambda x: to_the_power(parent.to_standard_normal(x), count),
        True,
    )


def _with_integrated_moments(
    name: str, parent: Distribution, from_score: Transform, to_score: Transform, keeps_tail: bool
) -> Distribution:
    """Gives a distribution whose moments are integrals over the score.

    One that `keeps_tail`, the parent's upper one, lacks the moments that the parent lacks.
    """
    graph = parent.mean.graph

    def expected(function: Transform) -> Node:
        z = graph.bound()
        weighted = function(from_score(z)) * apply("exp", -(z**2) / 2) / math.sqrt(2 * math.pi)
        return graph.apply("integral", z, weighted, -_MOMENT_RANGE, _MOMENT_RANGE, *_MOMENT_BREAKS)

    mean = expected(lambda x: x)
    sd = apply("sqrt", expected(lambda x: (x - mean) ** 2))
    if keeps_tail:
        mean, sd = _only_where_defined(mean, parent.mean), _only_where_defined(sd, parent.sd)
    return Distribution(name, mean, sd, from_score, to_score)


def _only_where_defined(value: Node, other: Node) -> Node:
    """Gives `value`, or NaN where `other` is NaN, since 0 * NaN is NaN.

    A selection would do the same, but these nodes enter the fingerprint of a distribution derived twice.
    """
    return value + 0 * other
