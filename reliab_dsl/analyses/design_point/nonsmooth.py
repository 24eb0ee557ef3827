"""Design points on a kink that lies within an atom, as in the equation of a `solve`, where a smooth search stalls.

The tangent planes at points close by stand in for the faces that meet there (gradient sampling).
"""

import numpy as np

from reliab_dsl.analyses.design_point.optimality import AtPoints, directions
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.sqp import complementary, normalized

_RADII = (0.2, 0.05, 0.01, 2e-3, 4e-4, 1e-4, 2e-5)
_STEPS = 12


def _nearest_within_planes(at: AtPoints, u: Array, radius: float) -> Array:
    """The point nearest to the origin that lies behind every tangent plane taken within `radius` of u."""
    points = np.vstack([u, u + radius * directions(u.size, 24, "kink")])
    with np.errstate(all="ignore"):
        gaps, normals, _ = normalized(*at(points))
        at_origin = gaps - np.einsum("pmn,pn->pm", normals, points)
    usable = np.isfinite(at_origin) & (np.abs(gaps) < 10)
    planes, offsets = normals[usable], at_origin[usable]
    if not planes.size:
        return np.full(u.size, np.nan)
    weights = complementary((planes @ planes.T + 1e-7 * np.eye(len(planes)))[None], offsets[None])[0]
    return np.asarray(-weights @ planes)


def onto_kink(at: AtPoints, u: Array) -> Array:
    for radius in _RADII:
        for _ in range(_STEPS):
            step = _nearest_within_planes(at, u, radius) - u
            length = float(np.linalg.norm(step))
            if not length > 0:
                return u
            u = u + step * min(1.0, 2 * radius / length)
            if length < radius:
                break
    return u


def rests_on_kink(at: AtPoints, u: Array) -> bool:
    """Whether the faces that meet at u leave no way nearer to the origin."""
    return bool(np.linalg.norm(_nearest_within_planes(at, u, 1e-4) - u) < 5e-3 * np.linalg.norm(u))
