"""Finds every point at which a function changes sign, by subdividing wherever interval arithmetic allows a zero."""

import numpy as np

from reliab_dsl.numerics.arrays import Array, ArrayOrFloat
from reliab_dsl.numerics.body import TOO_FINE, Body, Captured, Indices, take

_PARTS, _LEVELS = 16, 8
"""A range is cut into 16 cells, 8 times over. Two zeros closer than that, about 2e-10 of it, may go unseen."""
_CUTS = (np.arange(_PARTS + 1) + 0.1 * np.sin(np.arange(_PARTS + 1) * (7 * np.pi / _PARTS)))[:, None] / _PARTS
"""The cuts are slightly uneven, so that they never keep step with a periodic function."""
_POLISHES = 2
"""Each step of false position multiplies the error by a last cell's width over the distance to the next zero."""
_CROWDED, _FIRST_CROWDED_LEVEL = 256, 2
"""Bounds stay wide where a variable occurs twice, as in x^2 - 2 x + 1. A lane with this many open cells, once they
are 1/4096 of the range, also drops those that the curvature of the values keeps from zero. Both are choices."""
_MOST_CELLS = 1 << 15
"""A lane with more open cells is undefined. It is a choice that bounds the time of one lane to about a second."""
_CELLS_AT_ONCE = 1024
"""With 17 points each, this many cells stay in the cache."""
_CELLS_IN_MEMORY = 1 << 17
"""Past this many open cells, the lanes are searched in two halves."""
SAME_POINT = 1e-9
"""Switches within this share of the range count as one. It is a choice, just above the width of the last cells."""


def find_zeros(function: Body, low: Array, high: Array, captured: Captured) -> tuple[Indices, Array, Indices]:
    """Gives the lane and the place of each change of sign, in order, and the lanes that have too many."""
    lane = np.flatnonzero(low < high)
    lane, place, given_up = _search(function, captured, 0, lane, low[lane], high[lane])
    order = np.lexsort((place, lane))
    lane, place = lane[order], place[order]
    # A cut that hits a zero exactly ends two cells.
    is_new = (np.diff(lane, prepend=-1) != 0) | (np.diff(place, prepend=-np.inf) != 0)
    return lane[is_new], place[is_new], given_up


def _search(
    function: Body, captured: Captured, first_level: int, lane: Indices, left: Array, right: Array
) -> tuple[Indices, Array, Indices]:
    """Subdivides the cells from this level on."""
    given_up, at_left, at_right = lane[:0], left, right
    for level in range(first_level, _LEVELS):
        if not lane.size:
            return lane, left, given_up
        if lane.size > _CELLS_IN_MEMORY:
            early = lane <= (lane.min() + lane.max()) // 2
            halves = [
                _search(function, captured, level, *take([lane, left, right], one)) for one in (early, ~early)
            ]
            lane, place, more = map(np.concatenate, zip(*halves, strict=True))
            return lane, place, np.concatenate([given_up, more])
        blocks = [
            _open_cells(function, captured, *take([lane, left, right], slice(start, start + _CELLS_AT_ONCE)))
            for start in range(0, lane.size, _CELLS_AT_ONCE)
        ]
        *cells, is_clear = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
        if cells[0].size > _CROWDED and level >= _FIRST_CROWDED_LEVEL:
            cells = take(cells, ~is_clear | (np.bincount(cells[0]) <= _CROWDED)[cells[0]])
            is_over = np.bincount(cells[0]) > _MOST_CELLS
            given_up = np.concatenate([given_up, np.flatnonzero(is_over)])
            cells = take(cells, ~is_over[cells[0]])
        lane, left, right, at_left, at_right = cells
    crosses = np.abs(np.sign(at_left) - np.sign(at_right)) > 0
    lane, *cells = take([lane, left, right, at_left, at_right], crosses)
    return lane, _polished(function, take(captured, lane), *cells) if lane.size else cells[0], given_up


def _polished(
    function: Body, captured: Captured, left: Array, right: Array, at_left: Array, at_right: Array
) -> Array:
    """Gives the zero within each cell, by the rule of false position."""
    for step in range(_POLISHES + 1):
        x: Array = left + np.nan_to_num(at_left / (at_left - at_right), nan=0.5) * (right - left)
        if step < _POLISHES:
            value = function(x, captured)
            is_left = np.sign(value) == np.sign(at_left)
            left, at_left = np.where(is_left, x, left), np.where(is_left, value, at_left)
            right, at_right = np.where(is_left, right, x), np.where(is_left, at_right, value)
    return x


def _open_cells(
    function: Body, captured: Captured, lane: Indices, left: Array, right: Array
) -> list[ArrayOrFloat]:
    """Cuts cells up, and gives the parts that may hold a zero: lane, ends, values, and whether those look clear."""
    x, own = left + (right - left) * _CUTS, take(captured, lane)
    x[-1] = right
    rows = function.with_parts(x, own)
    lowest, highest = function.bounds(x[:-1], x[1:], own, np.stack([rows[:, :-1], rows[:, 1:]], axis=1))
    values, lowest, highest = rows[0], lowest[0], highest[0]
    signs = np.sign(values)
    crosses = np.abs(signs[:-1] - signs[1:]) > 0
    is_closed = (
        (lowest > 0) | (highest < 0) | (lowest == highest) | (np.isnan(signs[:-1]) & np.isnan(signs[1:]))
    )
    part, cell = np.nonzero(crosses | ~is_closed)
    start, end, middle = values[part, cell], values[part + 1, cell], np.maximum(part, 1)
    bend = np.abs(values[middle - 1, cell] - 2 * values[middle, cell] + values[middle + 1, cell])
    is_clear = ~crosses[part, cell] & (np.minimum(np.abs(start), np.abs(end)) >= bend)
    return [lane[cell], x[part, cell], x[part + 1, cell], start, end, is_clear]


def sum_at_zeros(term: Body, ends: Captured, captured: Captured, out: Array) -> None:
    """Fills `out` with the sum of the term over the zeros of its surface that lie between the ends."""
    first, last = (np.broadcast_to(end, out.shape) for end in ends)
    low, high = np.minimum(first, last), np.maximum(first, last)
    out[...] = 0 * (high - low)
    for surface in term.surfaces:
        lane, place, given_up = find_zeros(surface, low, high, captured)
        is_inside = np.minimum(place - low[lane], high[lane] - place) > SAME_POINT * (high - low)[lane]
        if is_inside.any():
            lane = lane[is_inside]
            out += np.bincount(lane, term(place[is_inside], take(captured, lane)), out.size)
        out[given_up] = TOO_FINE
