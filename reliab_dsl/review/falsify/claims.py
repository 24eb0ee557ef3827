"""What a search tries to refute: that two limits agree, that two values agree, or that a condition holds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliab_dsl.graph import binders
from reliab_dsl.graph.nodes import PARAM, RANDOM, Node, operands, postorder, substitute
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.review.common_graph import above_inputs
from reliab_dsl.review.falsify.box import Box, Integers
from reliab_dsl.review.falsify.rounding import Blur

_COMPARISONS = ("lt", "le", "eq")
_MOST_AIMS = 256


class Sight(NamedTuple):
    """A column per point. `suspicion` is positive where the claim seems to break, and larger where it is plainer."""

    aims: Array
    suspicion: Array
    excused: int = 0


class Claim(ABC):
    """The aims are functions whose zeros deserve a close look: the `surfaces`, their modes and every switch."""

    def __init__(self, box: Box, exact: Collection[Node], read: list[Node], surfaces: list[Node]) -> None:
        self.box, self.read, self.surface_count = box, read, len(surfaces)
        self._exact = exact
        modes = [node for node in _modes(surfaces) if node not in surfaces][:_MOST_AIMS]
        self._function = box.function([*read, *surfaces, *dict.fromkeys([*modes, *_switches(read)])])

    def look(self, values: Array) -> Sight:
        rows = self._function(values)
        with np.errstate(all="ignore"):
            return self._sight(rows[: len(self.read)], rows[len(self.read) :])

    def readings(self, values: Array) -> list[float]:
        """What the claim is about, at one point."""
        return [float(one) for one in self._function(values[:, None])[: len(self.read), 0]]

    @abstractmethod
    def _sight(self, read: Array, aims: Array) -> Sight: ...

    @abstractmethod
    def is_broken(self, values: Array) -> Integers:
        """True at the points where the claim breaks by more than rounding can explain."""


def _rated(is_suspect: Integers, size: Array) -> Array:
    return np.where(is_suspect, np.fmax(np.where(np.isnan(size), np.inf, size), 1e-300), 0.0)


def state_of(margins: Array) -> Integers:
    """1 where safe, -1 where failed and 0 where undefined."""
    states: Integers = (margins >= 0).astype(np.int8) - (margins < 0)
    return states


class SameFailures(Claim):
    def __init__(self, box: Box, exact: Collection[Node], margins: list[Node], tolerance: float) -> None:
        super().__init__(box, exact, margins, margins)
        self._tolerance = tolerance

    @cached_property
    def _blur(self) -> Blur:
        return Blur(self.box, self.read, self._exact, self._tolerance)

    def _sight(self, read: Array, aims: Array) -> Sight:
        first, second = state_of(read)
        return Sight(aims, _rated(first != second, np.fmin(*np.abs(read))))

    def is_broken(self, values: Array) -> Integers:
        margins = self._blur(values)
        first, second = state_of(margins.values)
        broken: Integers = (first != second) & margins.has_sure_sign.all(axis=0)
        return broken


class SameValues(Claim):
    def __init__(self, box: Box, exact: Collection[Node], values: list[Node], tolerance: float) -> None:
        super().__init__(box, exact, values, [])
        self._tolerance = tolerance

    @cached_property
    def _blur(self) -> Blur:
        return Blur(self.box, self.read, self._exact)

    def _apart(self, pair: Array, spread: Array | float) -> Integers:
        first, second = pair
        with np.errstate(all="ignore"):
            close = np.abs(first - second) <= self._tolerance * np.abs(pair).min(axis=0) + 2 * spread
        apart: Integers = ~(close | (first == second) | np.isnan(pair).all(axis=0) | np.isnan(spread))
        return apart

    def _sight(self, read: Array, aims: Array) -> Sight:
        return Sight(aims, _rated(self._apart(read, 0.0), np.abs(read[0] - read[1])))

    def is_broken(self, values: Array) -> Integers:
        pair = self._blur(values)
        return self._apart(pair.values, pair.spread.sum(axis=0))


class Holds(Claim):
    """Undefined counts as broken, except where an `assume` puts the point outside the model's range."""

    def __init__(self, box: Box, exact: Collection[Node], condition: Node) -> None:
        super().__init__(
            box, exact, [condition, _outside_assumptions(condition)], [binders.margin(condition)]
        )
        skeleton = postorder(
            [condition], lambda node: () if node.op in (*_COMPARISONS, "param") else node.args
        )
        self._comparisons = [node for node in skeleton if node.op in _COMPARISONS]

    @cached_property
    def _blur(self) -> Blur:
        gaps = [node.args[1] - node.args[0] for node in self._comparisons]
        return Blur(self.box, [*self.read, *gaps], self._exact)

    def _sight(self, read: Array, aims: Array) -> Sight:
        excused = np.isnan(read[0]) & (read[1] == 1)
        return Sight(aims, _rated((read[0] != 1) & ~excused, np.abs(aims[0])), int(excused.sum()))

    def is_broken(self, values: Array) -> Integers:
        blurred = self._blur(values)
        truth, outside = blurred.values[:2]
        undefined = np.isnan(truth) & (outside == 0) & (blurred.spread[:2] == 0).all(axis=0)
        # A comparison that rounding decides is undefined here, and `and` and `or` do without it where they can.
        sure = np.where(blurred.has_sure_sign[2:], self.box.function(self._comparisons)(values), np.nan)
        sure_truth = self.box.function(self.read[:1], *self._comparisons)(np.vstack([values, sure]))[0]
        broken: Integers = (sure_truth == 0) | undefined
        return broken


def _outside_assumptions(root: Node) -> Node:
    """1 where the way to the root's value passes a broken `assume`, and else 0."""
    graph = root.graph
    never = graph.const(0)
    outside: dict[Node, Node] = {}
    for node in postorder([root], operands):
        parts = [outside[one] for one in operands(node)]
        if node.op == "guard":
            parts.append(graph.apply("if_defined", graph.apply("not", node.args[1]), 0))
        elif node.op == "select" and parts[1:] != [never, never]:
            parts[1:] = [graph.apply("if_defined", graph.apply("select", node.args[0], *parts[1:]), 0)]
        outside[node] = never
        for part in dict.fromkeys(parts):
            if part is not never:
                outside[node] = graph.apply("or", outside[node], part)
    return outside[root]


def _modes(margins: Sequence[Node]) -> list[Node]:
    """The margins of the single inequalities, which another may hide in all but a small region."""

    def parts(node: Node) -> Sequence[Node]:
        by_op = {"min": node.args, "max": node.args, "guard": node.args[:1], "select": node.args[1:]}
        return by_op.get(node.op, ())

    return [node for node in postorder(margins, parts) if not parts(node) and node.flags & (RANDOM | PARAM)]


def _switches(roots: Sequence[Node]) -> list[Node]:
    """What changes sign where a formula changes or stops being defined. Those not common to all roots come first."""
    reached = [dict.fromkeys(_own_switches(root)) for root in roots]
    every = {switch: None for switches in reached for switch in switches}
    ranked = sorted(every, key=lambda switch: all(switch in switches for switches in reached))
    return ranked[:_MOST_AIMS]


def _own_switches(root: Node) -> list[Node]:
    found: list[Node] = []
    for node in reversed(above_inputs([root])):
        if not node.free:
            found += _switch(node)
        if node.op == "root" and not node.free and len(found) < _MOST_AIMS:
            variable, residual = node.args[:2]
            inner = [
                one for part in above_inputs([residual]) for one in _switch(part) if one.free == {variable}
            ]
            found += substitute(inner, {variable: node})
    return [node for node in found if node.flags & (RANDOM | PARAM)]


def _switch(node: Node) -> Sequence[Node]:
    if node.op in (*_COMPARISONS, "min", "max"):
        return [node.args[0] - node.args[1]]
    if node.op in ("asin", "acos"):
        return [1 - node.args[0] ** 2]
    by_op = {"div": node.args[1:], "root": node.args[4:]}
    return node.args[:1] if node.op in ("abs", "sqrt", "ln", "log10", "pow") else by_op.get(node.op, ())
