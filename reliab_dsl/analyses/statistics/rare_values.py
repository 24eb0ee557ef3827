"""Looks beyond each switch of an expression for values that are large enough to matter, and too rare to be drawn.

It takes a few thousand evaluations and errs towards finding too much. Only what it finds is then sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.design_point.crossings import Crossing, crossings, surfaces_of
from reliab_dsl.graph.nodes import Node, find
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array, scipy_special
from reliab_dsl.numerics.streams import stream

_BEYOND = (1e-9, 1e-6, 1e-3, 0.1, 0.5, 1.5)
"""How far beyond each surface the expression is read, in sd. Choices; the first ones land in a narrow window."""
_FEWEST_POINTS, _MOST_POINTS, _NUMBERS = 256, 2048, 500_000
"""The random points of each kind, with a cap on points times variables. Choices."""
_WIDEST = 4.0
"""Points for switches that have no nearest point are up to this many times as far out as plain draws. A choice."""


class RareValues(NamedTuple):
    """Holds values of an expression, each with a generous estimate of the probability of such a value."""

    values: Array
    probabilities: Array


def rare_values(space: StandardSpace, node: Node, reach: float) -> RareValues:
    """Reads the expression beyond its switches within `reach`, singly and together. Without any it reads nothing."""
    found = [one for one in crossings([node], space, reach) if one.kind != "pole"]
    count = max(_FEWEST_POINTS, min(_MOST_POINTS, _NUMBERS // space.size))
    bounds, located = Intervals(space.constants, reach), {one.switch for one in found}
    has_hidden_switch = find([node], "root") or any(
        kind == "jump" and switch not in located and bounds[surface][0] < 0 < bounds[surface][1]
        for switch, kind, surface in surfaces_of([node], bounds)
    )
    if not found and not has_hidden_switch:
        return RareValues(np.empty(0), np.empty(0))
    function, tail = space.function([node]), scipy_special().ndtr
    random, parts = stream("rare values"), list[tuple[Array, Array]]()
    for start in range(0, len(found), step := count // len(_BEYOND)):
        some = found[start : start + step]
        u = np.column_stack([one.point.dense(space.size, offset) for one in some for offset in _BEYOND])
        parts.append((function(u)[0].copy(), len(found) * tail(-np.linalg.norm(u, axis=0))))
    if found:
        u = random.standard_normal((space.size, count))
        distances = _cross_some(sorted(found, key=lambda one: one.point.distance), u, random)
        parts.append((function(u)[0].copy(), len(found) * tail(-distances)))
    if has_hidden_switch:
        u = random.standard_normal((space.size, count))
        values = np.nan_to_num(function(u)[0], posinf=0, neginf=0)
        trend = u @ np.sign(values - np.median(values))
        shifts = random.uniform(-reach, reach, count)
        parts.append(
            (
                function(u + np.outer(trend / (np.linalg.norm(trend) or 1), shifts))[0].copy(),
                tail(-abs(shifts)),
            )
        )
        u *= random.uniform(1, _WIDEST, count)
        parts.append((function(u)[0], tail(-np.sqrt(np.maximum(np.square(u).sum(axis=0) - space.size, 0)))))
    values, probabilities = map(np.concatenate, zip(*parts, strict=True))
    kept = ~np.isnan(values) & (probabilities > tail(-reach))
    return RareValues(values[kept], probabilities[kept])


def _cross_some(nearest_first: Sequence[Crossing], u: Array, random: np.random.Generator) -> Array:
    """Moves each draw beyond some of the surfaces, and gives the distance of the farthest of them."""
    total, count = len(nearest_first), u.shape[1]
    nearest = np.where(np.arange(count) % 2, total, random.integers(1, total + 1, count))
    shares, distances = (2.0 * nearest) ** -random.random(count), np.zeros(count)
    for rank, one in enumerate(nearest_first):
        point, lanes = one.point, np.flatnonzero((rank < nearest) & (random.random(count) < 2 * shares))
        block = np.ix_(point.rows, lanes)
        # Beyond a plane at the distance d, the normal density falls off within about 1 / d.
        wanted = point.distance + random.standard_exponential(lanes.size) / (1 + point.distance)
        u[block] += np.outer(point.direction, np.maximum(wanted - point.direction @ u[block], 0))
        distances[lanes] = point.distance
    return distances
