"""Builds the nodes that stand for more than one operation: roots, integrals and safety margins."""

from itertools import pairwise, product

from reliab_dsl.graph.nodes import Node, postorder, substitute
from reliab_dsl.graph.operations import BINDERS

_COMPARISONS = ("lt", "le", "eq")
_MOST_LINES = 8
_SEARCHED_PARTS = 8
"""A curve may switch several times, so the range is searched for switches in this many parts."""


def root(variable: Node, residual: Node, lower: Node, upper: Node, otherwise: Node | None = None) -> Node:
    """Where `residual` changes sign between the bounds. NaN, or `otherwise`, when both ends have one sign."""
    graph = variable.graph
    at_lower, at_upper = (substitute([residual], {variable: end})[0] for end in (lower, upper))
    found = graph.apply("root", variable, residual, lower, upper, at_lower, at_upper)
    if otherwise is None:
        return found
    return graph.apply("select", graph.apply("le", at_lower * at_upper, 0), found, otherwise)


def is_fallback(node: Node) -> bool:
    """Whether a node is the choice between a root and its `otherwise`."""
    if node.op != "select" or node.args[1].op != "root" or node.args[0].op != "le":
        return False
    at_lower, at_upper = node.args[1].args[4:]
    return node.args[0].args[0] is at_lower * at_upper


def integral(variable: Node, body: Node, lower: Node, upper: Node) -> Node:
    """The further arguments are the points where the integrand switches formula, as far as they can be found.

    The quadrature starts its panels there, and the derivative needs them where the integrand jumps.
    """
    breaks: dict[Node, None] = {}
    for node in _varying(body, variable):
        if node.op not in (*_COMPARISONS, "min", "max", "abs") or not node.free <= body.free:
            continue
        switch = node.args[0] if node.op == "abs" else node.args[0] - node.args[1]
        pieces = _linear_pieces(switch, variable)
        for piece in pieces or ():
            if variable in piece.free:
                start, end = (substitute([piece], {variable: bound})[0] for bound in (lower, upper))
                breaks[lower + (upper - lower) * start / (start - end)] = None
        if pieces is None:
            own = variable.graph.bound()
            residual = substitute([switch], {variable: own})[0]
            edges = [lower + (upper - lower) * (part / _SEARCHED_PARTS) for part in range(_SEARCHED_PARTS)]
            breaks |= dict.fromkeys(root(own, residual, *ends) for ends in pairwise([*edges, upper]))
    return variable.graph.apply("integral", variable, body, lower, upper, *breaks)


def nesting(variable: Node, body: Node) -> int:
    """How many roots and integrals, this one included, run one inside the other."""

    def deepest() -> int:
        return max(
            (nesting(*node.args[:2]) for node in _varying(body, variable) if node.op in BINDERS), default=0
        )

    return 1 + variable.graph.cached(("nesting", variable, body), deepest)


def _varying(expression: Node, variable: Node) -> list[Node]:
    nodes = postorder([expression], lambda node: node.args if variable in node.free else ())
    return [node for node in nodes if variable in node.free]


def _linear_pieces(expression: Node, variable: Node) -> list[Node] | None:
    """Straight lines, one of which the expression equals at every point. None unless a few suffice."""
    lines = {variable: [variable]}
    for node in _varying(expression, variable):
        options = [lines.get(arg, [arg]) for arg in node.args]
        varying = [arg in lines for arg in node.args]
        scaled = (node.op == "mul" and not all(varying)) or (node.op == "div" and not varying[1])
        if scaled or node.op in ("add", "sub", "neg"):
            lines[node] = [node.graph.apply(node.op, *args) for args in product(*options)]
        elif node.op in ("abs", "min", "max"):
            lines[node] = options[0] + ([-line for line in options[0]] if node.op == "abs" else options[1])
        if node not in lines or len(lines[node]) > _MOST_LINES:
            return None
    return lines.get(expression, [expression])


def margin(condition: Node) -> Node:
    """Negative exactly where the condition is false, and NaN where a part of it is undefined."""
    graph = condition.graph
    # Kept for the whole graph, since a system's limit is built on the limits that it names.
    holds: dict[Node, Node] = graph.cached("margins", dict)
    fails: dict[Node, Node] = graph.cached("margins of the opposite", dict)

    def parts(node: Node) -> tuple[Node, ...]:
        if node in holds:
            return ()
        by_op = {"select": node.args[1:], "guard": node.args[:1]}
        return node.args if node.op in ("and", "or", "not") else by_op.get(node.op, ())

    for node in postorder([condition], parts):
        args = node.args
        if node in holds:
            continue
        if node.op in _COMPARISONS:
            room = args[1] - args[0] if node.op != "eq" else -graph.apply("abs", args[1] - args[0])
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
