"""The three ways of sampling a limit, drawing on one budget of evaluations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.design_point.problem import LimitStateProblem
from reliab_dsl.analyses.sampling.sampler import sampler, summaries
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance.estimator import Importance, Weighed
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import Mixture
from reliab_dsl.analyses.simulation.importance.poles import Sheet
from reliab_dsl.analyses.simulation.monte_carlo import Tally, count_failures
from reliab_dsl.analyses.simulation.subset import CHAIN, MOST_LEVELS, Subset, SubsetRun

GROUPS = 8
_MOST_EVALUATIONS = 100_000_000
_MOST_NUMBERS = 2_000_000_000
_USUAL_LEVELS = 7
_MOST_SHEETS = 16


class StoppingRule(NamedTuple):
    """`route` forces a method, and `samples` the size of its final run."""

    cov: float = 0.02
    seed: int = 1
    budget: int | None = None
    route: str | None = None
    samples: int | None = None


def rounded_up(samples: float, step: int) -> int:
    """Whole steps keep the draws the same between neighbouring rows of a sweep."""
    return max(1, math.ceil(samples / step)) * step


class EvaluationBudget:
    """`log_unit` is the logarithm of a probability near pf, in which weights are counted."""

    def __init__(self, problem: LimitStateProblem, rule: StoppingRule) -> None:
        self.problem, self.rule = problem, rule
        self.space, self.size = problem.space, problem.space.size
        self.budget = rule.budget or min(_MOST_EVALUATIONS, _MOST_NUMBERS // self.size) + (rule.samples or 0)
        self.spent = 0
        self.log_unit = 0.0
        self._session = problem.context.session
        self._margin = self.space.function([problem.margin])

    @cached_property
    def sheets(self) -> tuple[Sheet, ...]:
        poles = sorted(self.problem.far_side.poles, key=lambda pole: float(pole.u @ pole.u))
        return tuple(Sheet.at(pole, self.space) for pole in poles[:_MOST_SHEETS])

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def count(self, tally: Tally, samples: int) -> None:
        """Adds draws from the model itself."""
        samples = min(samples, self.left)
        drawing = sampler(self.space, [self.problem.margin], self.rule.seed)
        for chunk in summaries(self._session, drawing, samples, count_failures, tally.chunks):
            tally.add(chunk)
        self.spent += samples

    def weigh(self, mixture: Mixture, purpose: str, samples: int, earlier: Weighed | None = None) -> Weighed:
        """Adds draws from the mixture."""
        weighed, samples = earlier or Weighed(self.log_unit), min(samples, self.left)
        work = Importance(self._margin, mixture, self.log_unit, self.rule.seed, purpose, self.sheets)
        starts = enumerate(range(0, samples, work.chunk), weighed.chunks)
        chunks = ((number, min(work.chunk, samples - start)) for number, start in starts)
        with self._session.progress("importance sampling", samples) as advance:
            for chunk in self._session.executor.map(work, chunks):
                weighed.add(chunk)
                advance(chunk.samples)
        self.spent += samples
        return weighed

    def pilot(self, mixture: Mixture, number: int) -> Weighed | None:
        samples = min(self.left // 6, max(512, min(8192 if number else 2048, 800_000 // self.size)))
        if samples < (100 if number else 1):
            return None
        weighed = Weighed(self.log_unit)
        work = Importance(
            self._margin, mixture, self.log_unit, self.rule.seed, f"pilot {number}", self.sheets
        )
        weighed.add(work((0, samples)))
        self.spent += samples
        return weighed

    def explore(self, effort: int) -> SubsetRun:
        """A small subset simulation, which knows nothing of the design points."""
        affordable = self.left // 4 // (GROUPS * CHAIN)
        chains = min(effort * max(12, min(40, 20_000 // self.size)), max(2, affordable // _USUAL_LEVELS))
        levels = min(MOST_LEVELS, affordable // chains - 1)
        if levels < 0:
            nothing = FailureSample(np.empty((self.size, 0)), np.empty(0), np.empty(0, dtype=bool))
            return SubsetRun(np.zeros(GROUPS), np.zeros(GROUPS), 1.0, nothing, (), 0)
        subset = Subset(self.problem.distance, self.size, GROUPS, chains, self.rule.seed, None, levels)
        run = subset(-effort)
        self.spent += run.evaluations
        return run

    def repeat(self, subset: Subset, numbers: range) -> Iterator[SubsetRun]:
        """Only the first run keeps its draws, and the others one that is undefined."""
        with self._session.progress("subset simulation", len(numbers)) as advance:
            for number, run in zip(numbers, self._session.executor.map(subset, numbers), strict=True):
                self.spent += run.evaluations
                advance(1)
                example = np.flatnonzero(run.failing.undefined)[:1]
                yield run._replace(failing=run.failing.part(example)) if number else run
