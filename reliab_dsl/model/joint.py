"""The joint distribution of a model's variables, and the map to them from standard normal space.

Independent coordinates u become correlated normal scores z = L u (the Nataf model), and each variable is a node
computed from scores. A variable whose arguments are random reads other variables, which is the Rosenblatt
transform. A variable may also have several scores, so a coordinate belongs to a score and not to a variable.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reliab_dsl.diagnostics import AnalysisFailedError, ModelError
from reliab_dsl.graph.nodes import Node, postorder
from reliab_dsl.kernel.compiler import Kernel, compile_kernel
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Correlation, Variable
from reliab_dsl.model.copula import CorrelationFactor, GaussianCopula
from reliab_dsl.model.validity import is_known
from reliab_dsl.numerics.arrays import Array


@dataclass(frozen=True)
class JointDistribution:
    """Is the distribution for one choice of the params. It alone gives marginal moments, or fails if unknown."""

    variables: Mapping[str, Variable]
    correlations: Sequence[Correlation]
    constants: ScalarEvaluator

    @cached_property
    def copula(self) -> GaussianCopula:
        """Gives the copula of the correlations that wait for no result of an analysis."""
        known = [
            one for one in self.correlations if all(is_known(node, self.constants) for node in one.nodes)
        ]
        try:
            return GaussianCopula(known, self.constants)
        except ModelError as problem:
            raise AnalysisFailedError(problem.diagnostics[0].with_location) from None

    def with_variable(self, variable: Variable) -> JointDistribution:
        """Adds an independent variable that the model does not state."""
        return replace(self, variables={**self.variables, variable.name: variable})

    def mean(self, variable: Variable) -> float:
        """Gives the marginal mean in SI units, or NaN if it does not exist."""
        return self.constants[variable.marginal.mean]

    def sd(self, variable: Variable) -> float:
        """Gives the marginal standard deviation in SI units, or NaN if it does not exist."""
        return self.constants[variable.marginal.sd]

    def finite_sd(self, variable: Variable, advice: str = "") -> float:
        """Gives the marginal standard deviation, and fails with the advice if it does not exist."""
        if not np.isfinite(sd := self.sd(variable)):
            raise AnalysisFailedError(f"'{variable.name}' has no finite sd{advice}")
        return sd

    def median(self, variable: Variable) -> float:
        """Gives the marginal median in SI units."""
        return self.constants[variable.marginal.from_standard_normal(variable.node.graph.const(0))]

    def variance_parts(self, variables: Sequence[Variable], effects: Array) -> Array:
        """Splits the first-order variance of a function among the variables.

        A variable's effect is the derivative times its sd. A correlated pair shares its cross term equally.
        """
        rows = [row for row, variable in enumerate(variables) if variable in self.correlated]
        pearson = self.copula.pearson_matrix([variables[row] for row in rows])
        with np.errstate(all="ignore"):
            parts = effects**2
            if pearson is not None:
                parts[rows] = effects[rows] * (pearson @ effects[rows])
        return parts

    @cached_property
    def correlated(self) -> frozenset[Variable]:
        """Gives the variables that a `correlate` line names."""
        return frozenset(variable for one in self.correlations for variable in (one.first, one.second))


@dataclass(frozen=True)
class StandardFunction:
    """Is a function of u, with a column per point and a row per output. It pickles."""

    kernel: Kernel
    cholesky: CorrelationFactor

    def __call__(self, u: Array) -> Array:
        return self.kernel(self.cholesky.scores(u))


class StandardSpace:
    """Is the part of standard normal space that some specialized nodes read.

    It has one coordinate for each score in `leaves`. `variables` are those that are read and have scatter. Both are in
    the order of their names, so that the order of statements changes no result.
    """

    def __init__(self, joint: JointDistribution, nodes: Sequence[Node]) -> None:
        self.joint, self.constants = joint, joint.constants
        read = [node for node in postorder(nodes) if node.is_random and node.op in ("normal", "variable")]
        read.sort(key=lambda node: node.value)
        self.leaves = [node for node in read if node.op == "normal"]
        self.variables = [*{joint.variables[node.value]: None for node in read if node.op == "variable"}]
        self.size = len(self.leaves)
        self.coordinates = {leaf: index for index, leaf in enumerate(self.leaves)}
        self.correlated = [variable for variable in self.variables if variable in joint.correlated]
        rows = tuple(self.coordinates[variable.score] for variable in self.correlated)
        self.cholesky = CorrelationFactor(rows, joint.copula.cholesky(self.correlated) if rows else None)
        self.correlated_rows = set(rows if self.cholesky else ())

    @cached_property
    def nodes(self) -> list[Node]:
        """Gives each variable as it occurs in specialized nodes."""
        return [self.constants.partially_evaluate(variable.node) for variable in self.variables]

    def scores(self, u: Array) -> Array:
        """Gives the correlated normal scores at the points u."""
        return self.cholesky.scores(u)

    def function(self, outputs: Sequence[Node]) -> StandardFunction:
        """Compiles the nodes as a function of u."""
        return StandardFunction(compile_kernel(outputs, self.leaves, self.constants), self.cholesky)

    def values(self, u: Array) -> Array:
        """Gives the variables in SI units at the points u, with a row per variable."""
        return self.function(self.nodes)(u) if self.size else u

    def by_variable(self, directions: Array) -> Array:
        """Sums up rows of direction cosines by variable: that of its one score, or else the length over its scores."""
        groups = [
            [self.coordinates[z] for z in one.scores if z in self.coordinates] for one in self.variables
        ]
        parts = (directions[:, rows] for rows in groups)
        return np.column_stack([one if one.shape[1] == 1 else np.linalg.norm(one, axis=1) for one in parts])
