"""Standard normal space: independent coordinates u, correlated scores z = L u, and the variables x(z)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.graph.nodes import Node, find
from reliab_dsl.kernel.compiler import Kernel, compile_kernel
from reliab_dsl.model.correlation_factor import CorrelationFactor
from reliab_dsl.numerics.arrays import Array


@dataclass(frozen=True)
class InSpace:
    """A function of u, with a column per point and a row per output. It pickles."""

    function: Kernel
    factor: CorrelationFactor

    def __call__(self, u: Array) -> Array:
        return self.function(self.factor.scores(u))


class Space:
    """Spanned by the variables that the prepared nodes read and that have scatter, in the order of their names."""

    def __init__(self, context: Context, nodes: Sequence[Node]) -> None:
        self.context = context
        names = sorted(leaf.value for leaf in find(nodes, "normal"))
        self.variables = [context.model.variables[name] for name in names]
        self.leaves = [variable.score for variable in self.variables]
        self.size = len(names)
        named = {variable for one in context.model.correlations for variable in (one.first, one.second)}
        self.correlated = [variable for variable in self.variables if variable in named]
        rows = tuple(row for row, variable in enumerate(self.variables) if variable in named)
        self.factor = CorrelationFactor(rows, context.copula.cholesky(self.correlated) if rows else None)

    @cached_property
    def coordinates(self) -> dict[Node, int]:
        return {leaf: index for index, leaf in enumerate(self.leaves)}

    @cached_property
    def nodes(self) -> list[Node]:
        """Each variable as it occurs in prepared nodes."""
        return [self.context.constants.partially_evaluate(variable.node) for variable in self.variables]

    def scores(self, u: Array) -> Array:
        return self.factor.scores(u)

    def function(self, outputs: Sequence[Node]) -> InSpace:
        return InSpace(compile_kernel(outputs, self.leaves, self.context.constants), self.factor)

    def values(self, u: Array) -> Array:
        """The variables in SI units."""
        return self.function(self.nodes)(u) if self.size else u

    def slopes(self, node: Node, u: Array) -> tuple[Array, Array]:
        """The node's value at each point, and its gradient in u with a column per point."""
        rows = self.function([node, *gradient(node, self.leaves)])(u)
        return rows[0], self.factor.gradient_in_coordinates(rows[1:])
