"""The Gaussian copula that a model's `correlate` lines describe."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import Diagnostic, ModelError, error
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Correlation, Variable
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.probability import nataf

_SINGULAR = 1e-10
"""The least eigenvalue allowed. A choice well above rounding, so that the Cholesky factor can be inverted."""
_INVOLVED = 1e-6
"""The weight in an eigenvector from which a message names a variable. A choice, well above rounding."""


@dataclass(frozen=True)
class CorrelationFactor:
    """Is the matrix L of z = L u: the identity, but for the Cholesky factor `lower` on the correlated `rows`.

    Every argument has a row per variable.
    """

    rows: tuple[int, ...] = ()
    lower: Array | None = None

    def __bool__(self) -> bool:
        return self.lower is not None

    def scores(self, u: Array) -> Array:
        """Gives the correlated scores L u."""
        return self._times(u, inverse=False, transposed=False)

    def coordinates(self, scores: Array) -> Array:
        """Gives the independent coordinates that have these scores."""
        return self._times(scores, inverse=True, transposed=False)

    def gradient_in_coordinates(self, in_scores: Array) -> Array:
        """Turns a gradient with respect to the scores into one with respect to u."""
        return self._times(in_scores, inverse=False, transposed=True)

    def gradient_in_scores(self, in_coordinates: Array) -> Array:
        """Turns a gradient with respect to u into one with respect to the scores."""
        return self._times(in_coordinates, inverse=True, transposed=True)

    def of_subsets(self, rows: np.ndarray) -> Array | None:
        """Gives for each list of rows the Cholesky factor of those scores alone, or None if none is correlated."""
        if self.lower is None or not np.isin(rows, self.rows).any():
            return None
        places = np.where(np.isin(rows, self.rows), np.searchsorted(self.rows, rows), -1)
        matrices = np.pad(self.lower @ self.lower.T, (0, 1))[places[:, :, None], places[:, None, :]]
        return np.asarray(np.linalg.cholesky(np.maximum(matrices, np.where(np.eye(rows.shape[1]), 1, -1))))

    def _times(self, columns: Array, inverse: bool, transposed: bool) -> Array:
        """Multiplies the columns by L, its inverse, or the transpose of either."""
        if self.lower is None:
            return columns
        matrix, rows = self.lower.T if transposed else self.lower, list(self.rows)
        product = columns.copy()
        with np.errstate(all="ignore"):
            part = columns[rows].reshape(len(rows), -1)
            mixed = np.linalg.solve(matrix, part) if inverse else matrix @ part
        product[rows] = mixed.reshape(len(rows), *columns.shape[1:])
        return product


class GaussianCopula:
    """Holds the correlations of the normal scores.

    Raises ModelError for a correlation that cannot be attained, or a set that contradicts itself.
    """

    def __init__(self, correlations: Sequence[Correlation], constants: ScalarEvaluator) -> None:
        self._constants = constants
        self._marginals: dict[Variable, nataf.Marginal] = {}
        self._copula: dict[Correlation, float] = {}
        """The copula's parameter for each `correlate` line whose variables both have scatter."""
        _refuse_too_many([one for one in correlations if self._has_scatter(one)])
        problems: list[Diagnostic] = []
        for correlation in correlations:
            try:
                _refuse_out_of_range(correlation, constants[correlation.value])
                if self._has_scatter(correlation):
                    self._copula[correlation] = self._copula_parameter(correlation)
            except ModelError as problem:
                problems += problem.diagnostics
        if problems:
            raise ModelError(problems)
        self._require_positive_definite()

    def copula_matrix(self, variables: Sequence[Variable]) -> Array | None:
        """Gives the correlation matrix of the variables' normal scores, or None when they are independent."""
        return _matrix(variables, self._copula)

    def pearson_matrix(self, variables: Sequence[Variable]) -> Array | None:
        """Gives the correlation matrix of the variables themselves, or None when they are independent."""
        return _matrix(variables, {one: self._pearson(one) for one in self._copula})

    def cholesky(self, variables: Sequence[Variable]) -> Array | None:
        """Gives the Cholesky factor of the copula's matrix, or None when the variables are independent."""
        matrix = self.copula_matrix(variables)
        return None if matrix is None else np.asarray(np.linalg.cholesky(matrix))

    def _pearson(self, correlation: Correlation) -> float:
        """Gives the Pearson correlation of a pair, whichever kind was stated."""
        if correlation.kind == "pearson":
            return self._constants[correlation.value]
        first, second = self.expansion(correlation.first), self.expansion(correlation.second)
        return nataf.pearson_from_copula(first, second, self._copula[correlation])

    def expansion(self, variable: Variable) -> nataf.Marginal:
        """Gives the variable's expansion in Hermite polynomials of its score."""
        if variable not in self._marginals:
            node = self._constants.partially_evaluate(variable.marginal.from_standard_normal(variable.score))
            values = compile_kernel([node], [variable.score], self._constants)(nataf.SCORES[None])[0]
            self._marginals[variable] = nataf.Marginal.from_values(values)
        return self._marginals[variable]

    def _copula_parameter(self, correlation: Correlation) -> float:
        """Gives the correlation of a pair's scores, whichever kind was stated."""
        first, second, value = correlation.first, correlation.second, self._constants[correlation.value]
        if correlation.kind == "copula" or value == 0:
            return value
        if not (first.has_marginal and second.has_marginal):
            message = "a variable with random arguments takes only a copula correlation"
            raise error(correlation.span, message, "write 'correlate copula'")
        if correlation.kind == "rank":
            return nataf.copula_from_rank(value)
        if first.marginal.name == second.marginal.name == "normal":
            return value
        if not np.isfinite(self._constants[first.marginal.sd] * self._constants[second.marginal.sd]):
            message = "a Pearson correlation needs finite variances"
            raise error(correlation.span, message, "use 'correlate rank' instead")
        try:
            return nataf.copula_from_pearson(self.expansion(first), self.expansion(second), value)
        except nataf.UnattainableError as attainable:
            message = f"the correlation {value:g} is not attainable for these two distributions"
            hint = "choose a value inside the range, or state a rank correlation with 'correlate rank'"
            raise error(correlation.span, f"{message} (the range is {attainable})", hint) from None

    def _has_scatter(self, correlation: Correlation) -> bool:
        """Tells whether neither variable is a constant, which no correlation affects."""
        return not any(one.is_constant(self._constants) for one in (correlation.first, correlation.second))

    def _require_positive_definite(self) -> None:
        """Names the variables of the lowest eigenvector, and their lines, if the matrix is not."""
        variables = list(dict.fromkeys(one for line in self._copula for one in (line.first, line.second)))
        matrix = self.copula_matrix(variables)
        if matrix is None:
            return
        with contextlib.suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(matrix - _SINGULAR * np.eye(len(variables)))
            return
        lowest = np.linalg.eigh(matrix)[1][:, 0]
        involved = dict.fromkeys(variables[row] for row in np.flatnonzero(np.abs(lowest) > _INVOLVED))
        lines = [one for one in self._copula if one.first in involved and one.second in involved]
        raise error(
            lines[-1].span,
            "the correlation matrix is not positive definite: no distribution has these correlations of "
            + ", ".join([variable.name for variable in involved][:12]),
            "weaken one of them, or state the missing pairs: a pair that is not stated has correlation 0",
            tuple((one.span, one.span.one_line) for one in lines[:-1][:6]),
        )


def _refuse_out_of_range(correlation: Correlation, value: float) -> None:
    if not -1 < value < 1:
        hint = "define a variable that follows another exactly with 'let'" if abs(value) == 1 else ""
        message = f"a correlation must lie strictly between -1 and 1, and this is {value:g}"
        raise error(correlation.span, message, hint)


def _refuse_too_many(correlations: Sequence[Correlation]) -> None:
    variables: set[Variable] = set()
    for one in correlations:
        variables |= {one.first, one.second}
        if len(variables) > size_limits.CORRELATED_VARIABLES:
            limit = f"the limit of {size_limits.CORRELATED_VARIABLES:,}"
            raise error(one.span, f"the model has more than {limit} correlated variables")


def _matrix(variables: Sequence[Variable], values: dict[Correlation, float]) -> Array | None:
    """Gives the variables' matrix of the values, or None if it is the identity."""
    position = {variable: index for index, variable in enumerate(variables)} if values else {}
    pairs = [one for one in values if values[one] and one.first in position and one.second in position]
    if not pairs:
        return None
    matrix = np.eye(len(variables))
    for one in pairs:
        row, column = position[one.first], position[one.second]
        matrix[row, column] = matrix[column, row] = values[one]
    return matrix
