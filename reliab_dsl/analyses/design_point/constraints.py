"""Atoms with their exact gradients, in the layout that the search takes."""

from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.system.cut_sets import CutSet
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.graph.nodes import Node, find
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.sqp import Constraints, Indices


def _slopes(component: Node) -> dict[Node, Node]:
    """By each normal leaf that the atom reads, which in a large system are few of all."""

    def derive() -> dict[Node, Node]:
        leaves = sorted(find([component], "normal"), key=lambda leaf: leaf.value)
        return dict(zip(leaves, gradient(component, leaves), strict=True))

    return component.graph.cached(("slopes by leaf", component), derive)


def is_linear(component: Node) -> bool:
    return not any(slope.is_random for slope in _slopes(component).values())


class ComponentKernel:
    """`params` are further inputs, which take a value in each lane."""

    def __init__(self, components: Sequence[Node], space: StandardSpace, params: Sequence[Node] = ()) -> None:
        self._space, self._count = space, len(components)
        slopes = {
            row * space.size + space.coordinates[leaf]: slope
            for row, component in enumerate(components)
            for leaf, slope in _slopes(component).items()
        }
        self._places, outputs = np.array(list(slopes), dtype=int), [*components, *slopes.values()]
        self._function = compile_kernel(outputs, [*space.leaves, *params], space.constants)

    def __call__(self, points: Array, params: Array | None = None) -> tuple[Array, Array]:
        """Values (point, atom) and gradients (point, atom, coordinate). A last atom, which always occurs, pads."""
        space, count = self._space, self._count
        scores = space.scores(np.ascontiguousarray(points.T))
        rows = self._function(scores if params is None else np.vstack([scores, params]))
        values = np.full((len(points), count + 1), -1.0)
        values[:, :count] = rows[:count].T
        flat = np.zeros((len(points), (count + 1) * space.size))
        flat[:, self._places] = rows[count:].T
        gradients = flat.reshape(len(points), count + 1, space.size)
        return values, space.cholesky.gradient_in_coordinates(gradients.T).T


def constraints_of(modes: Sequence[CutSet], space: StandardSpace, components: Sequence[Node]) -> Constraints:
    """Lane i is bound by the atoms of modes[i], all of which are among `components`."""
    evaluate, row = (
        ComponentKernel(components, space),
        {component: index for index, component in enumerate(components)},
    )
    table = np.full((len(modes), max(len(mode.components) for mode in modes)), len(components))
    for lane, mode in enumerate(modes):
        table[lane, : len(mode.components)] = [row[component] for component in mode.components]

    def constraints(points: Array, lanes: Indices) -> tuple[Array, Array]:
        values, gradients = evaluate(points)
        chosen = np.arange(len(points))[:, None], table[lanes]
        return values[chosen], gradients[chosen]

    return constraints
