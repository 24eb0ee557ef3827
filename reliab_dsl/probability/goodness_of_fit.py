"""Tests whether a sample is normal when the mean and the sd are estimated from the sample itself."""

import math
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array, scipy_special

_FEWEST_VALUES, _FEWEST_PER_CLASS = 8, 5
"""The conventional smallest sample for the Anderson-Darling p-value, and expected count for Pearson's test."""
_ESTIMATED = 2
"""The mean and the sd each cost a degree of freedom."""
_END_OF_FORMULA = 150
"""The parabola in the last p-value formula turns upwards at 5.709 / (2 * 0.0186) = 153."""
_ROUNDING = 1e-12
"""A relative range that a unit conversion could cause, and so is no scatter."""


class Goodness(NamedTuple):
    """Holds two test statistics and their p-values. The chi-squared test needs 20 values, and else is NaN."""

    anderson_darling: float
    anderson_darling_p: float
    chi_squared: float
    chi_squared_p: float


def normality(values: Array) -> Goodness | None:
    """Tests the values for being normal. Gives None where there are too few, or they do not differ."""
    if values.size < _FEWEST_VALUES or np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return None
    scaled = np.sort(values) / np.abs(values).max()
    scores = (scaled - scaled.mean()) / scaled.std(ddof=1)
    return Goodness(*_anderson_darling(scores), *_chi_squared(scores))


def lognormality(values: Array) -> Goodness | None:
    """Tests the logarithms for being normal. Gives None also where a value is not positive."""
    return normality(np.log(values)) if values.size and values.min() > 0 else None


def _anderson_darling(scores: Array) -> tuple[float, float]:
    """Gives the statistic, and the p-value of D'Agostino and Stephens (Goodness-of-Fit Techniques, 1986, table 4.9)."""
    count, log_cdf = scores.size, scipy_special().log_ndtr
    weights = np.arange(1, 2 * count, 2) / count
    statistic = float(-count - (weights * (log_cdf(scores) + log_cdf(-scores[::-1]))).sum())
    a = statistic * (1 + 0.75 / count + 2.25 / count**2)
    if a < 0.2:
        return statistic, -math.expm1(-13.436 + 101.14 * a - 223.73 * a**2)
    if a < 0.34:
        return statistic, -math.expm1(-8.318 + 42.796 * a - 59.938 * a**2)
    if a < 0.6:
        return statistic, math.exp(0.9177 - 4.279 * a - 1.38 * a**2)
    return statistic, math.exp(1.2937 - 5.709 * a + 0.0186 * a**2) if a < _END_OF_FORMULA else 0.0


def _chi_squared(scores: Array) -> tuple[float, float]:
    """Gives Pearson's statistic and its p-value, with the customary 2 n^(2/5) classes of equal probability."""
    classes = min(math.ceil(2 * scores.size**0.4), scores.size // _FEWEST_PER_CLASS)
    freedom = classes - 1 - _ESTIMATED
    if freedom < 1:
        return math.nan, math.nan
    bounds = scipy_special().ndtri(np.linspace(0, 1, classes + 1))
    expected = scores.size / classes
    statistic = float(((np.diff(np.searchsorted(scores, bounds)) - expected) ** 2).sum() / expected)
    return statistic, float(scipy_special().chdtrc(freedom, statistic))
