"""Each failure mode's share of pf."""

import numpy as np

from reliab_dsl.analyses.design_point.problem import LimitStateProblem
from reliab_dsl.analyses.sampling.sampler import CHUNK, sampler
from reliab_dsl.analyses.simulation.drivers import Simulation
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.system.labels import labels

_FAILURES_WANTED = 2000
_SMALLEST_SHARE = 5e-4


def mode_shares(problem: LimitStateProblem, answer: Simulation, seed: int) -> list[tuple[str, float]]:
    """Largest first. A draw that fails in several modes is divided equally among them."""
    modes = problem.region.modes
    if not modes or not answer.estimate.pf:
        return []
    if len(modes) == 1 and not answer.estimate.undefined:
        return [(labels(modes, problem.context)[0], 1.0)]
    failing = answer.failing or _crude_failures(problem, answer, seed)
    if not failing.count:
        return []
    occurs = dict(
        zip(
            problem.region.components,
            problem.space.function(problem.region.components)(failing.u) < 0,
            strict=True,
        )
    )
    within = np.array(
        [
            np.all([~failing.undefined, *(occurs[component] for component in mode.components)], axis=0)
            for mode in modes
        ]
    )
    shares = (within / np.maximum(within.sum(axis=0), 1)) @ failing.weights
    kept = np.flatnonzero(shares > _SMALLEST_SHARE)
    names = labels([modes[index] for index in kept], problem.context) if kept.size else []
    found = [
        *zip(names, shares[kept].tolist(), strict=True),
        ("undefined", float(failing.weights @ failing.undefined)),
    ]
    return sorted((one for one in found if one[1] > _SMALLEST_SHARE), key=lambda one: -one[1])


def _crude_failures(problem: LimitStateProblem, answer: Simulation, seed: int) -> FailureSample:
    space = problem.space
    drawing = sampler(space, [problem.margin], seed)
    samples = int(min(_FAILURES_WANTED / answer.estimate.pf, answer.estimate.evaluations, 4 * CHUNK))
    scores, undefined = [], []
    for block in (block for chunk in drawing.chunks(samples) for block in drawing.blocks(chunk)):
        lanes = np.flatnonzero(~(block.outputs[0] >= 0))
        scores.append(block.scores(lanes))
        undefined.append(np.isnan(block.outputs[0, lanes]))
    u = space.cholesky.coordinates(np.hstack(scores))
    return FailureSample(u, np.zeros(u.shape[1]), np.concatenate(undefined))
