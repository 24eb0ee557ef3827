"""The bridge to sympy. Objects are built from nodes, so no text of a user's ever reaches it.

Importing this module imports sympy, so import it only where a derivative or a formula is needed.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import sympy

from reliab_dsl.graph.nodes import Graph, Node
from reliab_dsl.graph.operation import Special
from reliab_dsl.graph.operations import OPERATIONS

Expr = Any
_Builder = Callable[[Graph, Sequence[Node]], Node]
_ARGUMENTS = sympy.symbols(f"a:{max(one.arity for one in OPERATIONS.values())}", cls=sympy.Dummy)


def _in_sympy(op: str, rule: Any) -> Any:
    """Gives the function of sympy terms that a rule of the table stands for, or None."""
    if isinstance(rule, Special) and (by_first := rule.by_first):
        methods = {"fdiff": lambda self, argindex=1: by_first(sympy, self, *self.args)}
        return type(op, (sympy.Function,), methods)
    return getattr(sympy, rule) if isinstance(rule, str) else partial(rule, sympy) if callable(rule) else None


FUNCTIONS = {op: found for op, one in OPERATIONS.items() if (found := _in_sympy(op, one.derivative))}
"""The operations that sympy can differentiate."""
_OPERATION_OF = {function: op for op, function in FUNCTIONS.items()}


@cache
def derivative_rule(op: str, position: int) -> _Builder:
    """Gives the function that builds an operation's derivative with respect to one argument."""
    arguments = _ARGUMENTS[: OPERATIONS[op].arity]
    derivative = sympy.diff(FUNCTIONS[op](*arguments), arguments[position])
    # a^b * b / a is 0/0 at a = 0; powsimp makes it b * a^(b - 1).
    return _builder(sympy.powsimp(derivative) if op == "pow" else derivative)


def _builder(formula: Expr) -> _Builder:
    """Reads the formula once, since walking sympy objects costs far more than making nodes."""
    if formula.is_number:
        number = float(formula)
        return lambda graph, _: graph.const(number)
    if formula.is_Symbol:
        position = _ARGUMENTS.index(formula)
        return lambda _, args: args[position]
    if formula.is_Pow and formula.exp.is_number and formula.exp < 0:
        below = _builder(1 / formula)
        return lambda graph, args: 1 / below(graph, args)
    op, parts = _OPERATION_OF[formula.func], [_builder(part) for part in formula.args]
    if formula.is_Add or formula.is_Mul:
        return lambda graph, args: reduce(partial(graph.apply, op), [part(graph, args) for part in parts])
    return lambda graph, args: graph.apply(op, *[part(graph, args) for part in parts])


def number(value: float) -> Expr:
    """Gives a constant as a reader expects it: 2 and not 2.00000000000000."""
    if value == float(sympy.pi):
        return sympy.pi
    return sympy.Integer(value) if abs(value) < 1e15 and value == int(value) else sympy.Float(value, 12)
