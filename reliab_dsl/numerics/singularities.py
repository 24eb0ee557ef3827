"""Integrates up to a singular point: over stretches that halve towards it, whose sums are then extrapolated."""

import numpy as np

from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.body import DIVERGENT, UNSETTLED, Body, Captured, Indices, take
from reliab_dsl.numerics.limits import SETTLED, extrapolate, finite_part
from reliab_dsl.numerics.panels import Panels, Refinement, between

_HALVINGS, _REACH = 24, 2.0**30
"""So many stretches lead to the point, from at most this multiple of the width within which it was located. The last
then stays 64 such widths away. Both are choices between rounding near the point and other terms far from it."""
_NEIGHBOURS = 64
"""Rough panels and edges within this many widths of each other belong to one singularity. It is a choice."""
_ZOOMS, _GRID = 8, np.linspace(0, 1, 17)[:, None]
"""Each zoom narrows the place of a singularity 8 times, so these reach one float from 16 million."""
_APART, _LEAST_DECAY = 8, 0.99
"""The areas of a convergent integral fall to this share over so many halvings. That admits powers down to -0.998."""


def integrate_singular(
    integrand: Body, captured: Captured, whole: Panels, rough: Panels, count: int
) -> Array:
    """Gives the integrals over the panels `whole`, in the lanes where the `rough` ones hold singularities."""
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, whole.lane, whole.left)
    np.maximum.at(high, whole.lane, whole.right)
    lane, point, width = _located(integrand, captured, rough, low, high)
    edge_lane, edge = np.tile(whole.lane, 2), np.concatenate([whole.left, whole.right])
    radius = _room(lane, point, width, np.concatenate([edge_lane, lane]), np.concatenate([edge, point])) / 2
    # A finite part is a small difference of areas that grow towards the point, so it keeps its distance.
    radius = radius if integrand.takes_finite_part else np.minimum(radius, _REACH * width)
    # With a power of two, the cuts lie at exactly their distances from the point.
    radius = np.exp2(np.floor(np.log2(radius)))
    sides = np.array([np.where(point > low[lane], -radius, 0), np.where(point < high[lane], radius, 0)])

    lanes, places = np.concatenate([edge_lane, lane, lane]), np.concatenate([edge, *(point + sides)])
    depth = np.concatenate([0 * edge, np.ones(lane.size), -np.ones(lane.size)])
    order = np.lexsort((places, lanes))
    is_outside = np.cumsum(depth[order])[:-1] == 0
    away = Refinement(integrand, captured, np.zeros(count))
    away.add(between(lanes[order], places[order], is_outside))

    shares = 0.5 ** np.arange(_HALVINGS + 1)[:, None, None]
    cuts = point + sides * shares
    left, right = np.minimum(cuts[1:], cuts[:-1]).ravel(), np.maximum(cuts[1:], cuts[:-1]).ravel()
    owner = np.tile(lane, 2 * _HALVINGS)
    near = Refinement(integrand, take(captured, owner), away.size[owner])
    near.add(Panels(np.arange(owner.size), left, right).only(left < right))
    for refinement in (away, near):
        for panels in refinement.singular:
            refinement.total[panels.lane] = UNSETTLED
    areas, size = near.total.reshape(_HALVINGS, 2, -1), away.size[lane]
    if integrand.takes_finite_part:
        # Here the two sides may cancel, as in a principal value.
        sums, distances = areas.sum(axis=1).cumsum(axis=0), radius * shares[1:, 0]
        limit = _if_settled(*finite_part(sums, distances), size, areas)
    else:
        limit = _limits(areas, size)
    total: Array = away.total + np.bincount(lane, np.nan_to_num(limit), count)
    total[lane[np.isnan(limit)]] = limit[np.isnan(limit)]
    return total


def _located(
    integrand: Body, captured: Captured, rough: Panels, low: Array, high: Array
) -> tuple[Indices, Array, Array]:
    """Gives the lane and the place of each singularity, and the width of its rough panels."""
    lane, left, right = rough.only(np.lexsort((rough.left, rough.lane)))
    reach = _NEIGHBOURS * np.maximum((right - left)[1:], (right - left)[:-1])
    first = np.flatnonzero(np.append(True, (lane[1:] != lane[:-1]) | (left[1:] - right[:-1] > reach)))
    lane, left, right = lane[first], left[first], np.maximum.reduceat(right, first)
    width, own, columns = right - left, take(captured, lane), np.arange(lane.size)
    for _ in range(_ZOOMS):
        x = left + (right - left) * _GRID
        peak = np.abs(integrand(x, own)).argmax(axis=0)
        point = x[peak, columns]
        left, right = x[np.maximum(peak - 1, 0), columns], x[np.minimum(peak + 1, _GRID.size - 1), columns]
    for likelier in (0, low[lane], high[lane]):
        point = np.where(np.abs(point - likelier) <= width, likelier, point)
    return lane, point, width


def _room(lane: Indices, point: Array, width: Array, edge_lane: Indices, edge: Array) -> Array:
    """Gives the distance from each point to the nearest edge of its lane that is not at the point itself."""
    # Complex numbers sort by their real part first.
    keys = np.sort(edge_lane + 1j * edge)
    room = np.full(lane.size, np.inf)
    for side in (-1, 1):
        place = np.searchsorted(keys, lane + 1j * (point + side * _NEIGHBOURS * width)) - (side < 0)
        found = keys[np.clip(place, 0, keys.size - 1)]
        distance = side * (found.imag - point)
        room = np.where(
            (found.real == lane) & (distance > _NEIGHBOURS * width), np.minimum(room, distance), room
        )
    return np.where(np.isinf(room), width, room)


def _limits(areas: Array, size: Array) -> Array:
    """Sums the areas on each side of each point to their limit."""
    sums = areas.cumsum(axis=0).reshape(_HALVINGS, -1)
    limit, error = (one.reshape(2, -1).sum(axis=0) for one in extrapolate(sums, heeds_last=True))
    grows = (np.abs(areas[-1]) > _LEAST_DECAY * np.abs(areas[-1 - _APART])).any(axis=0)
    # Under a larger term that converges, one that does not shows in the differences, which a constant does not enter.
    rest = 2 * areas[1:] - areas[:-1]
    is_steady = np.abs(rest[-1] - rest[-1 - _APART]) < (1 - _LEAST_DECAY) * np.abs(rest[-1])
    return np.where(grows | is_steady.any(axis=0), DIVERGENT, _if_settled(limit, error, size, areas))


def _if_settled(limit: Array, error: Array, size: Array, areas: Array) -> Array:
    is_settled = error <= SETTLED * (size + np.abs(areas[0]).sum(axis=0) + np.abs(limit))
    return np.where(is_settled & ~np.isnan(areas).any(axis=(0, 1)), limit, UNSETTLED)
