"""Distributions from their moments, and the distributions of sums and counts."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, special, stats

from tests.reference.quadrature import midpoints

NODES = 1200
"""Of a quadrature over a normal score. With this and `CELLS` doubled, pf must stay the same: a test checks that."""
CELLS = 2**17
"""Of the grid on which terms are convolved."""
NEGLIGIBLE = 1e-15
"""A probability that cannot show in a pf of 1e-9, even 500 times over."""


class Discrete(NamedTuple):
    """Values with their probabilities: a discrete distribution, or a quadrature rule for a continuous one."""

    values: np.ndarray
    masses: np.ndarray

    def plus(self, other):
        """Gives the distribution of the sum with an independent variable."""
        values, masses = np.add.outer(self.values, other.values), np.outer(self.masses, other.masses)
        return Discrete(values.ravel(), masses.ravel()).trimmed()

    def times(self, factor):
        return Discrete(factor * self.values, self.masses)

    def beyond(self, level):
        """Gives the probability of exceeding a level, where the values are the centres of equal cells."""
        return np.clip((self.values - level) / (self.values[1] - self.values[0]) + 0.5, 0, 1) @ self.masses

    def trimmed(self):
        kept = abs(self.masses) > NEGLIGIBLE**1.2
        return Discrete(self.values[kept], self.masses[kept])


def constant(value):
    return Discrete(np.array([float(value)]), np.ones(1))


def distribution(name, mean, cov):
    """Gives SciPy's distribution with these moments."""
    sd = mean * cov
    match name:
        case "normal":
            return stats.norm(mean, sd)
        case "lognormal":
            return stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.hypot(1, cov))
        case "gumbel":
            scale = sd * math.sqrt(6) / math.pi
            return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
        case "weibull":
            shape = optimize.brentq(
                lambda k: math.gamma(1 + 2 / k) / math.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 0.2, 200
            )
            return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
        case "gamma":
            return stats.gamma(cov**-2, scale=mean * cov**2)
        case "exponential":
            return stats.expon(scale=mean)
        case "uniform":
            return stats.uniform(mean - math.sqrt(3) * sd, math.sqrt(12) * sd)
    raise ValueError(name)


def scores(fineness=1):
    """Gives the quadrature rule of a standard normal variable."""
    return Discrete(*midpoints(fineness * NODES, -8.5, 8.5))


def quadrature(variable):
    """Gives the quadrature rule of a continuous variable, with a node for each of `scores`."""
    z, masses = scores()
    beyond = special.ndtr(-abs(z))
    return Discrete(np.where(z < 0, variable.ppf(beyond), variable.isf(beyond)), masses)


def count_of(probabilities, weights=None):
    """Gives the distribution of the number of independent events, or of the sum of their whole weights."""
    masses = np.ones(1)
    for p, weight in zip(probabilities, weights or [1] * len(probabilities), strict=True):
        masses = np.convolve(masses, [1 - p, *[0] * (weight - 1), p])
    return Discrete(np.arange(len(masses), dtype=float), masses).trimmed()


def at_least(k, probabilities):
    """Gives the probability of k or more independent events, which run along the first axis."""
    reached = np.zeros((k + 1, *probabilities.shape[1:]))
    reached[0] = 1
    for p in probabilities:
        reached[1:] += p * (reached[:-1] - reached[1:])
    return reached[k]


def any_of(probabilities):
    """Gives the probability of one or more independent events, which run along the first axis."""
    return -np.expm1(np.log1p(-np.minimum(probabilities, 1 - 1e-16)).sum(axis=0))


def sum_of(variable, weights, positive_part=False):
    """Gives the distribution of a weighted sum of independent copies, on a fine grid.

    The transforms are in extended precision where there is one. In doubles their rounding adds up to about 1e-13.
    """
    levels, counts = np.unique(weights, return_counts=True)
    least, most = 0 if positive_part else variable.ppf(NEGLIGIBLE), variable.isf(NEGLIGIBLE)
    spread = 12 * variable.std() * np.linalg.norm(weights)
    lower = variable.mean() * sum(weights) - spread - levels[-1] * (variable.mean() - least)
    step = (3 * spread + levels[-1] * (2 * most - 2 * least)) / CELLS
    spectrum = 1
    for level, count in zip(levels, counts, strict=True):
        cells = np.arange(math.floor(level * least / step), math.ceil(level * most / step) + 1)
        beyond = np.concatenate([[1], variable.sf((cells[:-1] + 0.5) * step / level), [0]])
        masses = np.zeros(CELLS, np.longdouble)
        masses[cells % CELLS] = -np.diff(beyond.astype(np.longdouble))
        spectrum = spectrum * _power(fft.rfft(masses), count)
    cells = math.floor(lower / step) + np.arange(CELLS)
    return Discrete(cells * step, fft.irfft(spectrum)[cells % CELLS].astype(float))


def _power(base, exponent):
    """Raises to a whole power by squaring, which is quicker than NumPy's complex power."""
    if exponent == 1:
        return base
    half = _power(base * base, exponent // 2)
    return half * base if exponent % 2 else half


def coarse(grid):
    """Gives the result of `sum_of` on fewer nodes, for integrating a smooth function."""
    return Discrete(
        grid.values.reshape(-1, 16).mean(axis=1), grid.masses.reshape(-1, 16).sum(axis=1)
    ).trimmed()
