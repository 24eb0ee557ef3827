"""Tells a real difference from rounding, by computing again with every operation disturbed.

This is Monte Carlo arithmetic (Parker, 1997). The disturbance is thousands of times a rounding error, so a number
that it does not move past zero has its sign for a better reason.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from reliab_dsl.graph.nodes import Node, rebuild
from reliab_dsl.graph.operations import OPERATIONS, TIED
from reliab_dsl.graph.ties import may_tie
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.review.common_graph import above_inputs
from reliab_dsl.review.falsify.box import Box, Integers

_ARITHMETIC = 1e-12
"""The relative disturbance of one operation, some 10,000 rounding errors."""
_ITERATED = 1e-8
"""For an integral, and for what another program returns. It is 100 times the tolerance of the quadrature."""
_UNDERFLOW = 1e-300
"""The absolute disturbance of a result that may underflow, just above the least normal float."""
_PHASES = np.array([0.0, 1.0, -1.0, 2.3, -2.3, 4.9, -4.9, 11.3, -11.3])
"""The first leaves the computation as it is, and the others come in pairs that disturb it in opposite ways.
The values are arbitrary, so that the waves of different operations do not move together."""


def _is_short(number: float) -> bool:
    """Tells whether a number has so few binary digits that sums and products with it are exact."""
    return abs(number) < 2.0**40 and (number * 1024).is_integer()


def _keeping_ties(node: Node, disturbed: Node) -> Node:
    """Leaves a tie between discrete values undisturbed, since the rule for ties decides it and not rounding."""
    if not may_tie(node):
        return disturbed
    apply = node.graph.apply
    gap = node if node.value == TIED else apply("sub", *node.args, value=TIED)
    return apply("select", apply("if_defined", apply("eq", gap, 0), 0), node, disturbed)


class Perturbed(NamedTuple):
    """Holds values and how far rounding might move each. `spread` is NaN where rounding decides if there is one."""

    values: Array
    spread: Array

    @property
    def has_sure_sign(self) -> Integers:
        """Tells where rounding cannot change the sign."""
        sure: Integers = (self.spread == 0) | (np.abs(self.values) > 2 * self.spread)
        return sure


class Perturbation:
    """Evaluates with disturbances. Variables move by the relative `slack`, except `exact` ones, which are 0 or 1."""

    def __init__(self, box: Box, outputs: Sequence[Node], exact: Collection[Node], slack: float = 0) -> None:
        self._phase = outputs[0].graph.input("phase")
        self._waves = count(1)
        self._inputs, self._exact, self._slack = set(box.inputs), set(exact), max(slack, _ARITHMETIC)
        params = [one for one in box.coordinates if one.choices]
        self._exact |= {one.node for one in params if one.is_listed and all(map(_is_short, one.choices))}
        done = {one.node: one.node for one in params}
        discrete = {*exact, *(one.node for one in params if one.is_listed)}
        for node in above_inputs(outputs):
            done[node] = done.get(node) or self._disturbed(node, done)
            if node.op == "const" or (
                node.args and node not in self._inputs and discrete.issuperset(node.args)
            ):
                discrete.add(node)
                done[node] = _keeping_ties(node, done[node])
        self._function = box.function([done[node] for node in outputs], self._phase)

    def __call__(self, values: Array) -> Perturbed:
        points = values.shape[1]
        lanes = np.vstack([np.repeat(values, _PHASES.size, axis=1), np.tile(_PHASES, points)])
        rows = self._function(lanes).reshape(-1, points, _PHASES.size)
        plain = rows[:, :, :1]
        with np.errstate(all="ignore"):
            same = (rows == plain) | (np.isnan(rows) & np.isnan(plain))
            return Perturbed(plain[:, :, 0], np.where(same, 0.0, np.abs(rows - plain)).max(axis=2))

    def _wave(self, size: float) -> Node:
        """Gives a new disturbance of at most this size, which is 0 at the first phase."""
        return size * self._phase.graph.apply("sin", self._phase * next(self._waves) ** 1.5)

    def _disturbed(self, node: Node, done: dict[Node, Node]) -> Node:
        """Gives the node on its disturbed arguments, with the error that the table of operations gives it."""
        if node.op == "const" and _is_short(node.value):
            self._exact.add(node)
        if node in self._exact:
            return node
        if node in self._inputs:
            return node * (1 + self._wave(self._slack))
        if node.op == "call":
            # Disturbed arguments would each cost a run.
            return node * (1 + self._wave(_ITERATED))
        args = [done[arg] for arg in node.args]
        if node.op == "integral":
            # An uneven disturbance, so that it does not cancel where the integrand does.
            variable, body, lower, upper, *_ = node.parts
            share = (done[variable] - lower) / (upper - lower)
            disturbed = done[body] * (1 + self._wave(_ITERATED) + self._wave(_ITERATED) * share)
            args = [done[variable], disturbed, *(done[one] for one in (lower, upper, *node.parts.breaks))]
        # A tie would swallow the disturbance, and hide that the sign is in doubt.
        result = node.graph.apply(node.op, *args) if node.value == TIED else rebuild(node, args)
        rounding = OPERATIONS[node.op].rounding if node.op in OPERATIONS else "relative"
        if rounding == "whole" or (rounding in ("none", "short") and self._exact.issuperset(node.args)):
            self._exact.add(node)
        if node in self._exact or rounding == "none" or node.op == "bound":
            return result
        result = result * (1 + self._wave(_ARITHMETIC))
        return result + self._wave(_UNDERFLOW) if rounding == "underflow" else result
