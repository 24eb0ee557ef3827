"""The safety margin of a condition: `and` becomes the least margin of its parts, and `or` the largest."""

from reliab_dsl.graph.nodes import Node, passed_on, postorder
from reliab_dsl.graph.operations import COMPARISONS, TIED


def margin(condition: Node) -> Node:
    """Gives a node that is negative exactly where the condition is false, and NaN where a part of it is undefined.

    At a tie the margin of a comparison is exactly zero, so its sign follows the same rule.
    """
    graph = condition.graph
    # Kept for the whole graph, since a system's limit is built on the limits that it names.
    holds: dict[Node, Node] = graph.cached("margins", dict)
    fails: dict[Node, Node] = graph.cached("margins of the opposite", dict)

    def parts(node: Node) -> tuple[Node, ...]:
        return () if node in holds else node.args if node.op in ("and", "or", "not") else passed_on(node)

    for node in postorder([condition], parts):
        args = node.args
        if node in holds:
            continue
        if node.op in COMPARISONS:
            gap = graph.apply("sub", args[1], args[0], value=TIED)
            room = gap if node.op != "eq" else -graph.apply("abs", gap)
            holds[node] = graph.apply("strict", room) if node.op == "lt" else room
            fails[node] = -room if node.op == "lt" else graph.apply("strict", -room)
        elif node.op == "not":
            holds[node], fails[node] = fails[args[0]], holds[args[0]]
        elif node.op in ("and", "or"):
            weakest, strongest = ("min", "max") if node.op == "and" else ("max", "min")
            holds[node] = graph.apply(weakest, holds[args[0]], holds[args[1]])
            fails[node] = graph.apply(strongest, fails[args[0]], fails[args[1]])
        elif node.op == "select":
            for margins in (holds, fails):
                margins[node] = graph.apply("select", args[0], margins[args[1]], margins[args[2]])
        elif node.op == "guard":
            for margins in (holds, fails):
                margins[node] = graph.apply("guard", margins[args[0]], args[1], value=node.value)
        else:
            holds[node], fails[node] = 2 * node - 1, 1 - 2 * node
    return holds[condition]
