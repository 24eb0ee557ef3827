"""The singularity components of the proposal: draws close to a pole of the margin.

Failure beside a pole lies in a layer too thin for any Gaussian.
"""

import math

import numpy as np

from reliab_dsl.analyses.design_point.crossings import Crossing
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import TINY
from reliab_dsl.numerics.secant import secant

_LOG_THINNEST, _LOG_ROUNDING = math.log(1e-10), 0.01
"""The least offset from a pole, and the allowance for rounding when a draw's offset is measured again. Choices: a
thinner layer holds at most 1e-10 of the density at the pole."""
_FIRST_STEP, _SECANT_STEPS, _TOLERANCE, _LONGEST_STEP = 0.01, 6, 1e-12, 1
"""The secant method that locates the pole on each line, to a hundredth of the least offset. Choices."""


class SingularityComponent:
    """A density that is standard normal across a pole's direction, and log-uniform up to 1 in the offset along it.

    It is exact however well the pole is located, since drawing and weighing locate it alike. It pickles.
    """

    def __init__(self, pole: Crossing, space: StandardSpace) -> None:
        self._divisor, self._direction = (
            space.function([pole.surface]),
            pole.point.normal(space.size)[:, None],
        )
        self._start = float(pole.point.values @ pole.point.direction)

    def _locate(self, feet: Array) -> Array:
        """Gives where the lines through `feet` meet the pole."""

        def divisor(along: Array) -> Array:
            return np.asarray(self._divisor(feet + self._direction * along)[0])

        start, step = np.full(feet.shape[1], self._start), np.full(feet.shape[1], _FIRST_STEP)
        return secant(divisor, start, divisor(start), step, _SECANT_STEPS, _TOLERANCE, _LONGEST_STEP)[0]

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Gives a column per draw."""
        u = random.standard_normal((self._direction.size, count))
        along = self._direction[:, 0] @ u
        u -= self._direction * along
        offsets = np.copysign(np.exp(_LOG_THINNEST * random.random(count)), along)
        return np.asarray(u + self._direction * (self._locate(u) + offsets))

    def log_ratio(self, u: Array) -> Array:
        """Gives the logarithm of this density over the standard normal one."""
        along = self._direction[:, 0] @ u
        log_offsets = np.log(np.abs(along - self._locate(u - self._direction * along)) + TINY)
        ratios = along**2 / 2 + math.log(math.sqrt(2 * math.pi) / (-2 * _LOG_THINNEST)) - log_offsets
        return np.where((log_offsets < 0) & (log_offsets > _LOG_THINNEST - _LOG_ROUNDING), ratios, -np.inf)
