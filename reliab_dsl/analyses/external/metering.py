"""Counts the runs that one analysis asks for, and stops it at its budget."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from reliab_dsl.analyses.external import FIXED_POINTS
from reliab_dsl.analyses.external.branches import only_where_needed
from reliab_dsl.analyses.runtime import dependencies
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.executor import Threads
from reliab_dsl.external.errors import BudgetSpentError
from reliab_dsl.external.external_function import External, Service, external_of
from reliab_dsl.external.solvers import Arguments
from reliab_dsl.graph.nodes import Node, find
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Request

_FAILURES_NAMED = 3


def runs_text(count: int) -> str:
    return f"{count:,} run{'s' * (count != 1)}"


def calls_in(nodes: Iterable[Node]) -> dict[Node, External]:
    return {node: external for node in find(nodes, "call") if (external := external_of(node.value))}


class ExternalContext(Context):
    """Evaluates in this process, in order: it is the runs that are spread over the workers."""

    def __init__(self, context: Context, request: Request) -> None:
        session = replace(context.session, executor=Threads(1))
        super().__init__(context.model, session, context.overrides, context.detailed)
        self.model, self.constants = context.model, ScalarEvaluator(context.constants.given)
        # A search follows each branch beyond where it is taken, so it needs the runs there too.
        self._spares_branches = request.method in FIXED_POINTS

    def specialize(self, node: Node) -> Node:
        node = super().specialize(node)
        return only_where_needed(node) if self._spares_branches else node


class Meter(Service):
    """Stored runs count too, so that no result depends on what an earlier job has left."""

    def __init__(self, request: Request, context: Context, service: Service) -> None:
        self._service = service
        self.calls = calls_in(
            map(context.constants.partially_evaluate, dependencies.nodes(context.model, request))
        )
        self.per_draw = Counter(external for node, external in self.calls.items() if node.is_random)
        """How many random calls of each external there are."""
        samples = context.number(request, "samples", 0)
        self.budgets = {
            one: int(context.number(request, "budget", one.budget + samples * self.per_draw[one]))
            for one in self.calls.values()
        }
        self.results: dict[External, dict[Arguments, float]] = {one: {} for one in self.budgets}
        self._failures: dict[str, None] = {}

    @property
    def runs(self) -> int:
        return sum(map(len, self.results.values()))

    @property
    def draws_left(self) -> int:
        """How many more draws the budgets allow, if each call costs one run."""
        return min(
            (self.budgets[one] - len(self.results[one])) // count for one, count in self.per_draw.items()
        )

    def __call__(self, external: External, points: Sequence[Arguments]) -> Sequence[float]:
        known, budget = self.results[external], self.budgets[external]
        traced = {
            point for point in points if self._failures and self.failure(external, point) in self._failures
        }
        new = [point for point in points if point not in known and point not in traced]
        if len(known) + len(new) > budget:
            raise BudgetSpentError(
                f"this needs at least {runs_text(len(known) + len(new))} of {external.name}, "
                f"and the budget is {budget:,}; give a larger 'budget' at {external.span.location}"
            )
        for point, value in zip(new, self._service(external, new) if new else (), strict=True):
            known[point] = value
            if math.isnan(value):
                self._failures[self.failure(external, point)] = None
        return [known.get(point, math.nan) for point in points]

    def failure(self, external: External, point: Arguments) -> str:
        return self._service.failure(external, point)

    def failures(self) -> str:
        """Says which runs failed and where their logs are, or "" if none did."""
        reasons = list(self._failures)
        listed = "; ".join(reasons[:_FAILURES_NAMED]) + "; ..." * (len(reasons) > _FAILURES_NAMED)
        return listed and f"{len(reasons):,} of {runs_text(self.runs)} gave no result: {listed}"
