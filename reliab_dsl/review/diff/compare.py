"""Compares one case of two models part by part. A formula counts as changed unless it is proved the same."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from reliab_dsl.analyses.runtime import dependencies
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.diagnostics import Span
from reliab_dsl.graph.nodes import PARAM, RESULT, Node, postorder
from reliab_dsl.model.checked import (
    Axis,
    CheckedModel,
    LimitState,
    Param,
    Request,
    ResultField,
    TypedNode,
    Variable,
)
from reliab_dsl.review.common_graph import Copier, Shared
from reliab_dsl.review.equivalence import joint_comparison
from reliab_dsl.review.falsify.counterexample import exactly, told_apart
from reliab_dsl.review.proof.prover import Prover
from reliab_dsl.units import ONE, PLAIN, Unit, parse_unit

Subject = tuple[str, str]
"""The keyword of a statement and its name, such as ("param", "mu")."""
_SAME = 1e-11


class Finding(NamedTuple):
    """`spans` are the statement before and after, None where there is none. Without `values` its formula changed.

    `values` holds what is compared, such as "cov", and its text before and after.
    """

    subject: Subject
    spans: tuple[Span | None, Span | None]
    values: tuple[str, str, str] | None = None


class Meanings:
    def __init__(self, before: CheckedModel, after: CheckedModel) -> None:
        self.models = before, after
        self._contexts = Context(before), Context(after)
        shared = Shared()
        self._prover = Prover(shared)
        self._copiers = [
            Copier(shared, context, context.model.params, name_field=partial(self._field, side))
            for side, context in enumerate(self._contexts)
        ]

    def diagnostics(self) -> Iterator[Finding]:
        yield from self._paired("param", [model.params for model in self.models])
        yield from self._paired("random", [model.variables for model in self.models])
        yield from self._correlations()
        yield from self._unnamed(
            "assume", [[(node, one.span) for node, one in model.assumptions] for model in self.models]
        )
        yield from self._paired("limit", [model.limits for model in self.models])
        yield from self._paired("analysis", [_written_analyses(model) for model in self.models])
        yield from self._unnamed(
            "require",
            [[(one.condition.node, one.span) for one in model.requirements] for model in self.models],
        )
        yield from self._paired("property", [model.properties for model in self.models])

    def same_value(self, before: Node | None, after: Node | None) -> bool:
        if before is None or after is None:
            return before is after
        return self._prover.same_value(self._copiers[0](before), self._copiers[1](after))

    def _paired(self, keyword: str, named: list[Mapping[str, Any]]) -> Iterator[Finding]:
        for name in {**named[0], **named[1]}:
            before, after = (one.get(name) for one in named)
            spans = before and before.span, after and after.span
            changed = []
            if isinstance(before, Param) and after:
                changed = list(self._param_numbers(before, after))
            elif isinstance(before, Variable) and after:
                changed = list(self._variable_numbers(before, after))
            yield from (Finding((keyword, name), spans, values) for values in changed)
            if not (before and after) or not (changed or self._same_formula(before, after)):
                yield Finding((keyword, name), spans)

    def _same_formula(self, before: Any, after: Any) -> bool:
        if isinstance(before, Param):
            return self.same_value(before.quantity.node.args[0], after.quantity.node.args[0])
        if isinstance(before, Variable):
            return self._same_distribution(before, after)
        if isinstance(before, LimitState):
            first, second = self._copiers
            return self._prover.same_failures(first(before.margin.node), second(after.margin.node))
        if isinstance(before, Request):
            return self._key(0, before) == self._key(1, after)
        same_ranges = self._key(0, before.axes) == self._key(1, after.axes)
        return same_ranges and self.same_value(before.condition.node, after.condition.node)

    def _same_distribution(self, before: Variable, after: Variable) -> bool:
        if self.same_value(before.node.args[0], after.node.args[0]):
            return True
        reads = before.node.flags | after.node.flags
        if reads & RESULT or joint_comparison.marginal_difference(self._contexts, (before, after), 0):
            return False
        return not reads & PARAM or (
            self.same_value(before.distribution.mean, after.distribution.mean)
            and self.same_value(before.distribution.sd, after.distribution.sd)
        )

    def _numbers(self, nodes: Iterable[Node | None]) -> list[float]:
        return [
            context.constants[node] if node else math.nan
            for context, node in zip(self._contexts, nodes, strict=True)
        ]

    def _param_numbers(self, before: Param, after: Param) -> Iterator[tuple[str, str, str]]:
        first, second = before.quantity, after.quantity
        numbers = self._numbers((first.node, second.node))
        if first.is_condition and second.is_condition and numbers[0] != numbers[1]:
            yield "value", exactly(bool(numbers[0])), exactly(bool(numbers[1]))
        else:
            yield from _changed("value", numbers, (first.unit, second.unit))

    def _variable_numbers(self, before: Variable, after: Variable) -> Iterator[tuple[str, str, str]]:
        pair, units = (before, after), (before.unit, after.unit)
        if before.distribution.name != after.distribution.name:
            yield "distribution", before.distribution.name, after.distribution.name
        means, sds = (
            self._numbers(one.marginal.mean for one in pair),
            self._numbers(one.marginal.sd for one in pair),
        )
        covs = [
            sd / abs(mean) if abs(mean) > 1e-9 * sd else math.nan for mean, sd in zip(means, sds, strict=True)
        ]
        yield from _changed("mean", means, units, _SAME * min(sds))
        in_sd, in_cov = list(_changed("sd", sds, units)), list(_changed("cov", covs, (parse_unit("%"),) * 2))
        # When the mean changes one of the two must follow, which is no news if the other stays.
        if in_sd and (in_cov or math.isnan(sum(covs))):
            yield from in_cov if "cov" in after.span.text and not math.isnan(sum(covs)) else in_sd
        yield from _changed("characteristic value", self._numbers(one.characteristic for one in pair), units)
        yield from _changed("partial factor", self._numbers(one.partial_factor for one in pair), (ONE, ONE))
        if before.role != after.role:
            yield "role", before.role or "none", after.role or "none"

    def _correlations(self) -> Iterator[Finding]:
        stated = [
            {", ".join(sorted((one.first.name, one.second.name))): one for one in model.correlations}
            for model in self.models
        ]
        for name in stated[0] | stated[1]:
            before, after = pair = [one.get(name) for one in stated]
            if not before or not after:
                is_same = all(one.value.equals(0) for one in pair if one)
            else:
                all_normal = {part.distribution.name for one in (before, after) for part in one[:2]} == {
                    "normal"
                }
                same_kind = before.kind == after.kind or (
                    all_normal and "rank" not in (before.kind, after.kind)
                )
                is_same = same_kind and self.same_value(before.value, after.value)
            if not is_same:
                yield Finding(
                    ("correlate", name), (before.span if before else None, after.span if after else None)
                )

    def _unnamed(self, keyword: str, conditions: list[list[tuple[Node, Span]]]) -> Iterator[Finding]:
        """A single line that goes and a single one that comes are taken for one that changes."""
        before, after = ({self._key(side, node): span for node, span in conditions[side]} for side in (0, 1))
        gone, new = (
            [span for key, span in one.items() if key not in other]
            for one, other in ((before, after), (after, before))
        )
        if len(gone) == len(new) == 1:
            yield Finding((keyword, ""), (gone[0], new[0]))
        else:
            yield from (Finding((keyword, ""), (span, None)) for span in gone)
            yield from (Finding((keyword, ""), (None, span)) for span in new)

    def _field(self, side: int, read: ResultField) -> Hashable:
        return _name_of(read.request, self.models[side].analyses) or self._key(side, read.request), read.path

    def _key(self, side: int, part: Any) -> Hashable:
        """Equal for parts of the two models that mean the same, as far as they do not go by name."""
        copy = self._copiers[side]
        if isinstance(part, TypedNode):
            return self._key(side, part.node), part.dimension or PLAIN
        if isinstance(part, Node):
            return self._prover.key(copy(part))
        if isinstance(part, LimitState):
            return _name_of(part, self.models[side].limits) or self._prover.key(
                copy(part.margin.node), of_failures=True
            )
        if isinstance(part, Axis):
            return part.param.name, self._key(side, (part.values, part.bounds, part.step))
        if isinstance(part, Request):
            # FOSM alone depends on how a limit is written, and not only on where it fails.
            subject = part.limit.margin if part.method == "fosm" else part.subject
            options = tuple(
                sorted(
                    (item for item in part.options.items() if item[0] != "labels"), key=lambda item: item[0]
                )
            )
            return part.method, self._key(side, (subject, options, part.axes))
        return tuple(self._key(side, item) for item in part) if isinstance(part, tuple) else part


def _name_of(part: object, named: Mapping[str, object]) -> str | None:
    return next((name for name, one in named.items() if one is part), None)


def _written_analyses(model: CheckedModel) -> dict[str, Request]:
    return {name: one for name, one in model.analyses.items() if name not in model.limits}


def _changed(
    aspect: str, numbers: list[float], units: tuple[Unit, ...], least: float = 0
) -> Iterator[tuple[str, str, str]]:
    before, after = numbers
    is_same = math.isclose(before, after, rel_tol=_SAME, abs_tol=least if least > 0 else 0)
    if all(map(math.isnan, numbers)) or (is_same and units[0].dimension == units[1].dimension):
        return
    texts = [
        told_apart(before, after, unit)[side].replace("undefined", "none") for side, unit in enumerate(units)
    ]
    yield aspect, texts[0], texts[1]


def read_by(model: CheckedModel, limit: LimitState) -> set[Subject]:
    """All that can change the limit's failure probability, through the results of analyses too."""
    subjects: set[Subject] = {("limit", limit.name), ("assume", "")}
    requests: list[Request] = []
    nodes = [model.guarded(limit.margin.node)]
    while nodes:
        variables = {one.name for one in model.variables_in(nodes)}
        linked = [one for one in model.correlations if {one.first.name, one.second.name} <= variables]
        nodes += [one.value for one in linked]
        subjects |= {("correlate", ", ".join(sorted((one.first.name, one.second.name)))) for one in linked}
        subjects |= {("random", name) for name in variables}
        subjects |= {("param", node.value) for node in postorder(nodes) if node.op == "param"}
        fresh = [one.request for one in dependencies.fields(nodes) if one.request not in requests]
        for request in fresh:
            fresh += [request.subject] if isinstance(request.subject, Request) else []
            subjects.add(("analysis", _name_of(request, model.analyses) or ""))
            subjects.add(("limit", _name_of(request.subject, model.limits) or ""))
        requests += fresh
        nodes = [node for request in fresh for node in request.nodes()]
    return subjects
