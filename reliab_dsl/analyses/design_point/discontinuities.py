"""Surfaces at which a component has a pole or may jump. No gradient leads to them, so they are searched for themselves.

A divisor that passes through zero, as in 1 / (1 - N / N_cr), has a thin layer of failure beside it, however safe the
margin is elsewhere.
"""

from collections.abc import Sequence

from reliab_dsl.analyses.system.decomposition import is_switch
from reliab_dsl.graph.binders import is_root_or_otherwise
from reliab_dsl.graph.nodes import Node, operands, postorder, substitute
from reliab_dsl.graph.operations import BINDERS, COMPARISONS
from reliab_dsl.kernel.intervals import Intervals

_KEEP_THE_ZERO = frozenset({"neg", "square", "sqrt", "abs"})


def _factors(divisor: Node) -> list[Node]:
    """Gives the parts whose zeros are those of the divisor."""

    def parts(node: Node) -> Sequence[Node]:
        if node.op == "mul":
            return node.args
        is_power = node.op == "pow" and node.args[1].is_fixed
        return node.args[:1] if is_power or node.op == "div" or node.op in _KEEP_THE_ZERO else ()

    return [node for node in postorder([divisor], parts) if not parts(node)]


def discontinuities_at(node: Node, bounds: Intervals) -> list[tuple[Node, bool]]:
    """Gives the nodes at whose zeros this one operation may be discontinuous, each with whether that is a pole."""
    if not node.is_random or (node.op == "select" and not is_switch(node)):
        return []
    if not node.switch or node.switch.kind != "pole":
        return [(surface, False) for surface in _jumps(node)]
    if node.switch.unless(*(bounds[arg] for arg in node.args)):
        return []
    return [(factor, True) for factor in _factors(node.switch.surface(*node.args))]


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
