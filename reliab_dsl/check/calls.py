"""Calls of built-in functions, and of the user's functions and sections, which are expanded in place."""

from dataclasses import replace
from fractions import Fraction

from reliab_dsl.check import arguments, bound_names, literals, quantities, requests
from reliab_dsl.check.context import CheckContext
from reliab_dsl.check.random_variables import DISTRIBUTIONS
from reliab_dsl.check.values import BROKEN, Closure, Namespace, Native, Operand, Scope, Slot, Value
from reliab_dsl.diagnostics import ModelError, Span, did_you_mean, error, foreign_letter, latin_twin
from reliab_dsl.graph.nodes import Node
from reliab_dsl.graph.operation import Spelling
from reliab_dsl.graph.operations import SPELLINGS
from reliab_dsl.methods import METHODS
from reliab_dsl.model.checked import Assumption, TypedNode, guarded
from reliab_dsl.syntax import tree

FUNCTIONS = SPELLINGS | {"clamp": Spelling("alike", 1, parameters=("x", "lower", "upper"))}
"""The built-in functions: those of the table of operations, and one that the checker writes out."""
_RESERVED = ("if", "not", "true", "false")
_CALLABLE = (tree.Function, tree.SectionKind, tree.External, tree.Unparsed)
# Names from other languages, for which the nearest spelling would mislead: sign is not sin.
_FOREIGN_FUNCTIONS = {
    "log": "write ln for the natural logarithm, or log10",
    "pow": "write x^y",
    "sign": "write if x < 0 then -1 else 1",
    "ceil": "write -floor(-x)",
    "round": "write floor(x + 0.5)",
}


def call(checker: CheckContext, written: tree.Call, scope: Scope, prefix: str | None = None) -> Value:
    """Checks a call, and gives its value. `prefix` qualifies the members of a section that is being given a name."""
    callee = written.callee
    if isinstance(callee, tree.Name) and (written.binders or not _is_users(callee.name, scope)):
        return _built_in(checker, callee, written, scope)
    target = checker.evaluate(callee, scope)
    if written.binders or not isinstance(target, Closure | Native):
        _check_arguments_alone(checker, written, scope)
        if isinstance(target, TypedNode) and not written.binders:
            hint = "to multiply, write '*' before the bracket"
            raise error(callee.span, f"'{callee.span.one_line[:40]}' is not a function", hint)
        wanted = "a function or a kind of section before the brackets"
        raise quantities.wrong_kind(target, callee.span, wanted)
    parameters = target.parameters if isinstance(target, Native) else target.definition.parameters
    names = [parameter.name.name for parameter in parameters]
    required = [parameter.name.name for parameter in parameters if parameter.default is None]
    given = arguments.match(written, names, required=required)
    is_section = isinstance(target, Closure) and isinstance(target.definition, tree.SectionKind)
    values: dict[str, tuple[Value, Span]] = {}
    for name, value in given.items():
        own = _with_earlier_arguments(scope, value, values) if is_section else scope
        values[name] = (checker.evaluate(value, own), value.span)
    inner = bind(checker, parameters, values, target.scope, prefix)
    if isinstance(target, Native):
        bound = {name: checker.read(name, inner, written.span) for name in inner.slots}
        return target.apply(bound, written.span)
    return checker.expand(target, inner, written.span)


def _is_users(name: str, scope: Scope) -> bool:
    """Tells whether a call means the user's definition. A `let max` leaves the built-in of that name callable."""
    if (owner := scope.owner(name)) is None:
        return False
    slot = owner.slots[name]
    is_built_in = name in FUNCTIONS or name in METHODS or name in bound_names.BINDERS
    is_callable = isinstance(slot.definition, _CALLABLE) or isinstance(slot.value, Closure | Native)
    return is_callable or not is_built_in


def _with_earlier_arguments(
    scope: Scope, written: tree.Expression, earlier: dict[str, tuple[Value, Span]]
) -> Scope:
    """Gives an argument's scope.

    In `Column(h = 300 mm, a = 40 mm, x_max = h - a)`, a name that nothing defines means the earlier argument."""
    read = {node.name for node in tree.walk([written]) if isinstance(node, tree.Name)}
    borrowed = {name: earlier[name][0] for name in read & earlier.keys() if scope.owner(name) is None}
    return scope.child(borrowed) if borrowed else scope


def _check_arguments_alone(checker: CheckContext, written: tree.Call, scope: Scope) -> None:
    """Checks the unnamed arguments of a bad call. Named ones may be option words, which need the callee."""
    for argument in () if written.binders else written.arguments:
        if argument.name is None:
            checker.evaluate(argument.value, scope)


def bind(
    checker: CheckContext,
    parameters: tuple[tree.Parameter, ...],
    given: dict[str, tuple[Value, Span]],
    outer: Scope,
    prefix: str | None = None,
) -> Scope:
    """Gives the scope of a call, in which each parameter has its argument or its default."""
    inner = outer.child({}, prefix)

    def checked(parameter: tree.Parameter) -> Value:
        name = parameter.name.name
        if name in _RESERVED:
            raise _reserved(parameter.name)
        if name in inner.slots:
            raise error(parameter.name.span, f"the argument '{name}' is declared twice", "rename one")
        if name in given or parameter.default is None:
            value, span = given[name]
        else:
            value, span = checker.evaluate(parameter.default, inner), parameter.default.span
        if parameter.unit:
            literals.check_scale(checker, value, span, literals.read_unit(parameter.unit))
        return annotated(value, span, parameter.unit, f"the argument '{name}'")

    for parameter in parameters:
        inner.slots[parameter.name.name] = Slot(None, checker.attempt(lambda: checked(parameter)))  # noqa: B023
    return inner


def annotated(value: Value, span: Span, unit: tree.UnitText | None, what: str) -> Value:
    """Checks a value against the unit that is written for it, if there is one."""
    if unit is None:
        return value
    declared = literals.read_unit(unit)
    return quantities.conform(quantities.number(value, span), declared, what)


def evaluate_body(checker: CheckContext, definition: tree.Function | tree.SectionKind, inner: Scope) -> Value:
    """Gives a function's result or a new section, for the arguments that `inner` holds."""
    if isinstance(definition, tree.SectionKind):
        return _instantiate(checker, definition, inner)
    body = checker.evaluate(definition.body, inner)
    return annotated(body, definition.body.span, definition.unit, f"'{definition.name.name}'")


def user_site(checker: CheckContext) -> Span | None:
    """Gives the place of the innermost call that the user wrote."""
    return next((span for span in reversed(checker.call_sites()) if not span.source.is_library), None)


def _instantiate(checker: CheckContext, kind: tree.SectionKind, inner: Scope) -> Namespace:
    """Makes a section of this kind, with its members and its assumptions."""
    section = Namespace("section", inner)
    declare(checker, kind.body, inner)
    for statement in kind.body:
        if isinstance(statement, tree.Definition):
            member = checker.read(statement.name.name, inner, statement.span)
            section.assumptions += member.assumptions if isinstance(member, Namespace) else []
        elif isinstance(statement, tree.Assume):
            section.assumptions += assumption(checker, statement, inner)
    section.assumptions = list(dict.fromkeys(section.assumptions))
    checker.spend(len(section.assumptions), kind.name.span)
    return section


def declare(checker: CheckContext, statements: tuple[tree.Statement, ...], scope: Scope) -> None:
    """Enters the names that the statements define into the scope."""
    twins: dict[str, str] = {}
    for statement in statements:
        if not isinstance(statement, tree.Definition):
            continue
        name, span = statement.name.name, statement.name.span
        if name in _RESERVED:
            checker.report(_reserved(statement.name))
        if name not in scope.slots:
            scope.slots[name] = Slot(statement)
            twin = twins.setdefault(latin_twin(name), name)
            if twin != name:
                checker.warn(span, f"two names look alike: {foreign_letter(name, twin)}", "rename one")
        elif not isinstance(statement, tree.Unparsed):
            first = scope.slots[name].definition
            related = ((first.name.span, "first defined here"),) if first else ()
            checker.report(error(span, f"'{name}' is defined twice", "rename or remove one", related))


def _reserved(name: tree.Name) -> ModelError:
    return error(name.span, f"'{name.name}' is a word of the language, so it cannot be a name", "rename it")


def assumption(checker: CheckContext, statement: tree.Assume, scope: Scope) -> list[tuple[Node, Assumption]]:
    """Gives the condition of an `assume` with its message, or nothing if the condition is in error."""
    condition = checker.attempt(lambda: checker.condition(statement.condition, scope))
    if condition is BROKEN:
        return []
    message = statement.message.value if statement.message else statement.condition.span.one_line
    site = user_site(checker) if statement.span.source.is_library else None
    return [(condition.node, Assumption(statement.span, message, site))]


def with_assumptions(
    member: Value, assumptions: list[tuple[Node, Assumption]], checker: CheckContext
) -> Value:
    """Gives a member of a section that is undefined wherever one of the section's assumptions is broken."""
    if not isinstance(member, Closure):
        return member

    def apply(values: dict[str, Value], site: Span) -> Value:
        result = checker.expand(member, member.scope.child(values), site)
        if isinstance(result, Namespace):
            return replace(result, assumptions=[*assumptions, *result.assumptions])
        if isinstance(result, TypedNode):
            return result.with_node(guarded(result.node, assumptions))
        return result

    return Native(member.definition.name.name, member.definition.parameters, member.scope, apply)


def _built_in(checker: CheckContext, callee: tree.Name, written: tree.Call, scope: Scope) -> Value:
    """Checks a call of an analysis, a binder or a function that the language itself defines."""
    name = callee.name
    if name in METHODS:
        return requests.request(checker, name, written, scope)
    if name in bound_names.BINDERS and (written.binders or name not in FUNCTIONS):
        return bound_names.binder_call(checker, name, written, scope)
    if name in FUNCTIONS and not written.binders:
        return _function(checker, name, written, scope)
    _check_arguments_alone(checker, written, scope)
    if name in DISTRIBUTIONS:
        raise error(callee.span, f"'{name}' is a distribution", f"declare a variable: random X ~ {name}(...)")
    if written.binders:
        hint = did_you_mean(name, [*bound_names.BINDERS, "sweep", "design"])
        raise error(callee.span, f"'{name}' does not take 'name in range'", hint)
    known = [*scope.visible_names(), *FUNCTIONS, *bound_names.BINDERS, *METHODS]
    hint = _FOREIGN_FUNCTIONS.get(name) or did_you_mean(name, known) or "define it with fn"
    raise error(callee.span, f"unknown function '{name}'", hint)


def _function(checker: CheckContext, name: str, written: tree.Call, scope: Scope) -> Value:
    """Checks a call of a function by the rule of dimensions in its spelling."""
    takes, power, _, parameters = FUNCTIONS[name]
    if not parameters and len(written.arguments) < 2:
        hint = f"over a family or a list, write {bound_names.BINDERS[name]}"
        raise error(written.span, f"'{name}' needs two or more arguments", hint)
    names = parameters or [f"argument {place + 1}" for place in range(len(written.arguments))]
    given = arguments.match(written, names, required=names)
    operands = checker.numbers([given[one] for one in names], scope)
    if not parameters:
        return quantities.extreme(name, operands)
    if name == "clamp":
        return quantities.common(operands, _clamp(checker, operands, written.span), "clamp")
    node = checker.graph.apply(name, *(operand.quantity.node for operand in operands))
    if takes == "alike":
        alike = quantities.common(operands, node, f"take the {name} of")
        return alike if power == 1 else quantities.raised(alike, node, Fraction(power))
    for operand in operands:
        quantities.plain(operand, f"the argument of {name}", empirical=True)
        if takes == "angle":
            literals.check_angle(checker, operand)
    return TypedNode(node)


def _clamp(checker: CheckContext, operands: list[Operand], span: Span) -> Node:
    """Gives a max within a min, and warns of bounds in the wrong order."""
    x, lower, upper = (operand.quantity.node for operand in operands)
    if lower.op == upper.op == "const" and lower.value > upper.value and not span.source.is_library:
        hint = "the order is clamp(x, lower, upper)"
        checker.warn(span, "the lower bound is above the upper one, so this is a constant", hint)
    return x.graph.apply("min", x.graph.apply("max", x, lower), upper)
