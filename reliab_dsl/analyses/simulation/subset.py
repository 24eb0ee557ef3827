"""Subset simulation (Au and Beck, 2001), with the conditional sampling of Papaioannou et al. (2015).

The usual error formula ignores how the levels depend on each other, and comes out too small. Here the draws form
groups that never mix, and the error is the scatter between the groups' estimates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.system.distance import Distance
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream

CHAIN = 10
"""States per chain, which makes each level's probability a tenth."""
MOST_LEVELS = 40
_ACCEPTANCE = 0.38
_POINTS_KEPT = 1600


class Level(NamedTuple):
    threshold: float
    stride: float


class SubsetRun(NamedTuple):
    """`estimates` and `undefined` hold one probability per group. If no draw failed, `bound` is the last level's."""

    estimates: Array
    undefined: Array
    bound: float
    failing: FailureSample
    levels: tuple[Level, ...]
    evaluations: int

    @property
    def pf(self) -> float:
        return float(self.estimates.mean())

    @property
    def cov(self) -> float:
        """A few groups can agree by chance, so it is at least what mildly dependent draws would give."""
        per_chain = CHAIN + len(self.levels) * (CHAIN - 1)
        least = (2.5 * len(self.levels) + 1) * (CHAIN - 1) * per_chain / (CHAIN * max(self.evaluations, 1))
        return max(relative_error(self.estimates), math.sqrt(least))


@dataclass(frozen=True)
class Subset:
    """With `levels` given, a run repeats them, and each group's estimate is unbiased. Else it finds its own."""

    distance: Distance
    size: int
    groups: int
    chains: int
    seed: int
    levels: tuple[Level, ...] | None = None
    most_levels: int = MOST_LEVELS

    def __call__(self, number: int) -> SubsetRun:
        random = stream(self.seed, "subset", number)
        lanes = self.groups * self.chains
        states = random.standard_normal((CHAIN, self.size, lanes))
        distances = self.distance(states.transpose(1, 0, 2).reshape(self.size, -1)).reshape(CHAIN, lanes)
        shares, stride = np.ones(self.groups), 0.6
        levels: list[Level] = []
        while len(levels) < (self.most_levels if self.levels is None else len(self.levels)):
            threshold, stride = self.levels[len(levels)] if self.levels else (_threshold(distances), stride)
            within = (distances <= threshold).T.reshape(self.groups, -1)
            if not threshold >= 0 or not within.any():
                break
            shares *= within.mean(axis=1)
            lane, step = np.divmod(_resampled(within, self.chains, random), CHAIN)
            states[0], distances[0] = states[step, :, lane].T, distances[step, lane]
            stride = self._walk(states, distances, Level(threshold, stride), random)
            levels.append(Level(threshold, stride))
        return self._counted(states, distances, shares, tuple(levels))

    def _walk(self, states: Array, distances: Array, level: Level, random: np.random.Generator) -> float:
        stride = level.stride
        for step in range(1, CHAIN):
            proposed = random.standard_normal(out=states[step])
            proposed *= stride
            proposed += math.sqrt(1 - stride**2) * states[step - 1]
            distances[step] = self.distance(proposed)
            refused = distances[step] > level.threshold
            np.copyto(proposed, states[step - 1], where=refused)
            np.copyto(distances[step], distances[step - 1], where=refused)
            if self.levels is None:
                stride = min(
                    1.0, stride * math.exp(1 - _ACCEPTANCE - np.count_nonzero(refused) / refused.size)
                )
        return stride

    def _counted(
        self, states: Array, distances: Array, shares: Array, levels: tuple[Level, ...]
    ) -> SubsetRun:
        def per_group(marked: np.ndarray) -> Array:
            estimates: Array = shares * marked.T.reshape(self.groups, -1).mean(axis=1)
            return estimates

        lane, step = np.nonzero((distances < 0).T & np.repeat(shares > 0, self.chains)[:, None])
        every = max(1, math.ceil(lane.size / _POINTS_KEPT))
        lane, step = lane[::every], step[::every]
        failing = FailureSample(
            states[step, :, lane].T, np.log(shares[lane // self.chains]), np.isinf(distances[step, lane])
        )
        evaluations = distances.size + len(levels) * distances[1:].size
        estimates, undefined = per_group(distances < 0), per_group(distances == -np.inf)
        return SubsetRun(estimates, undefined, float(shares.mean()), failing, levels, evaluations)


def _threshold(distances: Array) -> float:
    """The next level, or NaN when the draws all lie on one plateau."""
    rank = distances.size // CHAIN
    threshold = float(np.partition(distances, rank, axis=None)[rank])
    if threshold >= 0 and np.mean(distances <= threshold) > 0.7:
        below = distances[distances < threshold]
        return float(below.max()) if below.size else math.nan
    return threshold if threshold < math.inf else math.nan


def _resampled(within: np.ndarray, chains: int, random: np.random.Generator) -> np.ndarray:
    """Evenly spaced survivors of each group. A group without any borrows some, and keeps its estimate of zero."""
    survivors, counts = np.flatnonzero(within), within.sum(axis=1)
    spacing = (np.arange(chains) + random.random((len(counts), 1))) / chains
    places = (np.cumsum(counts) - counts)[:, None] + (spacing * counts[:, None]).astype(int)
    return np.asarray(survivors[np.minimum(places, survivors.size - 1).ravel()])


def relative_error(estimates: Array) -> float:
    mean = estimates.mean()
    return float((estimates / mean).std(ddof=1)) / math.sqrt(estimates.size) if mean > 0 else math.inf
