"""Component limit states with their exact gradients, in the layout that SQP takes."""

from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.system.cut_sets import CutSet
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.graph.nodes import Node, find
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.sqp import Constraints, Indices


def _derivatives(component: Node) -> dict[Node, Node]:
    """Gives the derivative by each normal leaf that the component reads, which in a large system are few of all."""

    def derive() -> dict[Node, Node]:
        leaves = sorted(find([component], "normal"), key=lambda leaf: leaf.value)
        return dict(zip(leaves, gradient(component, leaves), strict=True))

    return component.graph.cached(("derivatives by leaf", component), derive)


def is_linear(component: Node) -> bool:
    """Tells whether the component is a plane in standard normal space."""
    return not any(derivative.is_random for derivative in _derivatives(component).values())


class ComponentKernel:
    """Evaluates components with their gradients. `params` are further inputs, which take a value in each lane."""

    def __init__(self, components: Sequence[Node], space: StandardSpace, params: Sequence[Node] = ()) -> None:
        self._space, self._count = space, len(components)
        derivatives = [_derivatives(component) for component in components]
        # A last component, which always fails and reads nothing, pads the shorter cut sets.
        self._sizes = np.array([*map(len, derivatives), 0])
        self._columns = np.array([space.coordinates[leaf] for own in derivatives for leaf in own], dtype=int)
        outputs = [*components, *(derivative for own in derivatives for derivative in own.values())]
        self._function = compile_kernel(outputs, [*space.leaves, *params], space.constants)

    def __call__(
        self, points: Array, params: Array | None = None, chosen: Indices | None = None
    ) -> tuple[Array, Array]:
        """Gives values (point, component) and gradients (point, component, coordinate).

        `chosen` numbers the components that are wanted at each point, by default all.
        """
        space, count, lanes = self._space, self._count, np.arange(len(points))
        scores = space.scores(np.ascontiguousarray(points.T))
        rows = self._function(scores if params is None else np.vstack([scores, params]))
        chosen = np.tile(np.arange(count), (len(points), 1)) if chosen is None else chosen
        values = np.where(chosen < count, rows[np.minimum(chosen, count - 1), lanes[:, None]], -1.0)
        sizes = self._sizes[chosen].ravel()
        slots = np.repeat(np.arange(chosen.size), sizes)
        entries = np.arange(slots.size) + (self._sizes.cumsum()[chosen].ravel() - sizes.cumsum())[slots]
        gradients = np.zeros((chosen.size, space.size))
        gradients[slots, self._columns[entries]] = rows[count + entries, slots // chosen.shape[1]]
        return values, space.cholesky.gradient_in_coordinates(gradients.T).T.reshape(
            *chosen.shape, space.size
        )


def constraints_of(modes: Sequence[CutSet], space: StandardSpace, components: Sequence[Node]) -> Constraints:
    """Gives the constraints that bind lane i by the components of modes[i], all of which are among `components`."""
    evaluate = ComponentKernel(components, space)
    row = {component: index for index, component in enumerate(components)}
    table = np.full((len(modes), max(len(mode.components) for mode in modes)), len(components))
    for lane, mode in enumerate(modes):
        table[lane, : len(mode.components)] = [row[component] for component in mode.components]

    return lambda points, lanes: evaluate(points, chosen=table[lanes])
