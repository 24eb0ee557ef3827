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
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.review.common_graph import above_inputs
from reliab_dsl.review.falsify.box import Box, Integers

_ARITHMETIC = 1e-12
_ITERATED = 1e-8
"""For an integral, and for what another program returns."""
_UNDERFLOW = 1e-300
_PHASES = np.array([0.0, 1.0, -1.0, 2.3, -2.3, 4.9, -4.9, 11.3, -11.3])
"""The first leaves the computation as it is, and the others come in pairs that disturb it in opposite ways."""
_CHOICES = frozenset({"select", "guard", "min", "max", "abs", "neg", "strict"})
_CONDITIONS = frozenset({"lt", "le", "eq", "not", "and", "or", "if_defined"})
_KEEP_EXACT = _CHOICES | {"add", "sub", "mul"}
_MAY_UNDERFLOW = frozenset({"exp", "Phi", "pow"})


def _is_short(number: float) -> bool:
    """Whether it has so few binary digits that sums and products with it are exact."""
    return abs(number) < 2.0**40 and (number * 1024).is_integer()


class Blurred(NamedTuple):
    """`spread` is how far rounding might move each value. It is NaN where rounding decides whether there is one."""

    values: Array
    spread: Array

    @property
    def has_sure_sign(self) -> Integers:
        sure: Integers = (self.spread == 0) | (np.abs(self.values) > 2 * self.spread)
        return sure


class Blur:
    """Variables are disturbed by the relative `slack`, except the `exact` ones, which are 0 or 1."""

    def __init__(self, box: Box, outputs: Sequence[Node], exact: Collection[Node], slack: float = 0) -> None:
        self._phase = outputs[0].graph.input("phase")
        self._waves = count(1)
        self._inputs, self._exact, self._slack = set(box.inputs), set(exact), max(slack, _ARITHMETIC)
        params = [one for one in box.coordinates if one.choices]
        self._exact |= {one.node for one in params if one.is_listed and all(map(_is_short, one.choices))}
        done = {one.node: one.node for one in params}
        for node in above_inputs(outputs):
            done[node] = done.get(node) or self._disturbed(node, done)
        self._function = box.function([done[node] for node in outputs], self._phase)

    def __call__(self, values: Array) -> Blurred:
        points = values.shape[1]
        lanes = np.vstack([np.repeat(values, _PHASES.size, axis=1), np.tile(_PHASES, points)])
        rows = self._function(lanes).reshape(-1, points, _PHASES.size)
        plain = rows[:, :, :1]
        with np.errstate(all="ignore"):
            same = (rows == plain) | (np.isnan(rows) & np.isnan(plain))
            return Blurred(plain[:, :, 0], np.where(same, 0.0, np.abs(rows - plain)).max(axis=2))

    def _wave(self, size: float) -> Node:
        return size * self._phase.graph.apply("sin", self._phase * next(self._waves) ** 1.5)

    def _disturbed(self, node: Node, done: dict[Node, Node]) -> Node:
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
            share = (args[0] - node.args[2]) / (node.args[3] - node.args[2])
            args[1] = args[1] * (1 + self._wave(_ITERATED) + self._wave(_ITERATED) * share)
        result = rebuild(node, args)
        if node.op in _CONDITIONS or (node.op in _KEEP_EXACT and self._exact.issuperset(node.args)):
            self._exact.add(node)
        if node in self._exact or node.op in _CHOICES or node.op == "bound":
            return result
        result = result * (1 + self._wave(_ARITHMETIC))
        return result + self._wave(_UNDERFLOW) if node.op in _MAY_UNDERFLOW else result
