"""The condition under which a node is undefined, so that a rare undefined region is searched for like a failure."""

import math
from collections.abc import Sequence

from reliab_dsl.graph.binders import is_root_or_otherwise
from reliab_dsl.graph.nodes import Node, operands, postorder
from reliab_dsl.graph.operations import OPERATIONS
from reliab_dsl.kernel.intervals import Intervals


def above_variables(node: Node) -> Sequence[Node]:
    """Gives the operands of a random node, for a walk that does not enter the transforms of the variables."""
    return operands(node) if node.is_random and node.op != "variable" else ()


def undefined_when(root: Node, bounds: Intervals) -> Node:
    """Gives the condition that an assumption is broken, a function leaves its domain, or `solve` has no sign change.

    What goes wrong inside the body of a `solve` or an `integral`, or in another program, only sampling finds.
    """
    graph = root.graph
    found: dict[Node, Node] = {}

    def inherited(node: Node) -> Node:
        return graph.any_of(found[operand] for operand in above_variables(node))

    for node in postorder([root], above_variables):
        if not above_variables(node):
            found[node] = graph.const(0)
        elif node.op == "select":
            condition, then, otherwise = node.args
            within = inherited(then) if is_root_or_otherwise(node) else found[then]
            taken = graph.apply("and", condition, within)
            not_taken = graph.apply("and", graph.apply("not", condition), found[otherwise])
            found[node] = graph.any_of([found[condition], taken, not_taken])
        else:
            own = [condition for condition in _outside_domain(node, bounds) if bounds[condition][1] > 0]
            found[node] = graph.any_of([inherited(node), *own])
    return found[root]


def _outside_domain(node: Node, bounds: Intervals) -> list[Node]:
    """Gives the conditions under which the node is undefined although its operands are not."""
    apply = node.graph.apply
    if node.op == "guard":
        return [apply("not", node.args[1])]
    if node.op == "root":
        at_lower, at_upper = node.parts.at_bounds
        return [apply("lt", 0, at_lower * at_upper)]
    domain = OPERATIONS[node.op].domain if node.op in OPERATIONS else None
    if not domain or not domain.ranges or domain.unless(*(bounds[arg] for arg in node.args)):
        return []
    conditions = []
    for arg, (low, high) in zip(node.args, domain.ranges, strict=False):
        conditions += [apply("lt", arg, low)] if low > -math.inf else []
        conditions += [apply("lt", high, arg)] if high < math.inf else []
    return conditions
