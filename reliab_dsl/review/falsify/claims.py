"""What a search tries to refute: that two limits agree, that two values agree, or that a condition holds."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliab_dsl.graph.margin import margin
from reliab_dsl.graph.nodes import PARAM, RANDOM, Node, operands, passed_on, postorder, substitute
from reliab_dsl.graph.operations import COMPARISONS, OPERATIONS, TIED
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.review.common_graph import above_inputs
from reliab_dsl.review.falsify.box import Box, Integers
from reliab_dsl.review.falsify.rounding import Perturbation

_MOST_AIMS = 256
"""How many modes, and how many switches, a search aims at. It is a choice; a search never counts as a proof."""


class Sight(NamedTuple):
    """Holds a column per point. `suspicion` is positive where the claim seems to break, and larger where plainer."""

    aims: Array
    suspicion: Array
    excused: int = 0


class Claim(ABC):
    """Is a statement to refute. Its aims, whose zeros deserve a close look, are surfaces, modes and switches."""

    def __init__(self, box: Box, exact: Collection[Node], read: list[Node], surfaces: list[Node]) -> None:
        self.box, self.read, self.surface_count = box, read, len(surfaces)
        self._exact = exact
        modes = [node for node in _modes(surfaces) if node not in surfaces][:_MOST_AIMS]
        self._function = box.function([*read, *surfaces, *dict.fromkeys([*modes, *_switches(read)])])

    def look(self, values: Array) -> Sight:
        """Evaluates the aims and the suspicion at many points."""
        rows = self._function(values)
        with np.errstate(all="ignore"):
            return self._sight(rows[: len(self.read)], rows[len(self.read) :])

    def readings(self, values: Array) -> list[float]:
        """Gives what the claim is about, at one point."""
        return [float(one) for one in self._function(values[:, None])[: len(self.read), 0]]

    @abstractmethod
    def _sight(self, read: Array, aims: Array) -> Sight:
        """Rates the points, from the values that the claim reads there."""

    @abstractmethod
    def is_broken(self, values: Array) -> Integers:
        """Tells for each point whether the claim breaks by more than rounding can explain."""


def _rated(is_suspect: Integers, size: Array) -> Array:
    """Gives a positive suspicion where a point is suspect, and 0 elsewhere."""
    return np.where(is_suspect, np.fmax(np.where(np.isnan(size), np.inf, size), 1e-300), 0.0)


def state_of(margins: Array) -> Integers:
    """Gives 1 where safe, -1 where failed and 0 where undefined."""
    states: Integers = (margins >= 0).astype(np.int8) - (margins < 0)
    return states


class SameFailures(Claim):
    """Claims that two margins are safe, failed and undefined at the same points."""

    def __init__(self, box: Box, exact: Collection[Node], margins: list[Node], tolerance: float) -> None:
        super().__init__(box, exact, margins, margins)
        self._tolerance = tolerance

    @cached_property
    def _blur(self) -> Perturbation:
        return Perturbation(self.box, self.read, self._exact, self._tolerance)

    def _sight(self, read: Array, aims: Array) -> Sight:
        first, second = state_of(read)
        return Sight(aims, _rated(first != second, np.fmin(*np.abs(read))))

    def is_broken(self, values: Array) -> Integers:
        margins = self._blur(values)
        first, second = state_of(margins.values)
        broken: Integers = (first != second) & margins.has_sure_sign.all(axis=0)
        return broken


class SameValues(Claim):
    """Claims that two values agree within a relative tolerance."""

    def __init__(self, box: Box, exact: Collection[Node], values: list[Node], tolerance: float) -> None:
        super().__init__(box, exact, values, [])
        self._tolerance = tolerance

    @cached_property
    def _blur(self) -> Perturbation:
        return Perturbation(self.box, self.read, self._exact)

    def _apart(self, pair: Array, spread: Array | float) -> Integers:
        """Tells where two values differ by more than the tolerance and their rounding."""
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
    """Claims that a condition is true. Undefined counts as broken, except where an `assume` is broken."""

    def __init__(self, box: Box, exact: Collection[Node], condition: Node) -> None:
        super().__init__(box, exact, [condition, _outside_assumptions(condition)], [margin(condition)])
        skeleton = postorder([condition], lambda one: () if one.op in (*COMPARISONS, "param") else one.args)
        self._comparisons = [node for node in skeleton if node.op in COMPARISONS]

    @cached_property
    def _blur(self) -> Perturbation:
        gaps = [node.graph.apply("sub", *node.args, value=TIED) for node in self._comparisons]
        return Perturbation(self.box, [*self.read, *gaps], self._exact)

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
    """Gives the condition that the way to the root's value passes a broken `assume`."""
    graph = root.graph
    never = graph.const(0)
    outside: dict[Node, Node] = {}
    for node in postorder([root], operands):
        parts = [outside[one] for one in operands(node)]
        if node.op == "guard":
            parts.append(graph.apply("if_defined", graph.apply("not", node.args[1]), 0))
        elif node.op == "select" and parts[1:] != [never, never]:
            parts[1:] = [graph.apply("if_defined", graph.apply("select", node.args[0], *parts[1:]), 0)]
        outside[node] = graph.any_of(parts)
    return outside[root]


def _modes(margins: Sequence[Node]) -> list[Node]:
    """Gives the margins of the single inequalities, which another may hide in all but a small region."""

    def parts(node: Node) -> Sequence[Node]:
        return node.args if node.op in ("min", "max") else passed_on(node)

    return [node for node in postorder(margins, parts) if not parts(node) and node.flags & (RANDOM | PARAM)]


def _switches(roots: Sequence[Node]) -> list[Node]:
    """Gives what is zero where a formula changes or stops being defined, those not common to all roots first."""
    reached = [dict.fromkeys(_own_switches(root)) for root in roots]
    every = {switch: None for switches in reached for switch in switches}
    ranked = sorted(every, key=lambda switch: all(switch in switches for switches in reached))
    return ranked[:_MOST_AIMS]


def _own_switches(root: Node) -> list[Node]:
    """Gives the switches of one root. Those on the unknown of a `solve` are read at its solution."""
    found: list[Node] = []
    for node in reversed(above_inputs([root])):
        if not node.free:
            found += _switch(node)
        if node.op == "root" and not node.free and len(found) < _MOST_AIMS:
            variable, residual, *_ = node.parts
            inner = [one for part in above_inputs([residual]) for one in _switch(part)]
            found += substitute([one for one in inner if one.free == {variable}], {variable: node})
    return [node for node in found if node.flags & (RANDOM | PARAM)]


def _switch(node: Node) -> Sequence[Node]:
    """Gives the nodes that are zero where this one is not smooth, or at the ends of its domain."""
    if node.op not in OPERATIONS or node.op == "guard":
        return node.parts.at_bounds if node.op == "root" else ()
    ranges = zip(node.args, OPERATIONS[node.op].domain.ranges, strict=False)
    ends = [arg - end for arg, pair in ranges for end in pair if math.isfinite(end)]
    return [node.switch.surface(*node.args), *ends] if node.switch else ends
