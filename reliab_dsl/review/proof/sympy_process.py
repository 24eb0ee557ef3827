"""The process that `symbolic_proof` starts. Prints True if one value is zero, or if two have a positive ratio."""

import json
import sys
from fractions import Fraction
from typing import Any

import sympy

_OWN_FUNCTIONS = {"Phi": lambda z: (1 + sympy.erf(z / sympy.sqrt(2))) / 2}
_LARGEST_DENOMINATOR, _SAME = 10_000, 1e-13
"""A float stands for a fraction with a denominator up to this one if they agree to 13 digits. Such fractions lie about
1e-8 apart, so that is seldom chance."""


def _rational(number: float) -> Any:
    """Gives the simple fraction that the float stands for, or else its first 12 digits."""
    simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    exact = simple if abs(simple - number) <= _SAME * abs(number) else Fraction(f"{number:.11e}")
    return sympy.Rational(exact.numerator, exact.denominator)


def answer(question: dict[str, Any]) -> bool:
    """Tells whether the one value of the question is zero, or its two have a positive ratio."""
    atoms: dict[int, Any] = {}

    def formula(terms: list[Any]) -> Any:
        products = (sympy.Mul(_rational(k), *(atoms[atom] ** n for atom, n in powers)) for powers, k in terms)
        return sympy.Add(*products)

    for number, word, arguments in question["atoms"]:
        if arguments:
            atoms[number] = (_OWN_FUNCTIONS.get(word) or getattr(sympy, word))(*map(formula, arguments))
        else:
            atoms[number] = sympy.Dummy(**{word: True})
    values = [formula(terms) for terms in question["values"]]
    if len(values) == 1:
        return bool(sympy.simplify(values[0]) == 0)
    ratio = values[0] / values[1]
    return bool(sympy.factor(ratio).is_positive or sympy.simplify(ratio).is_positive)


if __name__ == "__main__":
    print(answer(json.load(sys.stdin)))
