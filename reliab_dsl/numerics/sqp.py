"""The nearest point to the origin at which some functions are all at most zero, for many lanes at once.

Sequential quadratic programming with a damped BFGS matrix and a backtracking line search (Nocedal and Wright,
Numerical Optimization, chapter 18). The first step is that of Hasofer, Lind, Rackwitz and Fiessler. Each
constraint is divided by the length of its gradient, so its scale has no effect.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliab_dsl.numerics.arrays import Array

Indices = NDArray[np.intp]
Constraints = Callable[[Array, Indices], tuple[Array, Array]]
"""Maps points (lane, coordinate) and their lanes' numbers to values (lane, constraint) and gradients."""

CONVERGED, STALLED, UNFINISHED, LOST = range(4)
MOST_ITERATIONS = 200
_MOST_UPDATES = 60
_FAR = 1e6
_PATIENCE = 20
_OUT_OF_REACH = 3.0


class Ends(NamedTuple):
    """Where each lane ended. `gaps` are the constraints' distances, `normals` their unit gradients, and `lengths`
    the gradients' lengths. At a solution, u = -sum(multiplier * normal)."""

    state: Indices
    u: Array
    gaps: Array
    normals: Array
    lengths: Array
    multipliers: Array
    evaluations: Indices


@dataclass
class _Going:
    """The inverse BFGS matrix is I + steps' partners + partners' steps, so memory is linear in the dimension."""

    lanes: Indices
    u: Array
    gaps: Array
    normals: Array
    lengths: Array
    reach: Array
    conflicts: Array
    steps: Array
    partners: Array

    def keep(self, chosen: NDArray[np.bool_]) -> None:
        for one in fields(self):
            setattr(self, one.name, getattr(self, one.name)[chosen])

    def inverse(self, vectors: Array) -> Array:
        if not self.steps.shape[1]:
            return vectors
        by_step, by_partner = vectors @ self.steps.mT, vectors @ self.partners.mT
        product: Array = vectors + by_step @ self.partners + by_partner @ self.steps
        return product


def _dot(a: Array, b: Array) -> Any:
    return np.einsum("...i,...i->...", a, b)


def _combined(weights: Any, vectors: Array) -> Any:
    return np.einsum("lm,lmn->ln", weights, vectors)


def normalized(values: Array, gradients: Array) -> tuple[Array, Array, Array]:
    """Distances, unit normals and the gradients' lengths. Squares of a margin's own size could overflow."""
    largest = np.maximum(np.abs(gradients).max(axis=-1), 1e-300)
    scaled = gradients / largest[..., None]
    lengths = np.maximum(largest * np.sqrt(_dot(scaled, scaled)), np.maximum(np.abs(values) / _FAR, 1e-300))
    return values / lengths, gradients / lengths[..., None], lengths


def complementary(matrix: Array, wanted: Array) -> Array:
    """In each lane, x >= 0 with matrix x >= wanted and equality wherever x > 0, by principal pivoting."""
    count = wanted.shape[1]
    matrix = matrix + 1e-11 * np.eye(count)
    if count == 1:
        return np.maximum(wanted / matrix[:, 0], 0.0)
    active = wanted > 0
    for turn in range(20 + 4 * count):
        system = np.where(active[:, :, None] & active[:, None, :], matrix, np.eye(count))
        x = np.linalg.solve(system, (wanted * active)[..., None])[..., 0]
        wrong = np.where(active, x < 0, _combined(x, matrix) < wanted - 1e-10 * (1 + np.abs(wanted)))
        if not wrong.any():
            break
        # Flipping all at once is fast but can cycle. Flipping the first alone always ends (Murty's rule).
        active ^= wrong if turn < 6 else wrong & (np.cumsum(wrong, axis=1) == 1)
    return np.asarray(np.maximum(x, 0.0))


def nearest_points(
    constraints: Constraints,
    starts: Array,
    tolerance: float = 1e-6,
    rivals: bool = False,
    iterations: int = 0,
) -> Ends:
    """With `rivals`, a slow lane is dropped when it is far behind one that has converged."""
    with np.errstate(all="ignore"):
        return _search(constraints, starts, tolerance, rivals, iterations or MOST_ITERATIONS)


def _search(constraints: Constraints, starts: Array, tolerance: float, rivals: bool, iterations: int) -> Ends:
    count, size = starts.shape
    lanes = np.arange(count)
    first = normalized(*constraints(starts, lanes))
    gaps, normals, lengths = (one.copy() for one in first)
    ends = Ends(np.full(count, LOST), starts.copy(), gaps, normals, lengths, 0 * gaps, np.ones_like(lanes))
    none = np.empty((count, 0, size))
    going = _Going(lanes, starts.copy(), *first, np.ones(count), np.zeros(count), none, none)
    going.keep(_is_usable(*first[:2]))
    best = np.inf
    for iteration in range(iterations + 1):
        if not going.lanes.size:
            break
        direction, multipliers = _direction(going)
        radius, length = np.sqrt(_dot(going.u, going.u)), np.sqrt(_dot(direction, direction))
        slack = going.u + _combined(multipliers, going.normals)
        violation = going.gaps.max(axis=1)
        error = np.maximum(np.maximum(np.sqrt(_dot(slack, slack)) / 10, length), violation) / (1 + radius)
        going.conflicts = np.where(multipliers.max(axis=1) > 1e7 * (1 + radius), going.conflicts + 1, 0)
        stalled = going.reach * length < 1e-3 * tolerance**1.2
        state = np.where(stalled, STALLED, UNFINISHED)
        hopeless = (going.conflicts > 3) | ~(radius + length < 1e3 * _FAR)
        if rivals and iteration > _PATIENCE:
            hopeless |= radius + np.maximum(violation, 0) > best + _OUT_OF_REACH
        state[hopeless] = LOST
        state[error < np.where(stalled, 30 * tolerance, tolerance)] = CONVERGED
        done = (state != UNFINISHED) | (iteration == iterations)
        if done.any():
            last = going.u + np.where((state == CONVERGED)[:, None], direction, 0)
            for whole, part in zip(
                ends, (state, last, going.gaps, going.normals, going.lengths, multipliers), strict=False
            ):
                whole[going.lanes[done]] = part[done]
            best = min(best, radius[state == CONVERGED].min(initial=np.inf))
            going.keep(~done)
            direction, multipliers, radius, length = (
                one[~done] for one in (direction, multipliers, radius, length)
            )
        if going.lanes.size:
            ends.evaluations[going.lanes] += 1
            share = going.reach * np.minimum(1, (3 + radius) / length)
            _try_step(going, constraints, share[:, None] * direction, multipliers, radius)
    return ends


def _is_usable(gaps: Array, normals: Array) -> Any:
    """Not where a constraint is undefined, or broken on a plateau."""
    return np.isfinite(gaps.sum(axis=1) + normals.sum(axis=(1, 2))) & (gaps.max(axis=1) < 0.99 * _FAR)


def _direction(going: _Going) -> tuple[Array, Array]:
    bent = going.inverse(np.concatenate([going.u[:, None], going.normals], axis=1))
    products = going.normals @ bent.mT
    multipliers = complementary(products[:, :, 1:], going.gaps - products[:, :, 0])
    return -bent[:, 0] - _combined(multipliers, bent[:, 1:]), multipliers


def _try_step(
    going: _Going, constraints: Constraints, step: Array, multipliers: Array, radius: Array
) -> None:
    trial = going.u + step
    values, gradients = constraints(trial, going.lanes)
    gaps, normals, lengths = normalized(values, gradients)
    before, after = going.gaps, values / going.lengths
    stride = _dot(step, step)
    growth = _dot(going.u, step) + stride / 2
    penalty = 1 + 1.5 * np.maximum(radius, np.minimum(multipliers.max(axis=1), 1e3 * (1 + radius)))
    exact = growth + penalty * (np.maximum(after, 0) - np.maximum(before, 0)).sum(axis=1)
    # The exact penalty refuses good steps along a curved surface (the Maratos effect); the Lagrangian does not.
    held = multipliers > 0
    squares = np.where(held | (after > 0), after**2, 0) - np.where(held | (before > 0), before**2, 0)
    smooth = growth + (multipliers * (after - before) + 2 * penalty[:, None] * squares).sum(axis=1)
    better = (exact < 1e-13 * penalty**2) | ((stride < 0.25) & (smooth < -1e-4 * stride))
    better &= _is_usable(gaps, normals)
    going.reach = np.where(better, np.minimum(1, 4 * going.reach), going.reach / 4)
    if better.any():
        _learn(
            going,
            step,
            step + _combined(multipliers, normals - going.normals),
            better & (going.conflicts == 0),
        )
        for whole, part in (
            (going.u, trial),
            (going.gaps, gaps),
            (going.normals, normals),
            (going.lengths, lengths),
        ):
            whole[better] = part[better]


def _learn(going: _Going, step: Array, change: Array, lanes: NDArray[np.bool_]) -> None:
    """Powell's damping keeps the matrix positive definite where the surface bends towards the origin."""
    if going.steps.shape[1] >= _MOST_UPDATES:
        going.steps = going.partners = going.steps[:, :0]
    bent = going.inverse(change[:, None])[:, 0]
    curvature, expected = _dot(step, change), _dot(change, bent)
    lanes = lanes & (curvature > 1e-3 * _dot(step, step))
    kept = np.where(curvature < 0.01 * expected, 0.99 * expected / (expected - curvature), 1)[:, None]
    step = kept * step + (1 - kept) * bent
    inverse = 1 / _dot(step, change)[:, None]
    partner = inverse * ((1 + inverse * expected[:, None]) / 2 * step - bent)
    lanes = lanes & np.isfinite(partner.sum(axis=1))
    going.steps = np.concatenate([going.steps, np.where(lanes[:, None], step, 0)[:, None]], axis=1)
    going.partners = np.concatenate([going.partners, np.where(lanes[:, None], partner, 0)[:, None]], axis=1)
