"""Builds the nodes that bind a variable: roots and integrals. `Node.parts` reads them."""

from collections.abc import Hashable
from itertools import pairwise, product

from reliab_dsl.graph.margin import margin as margin
from reliab_dsl.graph.nodes import Node, postorder, replaced
from reliab_dsl.graph.operation import Steps
from reliab_dsl.graph.operations import BINDERS, OPERATIONS

_MOST_LINES, _SEARCHED_PARTS = 8, 8
"""A switch that is made of this many straight lines is solved exactly. Any other may switch several times, so it is
searched for in this many parts of the range. Both are choices that trade break points against missed switches, and
both enter fingerprints."""
_MOST_STEPS = 64
"""How many jumps of one staircase an integral follows. Each takes a break point, used or not, and the derivative
compares all pairs of them, which at 64 makes about 6,000 operations."""


def root(variable: Node, residual: Node, lower: Node, upper: Node, otherwise: Node | None = None) -> Node:
    """Gives the point where `residual` changes sign. It is NaN, or `otherwise`, when both ends have one sign."""
    graph, at_bounds = (
        variable.graph,
        [replaced(variable.graph.tied(residual), variable, end) for end in (lower, upper)],
    )
    found = graph.apply("root", variable, residual, lower, upper, *at_bounds)
    return found if otherwise is None else graph.apply("select", is_bracketed(found), found, otherwise)


def is_bracketed(root: Node) -> Node:
    """Gives the condition that the residual of a root does not have the same sign at both ends."""
    at_lower, at_upper = root.parts.at_bounds
    return root.graph.apply("le", at_lower * at_upper, 0)


def is_root_or_otherwise(node: Node) -> bool:
    """Tells whether a node is the choice that `solve ... otherwise` makes."""
    return node.op == "select" and node.args[1].op == "root" and node.args[0] is is_bracketed(node.args[1])


def integral(variable: Node, body: Node, lower: Node, upper: Node, few_steps: Hashable) -> Node:
    """Gives an integral, with a break point wherever the integrand has a kink or a jump that can be found.

    The quadrature starts its panels there, and the derivative needs them where the integrand jumps. With more
    steps than there are break points for, the integral is undefined, and the assumption `few_steps` says why.
    """
    apply = variable.graph.apply
    breaks: dict[Node, None] = {}
    conditions = []
    for node in _varying(body, variable):
        if not node.switch or node.switch.kind == "pole" or not node.free <= body.free:
            continue
        steps = pieces if isinstance(pieces := OPERATIONS[node.op].pieces, Steps) else None
        surface = node.args[0] if steps else node.switch.surface(*node.args)
        stretches = _stretches(surface, variable, lower, upper)
        for curve, own, left, right in stretches:
            start, end = replaced(curve, own, left), replaced(curve, own, right)
            levels = [variable.graph.const(0)]
            if steps:
                count, lowest = _MOST_STEPS // len(stretches), apply(node.op, apply("min", start, end))
                levels = [lowest + (steps.start + k) for k in range(count + 1)]
                conditions.append(apply("le", apply("abs", end - start), count))
            for level in levels:
                if own is variable:
                    breaks[left + (right - left) * (start - level) / (start - end)] = None
                else:
                    breaks[root(own, curve - level, left, right)] = None
    found = apply("integral", variable, body, lower, upper, *breaks)
    for condition in conditions:
        found = apply("guard", found, condition, value=few_steps)
    return found


def _stretches(surface: Node, variable: Node, lower: Node, upper: Node) -> list[tuple[Node, ...]]:
    """Gives curves, each with its variable and a range in which it is taken to be monotone.

    Straight lines keep the integral's variable. Any other curve gets one of its own, for a root to bind.
    """
    if lines := _linear_pieces(surface, variable):
        return [(line, variable, lower, upper) for line in lines if variable in line.free]
    own = variable.graph.bound()
    curve = replaced(surface, variable, own)
    ends = [lower + (upper - lower) * (part / _SEARCHED_PARTS) for part in range(_SEARCHED_PARTS)]
    return [(curve, own, left, right) for left, right in pairwise([*ends, upper])]


def nesting(variable: Node, body: Node) -> int:
    """Counts how many roots and integrals, this one included, run one inside the other."""

    def deepest() -> int:
        inner = [node.parts for node in _varying(body, variable) if node.op in BINDERS]
        return max((nesting(one.variable, one.body) for one in inner), default=0)

    return 1 + variable.graph.cached(("nesting", variable, body), deepest)


def _varying(expression: Node, variable: Node) -> list[Node]:
    """Gives the nodes of the expression that change with the variable, arguments first."""
    nodes = postorder([expression], lambda node: node.args if variable in node.free else ())
    return [node for node in nodes if variable in node.free]


def _linear_pieces(expression: Node, variable: Node) -> list[Node] | None:
    """Gives straight lines, one of which the expression equals at every point, or None unless a few suffice."""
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
