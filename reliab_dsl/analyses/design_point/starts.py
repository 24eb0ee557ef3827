"""Where searches start. The points are fixed, so a model always gives the same design points."""

import math
from collections.abc import Callable

import numpy as np

from reliab_dsl.analyses.design_point.optimality import directions
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import TINY

_GENERIC_RADII = ((1.5,), (1.5,), (3.5,), (3.5,))
"""How far out the generic starts lie. A choice: one pair before and one around a usual beta."""
_FEWEST_RAYS, _RAYS, _NUMBERS_ON_RAYS, _AXES_UP_TO = 8, 128, 20_000, 24
"""The rays, with a cap on rays times variables; and up to how many variables the axes are rays too. Choices."""
_NEAR_RADII, _FAR_FROM, _FAR_TO, _FAR_PER_ROOT, _FAR_RADII = np.linspace(0.5, 7, 14), 8, 14, 6, 6
"""The radii on a ray: every half up to 7, then a few in geometric steps. In n dimensions a ray has a part of about
1 / sqrt(n) along any one direction, so its end grows with sqrt(n). The numbers are choices."""
_SAME_DIRECTION, _PROBE_BEYOND, _PROBE_AWAY, _PROBE_DIGITS = 0.95, 0.5, 0.8, 6
"""The cosine with which two starts count as one; how much further out than the design point a probe lies; the share of
its distance that a probe may go towards a known point; and the decimals in which probes differ. Choices."""


def generic_starts(size: int) -> Array:
    """Gives starts in opposite pairs, so that the mirror images in a symmetric model are both found."""
    return np.asarray(directions(size, len(_GENERIC_RADII), "starts") * _GENERIC_RADII)


def ray_starts(margins: Callable[[Array], Array], size: int, count: int = 0, key: str = "rays") -> Array:
    """Gives on each of many rays from the origin the first point that fails, as rows, nearest first."""
    rays = directions(size, max(_FEWEST_RAYS, count or min(_RAYS, _NUMBERS_ON_RAYS // size)), key)
    if size <= _AXES_UP_TO and not count:
        rays = np.vstack([np.eye(size), -np.eye(size), rays[: _RAYS * (size > 1)]])
    radii = np.r_[_NEAR_RADII, np.geomspace(_FAR_FROM, _FAR_TO + _FAR_PER_ROOT * math.sqrt(size), _FAR_RADII)]
    failing = (margins((rays[:, None] * radii[:, None]).reshape(-1, size)) < 0).reshape(len(rays), -1)
    hit = failing.any(axis=1)
    first = radii[failing[hit].argmax(axis=1)]
    return np.asarray((rays[hit] * first[:, None])[np.argsort(first, kind="stable")])


def probes_away_from(known: list[Array]) -> Array:
    """Gives probes for an external model: along the axes and opposite the nearest known point, a little further out."""
    size, radius = known[0].size, float(np.linalg.norm(known[0]))
    units = np.array([point / max(float(np.linalg.norm(point)), TINY) for point in known])
    rays = np.unique(np.vstack([np.eye(size), -np.eye(size), -units[:1]]).round(_PROBE_DIGITS), axis=0)
    further = radius + _PROBE_BEYOND
    return np.asarray(further * rays[(rays @ units.T).max(axis=1) * further < _PROBE_AWAY * radius])


def spread_out(points: Array, most: int) -> list[Array]:
    """Picks the first rows that do not lie in nearly the direction of an earlier one."""
    units = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), TINY)
    left = np.ones(len(points), dtype=bool)
    chosen: list[Array] = []
    while left.any() and len(chosen) < most:
        index = int(left.argmax())
        chosen.append(points[index])
        left &= units @ units[index] < _SAME_DIRECTION
        left[index] = False
    return chosen
