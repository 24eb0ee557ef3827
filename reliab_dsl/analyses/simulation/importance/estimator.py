"""Importance sampling from a given mixture, in chunks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from reliab_dsl.analyses.sampling.estimate import Estimate, interval_around
from reliab_dsl.analyses.sampling.undefined import EXAMPLES
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance.blend import Density
from reliab_dsl.analyses.simulation.importance.poles import SingularityComponent
from reliab_dsl.model.joint import StandardFunction, StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream

_SMALLEST_CHUNK, _CHUNK, _NUMBERS_IN_CHUNK = 512, 8192, 1_000_000
"""The draws in a chunk. Choices between the overhead of a chunk and its memory."""
_STEPS, _DETAILED_CHUNKS = 8, 16
"""The points that each of the first so many chunks adds to the convergence plot. Choices."""
_POLE_SHARE, _LARGEST_LOG_WEIGHT = 0.3, 300
"""The share of the draws for all singularity components, a choice; and a cap below 354, where squares overflow."""


@dataclass
class ImportanceSums:
    """The importance-sampling sums of the failing draws' weights, in units of exp(`log_unit`) against underflow.

    `failing` keeps the first chunk's draws, and `examples` some undefined ones. `beside_poles` is the part of
    the total that lies beside poles.
    """

    log_unit: float
    samples: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0
    undefined: float = 0.0
    beside_poles: float = 0.0
    failing: FailureSample | None = None
    examples: list[Array] = field(default_factory=list)
    history: list[tuple[int, float]] = field(default_factory=list)
    chunks: int = 0

    def add(self, chunk: ImportanceSums) -> None:
        """Adds the sums of one chunk."""
        before, sum_before = self.samples, self.total
        self.chunks += 1
        self.samples += chunk.samples
        self.total += chunk.total
        self.squares += chunk.squares
        self.undefined += chunk.undefined
        self.beside_poles += chunk.beside_poles
        self.largest = max(self.largest, chunk.largest)
        self.failing = self.failing or chunk.failing
        self.examples = (self.examples + chunk.examples)[:EXAMPLES]
        # A chunk's history holds running sums.
        for count, total in chunk.history if self.chunks < _DETAILED_CHUNKS else chunk.history[-1:]:
            mean = (sum_before + total) / (before + count)
            self.history.append((before + count, mean * math.exp(self.log_unit)))

    @property
    def pf(self) -> float:
        """Gives the mean weight, in which a safe draw counts as 0."""
        return self.total / max(self.samples, 1) * math.exp(self.log_unit)

    @property
    def variance(self) -> float:
        """Gives the variance of one draw's weight over pf squared. A c.o.v. needs this over its square in draws."""
        return max(self.samples * self.squares / self.total**2 - 1, 0.0) if self.squares > 0 else math.inf

    @property
    def cov(self) -> float:
        """Gives the c.o.v. of pf."""
        return math.sqrt(self.variance / max(self.samples, 1))

    def estimate(self, space: StandardSpace) -> Estimate:
        """Gives pf with its error and interval."""
        error = self.pf * self.cov if self.pf else 0.0
        undefined = self.undefined / max(self.samples, 1) * math.exp(self.log_unit)
        lower, upper = interval_around(self.pf, error)
        examples = space.scores(np.array(self.examples).T) if undefined else np.array(self.examples).T
        interval = (max(0.0, lower - undefined), upper)
        return Estimate(self.pf, error, interval, self.samples, undefined, examples, self.history)


@dataclass(frozen=True)
class ImportanceSampler:
    """Draws and weighs one chunk. It pickles. `purpose` keeps apart the streams of trials and of the final run."""

    margin: StandardFunction
    size: int
    mixture: Density
    singularities: tuple[SingularityComponent, ...]
    log_unit: float
    seed: int
    purpose: str

    @property
    def chunk(self) -> int:
        """Gives the draws in a full chunk."""
        rows = max(self.size, self.mixture.terms)
        return max(_SMALLEST_CHUNK, min(_CHUNK, _NUMBERS_IN_CHUNK // rows))

    def __call__(self, chunk: tuple[int, int]) -> ImportanceSums:
        number, count = chunk
        random = stream(self.seed, self.purpose, number)
        each = int(_POLE_SHARE * count / len(self.singularities)) if self.singularities else 0
        singularities = self.singularities if each else ()
        u = self.mixture.draw(random, count - each * len(singularities))
        u = np.hstack([u, *(one.draw(random, each) for one in singularities)]) if each else u
        margins = self.margin(u)[0]
        lanes = np.flatnonzero(~(margins >= 0))
        u, undefined = u.take(lanes, axis=1), np.isnan(margins[lanes])
        log_weights, beside_poles = self.mixture.log_weights(u), np.zeros(lanes.size, dtype=bool)
        if each and lanes.size:
            by_poles = np.logaddexp.reduce([one.log_ratio(u) for one in singularities]) + math.log(
                each / count
            )
            by_mixture = math.log1p(-each * len(singularities) / count) - log_weights
            log_weights, beside_poles = -np.logaddexp(by_poles, by_mixture), by_poles > by_mixture
        weights = np.exp(np.minimum(log_weights - self.log_unit, _LARGEST_LOG_WEIGHT))
        likeliest = np.flatnonzero(undefined)[np.argsort(-weights[undefined])[:EXAMPLES]]
        return ImportanceSums(
            self.log_unit,
            count,
            float(weights.sum()),
            float(np.square(weights).sum()),
            float(weights.max(initial=0)),
            float(weights[undefined].sum()),
            float(weights[beside_poles].sum()),
            FailureSample(u, log_weights, undefined) if number == 0 else None,
            list(u[:, likeliest].T),
            _running_sums(lanes, weights, count),
        )


def _running_sums(lanes: np.ndarray, weights: Array, count: int) -> list[tuple[int, float]]:
    """Gives draws and summed weights at each step. The draws are sorted by Gaussian, so a step takes every few."""
    sums = np.cumsum(np.bincount(lanes % _STEPS, weights, _STEPS)).tolist()
    counts = np.cumsum([len(range(step, count, _STEPS)) for step in range(_STEPS)]).tolist()
    return list(zip(counts, sums, strict=True))
