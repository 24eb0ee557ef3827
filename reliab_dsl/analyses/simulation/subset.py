"""Subset simulation (Au and Beck, 2001), with the conditional sampling of Papaioannou et al. (2015).

The usual error formula ignores how the levels depend on each other, and comes out too small. Here the draws form
groups that never mix, and the error is the scatter between the groups' estimates.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream

CHAIN = 10
"""States per chain, which makes each level's probability a tenth, as in Au and Beck."""
GROUPS, LEAST_CHAINS, MOST_LEVELS, _SAMPLES_KEPT = 8, 2, 40, 1600
"""The independent groups of a run, the fewest chains in one, the most levels, and the failure samples kept. Choices."""
FIRST_STEP_SIZE, _ACCEPTANCE = 0.6, 0.38
"""The first sd of a step, as in Papaioannou et al., and the acceptance rate aimed at: a choice near their 0.44."""
_CORRELATION_FACTOR, _PLATEAU_SHARE = 2.5, 0.7
"""The least factor by which correlation in the chains is taken to raise a level's variance (1 + gamma in Au and Beck),
and the share of the draws within a level that shows a plateau. Choices."""


class Level(NamedTuple):
    """An intermediate failure region, at or below `threshold`, with the sd of a chain's steps in it."""

    threshold: float
    step_size: float

    def adapt(self, surplus: float) -> "Level":
        """Gives the level with longer steps if the acceptance rate has a surplus over its aim, else shorter ones."""
        return Level(self.threshold, min(1.0, self.step_size * math.exp(surplus)))


def conditional_step(
    function: Callable[[Array], Array], u: Array, values: Array, level: Level, random: Generator, out: Array
) -> tuple[Array, int]:
    """Moves chains from the columns of u, at which the function has `values`, to those of `out`.

    The step leaves the standard normal density unchanged, so it is refused only where it leaves the level. Gives the
    function's new values and the number of refusals.
    """
    random.standard_normal(out=out)
    out *= level.step_size
    out += math.sqrt(1 - level.step_size**2) * u
    tried = function(out)
    refused = tried > level.threshold
    np.copyto(out, u, where=refused)
    return np.where(refused, values, tried), int(np.count_nonzero(refused))


class SubsetRun(NamedTuple):
    """The outcome of one run, with its failure samples.

    `estimates` and `undefined` hold one probability per group. If no draw failed, `bound` is the last level's.
    """

    estimates: Array
    undefined: Array
    bound: float
    failing: FailureSample
    levels: tuple[Level, ...]
    evaluations: int

    @property
    def pf(self) -> float:
        """Gives the mean of the groups' estimates."""
        return float(self.estimates.mean())

    @property
    def evaluations_per_chain(self) -> int:
        """Counts a chain's states through all levels."""
        return CHAIN + len(self.levels) * (CHAIN - 1)

    @property
    def cov(self) -> float:
        """Gives the c.o.v. of pf, but at least that of mildly dependent draws, as few groups can agree by chance."""
        variance = (_CORRELATION_FACTOR * len(self.levels) + 1) * (CHAIN - 1)
        least = variance * self.evaluations_per_chain / (CHAIN * max(self.evaluations, 1))
        return max(relative_error(self.estimates), math.sqrt(least))


@dataclass(frozen=True)
class SubsetSimulation:
    """Makes numbered runs. It finds its own levels, or repeats given ones so that each estimate is unbiased."""

    distance: Callable[[Array], Array]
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
        shares = np.ones(self.groups)
        levels: list[Level] = []
        while len(levels) < (self.most_levels if self.levels is None else len(self.levels)):
            step_size = levels[-1].step_size if levels else FIRST_STEP_SIZE
            level = self.levels[len(levels)] if self.levels else Level(_threshold(distances), step_size)
            within = (distances <= level.threshold).T.reshape(self.groups, -1)
            if not level.threshold >= 0 or not within.any():
                break
            shares *= within.mean(axis=1)
            lane, step = np.divmod(_seeds(within, self.chains, random), CHAIN)
            states[0], distances[0] = states[step, :, lane].T, distances[step, lane]
            levels.append(self._run_chains(states, distances, level, random))
        return self._count(states, distances, shares, tuple(levels))

    def _run_chains(self, states: Array, distances: Array, level: Level, random: Generator) -> Level:
        """Fills the chains from their first states, and gives the level with its step size as adapted."""
        for step in range(1, CHAIN):
            last = states[step - 1], distances[step - 1]
            distances[step], refused = conditional_step(self.distance, *last, level, random, states[step])
            if self.levels is None:
                level = level.adapt(1 - _ACCEPTANCE - refused / distances.shape[1])
        return level

    def _count(self, states: Array, distances: Array, shares: Array, levels: tuple[Level, ...]) -> SubsetRun:
        """Counts the failures in the last level, whose probability in each group is `shares`."""

        def per_group(marked: np.ndarray) -> Array:
            return np.asarray(shares * marked.T.reshape(self.groups, -1).mean(axis=1))

        lane, step = np.nonzero((distances < 0).T & np.repeat(shares > 0, self.chains)[:, None])
        every = max(1, math.ceil(lane.size / _SAMPLES_KEPT))
        lane, step = lane[::every], step[::every]
        log_weights = np.log(shares[lane // self.chains])
        failing = FailureSample(states[step, :, lane].T, log_weights, np.isinf(distances[step, lane]))
        evaluations = distances.size + len(levels) * distances[1:].size
        estimates, undefined = per_group(distances < 0), per_group(distances == -np.inf)
        return SubsetRun(estimates, undefined, float(shares.mean()), failing, levels, evaluations)


def _threshold(distances: Array) -> float:
    """Gives the next level's threshold, or NaN when the draws all lie on one plateau."""
    rank = distances.size // CHAIN
    threshold = float(np.partition(distances, rank, axis=None)[rank])
    if threshold >= 0 and np.mean(distances <= threshold) > _PLATEAU_SHARE:
        below = distances[distances < threshold]
        return float(below.max()) if below.size else math.nan
    return threshold if threshold < math.inf else math.nan


def _seeds(within: np.ndarray, chains: int, random: Generator) -> np.ndarray:
    """Picks evenly spaced survivors of each group. A group without any borrows some, and keeps its estimate of 0."""
    survivors, counts = np.flatnonzero(within), within.sum(axis=1)
    spacing = (np.arange(chains) + random.random((len(counts), 1))) / chains
    places = (np.cumsum(counts) - counts)[:, None] + (spacing * counts[:, None]).astype(int)
    return np.asarray(survivors[np.minimum(places, survivors.size - 1).ravel()])


def relative_error(estimates: Array) -> float:
    """Gives the c.o.v. of the mean of independent estimates."""
    mean = estimates.mean()
    return float((estimates / mean).std(ddof=1)) / math.sqrt(estimates.size) if mean > 0 else math.inf
