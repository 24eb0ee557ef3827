"""The process that `symbolic_proof` starts. Prints True if one value is zero, or if two have a positive ratio."""

import json
import sys
from fractions import Fraction
from typing import Any

import sympy

_FUNCTIONS = {
    name: getattr(sympy, name) for name in ("exp", "ln", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
}
_FUNCTIONS |= {"sum": sympy.Add, "pow": sympy.Pow, "Phi": lambda z: (1 + sympy.erf(z / sympy.sqrt(2))) / 2}


def _rational(number: float) -> Any:
    """The simple fraction that the float stands for, or else its first 12 digits."""
    simple = Fraction(number).limit_denominator(10_000)
    exact = simple if abs(simple - number) <= 1e-13 * abs(number) else Fraction(f"{number:.11e}")
    return sympy.Rational(exact.numerator, exact.denominator)


def answer(question: dict[str, Any]) -> bool:
    atoms: dict[int, Any] = {}

    def formula(terms: list[Any]) -> Any:
        return sum(
            (
                _rational(factor) * sympy.Mul(*(atoms[atom] ** power for atom, power in monomial))
                for monomial, factor in terms
            ),
            sympy.Integer(0),
        )

    for number, word, arguments in question["atoms"]:
        atoms[number] = (
            _FUNCTIONS[word](*map(formula, arguments)) if arguments else sympy.Dummy(**{word: True})
        )
    values = [formula(terms) for terms in question["values"]]
    if len(values) == 1:
        return bool(sympy.simplify(values[0]) == 0)
    ratio = values[0] / values[1]
    return bool(sympy.factor(ratio).is_positive or sympy.simplify(ratio).is_positive)


if __name__ == "__main__":
    print(answer(json.load(sys.stdin)))
