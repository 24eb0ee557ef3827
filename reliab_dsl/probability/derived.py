"""Distributions made from another one: cut off at bounds, or the largest of several values."""

import math
from collections.abc import Callable

from reliab_dsl.graph.nodes import Node
from reliab_dsl.probability.distributions import Law, of, seam

_MOMENT_RANGE = 20.0


def truncated(parent: Law, lower: Node | None, upper: Node | None) -> Law:
    graph = parent.mean.graph
    low = parent.score(lower) if lower else graph.const(-math.inf)
    high = parent.score(upper) if upper else graph.const(math.inf)

    def between(a: Node, b: Node) -> Node:
        return seam(of("lt", a, 0), of("Phi", b) - of("Phi", a), of("Phi", -a) - of("Phi", -b))

    def from_tails(below: Node, above: Node) -> Node:
        return seam(of("lt", below, 0.5), of("Phi_inv", below), -of("Phi_inv", above))

    def quantile(z: Node) -> Node:
        below, above = (
            of("Phi", side * low) * of("Phi", -z) + of("Phi", side * high) * of("Phi", z) for side in (1, -1)
        )
        value = parent.quantile(from_tails(below, above))
        # Rounding must not carry a value past a bound, where sqrt(x - lower) would be undefined.
        value = seam(of("lt", value, lower), lower, value) if lower else value
        return seam(of("lt", upper, value), upper, value) if upper else value

    def score(x: Node) -> Node:
        inner = of("min", of("max", parent.score(x), low), high)
        return from_tails(between(low, inner) / between(low, high), between(inner, high) / between(low, high))

    return _with_integrated_moments(f"truncated {parent.family}", parent, quantile, score, upper is None)


def maximum(parent: Law, count: Node) -> Law:
    """The largest of `count` independent values: its distribution function is the parent's to that power."""

    def raised(z: Node, power: Node) -> Node:
        return -of("hazard_inverse", of("hazard", -z) * power)

    return _with_integrated_moments(
        f"maximum of {parent.family}",
        parent,
        lambda z: parent.quantile(raised(z, 1 / count)),
        lambda x: raised(parent.score(x), count),
        True,
    )


def _with_integrated_moments(
    family: str,
    parent: Law,
    quantile: Callable[[Node], Node],
    score: Callable[[Node], Node],
    keeps_tail: bool,
) -> Law:
    """A law that `keeps_tail`, the parent's upper one, lacks the moments that the parent lacks."""
    graph = parent.mean.graph

    def expected(function: Callable[[Node], Node]) -> Node:
        z = graph.bound()
        weighted = function(quantile(z)) * of("exp", -(z**2) / 2) / math.sqrt(2 * math.pi)
        return graph.apply("integral", z, weighted, -_MOMENT_RANGE, _MOMENT_RANGE, -5, 0, 5)

    mean = expected(lambda x: x)
    sd = of("sqrt", expected(lambda x: (x - mean) ** 2))
    if keeps_tail:
        mean, sd = mean + 0 * parent.mean, sd + 0 * parent.sd
    return Law(family, mean, sd, quantile, score)
