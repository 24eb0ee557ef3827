"""Surfaces at which a component has a pole or may jump. No gradient leads to them, so they are searched for themselves.

A divisor that passes through zero, as in 1 / (1 - N / N_cr), has a thin layer of failure beside it, however safe the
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
from reliab_dsl.analyses.system.domain import above_variables
from reliab_dsl.graph.binders import is_root_or_otherwise
from reliab_dsl.graph.nodes import Node, operands, postorder, substitute
from reliab_dsl.graph.operations import BINDERS, COMPARISONS
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics import sqp
from reliab_dsl.numerics.arrays import Array

_MOST_SURFACES, _ITERATIONS, _SAME_POINT = 64, 30, 0.1
"""How many surfaces are searched, with how many steps each, and within how many sd two ends are one. They are choices.
This search only adds starts to those from the failure modes and the rays, and sampling checks them all."""
_KEEP_THE_ZERO = frozenset({"neg", "square", "sqrt", "abs"})


class Crossing(NamedTuple):
    """Is a nearest point of the surface at which `component`, positive at the origin, is zero."""

    component: Node
    is_pole: bool
    u: Array
    direction: Array
    slope: float


def _factors(divisor: Node) -> list[Node]:
    """Gives the parts whose zeros are those of the divisor."""

    def parts(node: Node) -> Sequence[Node]:
        if node.op == "mul":
            return node.args
        is_power = node.op == "pow" and node.args[1].is_fixed
        return node.args[:1] if is_power or node.op == "div" or node.op in _KEEP_THE_ZERO else ()

    return [node for node in postorder([divisor], parts) if not parts(node)]


def edges_of(components: Sequence[Node], bounds: Intervals) -> Iterator[tuple[Node, bool]]:
    """Gives the nodes at whose zeros the components may be discontinuous, each with whether that is a pole."""
    for node in postorder(components, above_variables):
        if not node.is_random or (node.op == "select" and not is_switch(node)):
            continue
        if not (switch := node.switch) or switch.kind != "pole":
            yield from ((surface, False) for surface in _jumps(node))
        elif not switch.unless(*(bounds[arg] for arg in node.args)):
            yield from ((factor, True) for factor in _factors(switch.surface(*node.args)))


def _jumps(node: Node) -> list[Node]:
    """Gives the nodes at whose zeros the value of this one may jump. A comparison counts where a `select` reads it."""
    if is_root_or_otherwise(node) and not node.free:
        return list(node.args[1].parts.at_bounds)
    if node.op == "select":
        parts = postorder(node.args[:1], lambda part: part.args if part.op in ("and", "or", "not") else ())
        return [part.args[0] - part.args[1] for part in parts if part.op in ("lt", "le") and part.is_random]
    if node.op in BINDERS:
        return _jumps_within(node)
    switch = None if node.op in COMPARISONS else node.switch
    return [switch.surface(*node.args)] if switch and switch.kind == "jump" else []


def _jumps_within(binder: Node) -> list[Node]:
    """Gives the jumps of a body. One in the unknown of a `solve` is read at the root; an integral smooths its own."""
    variable, body, *_ = binder.parts
    inside = postorder([body], lambda node: operands(node) if variable in node.free else ())
    jumps = [one for node in inside if node.free and node.op not in BINDERS for one in _jumps(node)]
    if binder.op == "root":
        return substitute(jumps, {variable: binder})
    return [one for one in jumps if not one.free]


def crossings(components: Sequence[Node], space: StandardSpace, reach: float) -> list[Crossing]:
    """Finds the nearest points of the poles and jumps that lie within `reach` of the origin."""
    bounds = Intervals(space.constants, reach)
    medians = ScalarEvaluator(space.constants.given, at_medians=True)
    passing = (one for one in edges_of(components, bounds) if bounds[one[0]][0] < 0 < bounds[one[0]][1])
    surfaces = {one if medians[one] >= 0 else -one: pole for one, pole in islice(passing, _MOST_SURFACES)}
    origin = np.zeros((1, space.size))
    starts = np.vstack([origin, generic_starts(space.size)])
    jobs = [(one, start) for one in surfaces for start in (origin if is_linear(one) else starts)]
    if not jobs:
        return []
    constraints = constraints_of([CutSet((surface,)) for surface, _ in jobs], space, list(surfaces))
    ends = sqp.nearest_points(constraints, np.array([start for _, start in jobs]), iterations=_ITERATIONS)
    found: list[Crossing] = []
    for lane, (surface, _) in enumerate(jobs):
        state, u = ends.state[lane], ends.u[lane]
        is_new = all(one.component is not surface or np.linalg.norm(one.u - u) > _SAME_POINT for one in found)
        if state == sqp.CONVERGED and np.linalg.norm(u) < reach and is_new:
            direction, length = -ends.normals[lane, 0], float(ends.lengths[lane, 0])
            found.append(Crossing(surface, surfaces[surface], u, direction, length))
    return found
