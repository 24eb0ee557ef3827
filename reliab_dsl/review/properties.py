"""Tries the `property` lines of a model, over its variables and the stated ranges of its params."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Cell, measure
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.diagnostics import AnalysisFailedError, did_you_mean, error, whole_text
from reliab_dsl.external.errors import RunsUnavailableError
from reliab_dsl.graph.nodes import PARAM, Node, find
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.loading import Loaded
from reliab_dsl.model.causes import first_undefined
from reliab_dsl.model.checked import Axis, Property
from reliab_dsl.review.access import externals_of
from reliab_dsl.review.common_graph import Copier, Shared
from reliab_dsl.review.defaults import SEED, TRIALS
from reliab_dsl.review.falsify.box import Box, Coordinate, variables_read
from reliab_dsl.review.falsify.claims import Holds
from reliab_dsl.review.falsify.counterexample import Counterexample, told_apart
from reliab_dsl.review.falsify.search import Found, search

_FEWEST_TRIALS_PER_SHAPE = 2000
_FEWEST_VALID_TRIALS = 100

PropertyStatus = Literal["holds", "broken", "undecided"]


@dataclass(frozen=True)
class Tried:
    """`trials` lay within the model's assumptions, and `excused` more did not."""

    name: str
    case: str
    location: str
    status: PropertyStatus
    trials: int = 0
    excused: int = 0
    counterexample: Counterexample | None = None
    detail: str = ""


def try_properties(
    loaded: Loaded,
    names: Sequence[str] = (),
    cases: Sequence[str] = (),
    trials: int = TRIALS,
    seed: int = SEED,
    allow_external: bool = False,
) -> Iterator[Tried]:
    """The named properties in the named cases, or all in all."""
    models = {case: loaded.case(case).model for case in cases or loaded.cases}
    known = next(iter(models.values())).properties
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f"the properties are: {', '.join(known) or 'none'}"
            raise error(whole_text("--property", name), f"{loaded.name} has no property '{name}'", hint)
    for (case, model), name in product(models.items(), names or known):
        untried = Tried(name, case, model.properties[name].span.location, "undecided")
        try:
            with externals_of([loaded], allow_external):
                tried = _try(Context(model), untried, trials, seed)
        except (AnalysisFailedError, RunsUnavailableError) as failure:
            tried = replace(untried, detail=str(failure))
        yield tried


def _try(context: Context, tried: Tried, trials: int, seed: int) -> Tried:
    """A param that fixes the shape of the graph takes each of its values in turn. The others are searched."""
    model = context.model
    axes = model.properties[tried.name].axes
    context.resolve(
        [node for one in axes for node in (*one.values, *(one.bounds or ()), one.step) if node], Diagnostics()
    )
    shaping = [axis for axis in axes if axis.param.name in model.structural]
    shapes = list(product(*(axis.points(context.constants) for axis in shaping)))
    share = max(trials // len(shapes), min(trials, _FEWEST_TRIALS_PER_SHAPE))
    for shape in shapes:
        given = {axis.param.name: value for axis, value in zip(shaping, shape, strict=True)}
        trial = _Trial(context.varied(given), tried.name)
        found = search(trial.claim, share, seed)
        tried = replace(
            tried, trials=tried.trials + found.trials - found.excused, excused=tried.excused + found.excused
        )
        if found.counterexample:
            return trial.broken(tried, found)
        if found.budget is not None:
            tried = replace(
                tried, detail=f"an external function limits the trials to its budget of {found.budget}"
            )
    if tried.trials < min(_FEWEST_VALID_TRIALS, tried.excused):
        return replace(tried, detail="hardly any trial lies within the model's assumptions")
    return replace(tried, status="holds")


class _Trial:
    """One property, for one shape of the graph."""

    def __init__(self, context: Context, name: str) -> None:
        self._context, model = context, context.model
        self._property: Property = model.properties[name]
        axes = {one.param.name: one for one in self._property.axes if one.param.name not in context.overrides}
        self._condition = model.guarded(self._property.condition.node)
        context.resolve([self._condition], Diagnostics())
        shared = Shared()
        copy = Copier(shared, context, axes)
        condition = copy(self._condition)
        # Values of the params that describe no model, such as a negative sd, are outside its range too.
        for rule in model.rules:
            if rule.condition.flags & PARAM and any(
                one.value in axes for one in find([rule.condition], "param")
            ):
                condition = shared.graph.apply("guard", condition, _true_if_unknown(copy(rule.condition)))
        params = [self._coordinate(axis, copy(axis.param.quantity.node)) for axis in axes.values()]
        self._box = Box(params, variables_read([condition], model.variables))
        self.claim = Holds(self._box, shared.discrete, condition)

    def _coordinate(self, axis: Axis, node: Node) -> Coordinate:
        constants, unit = self._context.constants, axis.param.quantity.unit
        if axis.bounds is None or axis.step is not None:
            return Coordinate(node, unit, tuple(axis.points(constants)), is_listed=True)
        return Coordinate(node, unit, tuple(constants[bound] for bound in axis.bounds))

    def broken(self, tried: Tried, found: Found) -> Tried:
        assert found.counterexample
        context, params = self._context, self._context.model.params
        given = dict(
            zip((one.name for one in self._box.coordinates), found.counterexample.values, strict=True)
        )
        there = ScalarEvaluator(context.constants.given | given)
        point = Counterexample.at(self._box, found.counterexample)
        values: dict[str, Cell] = {}
        for name in (axis.param.name for axis in self._property.axes):
            value, quantity = float(there.given[name]), params[name].quantity
            values[name] = bool(value) if quantity.is_condition else measure(value, quantity.unit)
        values |= {name: value for name, value in point.values.items() if name not in values}
        point = Counterexample(values, (*context.overrides, *point.moved))
        return replace(tried, status="broken", counterexample=point, detail=self._why(there))

    def _why(self, there: ScalarEvaluator) -> str:
        condition = self._property.condition
        if math.isnan(there[self._condition]):
            cause = first_undefined(self._condition, there.__getitem__, self._property.span)
            return f"the condition is undefined: {cause.with_location}"
        if not condition.sides:
            return "the condition is false"
        sides = sorted(condition.sides, key=lambda side: side.span.start)
        values = told_apart(there[sides[0].node], there[sides[1].node], condition.unit)
        stated = [(side.span.one_line, value) for side, value in zip(sides, values, strict=True)]
        return " and ".join(f"{text} is {value}" for text, value in stated if text != value) or "it is false"


def _true_if_unknown(condition: Node) -> Node:
    """A rule that waits for an analysis which the property does not read has no say."""
    return condition.graph.apply("if_defined", condition, 1)
