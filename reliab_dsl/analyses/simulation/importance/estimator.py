"""Importance sampling from a given mixture, in chunks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from reliab_dsl.analyses.sampling.estimate import Estimate, interval_around
from reliab_dsl.analyses.sampling.undefined import EXAMPLES
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import Mixture
from reliab_dsl.analyses.simulation.importance.poles import SHARE, Sheet
from reliab_dsl.model.joint import StandardFunction
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream

_CHUNK = 8192
_STEPS = 8
_NUMBERS_IN_CHUNK = 1_000_000


@dataclass
class Weighed:
    """Sums over the failing draws' weights, in units of exp(`log_unit`) so that their squares do not underflow.

    `failing` keeps the first chunk's draws, and `examples` some undefined ones. `slivers` is the part of
    the total that lies beside poles.
    """

    log_unit: float
    samples: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0
    undefined: float = 0.0
    slivers: float = 0.0
    failing: FailureSample | None = None
    examples: list[Array] = field(default_factory=list)
    history: list[tuple[int, float]] = field(default_factory=list)
    chunks: int = 0

    def add(self, chunk: Weighed) -> None:
        before, sum_before = self.samples, self.total
        self.chunks += 1
        self.samples += chunk.samples
        self.total += chunk.total
        self.squares += chunk.squares
        self.undefined += chunk.undefined
        self.slivers += chunk.slivers
        self.largest = max(self.largest, chunk.largest)
        self.failing = self.failing or chunk.failing
        self.examples = (self.examples + chunk.examples)[:EXAMPLES]
        # A chunk's history holds running sums.
        for count, total in chunk.history if self.chunks < 16 else chunk.history[-1:]:
            self.history.append(
                (before + count, (sum_before + total) / (before + count) * math.exp(self.log_unit))
            )

    @property
    def pf(self) -> float:
        return self.total / max(self.samples, 1) * math.exp(self.log_unit)

    @property
    def variance(self) -> float:
        """Of one draw's weight, over pf squared. The draws needed for a c.o.v. are this over its square."""
        return max(self.samples * self.squares / self.total**2 - 1, 0.0) if self.squares > 0 else math.inf

    @property
    def cov(self) -> float:
        return math.sqrt(self.variance / max(self.samples, 1))

    def estimate(self) -> Estimate:
        error = self.pf * self.cov if self.pf else 0.0
        undefined = self.undefined / max(self.samples, 1) * math.exp(self.log_unit)
        lower, upper = interval_around(self.pf, error)
        interval = (max(0.0, lower - undefined), upper)
        return Estimate(
            self.pf, error, interval, self.samples, undefined, np.array(self.examples).T, self.history
        )


@dataclass(frozen=True)
class Importance:
    """Weighs one chunk. It pickles. `purpose` keeps apart the streams of pilots and of the final run."""

    margin: StandardFunction
    mixture: Mixture
    log_unit: float
    seed: int
    purpose: str
    sheets: tuple[Sheet, ...] = ()

    @property
    def chunk(self) -> int:
        rows = max(self.mixture.bells[0].centre.size, len(self.mixture.bells))
        return max(256, min(_CHUNK, _NUMBERS_IN_CHUNK // rows))

    def __call__(self, chunk: tuple[int, int]) -> Weighed:
        number, count = chunk
        random = stream(self.seed, self.purpose, number)
        each = int(SHARE * count / len(self.sheets)) if self.sheets else 0
        sheets = self.sheets if each else ()
        u = self.mixture.draw(random, count - each * len(sheets))
        u = np.hstack([u, *(sheet.draw(random, each) for sheet in sheets)]) if sheets else u
        margins = self.margin(u)[0]
        lanes = np.flatnonzero(~(margins >= 0))
        u, undefined = u[:, lanes], np.isnan(margins[lanes])
        log_weights = self.mixture.log_weights(u)
        in_sliver = np.zeros(lanes.size, dtype=bool)
        if sheets and lanes.size:
            on_sheets = np.logaddexp.reduce([sheet.log_ratio(u) for sheet in sheets]) + math.log(each / count)
            on_bells = math.log1p(-each * len(sheets) / count) - log_weights
            log_weights, in_sliver = -np.logaddexp(on_sheets, on_bells), on_sheets > on_bells
        weights = np.exp(np.minimum(log_weights - self.log_unit, 300))
        likeliest = np.flatnonzero(undefined)[np.argsort(-weights[undefined])[:EXAMPLES]]
        return Weighed(
            self.log_unit,
            count,
            float(weights.sum()),
            float(np.square(weights).sum()),
            float(weights.max(initial=0)),
            float(weights[undefined].sum()),
            float(weights[in_sliver].sum()),
            FailureSample(u, log_weights, undefined) if number == 0 else None,
            list(u[:, likeliest].T),
            _running_sums(lanes, weights, count),
        )


def _running_sums(lanes: np.ndarray, weights: Array, count: int) -> list[tuple[int, float]]:
    """The draws are sorted by bell, so each step takes every few of them."""
    sums = np.cumsum(np.bincount(lanes % _STEPS, weights, _STEPS)).tolist()
    counts = np.cumsum([len(range(step, count, _STEPS)) for step in range(_STEPS)]).tolist()
    return list(zip(counts, sums, strict=True))
