"""Converts a stated correlation to the parameter of the Gaussian copula (the Nataf model).

By Mehler's formula, two functions of standard normal scores with correlation r have the Pearson correlation
sum(a_k * b_k * r^k), where a and b are their normalised Hermite coefficients. So each variable is expanded
once, and each pair costs the root of one polynomial.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array

_TERMS = 100
"""The Hermite polynomials in an expansion. A choice, checked on the closed forms in tests/probability."""
_ROUNDING = 1e-12
"""By how much a correlation may pass its attainable range, which is itself a rounded sum."""
_BISECTIONS = 54
"""Halvings that take [-1, 1] down to 2^-53, the spacing of floats just below 1."""
_STEP = 0.05
"""The spacing of `SCORES`."""
SCORES = np.linspace(-30, 30, 1201)
"""Where a marginal is read: as far out as the distributions hold, `_STEP` apart.

The trapezoid rule converges geometrically for these integrands, and the last polynomial has a wavelength of 0.6.
"""


class UnattainableError(ValueError):
    """Says that two marginals cannot have a correlation. Its text is the range that they can have."""


@cache
def _basis() -> tuple[Array, Array]:
    """Gives the square roots of the quadrature weights, and the orthonormal Hermite polynomials times those."""
    root_weights = np.exp(-(SCORES**2) / 4) * math.sqrt(_STEP / math.sqrt(2 * math.pi))
    rows = [root_weights, SCORES * root_weights]
    for degree in range(1, _TERMS):
        rows.append((SCORES * rows[-1] - math.sqrt(degree) * rows[-2]) / math.sqrt(degree + 1))
    return root_weights, np.array(rows)


class Marginal(NamedTuple):
    """Holds a variable with mean 0 and sd 1: its weighted values at `SCORES`, and its Hermite coefficients."""

    standardized: Array
    coefficients: Array

    @classmethod
    def from_values(cls, values: Array) -> "Marginal":
        """Expands the variable that has these values at `SCORES`."""
        root_weights, basis = _basis()
        weighted = np.where(np.isfinite(values), values - values[values.size // 2], 0) * root_weights
        centred = weighted - (weighted @ root_weights) * root_weights
        if not centred.any():
            # The scatter is below what floats resolve, and every distribution is then a straight line.
            return cls.from_values(SCORES)
        centred /= np.abs(centred).max()
        standardized = centred / np.linalg.norm(centred)
        return cls(standardized, basis @ standardized)


def copula_from_pearson(first: Marginal, second: Marginal, pearson: float) -> float:
    """Gives the correlation of the scores that leads to this Pearson correlation, or raises UnattainableError."""
    lowest = float(first.standardized @ second.standardized[::-1])
    highest = float(first.standardized @ second.standardized)
    if not lowest - _ROUNDING <= pearson <= highest + _ROUNDING:
        raise UnattainableError(f"{lowest:.3g} to {highest:.3g}")
    products, degrees = first.coefficients * second.coefficients, np.arange(_TERMS + 1)
    below, above = -1.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        below, above = (middle, above) if products @ middle**degrees < pearson else (below, middle)
    return (below + above) / 2


def pearson_from_copula(first: Marginal, second: Marginal, copula: float) -> float:
    """Gives the Pearson correlation that this correlation of the scores leads to."""
    return float((first.coefficients * second.coefficients) @ copula ** np.arange(_TERMS + 1))


def copula_from_rank(spearman: float) -> float:
    """Gives the correlation of the scores that leads to this rank correlation, whatever the marginals."""
    return 2 * math.sin(math.pi * spearman / 6)
