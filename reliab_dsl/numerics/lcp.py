"""The linear complementarity problem (LCP), which is the dual of the quadratic programs (QP) in `sqp`.

It is solved by block principal pivoting, with the least-index rule of Murty (1974) as the fallback.
"""

import numpy as np

from reliab_dsl.numerics.arrays import Array

_RIDGE, _TOLERANCE = 1e-11, 1e-10
"""Added to the diagonal, so that repeated rows leave the matrix regular; and the relative violation that passes for
rounding. Choices for a matrix with entries near 1."""
_BLOCK_PIVOTS, _MOST_PIVOTS, _PIVOTS_PER_ROW = 6, 20, 4
"""When single pivots take over, and when they stop. Choices. SQP tests the KKT conditions of what it gets."""


def solve_lcp(matrix: Array, bounds: Array) -> Array:
    """Gives, in each lane, x >= 0 with matrix x >= bounds and equality wherever x > 0.

    The matrices must be symmetric and positive semidefinite.
    """
    count = bounds.shape[1]
    matrix = matrix + _RIDGE * np.eye(count)
    if count == 1:
        return np.maximum(bounds / matrix[:, 0], 0.0)
    active = bounds > 0
    for pivot in range(_MOST_PIVOTS + _PIVOTS_PER_ROW * count):
        system = np.where(active[:, :, None] & active[:, None, :], matrix, np.eye(count))
        x = np.linalg.solve(system, (bounds * active)[..., None])[..., 0]
        is_violated = np.einsum("lm,lmn->ln", x, matrix) < bounds - _TOLERANCE * (1 + np.abs(bounds))
        if not (wrong := np.where(active, x < 0, is_violated)).any():
            break
        # Flipping all at once is fast but can cycle. Flipping the first alone always ends.
        active ^= wrong if pivot < _BLOCK_PIVOTS else wrong & (np.cumsum(wrong, axis=1) == 1)
    return np.asarray(np.maximum(x, 0.0))
