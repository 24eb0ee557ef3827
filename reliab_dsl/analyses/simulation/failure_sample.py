"""Weighted draws that stand for the failure region."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from reliab_dsl.numerics.arrays import Array


@dataclass(frozen=True)
class FailureSample:
    """Failure samples, as the columns of `u`. `undefined` marks those that fail by having no value."""

    u: Array
    log_weights: Array
    undefined: Any

    @property
    def count(self) -> int:
        """Counts the samples."""
        return self.log_weights.size

    @property
    def weights(self) -> Array:
        """Gives weights that add up to 1."""
        scaled = np.exp(self.log_weights - self.log_weights.max(initial=-np.inf))
        return np.asarray(scaled / scaled.sum())

    @property
    def effective(self) -> float:
        """Gives Kish's effective sample size: how many equally weighted draws they are worth."""
        return 1 / float(np.square(self.weights).sum()) if self.count else 0.0

    def part(self, lanes: Any) -> FailureSample:
        """Selects some of the samples."""
        return FailureSample(self.u[:, lanes], self.log_weights[lanes], self.undefined[lanes])
