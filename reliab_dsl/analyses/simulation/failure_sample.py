"""Weighted draws that stand for the failure region."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from reliab_dsl.numerics.arrays import Array


@dataclass(frozen=True)
class FailureSample:
    """`u` has a column per draw. `undefined` marks the draws that fail by having no value."""

    u: Array
    log_weights: Array
    undefined: Any

    @property
    def count(self) -> int:
        return self.log_weights.size

    @property
    def weights(self) -> Array:
        """They add up to 1."""
        scaled = np.exp(self.log_weights - self.log_weights.max(initial=-np.inf))
        weights: Array = scaled / scaled.sum()
        return weights

    @property
    def effective(self) -> float:
        """How many equally weighted draws they are worth."""
        return 1 / float(np.square(self.weights).sum()) if self.count else 0.0

    def part(self, lanes: Any) -> FailureSample:
        return FailureSample(self.u[:, lanes], self.log_weights[lanes], self.undefined[lanes])
