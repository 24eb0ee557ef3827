"""The Gaussian copula that a model's `correlate` lines describe."""

import contextlib
from collections.abc import Sequence

import numpy as np

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import Diagnostic, ModelError, error
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Correlation, Variable
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.probability import nataf

_SINGULAR = 1e-10


class GaussianCopula:
    """Raises ModelError for a correlation that cannot be attained, or a set that contradicts itself."""

    def __init__(self, correlations: Sequence[Correlation], constants: ScalarEvaluator) -> None:
        self._constants = constants
        self._marginals: dict[Variable, nataf.Marginal] = {}
        self._stated = [
            one
            for one in correlations
            if constants[one.first.distribution.sd] * constants[one.second.distribution.sd]
        ]
        self._copula: dict[Correlation, float] = {}
        problems: list[Diagnostic] = []
        _refuse_too_many(self._stated)
        stated = set(self._stated)
        for correlation in correlations:
            try:
                _refuse_out_of_range(correlation, constants[correlation.value])
                if correlation in stated:
                    self._copula[correlation] = self._copula_parameter(correlation)
            except ModelError as problem:
                problems += problem.diagnostics
        if problems:
            raise ModelError(problems)
        self._require_positive_definite()

    def copula_matrix(self, variables: Sequence[Variable]) -> Array | None:
        """The correlation matrix of the variables' normal scores, or None when they are independent."""
        return _matrix(variables, self._copula)

    def pearson_matrix(self, variables: Sequence[Variable]) -> Array | None:
        """The correlation matrix of the variables themselves, or None when they are independent."""
        return _matrix(variables, {one: self._pearson(one) for one in self._stated})

    def cholesky(self, variables: Sequence[Variable]) -> Array | None:
        """Factors the correlated variables alone, which may be a few among thousands."""
        correlated = {variable for one in self._stated for variable in (one.first, one.second)}
        places = [place for place, variable in enumerate(variables) if variable in correlated]
        block = self.copula_matrix([variables[place] for place in places])
        if block is None:
            return None
        factor = np.eye(len(variables))
        factor[np.ix_(places, places)] = np.linalg.cholesky(block)
        return factor

    def _pearson(self, correlation: Correlation) -> float:
        if correlation.kind == "pearson":
            return self._constants[correlation.value]
        first, second = self._marginal(correlation.first), self._marginal(correlation.second)
        return nataf.pearson_from_copula(first, second, self._copula[correlation])

    def _marginal(self, variable: Variable) -> nataf.Marginal:
        if variable not in self._marginals:
            quantile = compile_kernel(
                [self._constants.partially_evaluate(variable.node)], [variable.score], self._constants
            )
            self._marginals[variable] = nataf.Marginal.from_values(quantile(nataf.SCORES[None])[0])
        return self._marginals[variable]

    def _copula_parameter(self, correlation: Correlation) -> float:
        first, second, value = correlation.first, correlation.second, self._constants[correlation.value]
        if correlation.kind == "rank":
            return nataf.copula_from_rank(value)
        if (
            correlation.kind == "copula"
            or value == 0
            or first.distribution.name == second.distribution.name == "normal"
        ):
            return value
        if not np.isfinite(self._constants[first.distribution.sd] * self._constants[second.distribution.sd]):
            raise error(
                correlation.span,
                "a Pearson correlation needs finite variances",
                "use 'correlate rank' instead",
            )
        try:
            return nataf.copula_from_pearson(self._marginal(first), self._marginal(second), value)
        except nataf.UnattainableError as reach:
            raise error(
                correlation.span,
                f"the correlation {value:g} is not attainable for these two distributions "
                f"(the range is {reach.lowest:.3g} to {reach.highest:.3g})",
                "choose a value inside the range, or state a rank correlation with 'correlate rank'",
            ) from None

    def _require_positive_definite(self) -> None:
        variables = list(
            dict.fromkeys(variable for one in self._stated for variable in (one.first, one.second))
        )
        matrix = self.copula_matrix(variables)
        if matrix is None:
            return
        with contextlib.suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(matrix - _SINGULAR * np.eye(len(variables)))
            return
        weakest = np.linalg.eigh(matrix)[1][:, 0]
        involved = [
            variable for variable, weight in zip(variables, weakest, strict=True) if abs(weight) > 1e-6
        ]
        among = set(involved)
        lines = [one for one in self._stated if one.first in among and one.second in among]
        raise error(
            lines[-1].span,
            "the correlation matrix is not positive definite: no distribution has these correlations of "
            + ", ".join(variable.name for variable in involved[:12]),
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
    position = {variable: index for index, variable in enumerate(variables)} if values else {}
    inside = {
        one: value for one, value in values.items() if value and {one.first, one.second} <= position.keys()
    }
    if not inside:
        return None
    matrix = np.eye(len(variables))
    for one, value in inside.items():
        matrix[position[one.first], position[one.second]] = matrix[
            position[one.second], position[one.first]
        ] = value
    return matrix
