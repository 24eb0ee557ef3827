"""Counts failures among draws from the model, in constant memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.analyses.sampling.estimate import Estimate, binomial_interval, interval_around
from reliab_dsl.analyses.sampling.sampler import REPEATS, SampleBlock
from reliab_dsl.analyses.sampling.undefined import EXAMPLES
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import beta_of

DEFAULT_SAMPLES = 1_000_000
"""A choice: it gives a pf of 1e-3 with a c.o.v. of about 3 %."""
FEW_FAILURES = 10
"""Fewer failures make pf doubtful: 10 leave it a c.o.v. of 1 / sqrt(10), about 30 %."""
_FAILURES_FOR_REPEATS = 200
"""With fewer failures the scatter between repeats is too rough to replace the binomial error. A choice."""


@dataclass
class Tally:
    """Counts draws and `failures`, which include the `undefined` draws.

    The sums of products over chunks give the scatter between them.
    """

    samples: int = 0
    failures: int = 0
    undefined: int = 0
    examples: list[Array] = field(default_factory=list)
    chunks: int = 0
    products: tuple[int, int, int] = (0, 0, 0)
    history: list[tuple[int, float]] = field(default_factory=list)

    def add(self, chunk: Tally) -> None:
        """Takes in the count of one chunk."""
        self.samples += chunk.samples
        self.failures += chunk.failures
        self.undefined += chunk.undefined
        self.examples = (self.examples + chunk.examples)[:EXAMPLES]
        self.chunks += 1
        ff, fs, ss = self.products
        self.products = (ff + chunk.failures**2, fs + chunk.failures * chunk.samples, ss + chunk.samples**2)
        if not self.history or self.samples > 1.05 * self.history[-1][0]:
            self.history.append((self.samples, self.failures / self.samples))

    def estimate(self, from_repeats: bool = False) -> Estimate:
        """Gives pf with its binomial error, or with the error from the scatter between repeats."""
        pf = self.failures / self.samples
        error = math.sqrt(pf * (1 - pf) / self.samples)
        interval = binomial_interval(self.failures, self.samples)
        if from_repeats and self.chunks >= REPEATS and self.failures >= _FAILURES_FOR_REPEATS and pf < 1:
            ff, fs, ss = self.products
            # Repeats can agree exactly, as in one dimension. Each is still uncertain by a part of one draw.
            scatter = max(ff - 2 * pf * fs + pf**2 * ss, self.chunks / 4)
            error = math.sqrt(scatter * self.chunks / (self.chunks - 1)) / self.samples
            interval = interval_around(pf, error, self.chunks)
        if self.undefined:
            interval = (binomial_interval(self.failures - self.undefined, self.samples)[0], interval[1])
        examples = np.array(self.examples).T
        history = [*(point for point in self.history if point[0] < self.samples), (self.samples, pf)]
        return Estimate(pf, error, interval, self.samples, self.undefined / self.samples, examples, history)


def count_failures(blocks: Iterator[SampleBlock]) -> Tally:
    """Counts the draws of one chunk whose margin is negative or undefined."""
    tally = Tally()
    for block in blocks:
        margin = block.outputs[0]
        tally.samples += margin.size
        tally.failures += margin.size - int(np.count_nonzero(margin >= 0))
        if np.isnan(margin.min()):
            lanes = np.flatnonzero(np.isnan(margin))
            tally.undefined += lanes.size
            tally.examples += list(block.scores(lanes[: max(0, EXAMPLES - len(tally.examples))]).T)
    return tally


def check_failure_count(tally: Tally, fields: Fields, diagnostics: Diagnostics) -> Fields:
    """Adds what the count itself calls for, and puts an upper bound in the place of a count of zero."""
    upper = fields["interval"][1]
    if not tally.failures:
        diagnostics.doubts.append(
            f"no failure in {tally.samples:,} draw{'s' * (tally.samples > 1)}: pf is the upper end of its "
            f"95 % interval, {upper:.3g}, and beta a lower bound"
        )
        return {**fields, "pf": upper, "beta": beta_of(upper), "cov": None, "pf_bounds": (0.0, upper)}
    if tally.failures < FEW_FAILURES:
        diagnostics.doubts.append(
            f"only {tally.failures} of {tally.samples:,} draws fail, too few to rely on"
        )
    if tally.failures == tally.samples:
        diagnostics.warnings.append(
            "every draw fails; check that the limit states the condition for being safe"
        )
    return fields
