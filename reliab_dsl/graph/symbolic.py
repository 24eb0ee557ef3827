"""The bridge to sympy. Objects are built from nodes, so no text of a user's ever reaches it.

Importing this module imports sympy, so import it only where a derivative or a formula is needed.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import sympy

from reliab_dsl.graph.nodes import Graph, Node

Expr = Any


def _density(z: Expr) -> Expr:
    return sympy.exp(-(z**2) / 2) / sympy.sqrt(2 * sympy.pi)


def _function(name: str, slope: Callable[..., Expr]) -> Expr:
    """A function that sympy lacks, given by its derivative in terms of its value and its arguments."""
    return type(name, (sympy.Function,), {"fdiff": lambda self, argindex=1: slope(self, *self.args)})


def _hazard_rate(z: Expr, hazard: Expr) -> Expr:
    # One exponential, because the density and the tail both underflow long before their ratio does.
    return sympy.exp(hazard - z**2 / 2) / sympy.sqrt(2 * sympy.pi)


def _gamma_quantile_slope(x: Expr, z: Expr, shape: Expr) -> Expr:
    log_density = (shape - 1) * sympy.log(x) - x - sympy.loggamma(shape)
    return sympy.exp(-(z**2) / 2 - log_density, evaluate=False) / sympy.sqrt(2 * sympy.pi)


def _beta_quantile_slope(x: Expr, z: Expr, a: Expr, b: Expr) -> Expr:
    log_beta = sympy.loggamma(a) + sympy.loggamma(b) - sympy.loggamma(a + b)
    log_density = (a - 1) * sympy.log(x) + (b - 1) * sympy.log(1 - x) - log_beta
    return sympy.exp(-(z**2) / 2 - log_density, evaluate=False) / sympy.sqrt(2 * sympy.pi)


_OWN_FUNCTIONS = {
    "Phi": _function("Phi", lambda _, z: _density(z)),
    "Phi_inv": _function("Phi_inv", lambda z, _: 1 / _density(z)),
    "hazard": _function("hazard", lambda hazard, z: _hazard_rate(z, hazard)),
    "hazard_inverse": _function("hazard_inverse", lambda z, hazard: 1 / _hazard_rate(z, hazard)),
    "gamma_quantile": _function("gamma_quantile", _gamma_quantile_slope),
    "beta_quantile": _function("beta_quantile", _beta_quantile_slope),
}
_SAME_NAME = {name: getattr(sympy, name) for name in ("exp", "sin", "cos", "tan", "asin", "acos", "atan")}
_ONE_TO_ONE = (
    _OWN_FUNCTIONS | _SAME_NAME | {"ln": sympy.log, "lgamma": sympy.loggamma, "polygamma": sympy.polygamma}
)
SMOOTH: dict[str, Callable[..., Expr]] = _ONE_TO_ONE | {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "square": lambda x: x**2,
    "sqrt": sympy.sqrt,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log10": lambda x: sympy.log(x) / sympy.log(10),
}
_OPERATION_OF = {function: name for name, function in _ONE_TO_ONE.items()}
_ARGUMENTS = sympy.symbols("a:3", cls=sympy.Dummy)


@cache
def _rule(op: str, arity: int, position: int) -> Callable[[Graph, Sequence[Node]], Node]:
    arguments = _ARGUMENTS[:arity]
    slope = sympy.diff(SMOOTH[op](*arguments), arguments[position])
    # a^b * b / a is 0/0 at a = 0; powsimp makes it b * a^(b - 1).
    return _builder(sympy.powsimp(slope) if op == "pow" else slope)


def partial(node: Node, position: int) -> Node:
    """The derivative of one smooth operation with respect to one of its arguments."""
    return _rule(node.op, len(node.args), position)(node.graph, node.args)


def _builder(formula: Expr) -> Callable[[Graph, Sequence[Node]], Node]:
    """Reads the formula once, since walking sympy objects costs far more than making nodes."""
    if formula.is_number:
        number = float(formula)
        return lambda graph, _: graph.const(number)
    if formula.is_Symbol:
        position = _ARGUMENTS.index(formula)
        return lambda _, args: args[position]
    parts = [_builder(part) for part in formula.args]
    if formula.is_Pow and formula.exp.is_number and formula.exp < 0:
        below = _builder(1 / formula)
        return lambda graph, args: 1 / below(graph, args)
    if formula.is_Add or formula.is_Mul or formula.is_Pow:
        combine = operator.add if formula.is_Add else operator.mul if formula.is_Mul else operator.pow
        return lambda graph, args: reduce(combine, [part(graph, args) for part in parts])
    op = _OPERATION_OF[formula.func]
    return lambda graph, args: graph.apply(op, *[part(graph, args) for part in parts])


def number(value: float) -> Expr:
    """A constant as a reader expects it: 2 and not 2.00000000000000."""
    if value == float(sympy.pi):
        return sympy.pi
    return sympy.Integer(value) if abs(value) < 1e15 and value == int(value) else sympy.Float(value, 12)


def symbols(names: Mapping[Node, str]) -> dict[Node, Expr]:
    return {node: sympy.Symbol(name, real=True) for node, name in names.items()}
