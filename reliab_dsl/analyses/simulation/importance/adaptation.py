"""Chooses the mixture to draw from, and tells how many draws it will need."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.design_point.problem import LimitStateProblem
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance import active_subspace
from reliab_dsl.analyses.simulation.importance.cross_entropy import fitted
from reliab_dsl.analyses.simulation.importance.estimator import Weighed
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import (
    Mixture,
    all_round,
    blend,
    defended,
    on_centres,
)
from reliab_dsl.analyses.simulation.subset import SubsetRun
from reliab_dsl.numerics.arrays import Array

_GOOD_ENOUGH = 24.0
"""A variance per draw below which another round of fitting costs more than it saves."""
_ROUNDS = 5
_SEARCHES = 4
_RING = 12
_STRAYS = 0.004
"""The share of pf that may lie where the mixture hardly reaches. It is small against the usual error."""
_DRAWS_PER_CHAIN_STATE = 1 / 8

Pilot = Callable[[Mixture, int], Weighed | None]
"""Tries a mixture in a numbered round. None when the budget allows no more."""


class Proposal(NamedTuple):
    """`variance` is that of one draw over pf squared: the larger of the pilot's, and what the explorers imply."""

    mixture: Mixture
    variance: float
    pf: float
    fits: int


def centres(problem: LimitStateProblem) -> list[Array]:
    points = problem.region.points if problem.sign > 0 else []
    return [point.u for point in (*points, *problem.undefined_points) if point.distance < 1e3]


def _overweights(mixture: Mixture, failing: FailureSample, pf: float) -> Array:
    """The weight that each draw would get from the mixture, over pf."""
    return np.exp(np.minimum(mixture.log_weights(failing.u) - math.log(pf), 200))


def implied_variance(mixture: Mixture, failing: FailureSample, pf: float) -> float:
    """A pilot cannot see what its mixture misses. Draws that reached the failure region another way can."""
    ratios = _overweights(mixture, failing, pf)
    order = np.argsort(ratios)
    ratios, weights = ratios[order], failing.weights[order]
    kept = np.cumsum(weights) - weights <= 1 - _STRAYS
    return float(ratios[kept] @ weights[kept]) - 1


def propose(problem: LimitStateProblem, explored: SubsetRun, pilot: Pilot) -> Proposal | None:
    """None when no draw from any mixture fails."""
    size, witnesses = problem.space.size, explored.failing
    reach = float(np.median(np.linalg.norm(witnesses.u, axis=0)) ** 2 - size) if witnesses.count else 25.0
    reach = math.sqrt(max(reach, 4.0))
    best: Proposal | None = None
    basis: Array | None = None
    searches = fits = 0
    core = on_centres(found) if (found := centres(problem)) else None
    mixture = defended(core, reach) if core else all_round(size, reach)
    while (trial := pilot(mixture, searches + fits)) is not None:
        pf = (
            trial.pf
            if trial.cov < 0.15 and trial.pf > explored.pf
            else max(explored.pf, trial.pf * (trial.cov < 0.5))
        )
        implied = implied_variance(mixture, witnesses, pf) if witnesses.count and pf > 0 else 0.0
        variance = max(trial.variance, implied)
        if best is None or variance < best.variance:
            best = Proposal(mixture, variance, pf or trial.pf, fits)
        elif fits > 2:
            break
        if variance < _GOOD_ENOUGH or fits == _ROUNDS or (fits and variance < 3 * _GOOD_ENOUGH):
            break
        draws = witnesses if implied > trial.variance or not trial.failing else trial.failing
        if _may_hide_points(problem) and draws.count and not fits and searches < _SEARCHES:
            searches += 1
            if problem.region.search_from(draws.u[:, np.argsort(-mixture.log_weights(draws.u))[:200]].T):
                core, best = on_centres(centres(problem)), None
                mixture = defended(core, reach)
                continue
        draws, worth = _teachers(trial, witnesses, implied)
        if not draws.count:
            break
        if not fits:
            basis = active_subspace.active_directions(problem.region, draws.u, centres(problem))
        fits += 1
        mixture = _refitted(draws, worth, core, basis, 1 if fits == 1 and core else 2**fits, reach)
    return best if best and best.pf > 0 else None


def _may_hide_points(problem: LimitStateProblem) -> bool:
    """On a ring or a sphere of design points, more searches only find more of the same."""
    if problem.sign < 0:
        return False
    return sum(point.is_on_ring for point in problem.region.design_points) < _RING


def _refitted(
    draws: FailureSample, worth: float, core: Mixture | None, basis: Array | None, clusters: int, reach: float
) -> Mixture:
    if basis is not None:
        within = FailureSample(basis @ draws.u, draws.log_weights, draws.undefined)
        fit = _refitted(within, worth, core and active_subspace.projected(core, basis), None, clusters, reach)
        return blend((0.97, active_subspace.lifted(fit, basis)), (0.03, all_round(len(draws.u), reach)))
    fit = fitted(draws, worth, core, clusters)
    return blend((0.8, fit), (0.2, defended(core or fit, reach)))


def _teachers(trial: Weighed, witnesses: FailureSample, implied: float) -> tuple[FailureSample, float]:
    """The draws to fit to. Half of the explorers are held back, so that they can still judge the fit."""
    half = witnesses.part(slice(witnesses.count // 2))
    worth = half.effective * _DRAWS_PER_CHAIN_STATE
    if (
        trial.failing is not None
        and min(trial.failing.effective, trial.samples / (1 + max(implied, 0))) >= worth
    ):
        return trial.failing, trial.failing.effective
    return half, worth
