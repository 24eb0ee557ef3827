"""The cross-entropy step: the mixture that is most likely to have produced the weighted training samples.

It follows Kurtz and Song (2013), with shrinkage for many variables.
"""

import math

import numpy as np

from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import LOG_RANGE, Gaussian, Mixture
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import TINY

_FEWEST_DRAWS, _LEAST_WEIGHT, _LEAST_SHARE, _SHARE_FLOOR = 12, 1e-3, 1e-4, 1e-12
"""The effective draws and the weight that a group needs for a Gaussian, the share that a Gaussian needs to stay, and a
floor that keeps shares positive meanwhile. Choices."""
_ITERATIONS, _SEEDING_POWER = 8, 0.2
"""The steps of EM and of k-means, and the power with which weight counts beside distance in seeding it. Choices."""
_EIGENVALUES_UP_TO, _UNIT_VARIANCE_UP_TO = 300, 8
"""Up to how many variables a covariance is decomposed, and its typical eigenvalue is taken as 1. Choices."""
_ABOVE_NOISE, _BELOW_NOISE, _ROUNDING = 1.15, 0.75, 1e-9
"""The factors by which an eigenvalue must clear the ends of the Marchenko-Pastur law, beyond rounding. Choices."""
_LEAST_ISOTROPIC_SD, _LEAST_SD, _LEAST_VARIANCE, _WIDENING, _WIDER_COPY = 0.75, 0.3, 1e-8, 1.1, 1.8
"""Floors on a fit without axes, across its axes and along them, and the factors on the sds of a fit and of its wider
copy. Choices, except that unbounded weights have a finite variance only with an sd above 0.71."""


def fit_mixture(failing: FailureSample, effective: float, known: Mixture | None, clusters: int) -> Mixture:
    """Fits a mixture to failure samples that count for `effective` independent draws.

    The candidates are a Gaussian for each `known` one, one for all draws, and one for each of `clusters` groups.
    Expectation maximisation (EM) then sets their weights.
    """
    u, weights = failing.u, failing.weights
    discount = min(1.0, effective / failing.effective)
    origin = np.zeros(len(u))
    groups: list[tuple[Array, Array]] = [(weights, origin)]
    if known is not None:
        shares = memberships(known.log_ratios(u), known.weights)
        groups += [(weights * share, one.centre) for share, one in zip(shares, known.gaussians, strict=True)]
    if clusters > 1:
        labels = _k_means(u, weights, clusters)
        groups += [(weights * (labels == label), origin) for label in range(clusters)]
    gaussians = list(known.gaussians) if known else [Gaussian(origin)]
    for own, prior in groups:
        gaussians += _fit_gaussians(u, own, prior, discount)
    ratios = Mixture(gaussians, np.ones(len(gaussians))).log_ratios(u)
    shares = likeliest_shares(ratios, weights)
    kept = np.flatnonzero(shares > _LEAST_SHARE)
    return Mixture([gaussians[index] for index in kept], shares[kept])


def likeliest_shares(log_ratios: Array, weights: Array) -> Array:
    """Gives the shares of a mixture's terms that make the weighted draws most likely, by EM."""
    shares = np.full(len(log_ratios), 1 / len(log_ratios))
    for _ in range(_ITERATIONS):
        shares = memberships(log_ratios, shares) @ weights + _SHARE_FLOOR
    return shares


def shrunk_mean(u: Array, weights: Array, prior: Array, effective: float) -> tuple[Array, Array, float]:
    """Gives the mean shrunk towards a prior as by James and Stein, the weighted deviations, and their mean variance."""
    mean = u @ weights
    deviations = (u - mean[:, None]) * np.sqrt(weights)
    variance = float(np.square(deviations).sum()) / len(u) * effective / (effective - 1)
    shift = mean - prior
    kept = max(0.0, 1 - len(u) * variance / effective / max(float(shift @ shift), TINY))
    return prior + kept * shift, deviations, variance


def memberships(log_ratios: Array, weights: Array) -> Array:
    """Gives for each term of a mixture and each draw the probability that the draw came from that term."""
    terms = weights[:, None] * np.exp(np.maximum(log_ratios - log_ratios.max(axis=0), -LOG_RANGE))
    return np.asarray(terms / terms.sum(axis=0))


def _fit_gaussians(u: Array, weights: Array, prior: Array, discount: float) -> list[Gaussian]:
    """Fits Gaussians to one group, taking only what stands out of its noise, which in many dimensions does harm."""
    if weights.sum() < _LEAST_WEIGHT:
        return []
    weights = weights / weights.sum()
    size, effective = len(u), discount / float(np.square(weights).sum())
    if effective < _FEWEST_DRAWS:
        return []
    centre, deviations, variance = shrunk_mean(u, weights, prior, effective)
    if size > _EIGENVALUES_UP_TO or not variance > 0:
        return [Gaussian(centre, max(math.sqrt(variance), _LEAST_ISOTROPIC_SD))]
    variances, axes = np.linalg.eigh(deviations @ deviations.T)
    # Marchenko and Pastur: sampling noise alone spreads equal eigenvalues between these ends.
    noise = math.sqrt(size / effective)
    typical = variance if size > _UNIT_VARIANCE_UP_TO else 1.0
    apart = variances > _ABOVE_NOISE * typical * (1 + noise) ** 2
    apart |= variances < _BELOW_NOISE * typical * max(0, 1 - noise) ** 2 - _ROUNDING
    rest = 1.0 if apart.all() else variances[~apart].mean() * effective / (effective - 1)
    scale = max(math.sqrt(rest), _LEAST_SD)
    if not apart.any():
        return [Gaussian(centre, scale)]
    sds = _WIDENING * np.sqrt(np.maximum(variances[apart], _LEAST_VARIANCE))
    # Across a limit surface the failing draws thin out like an exponential, which one narrow Gaussian underrates.
    wider = np.maximum(sds, np.minimum(_WIDER_COPY * sds, 1))
    return [Gaussian(centre, scale, axes[:, apart].T, one) for one in (sds, wider)]


def _k_means(u: Array, weights: Array, count: int) -> np.ndarray:
    """Gives each draw's cluster, starting from draws that lie far apart."""
    squares = np.einsum("ij,ij->j", u, u)

    def distances(centres: Array) -> Array:
        return np.asarray(squares - 2 * centres @ u + np.square(centres).sum(axis=1, keepdims=True))

    centres = u[:, [int(weights.argmax())]].T
    while len(centres) < count:
        farthest = (distances(centres).min(axis=0) * weights**_SEEDING_POWER).argmax()
        centres = np.vstack([centres, u[:, farthest]])
    for _ in range(_ITERATIONS):
        members = (distances(centres).argmin(axis=0) == np.arange(count)[:, None]) * weights
        totals = members.sum(axis=1, keepdims=True)
        centres = np.where(totals > 0, members @ u.T / np.maximum(totals, TINY), centres)
    return np.asarray(distances(centres).argmin(axis=0))
