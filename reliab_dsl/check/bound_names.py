"""The binders, which bind a name: `solve`, `integral`, and `sum`, `min` and `max` over a range."""

from reliab_dsl.check import arguments, quantities
from reliab_dsl.check.context import CheckContext
from reliab_dsl.check.values import BROKEN, AlreadyReportedError, ListValue, Operand, Scope, Value
from reliab_dsl.diagnostics import Span, error
from reliab_dsl.graph import binders
from reliab_dsl.graph.nodes import Node
from reliab_dsl.model.checked import TypedNode, step_value, steps_between
from reliab_dsl.size_limits import RANGE_TERMS, SOLVER_NESTING
from reliab_dsl.syntax import tree

BINDERS = {
    "solve": "solve(x in 0 .. h: lhs == rhs)",
    "integral": "integral(y in 0 .. h: stress(y))",
    "sum": "sum(i in 1 .. 10: w[i])",
    "min": "min(i in 1 .. 10: w[i])",
    "max": "max(i in 1 .. 10: w[i])",
}


def _misuse(name: str, span: Span, message: str) -> Exception:
    """Gives an error whose hint shows how the binder is written."""
    return error(span, message, f"the form is {BINDERS[name]}")


def binder_call(checker: CheckContext, name: str, call: tree.Call, scope: Scope) -> Value:
    """Checks a call that binds a name, and gives its value."""
    continuous = name in ("solve", "integral")
    if not call.binders or (continuous and len(call.binders) > 1):
        raise _misuse(name, call.span, f"'{name}' binds one name to a range")
    for binder in call.binders:
        if "." in binder.name.name:
            raise _misuse(name, binder.name.span, f"'{name}' binds a new name, without a dot")
    first = call.arguments[0]
    if name == "solve" and first.name and first.name.name != "otherwise":
        raise _misuse(name, first.span, "expected an equation with '==' here")
    given = arguments.match(call, ["body"], ["otherwise"] if name == "solve" else [], required=["body"])
    if not continuous:
        return _reduce(checker, name, call, given["body"], scope)
    binder = call.binders[0]
    ends = checker.attempt(lambda: _ends(checker, name, binder, scope))
    if ends is BROKEN:
        checker.evaluate(given["body"], scope.child({binder.name.name: BROKEN}))
        raise AlreadyReportedError
    variable = quantities.common(ends, checker.graph.bound(), "span a range between")
    if variable.dimension is None:
        variable = TypedNode(variable.node)
    lower, upper = (end.quantity.node for end in ends)
    inner = scope.child({binder.name.name: variable})
    if name == "integral":
        body = checker.number(given["body"], inner).quantity
        area = quantities.multiply(body, "*", variable)
        _refuse_deep_nesting(variable.node, body.node, call)
        return area.with_node(binders.integral(variable.node, body.node, lower, upper))
    residual = _residual(checker, given["body"], inner, variable.node, binder.name.name)
    _refuse_deep_nesting(variable.node, residual, call)
    fallback = checker.numbers([given["otherwise"]], scope) if "otherwise" in given else []
    node = binders.root(variable.node, residual, lower, upper, *(one.quantity.node for one in fallback))
    for part in (node, *(arg for arg in node.args if arg.op == "root")):
        checker.graph.origins.setdefault(part, call.span)
    return quantities.common([Operand(variable, binder.span), *fallback], node, "choose between")


def _refuse_deep_nesting(variable: Node, body: Node, call: tree.Call) -> None:
    if binders.nesting(variable, body) > SOLVER_NESTING:
        message = f"solve and integral are nested more than {SOLVER_NESTING} deep here"
        raise error(call.span, message, "each level multiplies the work; do an inner one by hand")


def _ends(checker: CheckContext, name: str, binder: tree.Binder, scope: Scope) -> list[Operand]:
    """Gives the two bounds of a `solve` or an `integral`."""
    if not isinstance(binder.values, tree.Range) or binder.values.step is not None:
        raise _misuse(name, binder.values.span, f"'{name}' needs a range without a step")
    return checker.numbers([binder.values.lower, binder.values.upper], scope)


def equation(expression: tree.Expression, example: str) -> list[tree.Expression]:
    """Gives the two sides of `lhs == rhs`."""
    while isinstance(expression, tree.Group):
        expression = expression.inner
    if not isinstance(expression, tree.Chain) or expression.operators != ("==",):
        raise error(expression.span, "expected an equation with '==' here", f"the form is {example}")
    return list(expression.operands)


def _residual(checker: CheckContext, body: tree.Expression, inner: Scope, unknown: Node, name: str) -> Node:
    """Gives the left side of an equation less its right side."""
    left, right = checker.numbers(equation(body, BINDERS["solve"]), inner)
    residual = quantities.common([left, right], left.quantity.node - right.quantity.node, "equate").node
    if unknown not in residual.free and not checker.call_sites():
        hint = f"use '{name}' on one of its sides"
        raise error(body.span, f"this equation does not depend on '{name}'", hint)
    return residual


def _reduce(checker: CheckContext, name: str, call: tree.Call, body: tree.Expression, scope: Scope) -> Value:
    """Writes out a sum, min or max term by term."""
    scopes = [scope]
    for binder in call.binders:
        nested = []
        for outer in scopes:
            items = checker.attempt(lambda: items_of(checker, binder.values, outer))  # noqa: B023
            nested += [
                outer.child({binder.name.name: one}) for one in ([BROKEN] if items is BROKEN else items)
            ]
            if len(nested) > RANGE_TERMS:
                raise error(call.span, f"this '{name}' has more than the limit of {RANGE_TERMS:,} terms")
        scopes = nested
    terms = [checker.number(body, inner) for inner in scopes]
    if any(
        slot.value is BROKEN for inner in scopes[:1] if inner is not scope for slot in inner.slots.values()
    ):
        raise AlreadyReportedError
    if name == "sum":
        return quantities.common(terms, checker.graph.total([term.quantity.node for term in terms]), "add")
    if terms:
        return quantities.extreme(name, terms)
    if checker.in_dead_branch:
        raise AlreadyReportedError
    message = f"this range is empty, so it has no {name}"
    raise error(call.binders[0].values.span, message, "put the smaller end first")


def items_of(checker: CheckContext, values: tree.Expression, scope: Scope) -> list[Value]:
    """Gives what a name runs through: the numbers of a range, or the items of a list or family."""
    if not isinstance(values, tree.Range):
        series = checker.evaluate(values, scope)
        if not isinstance(series, ListValue):
            raise quantities.wrong_kind(series, values.span, "a range such as 1 .. 10, or a list")
        checker.spend(len(series.items), values.span)
        return list(series.items)
    operands = checker.numbers([values.lower, values.upper, *([values.step] if values.step else [])], scope)
    like = quantities.common(operands, operands[0].quantity.node, "span a range between")
    lower, upper, step = [*[checker.known_number(operand, "a range") for operand in operands], 1.0][:3]
    if values.step is None:
        lower, upper = quantities.whole_if_tied(lower), quantities.whole_if_tied(upper)
    if values.step is None and (like.unit.text or not lower.is_integer() or not upper.is_integer()):
        hint = "add a step: a .. b step s"
        raise error(values.span, "a range without a step runs over whole numbers", hint)
    if step == 0:
        raise error(operands[-1].span, "the step of a range cannot be zero")
    count = steps_between(lower, upper, step)
    if count > RANGE_TERMS:
        raise error(values.span, f"this range has {count:.3g} values, past the limit of {RANGE_TERMS:,}")
    checker.spend(int(count), values.span)
    like = like if like.dimension else TypedNode(like.node)
    return [like.with_node(checker.graph.const(step_value(lower, step, k))) for k in range(int(count))]
