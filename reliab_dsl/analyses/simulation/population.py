"""Draws from the part of standard normal space where a cheap function is negative, however rare that is.

It is subset simulation (Au and Beck, 2001), kept for its last level of draws.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array

_SIZE = 2000
_CHAIN = 5
_RAREST = 1e-16


class Population(NamedTuple):
    """`points` has a column per draw. Where `probability` is 0, they are the nearest misses."""

    points: Array
    probability: float


def below_zero(
    function: Callable[[Array], Array], dimensions: int, random: np.random.Generator
) -> Population:
    """The function is never NaN."""
    points = random.standard_normal((dimensions, _SIZE))
    values, probability, reach = function(points), 1.0, 0.6
    while True:
        level = np.sort(values)[_SIZE // _CHAIN]
        kept = values < max(level, 0)
        if not kept.any() or probability < _RAREST:
            return Population(points, 0.0)
        probability *= float(kept.mean())
        if level <= 0 and kept.mean() > 0.5:
            return Population(points[:, kept], probability)
        current, heights = points[:, kept], values[kept]
        states = []
        for _ in range(math.ceil(_SIZE / kept.sum())):
            moved = math.sqrt(1 - reach**2) * current + reach * random.standard_normal(current.shape)
            tried = function(moved)
            accepted = tried < max(level, 0)
            current, heights = np.where(accepted, moved, current), np.where(accepted, tried, heights)
            states.append((current, heights))
            reach = min(1.0, reach * math.exp(accepted.mean() - 0.4))
        points, values = (np.hstack(parts)[..., -_SIZE:] for parts in zip(*states, strict=True))
        if level <= 0:
            return Population(points, probability)
