"""The region of a search. Every coordinate runs from -6 to 6: a variable's normal score, or a param's range."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliab_dsl.graph.nodes import Node, find
from reliab_dsl.kernel.compiler import Kernel, compile_kernel
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Variable
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.units import Unit

REACH = 6.0
Integers = NDArray[Any]
"""Indices, signs or truth values."""


@dataclass(frozen=True)
class Coordinate:
    """A variable, or a param with its `choices`: all its values if it `is_listed`, else the two ends."""

    node: Node
    unit: Unit
    choices: tuple[float, ...] = ()
    is_listed: bool = False

    @property
    def name(self) -> str:
        return str(self.node.value)

    @property
    def home(self) -> float:
        """Where shrinking takes it: the median, or as near as can be to the param's own value."""
        if not self.choices:
            return 0.0
        choices, own = np.array(self.choices), self.node.args[0].value
        if self.is_listed:
            share = (np.argmin(np.abs(choices - own)) + 0.5) / choices.size
        else:
            share = np.clip((own - choices[0]) / (choices[1] - choices[0] or 1), 0, 1)
        return float(REACH * (2 * share - 1))

    def param_values(self, positions: Array) -> Array:
        share, choices = np.clip((positions / REACH + 1) / 2, 0, 1), np.array(self.choices)
        if self.is_listed:
            return np.take(choices, (share * choices.size).astype(int), mode="clip")
        values: Array = (1 - share) * choices[0] + share * choices[1]
        return values


def variables_read(roots: Sequence[Node], variables: Mapping[str, Variable]) -> list[Coordinate]:
    """Those of a model's variables that these nodes of a common graph read, in the model's order."""
    read = {node.value: node for node in find(roots, "variable")}
    return [Coordinate(read[name], variable.unit) for name, variable in variables.items() if name in read]


class Box:
    """The params come first, since a variable's distribution may depend on them."""

    def __init__(self, params: Sequence[Coordinate], variables: Sequence[Coordinate]) -> None:
        self.coordinates = [*params, *variables]
        self.size = len(self.coordinates)
        self.inputs = [one.node for one in self.coordinates]
        self.home = np.array([one.home for one in self.coordinates])
        self._params = list(params)
        leaves = [find([one.node], "normal")[0] for one in variables]
        quantiles = [one.node for one in variables]
        self._quantiles = compile_kernel(quantiles, [*self.inputs[: len(params)], *leaves], ScalarEvaluator())

    def values(self, points: Array, pinned: Mapping[int, float] | None = None) -> Array:
        """SI values, a row per coordinate and a column per point. `pinned` overrides whole rows."""
        count, pinned = len(self._params), pinned or {}
        values = points.copy()
        for row, param in enumerate(self._params):
            values[row] = pinned[row] if row in pinned else param.param_values(points[row])
        if count < self.size:
            values[count:] = self._quantiles(values)
        for row, value in pinned.items():
            values[row] = value
        return values

    def function(self, outputs: Sequence[Node], *further_inputs: Node) -> Kernel:
        """Takes `values`, with a row for each further input below."""
        return compile_kernel(outputs, [*self.inputs, *further_inputs], ScalarEvaluator())
