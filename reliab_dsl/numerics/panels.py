"""Adaptive Clenshaw-Curtis quadrature on many panels at once, each of which belongs to a lane."""

from functools import cache
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array, ArrayOrFloat
from reliab_dsl.numerics.body import TOO_FINE, Body, Captured, Indices, take

_ORDER, _TOLERANCE = 16, 1e-10
"""A panel has 17 points, and is halved until its error is this share of the integral of the absolute value. They are
choices: a smooth integrand takes one panel or a few, and the error is far below the tolerance of any analysis."""
_POINTS = (1 - np.cos(np.arange(_ORDER + 1) * np.pi / _ORDER)) / 2
_OFF_THE_END, _OFF_A_SWITCH, _MOST_OFF = 1e-12, 2e-12, 1e-3
"""The ends of a panel move inside by a share of its width, so that a jump or a singularity there is never read.
Beside a switch that was searched for, they also clear its ties, but move by no more than the last share."""
_PART_ERROR, _PART_EXCESS = 1e-5, 0.25
"""The points resolve a part of the integrand if its error, and how far its bounds exceed its values, are these shares
of its size. They are choices: a peak that a point meets at most of its height shows in the error of the panel."""
_INNER_HALVINGS = 20
"""A feature of an inner integral is looked for until the panels are a millionth of the range. It is a choice."""
_ROUNDING = 4 * float(np.finfo(float).eps)
"""Rounding moves a point by up to this share of itself, and no halving removes the error that follows."""
_NARROWEST, _MOST_HALVINGS = 2.0**-38, 100
"""A panel that is still rough at this share of its place (16,384 floats), or after so many halvings, holds a
singularity. The first keeps clear of rounding, and the second is a choice."""
_OVERFLOWS_WITHIN, _UNDEFINED_WITHIN = 20, 44
"""After so many halvings, a panel of infinities or of NaN is put down to rounding beside a singularity, as in
x / (exp(x) - 1). Both are choices. A wider one makes the integral undefined."""
_MOST_PANELS = 1 << 15
"""A lane with more rough panels at once is undefined. It is a choice, which allows some 10,000 cycles."""
_PANELS_AT_ONCE, _PANELS_IN_MEMORY = 1024, 1 << 18
"""So many panels stay in the cache; and past so many, the lanes are refined in two halves."""


class Panels(NamedTuple):
    """Holds stretches of the ranges of several lanes."""

    lane: Indices
    left: Array
    right: Array

    def only(self, chosen: ArrayOrFloat) -> "Panels":
        """Gives some of the panels."""
        return Panels(*take(self, chosen))


def between(lanes: Indices, places: Array, is_wanted: ArrayOrFloat) -> Panels:
    """Gives the wanted panels between neighbours among places that are sorted within each lane."""
    panels = Panels(lanes[1:], places[:-1], places[1:])
    return panels.only(is_wanted & (lanes[1:] == lanes[:-1]) & (panels.left < panels.right))


def weighted_sum(weights: Array, values: Array) -> Array:
    """Sums along the first axis in order, so that no lane's last digit depends on how many lanes there are."""
    terms = weights.reshape(-1, *[1] * (values.ndim - 1)) * values
    total: Array = np.add.reduce(terms) if terms[0].size > 1 else terms.cumsum(axis=0)[-1]
    return total


def _weights(points: Array) -> Array:
    """Makes the rule exact for as many Chebyshev polynomials as it has points."""
    moments = [1 / (1 - degree**2) if degree % 2 == 0 else 0.0 for degree in range(points.size)]
    polynomials = np.cos(np.outer(np.arange(points.size), np.arccos(1 - 2 * points)))
    return np.linalg.solve(polynomials, moments).astype(float)


@cache
def _rule() -> tuple[Array, Array, Array]:
    """Gives the weights, and two sets that estimate the error.

    The first is the difference from the rule on every second point. That is blind to what is odd about the middle,
    such as the poles of tan, which the second sees.
    """
    weights, coarse = _weights(_POINTS), np.zeros(_POINTS.size)
    coarse[::2] = _weights(_POINTS[::2])
    return weights, weights - coarse, (weights - coarse) * (2 * _POINTS - 1)


def _error(values: Array) -> Array:
    error: Array = np.abs(weighted_sum(_rule()[1], values)) + np.abs(weighted_sum(_rule()[2], values))
    return error


class Refinement:
    """Adds up panels into the `total` of each lane, and the integral of the absolute value into its `size`."""

    def __init__(self, integrand: Body, captured: Captured, size: Array) -> None:
        self._integrand, self._captured = integrand, captured
        self.total, self.size = np.zeros(size.size), size.copy()
        self.singular: list[Panels] = []
        """The panels that no halving made smooth, which are left out of the total."""

    def add(self, panels: Panels, first_halving: int = 0) -> None:
        """Halves the panels until each is smooth or too narrow."""
        count = self.total.size
        for halvings in range(first_halving, _MOST_HALVINGS + 1):
            lane, left, right = panels
            if lane.size > _PANELS_IN_MEMORY and lane.min() < lane.max():
                early = lane <= (lane.min() + lane.max()) // 2
                self.add(panels.only(early), halvings)
                self.add(panels.only(~early), halvings)
                return
            if not lane.size:
                return
            starts = range(0, lane.size, _PANELS_AT_ONCE)
            blocks = [
                self._estimates(panels.only(slice(at, at + _PANELS_AT_ONCE)), halvings) for at in starts
            ]
            area, size, error = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
            is_smooth = error <= _TOLERANCE * (self.size + np.bincount(lane, size, count))[lane]
            self.total += np.bincount(lane, np.where(is_smooth, area, 0), count)
            self.size += np.bincount(lane, size * is_smooth, count)
            if is_smooth.all():
                return
            is_rough = ~is_smooth & ~np.isnan(self.total[lane])
            is_last = np.isinf(size + area) & np.isnan(error) | (right - left <= _NARROWEST * np.abs(left))
            is_last |= halvings == _MOST_HALVINGS
            if (is_rough & is_last).any():
                self.singular.append(panels.only(is_rough & is_last))
            is_rough &= ~is_last
            if lane.size > _MOST_PANELS:
                is_over = np.bincount(lane, is_rough, count) > _MOST_PANELS
                self.total[is_over] = TOO_FINE
                is_rough &= ~is_over[lane]
            lane, left, right = panels.only(is_rough)
            middle = (left + right) / 2
            panels = Panels(np.concatenate([lane, lane]), np.append(left, middle), np.append(middle, right))

    def _estimates(self, panels: Panels, halvings: int) -> Array:
        """Gives each panel's area, that of the absolute value, and the error.

        Without an error the area is NaN where the integrand is undefined. An infinite area with an error of NaN
        marks a singularity.
        """
        lane, left, right = panels
        width, own, weights = right - left, take(self._captured, lane), _rule()[0]
        x = left + width * _POINTS[:, None]
        inset = _OFF_THE_END * width
        if self._integrand.surfaces:
            inset += np.minimum(_OFF_A_SWITCH * np.abs(left), _MOST_OFF * width)
        x[0], x[-1] = left + inset, right - inset
        rows = self._integrand.with_parts(x, own)
        values = rows[0]
        area, error = width * weighted_sum(weights, values), width * _error(values)
        # Beside a singularity the ends are huge, and would loosen the tolerance.
        size = width * weighted_sum(weights[1:-1], np.abs(values[1:-1]))
        error[error <= _ROUNDING * np.abs(left) * np.ptp(values[1:-1], axis=0)] = 0
        if len(rows) > 1:
            error += width * self._hidden(x, own, rows)
        if self._integrand.has_inner_parts and halvings < _INNER_HALVINGS:
            error[self._hides_within(x, own)] = np.inf
        if not np.isfinite(area.sum()):
            is_broken = ~np.isfinite(area)
            is_stretch = np.count_nonzero(~np.isfinite(values), axis=0) > 2
            is_narrow = halvings >= np.where(
                np.isnan(values).any(axis=0), _UNDEFINED_WITHIN, _OVERFLOWS_WITHIN
            )
            is_narrow |= width <= _NARROWEST * np.abs(left)
            area[is_broken] = np.where(is_stretch & is_narrow, np.inf, np.nan)[is_broken]
            error[is_broken] = np.where(is_stretch, np.where(is_narrow, np.nan, 0), np.inf)[is_broken]
            size[is_broken] = 0
        return np.array([area, size, error])

    def _hides_within(self, x: Array, captured: Captured) -> ArrayOrFloat:
        """Tells where an inner integrand may do something between the points that it does at none of them."""
        found = self._integrand.inner_bounds(np.vstack([x, x[0]]), np.vstack([x, x[-1]]), captured)
        least, most = found[0][:, :-1].min(axis=1), found[1][:, :-1].max(axis=1)
        excess = np.maximum(found[1][:, -1] - most, least - found[0][:, -1])
        return (excess > _PART_EXCESS * np.maximum(most, -least)).any(axis=0)

    def _hidden(self, x: Array, captured: Captured, rows: Array) -> Array:
        """Gives the spread of the integrand's bounds where the points do not resolve a part of it, and else 0."""
        lowest, highest = self._integrand.bounds(x[0], x[-1], captured, rows)
        parts = rows[1:].swapaxes(0, 1)
        least, most = parts.min(axis=0), parts.max(axis=0)
        size = np.maximum(most, -least)
        excess = np.maximum(highest[1:] - most, least - lowest[1:])
        # A part that is undefined or overflows lies in a branch not taken, or is only divided by.
        is_resolved = (excess <= _PART_EXCESS * size) & (_error(parts) <= _PART_ERROR * size)
        is_resolved |= ~np.isfinite(parts).any(axis=0) & ~(np.isfinite(lowest[1:]) & np.isinf(size))
        spread = highest[0] - lowest[0]
        return np.where(is_resolved.all(axis=0), 0, np.where(np.isnan(spread), np.inf, spread))
