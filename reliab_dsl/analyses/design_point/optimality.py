"""Tests of whether the point at which a search ended is truly nearer than its neighbours."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream

AtPoints = Callable[[Array], tuple[Array, Array]]
"""One mode's values (point, atom) and gradients (point, atom, coordinate)."""

_FULL_HESSIAN = 200
_KRYLOV_STEPS = 16
_STEP = 1e-5
_OFFSETS = (0.003, 0.03, 0.15)


@lru_cache(maxsize=32)
def directions(size: int, count: int, key: str) -> Array:
    """Fixed unit vectors in general position, as rows. Each is followed by its opposite."""
    half = stream(key).standard_normal((count // 2, size))
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    both = np.stack([half, -half], axis=1).reshape(2 * len(half), size)
    both.flags.writeable = False
    return both


def nearer_neighbours(u: Array) -> Array:
    """Points around u, as rows, that are all a little nearer to the origin."""
    radius = float(np.linalg.norm(u))
    around = directions(u.size, 16, "neighbours")
    points = np.vstack([u, *(u + offset * min(radius, 1) * around for offset in _OFFSETS)])
    nearer: Array = points * ((radius - 3e-5 * (1 + radius)) / np.linalg.norm(points, axis=1, keepdims=True))
    return nearer


def least_curvature(at: AtPoints, u: Array, weights: Array, active_normals: Array) -> tuple[float, Array]:
    """Of the distance along the surface, with its direction: negative at a saddle, and 0 on a ring.

    `weights` multiply the atoms' gradients.
    """
    size = u.size
    span, strengths, _ = np.linalg.svd(active_normals.T, full_matrices=False)
    span = span[:, strengths > 1e-6]

    def tangent(vectors: Array) -> Array:
        return np.asarray(vectors - (vectors @ span) @ span.T)

    def hessian_times(vectors: Array) -> Array:
        gradients = np.einsum(
            "m,lmn->ln", weights, at(np.vstack([u + _STEP * vectors, u - _STEP * vectors]))[1]
        )
        return tangent(vectors + np.subtract(*np.split(gradients, 2)) / (2 * _STEP))

    with np.errstate(all="ignore"):
        if size <= _FULL_HESSIAN:
            basis = tangent(np.eye(size))
            images = hessian_times(basis)
        else:
            basis, images = _krylov(hessian_times, tangent(directions(size, 2, "krylov")[:1]))
        # The normals' own directions are in the basis as zeros, and must not pass for flat tangents.
        reduced = basis @ images.T + np.eye(len(basis)) - basis @ basis.T
    if not np.isfinite(reduced).all():
        return 1.0, u
    curvatures, vectors = np.linalg.eigh((reduced + reduced.T) / 2)
    return float(curvatures[0]), vectors[:, 0] @ basis


def _krylov(times: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Lanczos's basis, in which the extreme curvatures show first."""
    basis = start / np.linalg.norm(start)
    images = times(basis)
    for _ in range(_KRYLOV_STEPS):
        fresh = images[-1:] - (images[-1:] @ basis.T) @ basis
        if not np.linalg.norm(fresh) > 1e-4:
            break
        basis = np.vstack([basis, fresh / np.linalg.norm(fresh)])
        images = np.vstack([images, times(basis[-1:])])
    return basis, images
