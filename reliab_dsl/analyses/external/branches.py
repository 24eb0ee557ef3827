"""Spares the runs whose result would be thrown away. A kernel computes both branches of an `if`."""

import math

from reliab_dsl.graph.nodes import EXTERNAL, Node, postorder, rebuild
from reliab_dsl.graph.operations import SEAM


def only_where_needed(root: Node) -> Node:
    """Gives the same value, but a call in a branch not taken, or under a broken assumption, is not run."""
    graph = root.graph
    reached = postorder([root], lambda node: node.args if node.flags & EXTERNAL else ())
    order = [node for node in reached if node.flags & EXTERNAL]
    needed = {root: graph.const(1)}
    for node in reversed(order):
        for arg, condition in zip(node.args, _conditions(node), strict=True):
            if arg.flags & EXTERNAL:
                here = needed[node] if condition is None else graph.apply("and", needed[node], condition)
                needed[arg] = graph.apply("or", needed[arg], here) if arg in needed else here
    done: dict[Node, Node] = {}
    for node in order:
        args = [done.get(arg, arg) for arg in node.args]
        if node.op == "call" and node.is_random:
            args[0] = graph.apply("select", needed[node], args[0], math.nan, value=SEAM)
        done[node] = rebuild(node, args)
    return done.get(root, root)


def _conditions(node: Node) -> list[Node | None]:
    """Gives the condition under which each argument matters, as far as that is known without a run."""
    conditions: list[Node | None] = [None] * len(node.args)
    if node.op in ("select", "guard"):
        graph, test = node.graph, node.args[0 if node.op == "select" else 1]
        if not test.flags & EXTERNAL and not test.free:
            holds, fails = (graph.apply("if_defined", one, 0) for one in (test, graph.apply("not", test)))
            conditions = [None, holds, fails] if node.op == "select" else [holds, None]
    return conditions
