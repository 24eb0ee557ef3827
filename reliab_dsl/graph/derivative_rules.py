"""The derivatives that sympy cannot work out from a formula, for the table of operations.

Those of special functions take the module sympy as `s`, so that it is imported only when one is needed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from reliab_dsl.graph.operation import EXACT

if TYPE_CHECKING:
    from reliab_dsl.graph.nodes import Node


def density(s: Any, z: Any, log_divisor: Any = 0, evaluate: bool = True) -> Any:
    """Gives phi(z) / exp(log_divisor) as one exponential, since both underflow long before their ratio does."""
    return s.exp(-(z**2) / 2 - log_divisor, evaluate=evaluate) / s.sqrt(2 * s.pi)


def gamma_quantile(s: Any, x: Any, z: Any, shape: Any) -> Any:
    """Gives dx/dz, which is the normal density over that of the gamma distribution."""
    return density(s, z, (shape - 1) * s.log(x) - x - s.loggamma(shape), evaluate=False)


def beta_quantile(s: Any, x: Any, z: Any, a: Any, b: Any) -> Any:
    """Gives dx/dz, which is the normal density over that of the beta distribution."""
    log_beta = s.loggamma(a) + s.loggamma(b) - s.loggamma(a + b)
    return density(s, z, (a - 1) * s.log(x) + (b - 1) * s.log(1 - x) - log_beta, evaluate=False)


def route(condition: Node, then: Node | float, otherwise: Node | float) -> Node:
    """Chooses between two adjoints. In a branch not taken the condition may be NaN, and they must stay zero."""
    return condition.graph.apply("select", condition.graph.apply("if_defined", condition, 0), then, otherwise)


def to_branch(node: Node, position: int, adjoint: Node) -> Node | None:
    """Passes the adjoint to whichever of the last two arguments is the result."""
    shares: list[Any] = [adjoint if position == len(node.args) - back else 0 for back in (2, 1)]
    condition = node.branches[0]
    if node.op != "select" and condition.args:
        condition = node.graph.apply(condition.op, *condition.args, value=EXACT)
    return route(condition, *shares) if adjoint in shares else None


def absolute(node: Node, _: int, adjoint: Node) -> Node:
    """Passes the adjoint on with the sign of the argument."""
    return route(node.graph.apply("le", 0, node.args[0]), adjoint, -adjoint)


def chain(node: Node, position: int, adjoint: Node) -> Node | None:
    """Differentiates a product in which zero wins."""
    other = node.args[1 - position]
    product = "mul" if other.op == "const" else "chain"
    return None if other.equals(0) else node.graph.apply(product, adjoint, other)


def piecewise_constant(node: Node, *_: object) -> Node:
    """Gives a zero that still depends on the node, so that no analysis takes a function with steps for linear."""
    return node.graph.apply("chain", 0, node)
