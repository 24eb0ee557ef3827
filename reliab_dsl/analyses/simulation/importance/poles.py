"""Draws that hug a pole of the margin, where failure lies in a sliver too thin for any normal density."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from reliab_dsl.analyses.design_point.discontinuities import Crossing
from reliab_dsl.model.joint import StandardFunction, StandardSpace
from reliab_dsl.numerics.arrays import Array

SHARE = 0.3
"""Of all draws, for the sheets together."""
_LOG_THINNEST = math.log(1e-10)
_SECANT_STEPS = 6


@dataclass(frozen=True)
class Sheet:
    """Standard normal across `direction`. Along it, the distance from the pole is uniform in its logarithm, up to 1.

    The density is exact however well the pole is located, since drawing and weighing locate it alike. It pickles.
    """

    divisor: StandardFunction
    direction: Array
    reach: float

    @classmethod
    def at(cls, crossing: Crossing, space: StandardSpace) -> Sheet:
        return cls(
            space.function([crossing.component]), crossing.direction, float(crossing.u @ crossing.direction)
        )

    def _pole(self, feet: Array) -> Array:
        place, step = np.full(feet.shape[1], self.reach), np.full(feet.shape[1], 0.01)
        value = self.divisor(feet + self.direction[:, None] * place)[0]
        with np.errstate(all="ignore"):
            for _ in range(_SECANT_STEPS):
                place += step
                value, previous = self.divisor(feet + self.direction[:, None] * place)[0], value
                step = np.where(
                    np.abs(step) < 1e-12, 0.0, np.nan_to_num(step * value / (previous - value)).clip(-1, 1)
                )
        return place

    def draw(self, random: np.random.Generator, count: int) -> Array:
        u = random.standard_normal((self.direction.size, count))
        along = self.direction @ u
        u -= self.direction[:, None] * along
        offsets = np.copysign(np.exp(_LOG_THINNEST * random.random(count)), along)
        return np.asarray(u + self.direction[:, None] * (self._pole(u) + offsets))

    def log_ratio(self, u: Array) -> Array:
        """The logarithm of the sheet's density over the standard normal one."""
        along = self.direction @ u
        log_offsets = np.log(np.abs(along - self._pole(u - self.direction[:, None] * along)) + 1e-300)
        ratios = along**2 / 2 + math.log(math.sqrt(2 * math.pi) / (-2 * _LOG_THINNEST)) - log_offsets
        return np.where((log_offsets < 0) & (log_offsets > _LOG_THINNEST - 0.01), ratios, -np.inf)
