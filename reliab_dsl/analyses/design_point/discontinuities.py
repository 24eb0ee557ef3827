"""Surfaces at which an atom has a pole or may jump. No slope leads to them, so they are searched for themselves.

A divisor that passes through zero, as in 1 / (1 - N / N_cr), has a sliver of failure beside it, however safe the
margin is elsewhere.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.design_point.constraints import constraints_of, is_linear
from reliab_dsl.analyses.design_point.starts import generic_starts
from reliab_dsl.analyses.system.cut_sets import CutSet
from reliab_dsl.analyses.system.decomposition import is_switch
from reliab_dsl.analyses.system.domain import is_rescued_root
from reliab_dsl.graph.nodes import Node, operands, postorder, substitute
from reliab_dsl.graph.operations import BINDERS
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics import sqp
from reliab_dsl.numerics.arrays import Array

_MOST_EDGES = 64
_KEEP_THE_ZERO = frozenset({"neg", "square", "sqrt", "abs"})


class Crossing(NamedTuple):
    """A nearest point of the surface at which `component`, positive at the origin, is zero."""

    component: Node
    is_pole: bool
    u: Array
    direction: Array
    slope: float


def _factors(divisor: Node) -> list[Node]:
    """The parts whose zeros are those of the divisor."""

    def parts(node: Node) -> Sequence[Node]:
        if node.op == "mul":
            return node.args
        is_power = node.op == "pow" and node.args[1].is_fixed
        return node.args[:1] if is_power or node.op == "div" or node.op in _KEEP_THE_ZERO else ()

    return [node for node in postorder([divisor], parts) if not parts(node)]


def edges_of(components: Sequence[Node], bounds: Intervals) -> Iterator[tuple[Node, bool]]:
    """The nodes at whose zeros the atoms may have an edge, each with whether that is a pole."""
    for node in postorder(
        components, lambda node: operands(node) if node.is_random and node.op != "variable" else ()
    ):
        if not node.is_random:
            continue
        if node.op == "div" or (node.op == "pow" and bounds[node.args[1]][0] < 0):
            yield from ((factor, True) for factor in _factors(node.args[node.op == "div"]))
        elif node.op == "tan":
            yield node.graph.apply("cos", node.args[0]), True
        elif is_rescued_root(node):
            yield from ((end, False) for end in node.args[1].args[4:6])
        elif node.op == "select" and is_switch(node):
            yield from ((edge, False) for edge in _compared(node.args[0]))
        elif node.op in BINDERS:
            yield from ((edge, False) for edge in _jumps_within(node))


def _compared(condition: Node) -> list[Node]:
    parts = postorder([condition], lambda node: node.args if node.op in ("and", "or", "not") else ())
    return [node.args[0] - node.args[1] for node in parts if node.op in ("lt", "le") and node.is_random]


def _jumps_within(binder: Node) -> list[Node]:
    """A condition on the unknown of a `solve` is read at the root. One on an integral's variable is smoothed by it."""
    variable, body = binder.args[:2]
    inside = postorder([body], lambda node: operands(node) if variable in node.free else ())
    edges = [edge for node in inside if node.op == "select" and node.free for edge in _compared(node.args[0])]
    return (
        substitute(edges, {variable: binder})
        if binder.op == "root"
        else [edge for edge in edges if not edge.free]
    )


def crossings(components: Sequence[Node], space: StandardSpace, reach: float) -> list[Crossing]:
    """Those within `reach` of the origin."""
    bounds, medians = (
        Intervals(space.constants, reach),
        ScalarEvaluator(space.constants.given, at_medians=True),
    )
    passing = (one for one in edges_of(components, bounds) if bounds[one[0]][0] < 0 < bounds[one[0]][1])
    edges = {node if medians[node] >= 0 else -node: is_pole for node, is_pole in islice(passing, _MOST_EDGES)}
    origin = np.zeros((1, space.size))
    starts = np.vstack([origin, generic_starts(space.size)])
    jobs = [(edge, start) for edge in edges for start in (origin if is_linear(edge) else starts)]
    if not jobs:
        return []
    constraints = constraints_of([CutSet((edge,)) for edge, _ in jobs], space, list(edges))
    ends = sqp.nearest_points(constraints, np.array([start for _, start in jobs]), iterations=30)
    found: list[Crossing] = []
    for lane, (edge, _) in enumerate(jobs):
        state, u = ends.state[lane], ends.u[lane]
        is_new = all(one.component is not edge or np.linalg.norm(one.u - u) > 0.1 for one in found)
        if state == sqp.CONVERGED and np.linalg.norm(u) < reach and is_new:
            found.append(Crossing(edge, edges[edge], u, -ends.normals[lane, 0], float(ends.lengths[lane, 0])))
    return found
