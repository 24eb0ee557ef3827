"""The cross-entropy step: the mixture that is most likely to have produced the weighted failing draws."""

import math

import numpy as np

from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import Bell, Mixture
from reliab_dsl.numerics.arrays import Array

_FEWEST_DRAWS = 12
_EIGENVALUES_UP_TO = 300
_WIDENING = 1.1


def fitted(failing: FailureSample, worth: float, known: Mixture | None, clusters: int) -> Mixture:
    """`worth` is the number of independent draws that `failing` amounts to.

    The candidates are a bell for each `known` one, one for all draws, and one for each of `clusters` groups.
    The draws then decide their weights.
    """
    u, weights = failing.u, failing.weights
    discount = min(1.0, worth / failing.effective)
    origin = np.zeros(len(u))
    groups: list[tuple[Array, Array]] = [(weights, origin)]
    if known is not None:
        shares = _memberships(known.log_ratios(u), known.weights)
        groups += [(weights * share, bell.centre) for share, bell in zip(shares, known.bells, strict=True)]
    if clusters > 1:
        labels = _k_means(u, weights, clusters)
        groups += [(weights * (labels == label), origin) for label in range(clusters)]
    bells = list(known.bells) if known else [Bell(origin)]
    for own, prior in groups:
        bells += _bells(u, own, prior, discount)
    ratios = Mixture(bells, np.ones(len(bells))).log_ratios(u)
    shares = np.full(len(bells), 1 / len(bells))
    for _ in range(8):
        shares = _memberships(ratios, shares) @ weights + 1e-12
    kept = np.flatnonzero(shares > 1e-4)
    return Mixture([bells[index] for index in kept], shares[kept])


def _memberships(log_ratios: Array, weights: Array) -> Array:
    terms = weights[:, None] * np.exp(np.maximum(log_ratios - log_ratios.max(axis=0), -200))
    memberships: Array = terms / terms.sum(axis=0)
    return memberships


def _bells(u: Array, weights: Array, prior: Array, discount: float) -> list[Bell]:
    """Takes from the draws only what stands out of their noise, or a fit in many dimensions would do harm."""
    if weights.sum() < 1e-3:
        return []
    weights = weights / weights.sum()
    size, worth = len(u), discount / float(np.square(weights).sum())
    if worth < _FEWEST_DRAWS:
        return []
    mean = u @ weights
    deviations = (u - mean[:, None]) * np.sqrt(weights)
    variance = float(np.square(deviations).sum()) / size * worth / (worth - 1)
    shift = mean - prior
    # James and Stein's shrinkage.
    centre = prior + shift * max(0.0, 1 - size * variance / worth / max(float(shift @ shift), 1e-300))
    if size > _EIGENVALUES_UP_TO or not variance > 0:
        return [Bell(centre, max(math.sqrt(variance), 0.75))]
    variances, axes = np.linalg.eigh(deviations @ deviations.T)
    # Marchenko and Pastur: sampling noise alone spreads equal eigenvalues between these ends.
    noise = math.sqrt(size / worth)
    typical = variance if size > 8 else 1.0
    apart = (variances > 1.15 * typical * (1 + noise) ** 2) | (
        variances < 0.75 * typical * max(0, 1 - noise) ** 2 - 1e-9
    )
    scale = max(math.sqrt(variances[~apart].mean() * worth / (worth - 1)), 0.3) if not apart.all() else 1.0
    if not apart.any():
        return [Bell(centre, scale)]
    spreads = _WIDENING * np.sqrt(np.maximum(variances[apart], 1e-8))
    # Across a limit surface the failing draws thin out like an exponential, which one narrow bell underrates.
    return [
        Bell(centre, scale, axes[:, apart].T, one)
        for one in (spreads, np.maximum(spreads, np.minimum(1.8 * spreads, 1)))
    ]


def _k_means(u: Array, weights: Array, count: int) -> np.ndarray:
    """Starts from draws that lie far apart."""
    squares = np.einsum("ij,ij->j", u, u)

    def distances(centres: Array) -> Array:
        found: Array = squares - 2 * centres @ u + np.square(centres).sum(axis=1, keepdims=True)
        return found

    centres = u[:, [int(weights.argmax())]].T
    while len(centres) < count:
        centres = np.vstack([centres, u[:, int((distances(centres).min(axis=0) * weights**0.2).argmax())]])
    for _ in range(8):
        members = (distances(centres).argmin(axis=0) == np.arange(count)[:, None]) * weights
        totals = members.sum(axis=1, keepdims=True)
        centres = np.where(totals > 0, members @ u.T / np.maximum(totals, 1e-300), centres)
    return np.asarray(distances(centres).argmin(axis=0))
