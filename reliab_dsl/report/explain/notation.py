"""sympy terms for the parts of the language that sympy lacks, each with its derivative and its spelling."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from reliab_dsl.report.digits import as_given

Expr = Any
Derivative = Callable[[Expr], Expr]
_LARGEST_EXACT_POWER = 50
_CHOICE = "(if {} then {} else {})"


class Verbatim(sympy.Expr):  # type: ignore[misc]
    """Its first argument is a template for the others."""

    is_commutative = True
    slope: Derivative | None = None

    def _eval_derivative(self, variable: Expr) -> Expr:
        return self.slope(variable) if self.slope else sympy.S.Zero


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Verbatim(self, term: Expr) -> str:
        template, *parts = term.args
        texts = [self._print(part) for part in parts]
        if template.name == _CHOICE:
            texts[-1] = self.bare(parts[-1])
        return str(template.name.format(*texts))

    def bare(self, term: Expr) -> str:
        text = str(self._print(term))
        return text[1:-1] if isinstance(term, Verbatim) and term.args[0].name == _CHOICE else text

    def _print_log(self, term: Expr) -> str:
        return f"ln({self._print(term.args[0])})"

    def _print_Exp1(self, term: Expr) -> str:
        return "exp(1)"

    def _print_Float(self, term: Expr) -> str:
        return as_given(float(term))

    def _as_ordered_terms(self, term: Expr, order: None = None) -> list[Expr]:
        """h - a rather than -a + h."""
        return sorted(term.as_ordered_terms(), key=lambda one: one.could_extract_minus_sign())


def text_of(term: Expr) -> str:
    return _Printer().bare(term).replace("**", "^")


def written(template: str, *parts: Expr, slope: Derivative | None = None) -> Expr:
    """Parts beyond the template's places are not shown, but the term depends on them."""
    # sympy rebuilds terms from their class and arguments, so the derivative must live in the class.
    kind = type("Verbatim", (Verbatim,), {"slope": staticmethod(slope)}) if slope else Verbatim
    return kind(sympy.Symbol(template), *parts)


def literally(text: str) -> str:
    """A user's text as a part of a template."""
    return text.replace("{", "{{").replace("}", "}}")


def choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if then == otherwise:
        return then
    return written(
        _CHOICE,
        condition,
        then,
        otherwise,
        slope=lambda x: choice(condition, then.diff(x), otherwise.diff(x)),
    )


def call(
    name: str, shown: Sequence[Expr], slope: Derivative | None = None, unseen: Sequence[Expr] = ()
) -> Expr:
    return written(f"{name}({', '.join(['{}'] * len(shown))})", *shown, *unseen, slope=slope)


def extreme(name: str, terms: Sequence[Expr]) -> Expr:
    if len(terms) == 1:
        return terms[0]
    first, rest = terms[0], extreme(name, terms[1:])
    wins = written("{} <= {}" if name == "min" else "{} >= {}", first, rest)
    return call(name, terms, lambda x: choice(wins, first.diff(x), rest.diff(x)))


def clamp(value: Expr, lower: Expr, upper: Expr) -> Expr:
    below, above = written("{} < {}", value, lower), written("{} > {}", value, upper)
    return call(
        "clamp",
        (value, lower, upper),
        lambda x: choice(below, lower.diff(x), choice(above, upper.diff(x), value.diff(x))),
    )


def absolute(value: Expr) -> Expr:
    return call("abs", [value], lambda x: call("sign", [value]) * value.diff(x))


def power(base: Expr, exponent: Expr) -> Expr:
    """Holds a base apart where sympy would work out a tower such as 9^9^9 to the last digit."""
    if not exponent.is_number or base.is_Symbol:
        return base**exponent
    if base.is_number:
        return written("({})^({})" if base.args or exponent.args else "{}^{}", base, exponent)
    if base.has(sympy.Pow) or (exponent.is_Rational and abs(exponent) > _LARGEST_EXACT_POWER):
        base = written("({})", base, slope=base.diff)
    return base**exponent


def root(name: str, unknown: Expr, residual: Expr) -> Expr:
    """The implicit function theorem."""
    label = sympy.Symbol(f"root({name})")
    return written(
        "{}",
        label,
        *sorted(residual.free_symbols - {unknown}, key=str),
        slope=lambda x: (-residual.diff(x) / residual.diff(unknown)).xreplace({unknown: label}),
    )


def integral(ranges: str, body: Expr, ends: Sequence[Expr], at_ends: Sequence[Expr]) -> Expr:
    """Leibniz's rule."""

    def slope(x: Expr) -> Expr:
        inside = body.diff(x)
        moved = at_ends[1] * ends[1].diff(x) - at_ends[0] * ends[0].diff(x)
        return moved + (0 if inside == 0 else written(f"integral({ranges}: {{}})", inside))

    return written(f"integral({ranges}: {{}})", body, *ends, slope=slope)
