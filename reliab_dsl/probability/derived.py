"""Distributions made from another one: cut off at bounds, or the largest of several values."""

import math
from collections.abc import Callable

from reliab_dsl.graph.nodes import Node
from reliab_dsl.probability.distributions import Distribution, apply, seam

_MOMENT_RANGE = 20.0


def truncated(parent: Distribution, lower: Node | None, upper: Node | None) -> Distribution:
    graph = parent.mean.graph
    low = parent.to_standard_normal(lower) if lower else graph.const(-math.inf)
    high = parent.to_standard_normal(upper) if upper else graph.const(math.inf)

    def between(a: Node, b: Node) -> Node:
        return seam(apply("lt", a, 0), apply("Phi", b) - apply("Phi", a), apply("Phi", -a) - apply("Phi", -b))

    def from_tails(below: Node, above: Node) -> Node:
        return seam(apply("lt", below, 0.5), apply("Phi_inv", below), -apply("Phi_inv", above))

    def quantile(z: Node) -> Node:
        below, above = (
            apply("Phi", side * low) * apply("Phi", -z) + apply("Phi", side * high) * apply("Phi", z)
            for side in (1, -1)
        )
        value = parent.from_standard_normal(from_tails(below, above))
        # Rounding must not carry a value past a bound, where sqrt(x - lower) would be undefined.
        value = seam(apply("lt", value, lower), lower, value) if lower else value
        return seam(apply("lt", upper, value), upper, value) if upper else value

    def score(x: Node) -> Node:
        inner = apply("min", apply("max", parent.to_standard_normal(x), low), high)
        return from_tails(between(low, inner) / between(low, high), between(inner, high) / between(low, high))

    return _with_integrated_moments(f"truncated {parent.name}", parent, quantile, score, upper is None)


def maximum(parent: Distribution, count: Node) -> Distribution:
    """The largest of `count` independent values: its distribution function is the parent's to that power."""

    def raised(z: Node, power: Node) -> Node:
        return -apply("hazard_inverse", apply("hazard", -z) * power)

    return _with_integrated_moments(
        f"maximum of {parent.name}",
        parent,
        lambda z: parent.from_standard_normal(raised(z, 1 / count)),
        lambda x: raised(parent.to_standard_normal(x), count),
        True,
    )


def _with_integrated_moments(
    family: str,
    parent: Distribution,
    quantile: Callable[[Node], Node],
    score: Callable[[Node], Node],
    keeps_tail: bool,
) -> Distribution:
    """A law that `keeps_tail`, the parent's upper one, lacks the moments that the parent lacks."""
    graph = parent.mean.graph

    def expected(function: Callable[[Node], Node]) -> Node:
        z = graph.bound()
        weighted = function(quantile(z)) * apply("exp", -(z**2) / 2) / math.sqrt(2 * math.pi)
        return graph.apply("integral", z, weighted, -_MOMENT_RANGE, _MOMENT_RANGE, -5, 0, 5)

    mean = expected(lambda x: x)
    sd = apply("sqrt", expected(lambda x: (x - mean) ** 2))
    if keeps_tail:
        mean, sd = mean + 0 * parent.mean, sd + 0 * parent.sd
    return Distribution(family, mean, sd, quantile, score)
