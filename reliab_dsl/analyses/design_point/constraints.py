"""Atoms with their exact gradients, in the layout that the search takes."""

from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.sampling.standard_space import Space
from reliab_dsl.analyses.system.cut_sets import Mode
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.graph.nodes import Node, find
from reliab_dsl.kernel.compiler import compile_function
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.sqp import Constraints, Lanes


def _slopes(atom: Node) -> dict[Node, Node]:
    """By each normal leaf that the atom reads, which in a large system are few of all."""

    def derive() -> dict[Node, Node]:
        leaves = sorted(find([atom], "normal"), key=lambda leaf: leaf.value)
        return dict(zip(leaves, gradient(atom, leaves), strict=True))

    return atom.graph.cached(("slopes by leaf", atom), derive)


def is_linear(atom: Node) -> bool:
    return not any(slope.is_random for slope in _slopes(atom).values())


class Atoms:
    """`params` are further inputs, which take a value in each lane."""

    def __init__(self, atoms: Sequence[Node], space: Space, params: Sequence[Node] = ()) -> None:
        self._space, self._count = space, len(atoms)
        slopes = {
            row * space.size + space.coordinates[leaf]: slope
            for row, atom in enumerate(atoms)
            for leaf, slope in _slopes(atom).items()
        }
        self._places, outputs = np.array(list(slopes), dtype=int), [*atoms, *slopes.values()]
        self._function = compile_function(outputs, [*space.leaves, *params], space.context.constants)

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
        return values, space.mixing.gradient_in_coordinates(gradients.T).T


def constraints_of(modes: Sequence[Mode], space: Space, atoms: Sequence[Node]) -> Constraints:
    """Lane i is bound by the atoms of modes[i], all of which are among `atoms`."""
    evaluate, row = Atoms(atoms, space), {atom: index for index, atom in enumerate(atoms)}
    table = np.full((len(modes), max(len(mode.atoms) for mode in modes)), len(atoms))
    for lane, mode in enumerate(modes):
        table[lane, : len(mode.atoms)] = [row[atom] for atom in mode.atoms]

    def constraints(points: Array, lanes: Lanes) -> tuple[Array, Array]:
        values, gradients = evaluate(points)
        chosen = np.arange(len(points))[:, None], table[lanes]
        return values[chosen], gradients[chosen]

    return constraints
