"""Exact derivatives as more nodes. The table gives each operation's own; the chain rule runs in reverse mode."""

import math
from collections.abc import Sequence
from functools import partial

from reliab_dsl.graph.derivative_rules import route
from reliab_dsl.graph.nodes import Node, captured, operands, postorder, replaced, substitute
from reliab_dsl.graph.operation import Pullback, Special
from reliab_dsl.graph.operations import BINDERS, CONDITIONS, OPERATIONS

_STEP = 1e-5
"""The relative step of a central difference: about the cube root of the machine epsilon, where its errors balance."""
_BESIDE = 1e-9
"""How far from a jump, as a share of the range, an integrand is read to get its value on one side. It is a choice:
far above the error of a break point (2e-14), and near that of the integral (1e-10)."""


def gradient(output: Node, inputs: Sequence[Node]) -> list[Node]:
    """Gives d(output)/d(input) for each input. An input may be any node; what lies below it is held fixed."""
    return output.graph.cached(("gradient", output, *inputs), lambda: _reverse(output, inputs, set(inputs)))


def total_gradient(output: Node, inputs: Sequence[Node]) -> list[Node]:
    """Gives the gradient when an input also acts through the other inputs that are computed from it."""
    return output.graph.cached(("total", output, *inputs), lambda: _reverse(output, inputs, set()))


def _reverse(output: Node, inputs: Sequence[Node], leaves: set[Node]) -> list[Node]:
    """Carries the adjoints from the output down to the inputs, and no further than the `leaves`."""

    def below(node: Node) -> Sequence[Node]:
        return () if node in leaves or node.op in CONDITIONS else operands(node)

    order = postorder([output], below)
    active = set(inputs)
    for node in order:
        if any(operand in active for operand in below(node)):
            active.add(node)
    adjoints = {output: output.graph.const(1)}
    # Under a switch an adjoint may be zero exactly where the derivative below it is NaN.
    switched: set[Node] = set()
    for node in reversed(order):
        for position, operand in enumerate(below(node) if node in adjoints else ()):
            share = _share(node, position, adjoints[node], node in switched) if operand in active else None
            if share is not None and not share.equals(0):
                adjoints[operand] = adjoints[operand] + share if operand in adjoints else share
                if node in switched or node.op in ("select", "min", "max", "chain", "integral"):
                    switched.add(operand)
    return [adjoints.get(node, output.graph.const(0)) for node in inputs]


def _share(node: Node, position: int, adjoint: Node, is_switched: bool) -> Node | None:
    """Gives the part of the node's adjoint that flows to one operand."""
    graph = node.graph
    if node.op in BINDERS:
        derivative = graph.cached(("derivatives", node), lambda: BINDER_RULES[node.op](node))[position]
    elif node.op == "call":
        derivative = graph.apply("call", *node.args, value=node.value.partial(position))
    elif isinstance(rule := OPERATIONS[node.op].derivative, Pullback):
        return rule.share(node, position, adjoint)  # type: ignore[no-any-return]
    elif isinstance(rule, Special) and (position > 0 or not rule.by_first):
        derivative = _central_difference(node, position)
    else:
        from reliab_dsl.graph import symbolic

        derivative = symbolic.derivative_rule(node.op, position)(graph, node.args)
    if derivative.equals(0):
        return None
    return graph.apply("chain" if is_switched and derivative.op != "const" else "mul", adjoint, derivative)


def _central_difference(node: Node, position: int) -> Node:
    """Stands in where there is no closed derivative, as for the shapes of the incomplete gamma and beta functions."""
    before, (x, *after) = node.args[:position], node.args[position:]
    up, down = (node.graph.apply(node.op, *before, x * (1 + step), *after) for step in (_STEP, -_STEP))
    return (up - down) / (2 * _STEP * x)


def _root_derivatives(node: Node) -> list[Node]:
    """Applies the implicit function theorem: dx/dc = -F_c / F_x at the root. The bracket has no influence."""
    x, residual, lower, upper, at_bounds, _ = node.parts
    by_x, *by_captured = substitute(gradient(residual, [x, *captured(node)]), {x: node})
    by_bracket = [node.graph.const(0) for _ in (lower, upper, *at_bounds)]
    return by_bracket + [one if one.equals(0) else -one / by_x for one in by_captured]


def _integral_derivatives(node: Node) -> list[Node]:
    """Applies Leibniz's rule, with a term for each point where the integrand jumps."""
    apply = node.graph.apply
    variable, body, lower, upper, _, breaks = node.parts
    nudge = _BESIDE * (upper - lower)
    at = partial(replaced, body, variable)
    derivatives = [-at(lower + nudge), at(upper - nudge)]
    earlier: list[Node] = []
    for point in breaks:
        is_inside = apply("lt", 0, (point - lower - nudge) * (upper - nudge - point))
        # Two switches may break at one point, whose jump counts once.
        gap = node.graph.const(math.inf)
        for other in earlier:
            gap = apply("min", gap, apply("abs", point - other))
        is_new = apply("and", is_inside, apply("lt", apply("abs", nudge), gap))
        derivatives.append(route(is_new, at(point - nudge) - at(point + nudge), 0))
        earlier.append(route(apply("eq", point, point), point, math.inf))
    for one in gradient(body, captured(node)):
        derivatives.append(one if one.equals(0) else apply("integral", variable, one, lower, upper, *breaks))
    return derivatives


BINDER_RULES = {"root": _root_derivatives, "integral": _integral_derivatives}
"""For each binder, what gives its derivative with respect to each of its operands."""
