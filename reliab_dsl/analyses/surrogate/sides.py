"""Tells from their results which runs lie beyond a jump or a kink of the external function."""

import math

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from reliab_dsl.numerics.arrays import Array


def offset_runs(covariances: Array, results: Array) -> tuple[np.ndarray, float]:
    """Finds the runs for which one common offset explains the results best, and gives the gain in log likelihood.

    Runs are added greedily. The process's variance is profiled out, so the gain depends on the correlations alone.
    """
    inverse = np.linalg.inv(covariances)
    weights = inverse @ results
    misfit, count = float(results @ weights), results.size
    chosen = best = np.zeros(count, dtype=bool)
    explained = 0.0
    for _ in range(count // 2):
        pulls = inverse @ chosen
        fits = (weights @ chosen + weights) ** 2 / (pulls @ chosen + 2 * pulls + inverse.diagonal())
        fits[chosen] = -1
        chosen = chosen | (np.arange(count) == fits.argmax())
        if fits.max() > explained:
            best, explained = chosen, float(fits.max())
    left = max(1 - explained / misfit, np.finfo(float).eps) if misfit else 1.0
    return best, -count / 2 * math.log(left)


def split_by_gradient(gradients: Array) -> np.ndarray:
    """Divides runs into the two groups whose gradients, given as rows, differ most: the two sides of a kink."""
    gradients = gradients - gradients.mean(axis=0)
    along = gradients @ np.linalg.svd(gradients, full_matrices=False)[2][0]
    ordered, counts = np.sort(along), np.arange(1, along.size)
    between = np.cumsum(ordered)[:-1] ** 2 / (counts * (along.size - counts))
    return np.asarray(along > ordered[between.argmax()])


def gains_of_changing_side(factor: Array, crossed: Array, variance: float, results: Array) -> Array:
    """Gives for each run how much more likely its result is on the other side, given all others, as a logarithm.

    `factor` is the Cholesky factor of the runs' covariances, and column i of `crossed` holds their covariances with run
    i on the other side. Leaving one out is a change of rank one to the inverse (Rasmussen and Williams, 2006, 5.4.2).
    """
    crossed = crossed * (1 - np.eye(results.size))
    inverse_factor = solve_triangular(factor, np.eye(results.size), lower=True)
    weights, diagonal = cho_solve((factor, True), results), np.square(inverse_factor).sum(axis=0)
    whitened = solve_triangular(factor, crossed, lower=True)
    own = (whitened * inverse_factor).sum(axis=0)
    mean = crossed.T @ weights - own * weights / diagonal
    spread = np.maximum(variance - np.square(whitened).sum(axis=0) + own**2 / diagonal, np.finfo(float).eps)
    return np.asarray(
        (weights**2 / diagonal - (results - mean) ** 2 / spread - np.log(spread * diagonal)) / 2
    )
