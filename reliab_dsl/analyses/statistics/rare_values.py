"""Looks beyond each switch of an expression for values that are large enough to matter, and too rare to be drawn.

It takes a few thousand evaluations and errs towards finding too much. Only what it finds is then sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.design_point.crossings import Crossing, Kind, crossings, surfaces_of
from reliab_dsl.analyses.design_point.similar_parts import SparsePoint, nearest_points_of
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
_FEW_VARIABLES, _RAYS, _STEPS, _ROUNDS, _IN_VIEW = 5, 128, 16, 6, 1.0
"""With so few variables, so many rays find the surfaces at a fraction of the cost of a search. The steps along a ray;
how often the step that crosses is divided again; and the distance within which plain draws show a kink. Choices."""
_DIP = 0.25
"""A surface that no ray crosses is searched if one comes within this share of its value at the origin. A choice."""
_MOST_SURFACES = 100
"""More surfaces are searched all the same, since the work on rays grows with the square of their number. A choice."""
_SHORTCUT = 0.85
"""The nearest point of a surface may be this much nearer than that on the best ray. It is the cosine of 32 degrees."""


class RareValues(NamedTuple):
    """Holds values of an expression, each with a generous estimate of the probability of such a value."""

    values: Array
    probabilities: Array


def rare_values(space: StandardSpace, node: Node, reach: float) -> RareValues:
    """Reads the expression beyond its switches within `reach`, singly and together. Without any it reads nothing."""
    count = max(_FEWEST_POINTS, min(_MOST_POINTS, _NUMBERS // space.size))
    bounds = Intervals(space.constants, reach)
    surfaces = [
        (switch, kind, surface)
        for switch, kind, surface in surfaces_of([node], bounds)
        if kind != "pole" and bounds[surface][0] < 0 < bounds[surface][1]
    ]
    if 0 < len(surfaces) <= _MOST_SURFACES and space.size <= _FEW_VARIABLES:
        found = _crossings_on_rays(surfaces, space, reach)
    else:
        found = [one for one in crossings([node], space, reach) if one.kind != "pole"] if surfaces else []
    located = {one.switch for one in found}
    has_hidden_switch = find([node], "root") or any(
        kind == "jump" and one not in located for one, kind, _ in surfaces
    )
    if not found and not has_hidden_switch:
        return RareValues(np.empty(0), np.empty(0))
    function, tail = space.function([node]), scipy_special().ndtr
    random, parts = stream("rare values"), list[tuple[Array, Array]]()
    for start in range(0, len(found), step := count // len(_BEYOND)):
        some = found[start : start + step]
        u = np.column_stack([one.point.dense(space.size, offset) for one in some for offset in _BEYOND])
        parts.append((function(u)[0].copy(), len(found) * tail(-_SHORTCUT * np.linalg.norm(u, axis=0))))
    if found:
        u = random.standard_normal((space.size, count))
        distances = _cross_some(sorted(found, key=lambda one: one.point.distance), u, random)
        parts.append((function(u)[0].copy(), len(found) * tail(-_SHORTCUT * distances)))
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


@np.errstate(all="ignore")
def _crossings_on_rays(
    surfaces: Sequence[tuple[Node, Kind, Node]], space: StandardSpace, reach: float
) -> list[Crossing]:
    """Finds where each surface is first crossed along rays from the origin. One that they only near is searched."""
    function, size = space.function([surface for *_, surface in surfaces]), space.size
    rays = np.hstack([np.eye(size), -np.eye(size), stream("rays").standard_normal((size, _RAYS))])
    rays /= np.linalg.norm(rays, axis=0)
    steps = np.arange(1, _STEPS + 1) / _STEPS
    values = function(np.hstack([np.zeros((size, 1)), *(reach * step * rays for step in steps)]))
    signs = np.where(values[:, :1] < 0, -1, 1)
    at_origin, gaps = np.split(np.nan_to_num(signs * values, nan=np.inf), [1], axis=1)
    is_beyond = gaps < 0
    # An island between the rays shows as a dip, after which the nearest ray moves away from the surface again.
    own, deepest = np.arange(len(surfaces)), gaps.argmin(axis=1)
    least, after = (
        gaps[own, deepest],
        np.pad(gaps, ((0, 0), (0, rays.shape[1])))[own, deepest + rays.shape[1]],
    )
    has_dip = (least < _DIP * at_origin[:, 0]) & (least < after) & (after < np.inf)
    step, ray = np.divmod(is_beyond.argmax(axis=1), rays.shape[1])
    directions, width = rays[:, ray], reach / _STEPS
    near = step * width
    for _ in range(_ROUNDS):
        u = directions[:, :, None] * (near[:, None] + width * steps)
        values = function(u.reshape(size, -1)).reshape(own.size, own.size, _STEPS)[own, own]
        width /= _STEPS
        near += width * (signs * values < 0).argmax(axis=1)
    missed = np.flatnonzero(has_dip & ~is_beyond.any(axis=1)).tolist()
    searched = nearest_points_of([(int(signs[one, 0]) * surfaces[one][2],) for one in missed], space)
    points = [one._replace(owner=missed[one.owner]) for one in searched] + [
        SparsePoint(one, np.arange(size), near[one] * directions[:, one], directions[:, one], 1.0)
        for one in np.flatnonzero(is_beyond.any(axis=1)).tolist()
    ]
    found = (Crossing(*surfaces[one.owner], one) for one in points if one.distance < reach)
    return [one for one in found if one.kind == "jump" or one.point.distance > _IN_VIEW]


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
