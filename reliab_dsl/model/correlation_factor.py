"""The map z = L u from independent coordinates to correlated normal scores."""

from dataclasses import dataclass

import numpy as np

from reliab_dsl.numerics.arrays import Array


@dataclass(frozen=True)
class CorrelationFactor:
    """L is the identity, but for the Cholesky factor `lower` on the `rows` of the correlated variables.

    Every argument has a row per variable.
    """

    rows: tuple[int, ...] = ()
    lower: Array | None = None

    def __bool__(self) -> bool:
        return self.lower is not None

    def scores(self, u: Array) -> Array:
        return self._times(u, inverse=False, transposed=False)

    def coordinates(self, scores: Array) -> Array:
        return self._times(scores, inverse=True, transposed=False)

    def gradient_in_coordinates(self, in_scores: Array) -> Array:
        return self._times(in_scores, inverse=False, transposed=True)

    def gradient_in_scores(self, in_coordinates: Array) -> Array:
        return self._times(in_coordinates, inverse=True, transposed=True)

    def _times(self, columns: Array, inverse: bool, transposed: bool) -> Array:
        if self.lower is None:
            return columns
        matrix, rows = self.lower.T if transposed else self.lower, list(self.rows)
        product = columns.copy()
        with np.errstate(all="ignore"):
            part = columns[rows].reshape(len(rows), -1)
            mixed = np.linalg.solve(matrix, part) if inverse else matrix @ part
        product[rows] = mixed.reshape(len(rows), *columns.shape[1:])
        return product
