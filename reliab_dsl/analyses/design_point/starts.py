"""Where searches start. The points are fixed, so a model always gives the same design points."""

import math
from collections.abc import Callable

import numpy as np

from reliab_dsl.analyses.design_point.optimality import directions
from reliab_dsl.numerics.arrays import Array

_RAYS = 128
_NUMBERS_ON_RAYS = 20_000
_RADII = 20
_AXES_UP_TO = 24
_SAME_DIRECTION = 0.95


def generic_starts(size: int) -> Array:
    """Opposite pairs, so that the mirror images in a symmetric model are both found."""
    return np.asarray(directions(size, 4, "starts") * [[1.5], [1.5], [3.5], [3.5]])


def scouts(margins: Callable[[Array], Array], size: int, count: int = 0, key: str = "rays") -> Array:
    """On each of many rays from the origin the first point that fails, as rows, nearest first."""
    rays = directions(size, max(8, count or min(_RAYS, _NUMBERS_ON_RAYS // size)), key)
    if size <= _AXES_UP_TO and not count:
        rays = np.vstack([np.eye(size), -np.eye(size), rays[: _RAYS * (size > 1)]])
    # In many dimensions a ray has only a small part along any one direction, and must run further.
    radii = np.r_[np.linspace(0.5, 7, _RADII - 6), np.geomspace(8, 14 + 6 * math.sqrt(size), 6)]
    failing = (margins((rays[:, None] * radii[:, None]).reshape(-1, size)) < 0).reshape(len(rays), -1)
    hit = failing.any(axis=1)
    reach = radii[failing[hit].argmax(axis=1)]
    points: Array = (rays[hit] * reach[:, None])[np.argsort(reach, kind="stable")]
    return points


def probes_away_from(known: list[Array]) -> Array:
    """For a model whose runs are dear: along the axes and opposite the nearest known point, a little further out."""
    size, radius = known[0].size, float(np.linalg.norm(known[0]))
    units = np.array([point / max(float(np.linalg.norm(point)), 1e-300) for point in known])
    rays = np.unique(np.vstack([np.eye(size), -np.eye(size), -units[:1]]).round(6), axis=0)
    return np.asarray((radius + 0.5) * rays[(rays @ units.T).max(axis=1) * (radius + 0.5) < 0.8 * radius])


def spread_out(points: Array, most: int) -> list[Array]:
    """The first rows that do not lie in nearly the direction of an earlier one."""
    units = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)
    left = np.ones(len(points), dtype=bool)
    chosen: list[Array] = []
    while left.any() and len(chosen) < most:
        index = int(left.argmax())
        chosen.append(points[index])
        left &= units @ units[index] < _SAME_DIRECTION
        left[index] = False
    return chosen
