"""The state of one check: the model under construction, the errors so far, and the path being evaluated."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

from reliab_dsl import size_limits
from reliab_dsl.check import definitions, expressions, quantities
from reliab_dsl.check.external_results import as_result
from reliab_dsl.check.sources import Sources
from reliab_dsl.check.values import BROKEN, AlreadyReportedError, Closure, Namespace, Operand, Scope, Value
from reliab_dsl.check.work_limits import TooLargeError, too_large
from reliab_dsl.diagnostics import Diagnostic, ModelError, Source, Span, arrows, error
from reliab_dsl.graph.nodes import EXTERNAL, PARAM, RESULT, Graph, Node, postorder
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import CheckedModel, Rule, TypedNode
from reliab_dsl.syntax import tree
from reliab_dsl.units.dimension import ExponentError


class Checker:
    """`settings` replace params by expressions (a case, `--set`), and `fixed` by SI numbers."""

    def __init__(
        self,
        model: CheckedModel,
        sources: Sources,
        settings: Mapping[str, tree.Setting],
        fixed: Mapping[str, float],
    ) -> None:
        self.model, self.sources = model, sources
        self.graph: Graph = model.graph
        self.settings, self.fixed = settings, fixed
        self.root = Scope(model.source, prefix="")
        self.constants = ScalarEvaluator()
        self.errors: dict[tuple[Span, str], Diagnostic] = {}
        self.modules: dict[Source, Namespace | None] = {}
        self.closures: dict[Closure, bool] = {}
        """Every function and kind of section, and whether it has been called."""
        self.distribution_arguments: list[tuple[Node, Span]] = []
        self.memo: dict[Hashable, Value] = {}
        self.defining: list[tree.Name] = []
        self.calling: dict[Closure, Span] = {}
        self.dormant = False
        """Inside a branch that constants rule out, where an index past the end is no error."""
        self.rehearsing = False
        """Inside a function that nothing calls, where only the dimensions of arguments matter."""
        self.steps = 0
        self._structural: set[Node] = set()
        self._depth = 0

    def evaluate(self, expression: tree.Expression, scope: Scope) -> Value:
        """Records an error instead of raising it, so that the expression's siblings are still checked."""
        self._depth += 1
        try:
            self.spend(1, expression.span)
            value = expressions.evaluate(self, expression, scope)
        except ModelError as problem:
            self.report(problem)
            return BROKEN
        except AlreadyReportedError:
            return BROKEN
        except ExponentError as problem:
            self.report(error(expression.span, str(problem), "divide by the unit before raising to a power"))
            return BROKEN
        finally:
            self._depth -= 1
        if isinstance(value, TypedNode):
            self.graph.origins.setdefault(value.node, expression.span)
        return value

    def number(self, expression: tree.Expression, scope: Scope) -> Operand:
        return quantities.number(self.evaluate(expression, scope), expression.span)

    def numbers(self, expressions: list[tree.Expression], scope: Scope) -> list[Operand]:
        values = [self.evaluate(expression, scope) for expression in expressions]
        return [quantities.number(value, one.span) for value, one in zip(values, expressions, strict=True)]

    def condition(self, expression: tree.Expression, scope: Scope) -> TypedNode:
        return quantities.condition(self.evaluate(expression, scope), expression.span)

    def attempt(self, action: Callable[[], Value]) -> Value:
        try:
            return action()
        except ModelError as problem:
            self.report(problem)
        except AlreadyReportedError:
            pass
        return BROKEN

    def read(self, name: str, scope: Scope, span: Span) -> Value:
        """The value of a name that `scope` itself holds."""
        slot = scope.slots[name]
        slot.is_read |= slot.definition is not None and span is not slot.definition.span
        if slot.in_progress:
            assert slot.definition is not None
            cycle = [step.name for step in self.defining[self.defining.index(slot.definition.name) :]]
            raise error(
                span,
                f"'{name}' depends on itself, in the cycle {arrows(cycle)}",
                "break the cycle; an equation with the unknown on both sides needs solve(...)",
            )
        if slot.value is None and slot.definition is not None:
            outer = self.dormant, self.rehearsing, self.calling
            if scope.parent is None:
                self.dormant, self.rehearsing, self.calling = False, False, {}
            slot.in_progress = True
            self.defining.append(slot.definition.name)
            definition = slot.definition
            slot.value = self.attempt(lambda: definitions.define(self, definition, scope))
            self.defining.pop()
            slot.in_progress = False
            self.dormant, self.rehearsing, self.calling = outer
        return slot.value

    def report(self, problem: ModelError) -> None:
        for diagnostic in problem.diagnostics:
            located = self.located(diagnostic)
            self.errors.setdefault((located.span, located.message), located)
        if len(self.errors) > size_limits.REPORTED_ERRORS:
            raise TooLargeError(
                Diagnostic(problem.diagnostics[0].span, "too many errors; the check stops here")
            )

    def warn(self, span: Span, message: str, hint: str = "") -> None:
        warning = Diagnostic(span, message, hint, severity="warning")
        if len(self.model.warnings) < size_limits.REPORTED_ERRORS and warning not in self.model.warnings:
            self.model.warnings.append(warning)

    def decided(self, value: Value) -> float | None:
        """1 or 0 for a condition that the params alone decide."""
        if isinstance(value, TypedNode) and value.is_condition and value.node.is_fixed:
            return self.constants[value.node]
        return None

    def user_site(self) -> Span | None:
        """The innermost call that the user wrote."""
        return next((span for span in reversed(self.calling.values()) if not span.source.is_library), None)

    def located(self, diagnostic: Diagnostic) -> Diagnostic:
        """An error in the library is the caller's to mend, so it points at the call."""
        site = self.user_site()
        if (
            site is None
            or site is diagnostic.span
            or any(site is one.definition.name.span for one in self.calling)
        ):
            return diagnostic
        if diagnostic.span.source.is_library:
            return replace(diagnostic, span=site, related=((diagnostic.span, "found inside the library"),))
        return replace(diagnostic, related=(*diagnostic.related, (site, "in this call")))

    def demand(self, condition: Node, span: Span, message: str, hint: str = "") -> None:
        """States what the params must satisfy. It is checked for every case, and in every row of a sweep."""
        if not condition.equals(1):
            self.model.rules.append(Rule(condition, self.located(Diagnostic(span, message, hint))))

    def fixed_node(self, operand: Operand, what: str) -> Node:
        node = as_result(self, operand.quantity, operand.span).node
        if node.is_random or node.flags & EXTERNAL:
            source = "a random variable" if node.is_random else "an external function"
            raise error(
                operand.span, f"{what} must be a constant, and this depends on {source}", "use a param"
            )
        return node

    def known_number(self, operand: Operand, what: str) -> float:
        """The value of something that fixes the shape of the model, such as the length of a sum."""
        node = self.fixed_node(operand, what)
        if any(variable.value == "unknown" for variable in node.free):
            raise AlreadyReportedError
        if node.free or node.flags & RESULT:
            raise error(
                operand.span, f"{what} must be known before the model runs", "use a number or a param"
            )
        if node.flags & PARAM:
            reached = postorder([node], lambda inner: () if inner in self._structural else inner.args)
            self._structural.update(reached)
            self.model.structural.update(inner.value for inner in reached if inner.op == "param")
        return self.constants[node]

    def spend(self, steps: int, span: Span) -> None:
        """Counts work, and ends the check when the model has passed a limit."""
        self.steps += steps
        if (
            self.steps > size_limits.EXPANSION_STEPS
            or self._depth > size_limits.DEPENDENCY_DEPTH
            or len(self.graph) > size_limits.GRAPH_NODES
        ):
            raise too_large(next(iter(self.calling.values()), span), self._depth, self.steps)
