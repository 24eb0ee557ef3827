"""Derivatives of a function that the compiler cannot see into, by central differences."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from reliab_dsl.graph.operations import ExternalFunction
from reliab_dsl.numerics.arrays import Array, ArrayOrFloat

_ASSUMED_COV = 0.1
"""Stands in for the scatter of an argument that has none. A choice: it is usual for a strength."""


@dataclass(frozen=True)
class FiniteDifference:
    """Computes the derivative of a function by its argument at `position`.

    The step is `step` times the argument's standard deviation, from `spreads`.
    Without scatter it follows the argument's size, and where that is zero, its unit.
    """

    function: ExternalFunction
    position: int
    step: float
    spreads: tuple[float, ...]
    units: tuple[float, ...]

    @property
    def name(self) -> str:
        """Gives the function's name with a prime."""
        return f"{self.function.name}'"

    def partial(self, position: int) -> FiniteDifference:
        """Gives the next higher derivative."""
        return replace(self, function=self, position=position)

    def __call__(self, *arguments: ArrayOrFloat) -> Array:
        """Gives the central difference, or a one-sided one where the run on the other side fails."""
        centre = np.array(np.broadcast_arrays(*map(np.atleast_1d, arguments)), dtype=float)
        # A gradient needs the other random arguments next. Asking for all at once keeps every worker busy.
        scattered = [place for place, spread in enumerate(self.spreads) if spread]
        places = scattered if self.position in scattered else [self.position]
        shifted = [self._shifted(centre, place, side) for place in places for side in (1, -1)]
        sides = self.function(*np.hstack(shifted)).reshape(len(places), 2, -1)
        above, below = sides[places.index(self.position)]
        width = self._width(centre, self.position)
        derivative: Array = (above - below) / (2 * width)
        one_sided = np.isnan(above) != np.isnan(below)
        if one_sided.any():
            middle = self.function(*np.where(one_sided, centre, np.nan))
            change = np.where(np.isnan(above), middle - below, above - middle)
            derivative = np.where(one_sided, change / width, derivative)
        return derivative

    def _width(self, centre: Array, place: int) -> Array | float:
        """Gives the step in one argument."""
        if self.spreads[place]:
            return self.step * self.spreads[place]
        size = np.where(centre[place] == 0, self.units[place], np.abs(centre[place]))
        return self.step * _ASSUMED_COV * size

    def _shifted(self, centre: Array, place: int, side: int) -> Array:
        moved = centre.copy()
        moved[place] += side * self._width(centre, place)
        return moved
