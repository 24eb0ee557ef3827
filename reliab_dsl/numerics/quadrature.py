"""Integrates in every lane at once, by adaptive Clenshaw-Curtis panels."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array, ArrayOrFloat
from reliab_dsl.numerics.roots import Body, take

_ORDER, _TOLERANCE = 16, 1e-10
"""A panel has 17 points, and is halved until its error is this share of the integral of the absolute value. They are
choices: a smooth integrand takes one panel or a few, and the error is far below the tolerance of any analysis."""
_MOST_HALVINGS, _MOST_PANELS = 80, 512
"""Past either cap the integral is undefined. A jump needs 33 halvings to reach the tolerance; the rest is a choice."""
_LANES_AT_ONCE = 512
"""With 17 points in each of a few panels, this many lanes fill about one block of a kernel."""
_OFF_THE_END = 1e-12
"""The share of a panel by which its ends move inside, so that a jump or a singularity there is never read."""
_POINTS = (1 - np.cos(np.arange(_ORDER + 1) * np.pi / _ORDER)) / 2


class QuadratureRule(NamedTuple):
    """Is a rule on the range 0 to 1. `error_weights` give the difference from the rule on every second point."""

    points: Array
    weights: Array
    error_weights: Array


def _weights(points: Array) -> Array:
    """Makes the rule exact for as many Chebyshev polynomials as it has points."""
    moments = [1 / (1 - degree**2) if degree % 2 == 0 else 0.0 for degree in range(points.size)]
    polynomials = np.cos(np.outer(np.arange(points.size), np.arccos(1 - 2 * points)))
    return np.linalg.solve(polynomials, moments).astype(float)


@cache
def _closed_rule() -> QuadratureRule:
    points = _POINTS.copy()
    points[[0, -1]] += (_OFF_THE_END, -_OFF_THE_END)
    return _with_error_estimate(points, slice(0, None, 2))


@cache
def _open_rule() -> QuadratureRule:
    """Gives Fejer's second rule, which leaves out the ends."""
    return _with_error_estimate(_POINTS[1:-1], slice(1, None, 2))


def _with_error_estimate(points: Array, every_second: slice) -> QuadratureRule:
    weights, coarse = _weights(points), np.zeros(points.size)
    coarse[every_second] = _weights(points[every_second])
    return QuadratureRule(points, weights, weights - coarse)


def integrate(
    integrand: Body, points: Sequence[ArrayOrFloat], values: Sequence[ArrayOrFloat], out: Array
) -> None:
    """Fills `out` with the integrals, or NaN without convergence.

    `points` are the two bounds and then the break points, and `values` are what the integrand captures.
    """
    for start in range(0, out.size, _LANES_AT_ONCE):
        lanes = slice(start, start + _LANES_AT_ONCE)
        bounds = np.array([np.broadcast_to(bound, out[lanes].shape) for bound in take(points, lanes)])
        low, high = bounds[:2].min(axis=0), bounds[:2].max(axis=0)
        edges = np.sort(np.fmin(np.fmax(bounds, low), high), axis=0)
        captured = take(values, lanes)
        area = _refine(integrand, edges, captured, _closed_rule())
        failed = np.flatnonzero(np.isnan(area))
        if failed.size:
            area[failed] = _with_singular_ends(integrand, edges[:, failed], take(captured, failed))
        out[lanes] = np.sign(bounds[1] - bounds[0]) * area


def _with_singular_ends(integrand: Body, edges: Array, captured: list[ArrayOrFloat]) -> Array:
    """Substitutes x = 3t^2 - 2t^3 in each panel, which makes an inverse square root at either end smooth.

    The derivative of a circle's area by its radius is such an integral.
    """
    widths = np.diff(edges, axis=0)
    panel, lane = np.nonzero(widths != 0)

    def substituted(operands: Sequence[ArrayOrFloat], lanes: int) -> Array:
        t, left, width, *rest = operands
        values: Array = integrand([left + width * t**2 * (3 - 2 * t), *rest], lanes) * 6 * width * t * (1 - t)
        return values

    operands = [edges[panel, lane], widths[panel, lane], *take(captured, lane)]
    areas = _refine(substituted, np.outer([0.0, 1.0], np.ones(lane.size)), operands, _open_rule())
    return np.bincount(lane, areas, edges.shape[1]).astype(float)


def _refine(integrand: Body, edges: Array, captured: list[ArrayOrFloat], rule: QuadratureRule) -> Array:
    """Sums the panels between the edges in each lane, and halves those whose error is too large."""
    points, weights, error_weights = rule
    count = edges.shape[1]
    widths = np.diff(edges, axis=0)
    panel, lane = np.nonzero(widths > 0)
    left, width = edges[panel, lane], widths[panel, lane]
    total, magnitude = np.zeros(count), np.zeros(count)
    for _ in range(_MOST_HALVINGS):
        if not lane.size:
            break
        x = (left[:, None] + width[:, None] * points).ravel()
        values = integrand([x, *take(captured, np.repeat(lane, points.size))], x.size).reshape(lane.size, -1)
        area = width * (values * weights).sum(axis=1)
        # The first estimate is blind to what is odd about the panel's middle, such as the poles of tan.
        errors = [(values * row).sum(axis=1) for row in (error_weights, error_weights * (2 * points - 1))]
        error = width * np.hypot(*errors)
        size = width * (np.abs(values) * weights).sum(axis=1)
        rough = error > _TOLERANCE * (magnitude + np.bincount(lane, size, count))[lane]
        total += np.bincount(lane[~rough], area[~rough], count)
        magnitude += np.bincount(lane[~rough], size[~rough], count)
        total[np.bincount(lane[rough], minlength=count) > _MOST_PANELS] = np.nan
        rough &= ~np.isnan(total[lane])
        lane, half = np.tile(lane[rough], 2), width[rough] / 2
        left, width = np.concatenate([left[rough], left[rough] + half]), np.tile(half, 2)
    total[lane] = np.nan
    return np.where(np.isfinite(total), total, np.nan)
