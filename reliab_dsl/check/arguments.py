"""Matches the arguments of a call to the names that the callee accepts."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from reliab_dsl.check.literals import refuse_decimal_comma
from reliab_dsl.diagnostics import Diagnostic, ModelError, did_you_mean, error
from reliab_dsl.syntax import tree

Word = TypeVar("Word", bound=str)


def match(
    call: tree.Call, positional: Sequence[str], named: Sequence[str] = (), required: Sequence[str] = ()
) -> dict[str, tree.Expression]:
    """Gives a call's arguments by name. `positional` may be given by place or by name, `named` by name alone.

    An argument without a name stands in `positional` as a phrase, such as "a limit".
    """
    callee = call.callee.span.one_line[:40]
    accepted = dict.fromkeys([*positional, *named])
    given: dict[str, tree.Expression] = {}
    problems = []
    seen_name = False
    for place, argument in enumerate(call.arguments):
        seen_name |= argument.name is not None
        if argument.name is None and (seen_name or place >= len(positional)):
            noun = "argument" if len(positional) == 1 else "arguments"
            message, hint = f"'{callee}' takes {len(positional)} {noun}, and this is one more", ""
            if named or seen_name:
                message = "this argument needs a name"
                hint = f"write it as name = value; the names are {', '.join(_names(accepted))}"
            problems.append(Diagnostic(argument.span, message, hint))
            break
        name = argument.name.name if argument.name else positional[place]
        if name not in accepted:
            hint = did_you_mean(name, _names(accepted)) or f"it takes {', '.join(accepted) or 'none'}"
            problems.append(Diagnostic(argument.span, f"'{callee}' has no argument '{name}'", hint))
        elif name in given:
            problems.append(Diagnostic(argument.span, f"the argument '{name}' is given twice", "remove one"))
        given[name] = argument.value
    missing = [name for name in required if name not in given]
    if missing and not problems:
        wanted = ("a value for " if _names(missing[:1]) else "") + ", ".join(missing)
        problems.append(Diagnostic(call.span, f"'{callee}' needs {wanted}"))
    spans = [argument.span for argument in call.arguments]
    # No later comma can be to blame where the first argument is wrong already, as in normal(0,1).
    refuse_decimal_comma(spans, certain=bool(problems) and problems[0].span not in spans[:1])
    if problems:
        raise ModelError(problems)
    return given


def _names(arguments: Iterable[str]) -> list[str]:
    """Leaves out the phrases that stand for arguments without a name."""
    return [name for name in arguments if " " not in name]


def word(expression: tree.Expression, choices: Sequence[Word], option: str) -> Word:
    """Reads an option word, as in `at = mean`. It is read as written, so it takes no name from the user."""
    written = expression.value if isinstance(expression, tree.Text) else expression.span.one_line
    if written not in choices:
        hint = did_you_mean(written, choices) or f"write one of: {', '.join(choices)}"
        raise error(expression.span, f"'{written}' is not a choice for '{option}'", hint)
    return choices[choices.index(written)]
