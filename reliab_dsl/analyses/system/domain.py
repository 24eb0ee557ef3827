"""The condition under which a node is undefined, so that a rare undefined region is searched for like a failure."""

from collections.abc import Sequence

from reliab_dsl.graph.nodes import Node, operands, postorder
from reliab_dsl.kernel.intervals import Intervals

_DOMAINS = {
    "sqrt": (0, None),
    "ln": (0, None),
    "log10": (0, None),
    "asin": (-1, 1),
    "acos": (-1, 1),
    "Phi_inv": (0, 1),
}


def is_rescued_root(node: Node) -> bool:
    """Whether the node is a `solve` with `otherwise`, whose root is only taken where it has a sign change."""
    if node.op != "select" or node.args[1].op != "root":
        return False
    return node.args[0] is node.graph.apply("le", node.args[1].args[4] * node.args[1].args[5], 0)


def undefined_when(root: Node, bounds: Intervals) -> Node:
    """Covers broken assumptions, the domains of functions and `solve` without a sign change.

    What goes wrong inside the body of a `solve` or an `integral`, or in another program, only sampling finds.
    """
    graph = root.graph
    never = graph.const(0)
    found: dict[Node, Node] = {}

    def below(node: Node) -> Sequence[Node]:
        return operands(node) if node.is_random and node.op != "variable" else ()

    def any_of(conditions: Sequence[Node]) -> Node:
        result = never
        for condition in dict.fromkeys(conditions):
            result = result if condition is never else graph.apply("or", result, condition)
        return result

    def inherited(node: Node) -> Node:
        return any_of([found[operand] for operand in below(node)])

    for node in postorder([root], below):
        if not below(node):
            found[node] = never
        elif node.op == "select":
            condition, then, otherwise = node.args
            taken = graph.apply("and", condition, inherited(then) if is_rescued_root(node) else found[then])
            not_taken = graph.apply("and", graph.apply("not", condition), found[otherwise])
            found[node] = any_of([found[condition], taken, not_taken])
        else:
            own = [condition for condition in _own(node, bounds) if bounds[condition][1] > 0]
            found[node] = any_of([inherited(node), *own])
    return found[root]


def _own(node: Node, bounds: Intervals) -> list[Node]:
    graph, args = node.graph, node.args
    if node.op == "guard":
        return [graph.apply("not", args[1])]
    if node.op == "root":
        return [graph.apply("lt", 0, args[4] * args[5])]
    if node.op == "pow":
        low, high = bounds[args[1]]
        return [] if low == high and low % 1 == 0 else [graph.apply("lt", args[0], 0)]
    if node.op in _DOMAINS:
        first, last = _DOMAINS[node.op]
        return [graph.apply("lt", args[0], first), *([graph.apply("lt", last, args[0])] if last else [])]
    return []
