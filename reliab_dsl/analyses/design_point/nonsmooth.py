"""Design points on a kink that lies within a component, as in the equation of a `solve`, where SQP stalls.

The tangent planes at points close by stand in for the faces that meet there (gradient sampling: Burke, Lewis
and Overton, 2005).
"""

import numpy as np

from reliab_dsl.analyses.design_point.optimality import SAME_POINT, AtPoints, directions
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.lcp import solve_lcp
from reliab_dsl.numerics.sqp import scale_constraints

_RADII, _TEST_RADIUS, _STEPS = (0.2, 0.05, 0.01, 2e-3, 4e-4, 1e-4, 2e-5), 1e-4, 12
"""The shrinking sampling radii, the one at which an end is tested, and the most steps at each. Choices."""
_PLANES, _FARTHEST_PLANE, _RIDGE = 24, 10, 1e-7
"""The gradients sampled, the distance beyond which a plane is left out, and what is added to the LCP's diagonal since
the planes of one face nearly coincide. Choices."""


def _nearest_within_planes(at: AtPoints, u: Array, radius: float) -> Array:
    """Gives the point nearest to the origin that lies behind every tangent plane taken within `radius` of u."""
    points = np.vstack([u, u + radius * directions(u.size, _PLANES, "kink")])
    with np.errstate(all="ignore"):
        scaled, normals, _ = scale_constraints(*at(points))
        at_origin = scaled - np.einsum("pmn,pn->pm", normals, points)
    usable = np.isfinite(at_origin) & (np.abs(scaled) < _FARTHEST_PLANE)
    planes, offsets = normals[usable], at_origin[usable]
    if not planes.size:
        return np.full(u.size, np.nan)
    weights = solve_lcp((planes @ planes.T + _RIDGE * np.eye(len(planes)))[None], offsets[None])[0]
    return np.asarray(-weights @ planes)


def onto_kink(at: AtPoints, u: Array) -> Array:
    """Moves u to the nearest point of the kink beside it, by steps that stay within the sampled diameter."""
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
    """Tells whether the faces that meet at u leave no way nearer to the origin."""
    step = _nearest_within_planes(at, u, _TEST_RADIUS) - u
    return bool(np.linalg.norm(step) < SAME_POINT * np.linalg.norm(u))
