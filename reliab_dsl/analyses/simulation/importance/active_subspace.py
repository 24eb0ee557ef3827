"""The few directions in which a limit of many variables changes. A mixture is fitted far better in these alone.

The idea is that of Uribe, Papaioannou, Marzouk and Straub (2021); here the gradients are exact.
"""

from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.design_point.constraints import ComponentKernel
from reliab_dsl.analyses.design_point.multistart import Region
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import Bell, Mixture
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.sqp import normalized

_MOST_DIRECTIONS = 40
_POINTS = 128
_NUMBERS = 2_000_000
_LEFT_OUT = 2e-3


def active_directions(region: Region, u: Array, centres: Sequence[Array]) -> Array | None:
    """Orthonormal rows that span the atoms' gradients at the draws u. None when they are not much fewer."""
    size = region.space.size
    count = min(_POINTS, _NUMBERS // (size * max(len(region.components), 1)), u.shape[1])
    if size < 4 or not region.components or count < 1:
        return None
    points = u[:, np.linspace(0, u.shape[1] - 1, count).astype(int)].T
    with np.errstate(all="ignore"):
        normals = normalized(*ComponentKernel(region.components, region.space)(points))[1].reshape(-1, size)
    towards = [centre / np.linalg.norm(centre) for centre in centres if centre.any()]
    normals = np.vstack([normals[np.isfinite(normals.sum(axis=1))], *towards])
    if len(normals) > size:
        normals = np.asarray(np.linalg.qr(normals, mode="r"))
    strengths, axes = np.linalg.svd(normals, full_matrices=False)[1:]
    rank = int(np.searchsorted(np.cumsum(strengths**2), (1 - _LEFT_OUT) * np.square(strengths).sum())) + 1
    is_few = rank <= min(_MOST_DIRECTIONS, 0.8 * size, 0.6 * count * len(region.components))
    return np.asarray(axes[:rank]) if is_few else None


def projected(mixture: Mixture, basis: Array) -> Mixture:
    """For bells of unit scatter."""
    return Mixture([Bell(basis @ bell.centre) for bell in mixture.bells], mixture.weights)


def lifted(mixture: Mixture, basis: Array) -> Mixture:
    """The mixture along the basis, and the standard normal density across it."""
    bells = []
    for bell in mixture.bells:
        axes, spreads = bell.axes, bell.spreads
        if bell.scale != 1:
            covariance = bell.scale**2 * np.eye(len(basis))
            if axes is not None and spreads is not None:
                covariance += axes.T @ ((spreads**2 - bell.scale**2)[:, None] * axes)
            variances, vectors = np.linalg.eigh(covariance)
            axes, spreads = vectors.T, np.sqrt(np.maximum(variances, 1e-12))
        bells.append(Bell(bell.centre @ basis, 1.0, None if axes is None else axes @ basis, spreads))
    return Mixture(bells, mixture.weights)
