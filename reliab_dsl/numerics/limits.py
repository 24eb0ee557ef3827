"""Limits of sequences, and of functions at a point where they may jump or be singular."""

import numpy as np

from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.body import UNSETTLED, Body, Captured, take
from reliab_dsl.numerics.zeros import SAME_POINT

SETTLED = 1e-7
"""An extrapolated limit counts if its error is this share of the values. It is a choice: beside a point other than
zero, the spacing of floats leaves little more."""
_MOST_TERMS = 6
"""How many geometric terms an extrapolation removes. It is a choice; rounding takes over at about this many."""
_TRUST_IN_THE_LAST = 1e-3
"""The last entries are the noisiest, so an estimate may differ from them by a thousand times its own error."""
_LOGARITHM = 1e-5
"""Steps that tend to less than this share of the first one tend to zero. It is a choice, 100 times `SETTLED`."""
_STRAIGHT = 1e-10
"""Three values lie on a line if their curvature is this share of their size, which is the quadrature's tolerance."""
_SHRINKS = 0.51
"""Where a function is smooth, its steps shrink to a half or less as the distance halves."""
_DISTANCES = 2.0 ** np.arange(16)[:, None]
"""A function is read at these multiples of the least distance, which reach to about 1e-4 of the range."""


def extrapolate(sequence: Array, heeds_last: bool) -> tuple[Array, Array]:
    """Gives the limit of each column and its error, by Wynn's epsilon algorithm.

    The algorithm removes geometric terms, also growing ones. With `heeds_last`, early entries cannot overrule the last.
    """
    columns = np.arange(sequence.shape[1])
    best, least = sequence[-1], np.full(columns.size, np.inf)
    before, table = np.zeros_like(sequence), sequence
    for _ in range(_MOST_TERMS + 1):
        steps = np.abs(np.diff(table, axis=0))
        errors = steps[1:] + steps[:-1]
        if heeds_last:
            last = table[len(table) - 1 - np.isfinite(table[::-1]).argmax(axis=0), columns]
            errors += _TRUST_IN_THE_LAST * np.abs(table[2:] - last)
        row = np.where(np.isnan(errors), np.inf, errors).argmin(axis=0)
        is_better = errors[row, columns] < least
        best = np.where(is_better, table[row + 2, columns], best)
        least = np.where(is_better, errors[row, columns], least)
        for _ in range(2):
            before, table = table, before[1 : len(table)] + 1 / np.diff(table, axis=0)
    return best, least


def finite_part(sequence: Array, distances: Array) -> tuple[Array, Array]:
    """Gives the limit and its error as the distance halves, without the powers and the logarithm of that distance."""
    limit, error = extrapolate(sequence, heeds_last=False)
    per_halving, _ = extrapolate(np.diff(sequence, axis=0), heeds_last=False)
    other, its_error = extrapolate(sequence + per_halving * np.log2(distances), heeds_last=False)
    has_logarithm = np.abs(per_halving) > _LOGARITHM * np.abs(sequence[1] - sequence[0])
    has_logarithm &= its_error < _TRUST_IN_THE_LAST * np.abs(per_halving)
    return np.where(has_logarithm, other, limit), np.where(has_logarithm, its_error, error)


def one_sided_limit(function: Body, ends: Captured, captured: Captured, out: Array) -> None:
    """Fills `out` with the limit at the first end, from the side of the second.

    Where the function grows as a power of the distance, or as its logarithm, this is its finite part.
    """
    point, span = ends[0], ends[1] - ends[0]
    # A power of two adds to the point without rounding.
    step = np.sign(span) * np.exp2(
        np.ceil(np.log2(np.abs(span) * SAME_POINT + np.abs(4 * np.spacing(point))))
    )
    point = point + np.zeros(out.size)
    near, middle, far = function(point + step * _DISTANCES[:3], captured)
    inner, outer = near - middle, middle - far
    np.add(near, inner, out)
    if function.degree(captured) < np.inf:
        return
    bend = np.abs(2 * inner - outer)
    lanes = np.flatnonzero((bend > _STRAIGHT * np.abs(near)) & (np.abs(inner) > _SHRINKS * np.abs(outer)))
    if not lanes.size:
        return
    out[lanes] = near[lanes]
    distances = np.broadcast_to(step, out.shape)[lanes] * _DISTANCES[::-1]
    values = function(point[lanes] + distances, take(captured, lanes))
    steps = np.diff(values, axis=0)
    # What does not keep to one direction is rounding, or another switch nearby.
    if (is_steady := (steps[1:] * steps[:-1] > 0).all(axis=0)).any():
        limit, error = finite_part(values, np.abs(distances))
        is_settled = error <= SETTLED * (np.abs(values[0]) + np.abs(limit))
        otherwise = np.where(np.abs(steps[-1]) > np.abs(steps[0]) / 2, UNSETTLED, values[-1])
        out[lanes[is_steady]] = np.where(is_settled, limit, otherwise)[is_steady]
