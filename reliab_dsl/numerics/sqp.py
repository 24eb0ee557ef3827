"""The nearest point to the origin at which some functions are all at most zero, for many lanes at once.

Sequential quadratic programming (SQP) with a damped BFGS matrix and a backtracking line search (Nocedal and Wright,
Numerical Optimization, chapter 18). The first step is that of Hasofer, Lind, Rackwitz and Fiessler. Each
constraint is divided by the length of its gradient, so its scale has no effect, and every length below is in standard
deviations. Constants that are called choices are checked on tests/problems and tests/numerics/test_sqp.py.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.lcp import solve_lcp
from reliab_dsl.numerics.normal import TINY

Indices = NDArray[np.intp]
Constraints = Callable[[Array, Indices], tuple[Array, Array]]
"""Maps points (lane, coordinate) and their lanes' numbers to values (lane, constraint) and gradients."""

CONVERGED, STALLED, UNFINISHED, LOST = range(4)
"""How a lane ends: at a KKT point, with a vanishing step, at the iteration limit, or with no usable point."""
TOLERANCE, MOST_ITERATIONS, _MOST_UPDATES = 1e-6, 200, 60
"""The KKT error over 1 + |u|, the iteration limit, and the BFGS updates kept before a restart. Choices."""
_STATIONARITY_SLACK, _STALLED_SLACK = 10, 30
"""The factors on the tolerance for stationarity, and for a stalled lane, which rounding keeps from more. Choices."""
_STALL_FACTOR, _STALL_POWER = 1e-3, 1.2
"""A lane stalls with a step below factor * tolerance^power, far less than convergence needs. Choices."""
_FAR, _PLATEAU, _DIVERGED = 1e6, 0.99e6, 1e9
"""The cap on a scaled constraint, which it reaches where its gradient vanishes; a value that counts as capped; and
the |u| of a lane that has run away. Choices, far beyond any distance that has a probability."""
_INCONSISTENT_MULTIPLIER, _MOST_INCONSISTENT = 1e7, 3
"""Only the LCP's ridge bounds the multipliers of an inconsistent QP. Past this size over 1 + |u| a QP counts as
such, and past this many in a row its lane is lost. Choices."""
_SETTLING_ITERATION = 4
"""From when on a lane's tangent plane is believed about how far away its surface lies. A choice."""
_PRUNING_ITERATION, _PRUNING_GAP = 12, 3.0
"""When pruning starts, and how far behind a lane must be. Choices: Phi(-beta - 3) is below 0.3 % of Phi(-beta)."""
_LONGEST_STEP, _BACKTRACKING = 3, 4
"""A step is at most this plus |u| long. It shrinks by the factor when refused, and grows when taken. Choices."""
_PENALTY_FACTOR, _LARGEST_MULTIPLIER, _ROUNDING = 1.5, 1e3, 1e-13
"""An exact penalty must exceed the multipliers. The factor by which it does, the cap on them over 1 + |u|, and the
rise of the merit function, over the squared penalty, that passes for rounding. Choices."""
_SHORT_STEP, _SUFFICIENT_DECREASE = 0.5, 1e-4
"""Up to this length, a choice, the augmented Lagrangian may accept a step, with the usual constant of Armijo's rule."""
_LEAST_CURVATURE, _DAMPING = 1e-3, 0.01
"""The curvature along a step below which BFGS skips it, and the share of the expected curvature that damping keeps.
Choices; Powell's own share is 0.2."""


class SqpResult(NamedTuple):
    """Where each lane ended, and in which `state`.

    `scaled` holds the scaled constraints, `normals` their unit gradients, and `lengths` the lengths of the true
    gradients. At a solution, u = -sum(multiplier * normal).
    """

    state: Indices
    u: Array
    scaled: Array
    normals: Array
    lengths: Array
    multipliers: Array
    evaluations: Indices


@dataclass
class _SqpState:
    """The lanes that still iterate.

    `step_factor` is the line search's, and `inconsistent` counts the inconsistent QPs in a row. The inverse BFGS
    matrix is kept as I + S'P + P'S, with a row per update in `steps` S and `partners` P, so memory is linear in the
    dimension.
    """

    lanes: Indices
    u: Array
    scaled: Array
    normals: Array
    lengths: Array
    step_factor: Array
    inconsistent: Array
    steps: Array
    partners: Array

    def keep(self, chosen: NDArray[np.bool_]) -> None:
        """Drops all other lanes."""
        vars(self).update({name: rows[chosen] for name, rows in vars(self).items()})

    def times_inverse(self, vectors: Array) -> Array:
        """Multiplies each lane's rows by its inverse BFGS matrix."""
        if not self.steps.shape[1]:
            return vectors
        by_step, by_partner = vectors @ self.steps.mT, vectors @ self.partners.mT
        return np.asarray(vectors + by_step @ self.partners + by_partner @ self.steps)


def _dot(a: Array, b: Array) -> Any:
    return np.einsum("...i,...i->...", a, b)


def _norm(vectors: Array) -> Any:
    return np.sqrt(_dot(vectors, vectors))


def _weighted_sum(weights: Any, vectors: Array) -> Any:
    return np.einsum("lm,lmn->ln", weights, vectors)


@np.errstate(all="ignore")
def scale_constraints(values: Array, gradients: Array) -> tuple[Array, Array, Array]:
    """Gives the values and the gradients over the gradients' lengths, and those lengths."""
    # Squares of a margin's own size could overflow.
    largest = np.maximum(np.abs(gradients).max(axis=-1), TINY)
    lengths = largest * _norm(gradients / largest[..., None])
    lengths = np.maximum(lengths, np.maximum(np.abs(values) / _FAR, TINY))
    return values / lengths, gradients / lengths[..., None], lengths


@np.errstate(all="ignore")
def nearest_points(
    constraints: Constraints,
    starts: Array,
    tolerance: float = TOLERANCE,
    prune: bool = False,
    iterations: int = 0,
    reach: float = np.inf,
) -> SqpResult:
    """Minimises |u| under the constraints from each row of `starts`.

    With `prune`, a slow lane is dropped when it is far behind one that has converged. So is one that settles
    beyond `reach`.
    """
    result, live = _start(constraints, starts)
    iterations, nearest = iterations or MOST_ITERATIONS, np.inf
    for iteration in range(iterations + 1):
        if not live.lanes.size:
            break
        direction, multipliers = _solve_qp(live)
        cutoff = nearest + _PRUNING_GAP if prune and iteration > _PRUNING_ITERATION else np.inf
        cutoff = min(cutoff, reach if iteration > _SETTLING_ITERATION else np.inf)
        states = _states(live, direction, multipliers, tolerance, cutoff)
        if (done := (states != UNFINISHED) | (iteration == iterations)).any():
            _record(result, live, done, states, direction, multipliers)
            nearest = min(nearest, _norm(live.u)[states == CONVERGED].min(initial=np.inf))
            live.keep(~done)
        if live.lanes.size:
            result.evaluations[live.lanes] += 1
            _try_step(live, constraints, direction[~done], multipliers[~done])
    return result


def _start(constraints: Constraints, starts: Array) -> tuple[SqpResult, _SqpState]:
    """Gives a result in which every lane is lost, and the state of those whose start is usable."""
    count, size = starts.shape
    lanes, none = np.arange(count), np.empty((count, 0, size))
    u, (scaled, normals, lengths) = starts.copy(), scale_constraints(*constraints(starts, lanes))
    live = _SqpState(lanes, u, scaled, normals, lengths, np.ones(count), np.zeros(count), none, none)
    # Selecting lanes copies them, so the result has the first arrays to itself.
    live.keep(_is_usable(scaled, normals))
    return SqpResult(np.full(count, LOST), u, scaled, normals, lengths, 0 * scaled, np.ones_like(lanes)), live


def _is_usable(scaled: Array, normals: Array) -> Any:
    """Tells for each lane that no constraint is undefined, or violated on a plateau."""
    return np.isfinite(scaled.sum(axis=1) + normals.sum(axis=(1, 2))) & (scaled.max(axis=1) < _PLATEAU)


def _solve_qp(live: _SqpState) -> tuple[Array, Array]:
    """Gives the search directions and the multipliers, from the dual of the QP, and counts inconsistent QPs."""
    images = live.times_inverse(np.concatenate([live.u[:, None], live.normals], axis=1))
    products = live.normals @ images.mT
    multipliers = solve_lcp(products[:, :, 1:], live.scaled - products[:, :, 0])
    is_inconsistent = multipliers.max(axis=1) > _INCONSISTENT_MULTIPLIER * (1 + _norm(live.u))
    live.inconsistent = np.where(is_inconsistent, live.inconsistent + 1, 0)
    return -images[:, 0] - _weighted_sum(multipliers, images[:, 1:]), multipliers


def _states(live: _SqpState, direction: Array, multipliers: Array, tolerance: float, cutoff: float) -> Any:
    """Gives each lane's state. One that cannot end nearer to the origin than `cutoff` is lost."""
    radius, length, violation = _norm(live.u), _norm(direction), live.scaled.max(axis=1)
    stationarity = _norm(live.u + _weighted_sum(multipliers, live.normals)) / _STATIONARITY_SLACK
    error = np.maximum(np.maximum(stationarity, length), violation) / (1 + radius)
    stalled = live.step_factor * length < _STALL_FACTOR * tolerance**_STALL_POWER
    states = np.where(stalled, STALLED, UNFINISHED)
    states[(live.inconsistent > _MOST_INCONSISTENT) | ~(radius + length < _DIVERGED)] = LOST
    states[radius + np.maximum(violation, 0) > cutoff] = LOST
    states[error < np.where(stalled, _STALLED_SLACK * tolerance, tolerance)] = CONVERGED
    return states


def _record(
    result: SqpResult, live: _SqpState, done: Any, states: Any, direction: Array, multipliers: Array
) -> None:
    """Writes the lanes that are done into the result. A converged one takes its last step, which costs nothing."""
    u = live.u + np.where((states == CONVERGED)[:, None], direction, 0)
    parts = states, u, live.scaled, live.normals, live.lengths, multipliers
    for whole, part in zip(result, parts, strict=False):
        whole[live.lanes[done]] = part[done]


def _try_step(live: _SqpState, constraints: Constraints, direction: Array, multipliers: Array) -> None:
    """Evaluates one point of the line search in each lane, and moves the lanes in which it is better."""
    share = live.step_factor * np.minimum(1, (_LONGEST_STEP + _norm(live.u)) / _norm(direction))
    step = share[:, None] * direction
    trial = live.u + step
    values, gradients = constraints(trial, live.lanes)
    scaled, normals, lengths = scale_constraints(values, gradients)
    better = _lowers_merit(live, step, values / live.lengths, multipliers) & _is_usable(scaled, normals)
    live.step_factor = np.minimum(1, live.step_factor * np.where(better, _BACKTRACKING, 1 / _BACKTRACKING))
    if better.any():
        change = step + _weighted_sum(multipliers, normals - live.normals)
        _update_bfgs(live, step, change, better & (live.inconsistent == 0))
        live.u[better], live.scaled[better] = trial[better], scaled[better]
        live.normals[better], live.lengths[better] = normals[better], lengths[better]


def _lowers_merit(live: _SqpState, step: Array, after: Array, multipliers: Array) -> Any:
    """Tells for each lane whether a step that leads to the scaled constraints `after` lowers a merit function."""
    before, radius, square = live.scaled, _norm(live.u), _dot(step, step)
    growth = _dot(live.u, step) + square / 2
    largest = np.minimum(multipliers.max(axis=1), _LARGEST_MULTIPLIER * (1 + radius))
    penalty = 1 + _PENALTY_FACTOR * np.maximum(radius, largest)
    exact = growth + penalty * (np.maximum(after, 0) - np.maximum(before, 0)).sum(axis=1)
    # The exact penalty refuses good steps along a curved surface (the Maratos effect); the Lagrangian does not.
    active = multipliers > 0
    squares = np.where(active | (after > 0), after**2, 0) - np.where(active | (before > 0), before**2, 0)
    lagrangian = growth + (multipliers * (after - before) + 2 * penalty[:, None] * squares).sum(axis=1)
    is_sufficient = (square < _SHORT_STEP**2) & (lagrangian < -_SUFFICIENT_DECREASE * square)
    return (exact < _ROUNDING * penalty**2) | is_sufficient


def _update_bfgs(live: _SqpState, step: Array, change: Array, lanes: NDArray[np.bool_]) -> None:
    """Updates the chosen lanes' matrices with the `change` of the Lagrangian's gradient along a step.

    Powell's damping keeps a matrix positive definite where the surface bends towards the origin.
    """
    if live.steps.shape[1] >= _MOST_UPDATES:
        live.steps = live.partners = live.steps[:, :0]
    image = live.times_inverse(change[:, None])[:, 0]
    curvature, expected = _dot(step, change), _dot(change, image)
    lanes = lanes & (curvature > _LEAST_CURVATURE * _dot(step, step))
    kept = np.where(curvature < _DAMPING * expected, (1 - _DAMPING) * expected / (expected - curvature), 1)
    step = kept[:, None] * step + (1 - kept[:, None]) * image
    inverse = 1 / _dot(step, change)[:, None]
    partner = inverse * ((1 + inverse * expected[:, None]) / 2 * step - image)
    lanes = lanes & np.isfinite(partner.sum(axis=1))
    live.steps = np.concatenate([live.steps, np.where(lanes[:, None], step, 0)[:, None]], axis=1)
    live.partners = np.concatenate([live.partners, np.where(lanes[:, None], partner, 0)[:, None]], axis=1)
