"""Draws from the part of standard normal space where a cheap function is negative, however rare that is.

It is subset simulation (Au and Beck, 2001), kept for its last level of draws.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.simulation.subset import FIRST_STEP_SIZE, Level, conditional_step
from reliab_dsl.numerics.arrays import Array

_SIZE, _CHAIN, _ACCEPTANCE, _RAREST, _ENOUGH = 2000, 5, 0.4, 1e-16, 0.5
"""The draws in a level, of which one in so many seeds the next; the acceptance rate aimed at; the probability at which
it gives up; and the share of negative draws that needs no further level. Choices that trade time against the
precision of the surrogate's bounds."""


class Population(NamedTuple):
    """Holds draws from a region, as columns, with its probability. Where that is 0, they are the nearest misses."""

    points: Array
    probability: float


def below_zero(
    function: Callable[[Array], Array], dimensions: int, random: np.random.Generator
) -> Population:
    """Draws from where the function, which is never NaN, is negative."""
    points = random.standard_normal((dimensions, _SIZE))
    values, probability, level = function(points), 1.0, Level(math.inf, FIRST_STEP_SIZE)
    while True:
        quantile = np.sort(values)[_SIZE // _CHAIN]
        # The draws lie strictly below the quantile, so that a plateau ends the descent.
        level = level._replace(threshold=math.nextafter(max(quantile, 0), -math.inf))
        kept = values < max(quantile, 0)
        if not kept.any() or probability < _RAREST:
            return Population(points, 0.0)
        probability *= float(kept.mean())
        if quantile <= 0 and kept.mean() > _ENOUGH:
            return Population(points[:, kept], probability)
        u, values, states = points[:, kept], values[kept], []
        for _ in range(math.ceil(_SIZE / values.size)):
            last, u = u, np.empty(u.shape)
            values, refused = conditional_step(function, last, values, level, random, u)
            states.append((u, values))
            level = level.adapt((values.size - refused) / values.size - _ACCEPTANCE)
        points, values = (np.hstack(parts)[..., -_SIZE:] for parts in zip(*states, strict=True))
        if quantile <= 0:
            return Population(points, probability)
