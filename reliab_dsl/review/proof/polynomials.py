"""Polynomials in atoms, with negative powers allowed, and what is known about their signs.

An atom is whatever cannot be multiplied out: a variable, a root, the larger of two polynomials. Coefficients are
floats, and two that agree to 12 digits are the same, since converted units and folded constants differ in the rest.
"""

from __future__ import annotations

import math
import time
from collections.abc import Hashable, Iterable
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

Monomial = tuple[tuple[int, int], ...]
"""Pairs of an atom's number and its power, in the order of the numbers."""
Terms = dict[Monomial, float]
Signs = frozenset[int]
"""The signs that a value takes with a probability above zero."""

ANY, POSITIVE, NOT_NEGATIVE, NOT_ZERO = map(frozenset, ({-1, 0, 1}, {1}, {0, 1}, {-1, 1}))
SAME, _CANCELLED, _NOT_ZERO = 1e-12, 2e-14, 1e-9
"""Relative to their terms: two coefficients are the same, a sum of two is zero (about 100 rounding errors), and a
sample is surely not zero. They are choices, each well above the rounding that it has to absorb."""
_LARGEST = 1e290
"""Coefficients stay within this and its inverse, clear of where floats overflow or lose digits."""
_MOST_TERMS = 300
"""A product with more terms is not multiplied out. It is a choice between time and proofs left open."""


class GivenUpError(Exception):
    """Ends a proof when the time is up, or the numbers leave the range of floats."""


class Atom(NamedTuple):
    """Is a factor that is not multiplied out. `sample` is its value at an arbitrary point, if it is analytic."""

    op: str
    key: Any
    signs: Signs
    sample: float


def sign_of(number: float) -> int:
    """Gives -1, 0 or 1."""
    return (number > 0) - (number < 0)


def signs_of_product(first: Signs, second: Signs) -> Signs:
    """Gives the signs that a product can take."""
    return frozenset(a * b for a in first for b in second)


def signs_of_sum(first: Signs, second: Signs) -> Signs:
    """Gives the signs that a sum can take."""
    return ANY if -1 in signs_of_product(first, second) else frozenset(a or b for a in first for b in second)


class Polynomials:
    """Keeps each distinct polynomial once, and names it by a number. So equal numbers mean equal polynomials."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self.terms: list[Terms] = []
        self.signs: list[Signs] = []
        self.samples: list[float] = []
        self.atoms: list[Atom] = []
        self._atom_numbers: dict[Hashable, int] = {}
        self._alike: dict[frozenset[Monomial], list[int]] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def of(self, terms: Terms, signs: Signs = ANY) -> int:
        """Gives the polynomial with these terms. `signs` adds what its origin shows, as for a square."""
        if time.monotonic() > self.deadline:
            raise GivenUpError
        alike = self._alike.setdefault(frozenset(terms), [])
        for known in alike:
            if all(math.isclose(terms[key], old, rel_tol=SAME) for key, old in self.terms[known].items()):
                self.signs[known] &= signs
                return known
        if not all(1 / _LARGEST < abs(value) < _LARGEST for value in terms.values()):
            raise GivenUpError
        alike.append(len(self.terms))
        self.terms.append(terms)
        found, sample = self._signs_and_sample(terms)
        self.signs.append(found & signs)
        self.samples.append(sample)
        return alike[-1]

    def _signs_and_sample(self, terms: Terms) -> tuple[Signs, float]:
        signs, samples = frozenset({0}), []
        for monomial, coefficient in terms.items():
            own = frozenset({sign_of(coefficient)})
            for number, power in monomial:
                atom = self.atoms[number]
                own = signs_of_product(own, atom.signs if power % 2 else frozenset(map(abs, atom.signs)))
                coefficient *= _raised(atom.sample, power)
            signs = signs_of_sum(signs, own)
            samples.append(coefficient)
        # An analytic function that is not zero at one point is zero almost nowhere.
        is_generic = abs(sum(samples)) > _NOT_ZERO * sum(map(abs, samples))
        return signs - {0} if is_generic else signs, sum(samples) if is_generic or not terms else math.nan

    def number(self, value: float) -> int:
        """Gives a constant polynomial."""
        return self.of({(): value} if value else {})

    def constant(self, polynomial: int) -> float | None:
        """Gives the value of a constant polynomial, and None for any other."""
        terms = self.terms[polynomial]
        return terms.get((), 0.0) if terms.keys() <= {()} else None

    def atom(self, op: str, key: Hashable, signs: Signs = ANY, sample: float = math.nan) -> int:
        """Gives the polynomial that is one atom."""
        number = self._atom_numbers.setdefault((op, key), len(self.atoms))
        if number == len(self.atoms):
            self.atoms.append(Atom(op, key, signs, sample))
        return self.of({((number, 1),): 1.0})

    def single_atom(self, polynomial: int) -> tuple[float, Atom] | None:
        """Gives the factor and the atom, if the polynomial is no more than that."""
        if len(self.terms[polynomial]) == 1:
            ((monomial, factor),) = self.terms[polynomial].items()
            if len(monomial) == 1 and monomial[0][1] == 1:
                return factor, self.atoms[monomial[0][0]]
        return None

    def scaled(self, polynomial: int, factor: float) -> int:
        """Multiplies by a number."""
        terms = {monomial: value * factor for monomial, value in self.terms[polynomial].items()}
        return self.of(terms, signs_of_product(self.signs[polynomial], frozenset({sign_of(factor)})))

    def leading(self, polynomial: int) -> float:
        """Gives the coefficient of the last monomial in a fixed order."""
        terms = self.terms[polynomial]
        return terms[max(terms)] if terms else 1.0

    def unscaled(self, polynomial: int) -> int:
        """Gives the polynomial that stands for all positive multiples of this one."""
        return self.scaled(polynomial, 1 / abs(self.leading(polynomial)))

    def packed(self, polynomial: int) -> int:
        """Gives the same value as a single term."""
        if len(self.terms[polynomial]) <= 1:
            return polynomial
        factor = self.leading(polynomial)
        inner = self.scaled(polynomial, 1 / factor)
        return self.scaled(self.atom("sum", inner, self.signs[inner], self.samples[inner]), factor)

    def add(self, first: int, second: int) -> int:
        """Adds two polynomials."""
        if len(self.terms[first]) + len(self.terms[second]) > 2 * _MOST_TERMS:
            first, second = self.packed(first), self.packed(second)
        terms = _collected([*self.terms[first].items(), *self.terms[second].items()])
        return self.of(terms, signs_of_sum(self.signs[first], self.signs[second]))

    def subtract(self, first: int, second: int) -> int:
        """Subtracts the second polynomial from the first."""
        return self.add(first, self.scaled(second, -1))

    def multiply(self, first: int, second: int) -> int:
        """Multiplies two polynomials, and multiplies them out as far as the size allows."""
        sizes = len(self.terms[first]), len(self.terms[second])
        if min(sizes) > 1 and math.prod(sizes) > _MOST_TERMS:
            first, second = self.packed(first), self.packed(second)
        pairs = product(self.terms[first].items(), self.terms[second].items())
        terms = _collected((_joined(one, other), a * b) for (one, a), (other, b) in pairs)
        signs = signs_of_product(self.signs[first], self.signs[second])
        return self.of(terms, signs - {-1} if first == second else signs)

    def power(self, polynomial: int, exponent: int) -> int:
        """Raises to a whole power. A negative one needs a polynomial that is almost never zero."""
        if exponent < 0:
            ((monomial, factor),) = self.terms[self.packed(polynomial)].items()
            inverse = self.of({tuple((atom, -power) for atom, power in monomial): 1 / factor})
            polynomial, exponent = self.unpacked(inverse), -exponent
        result = reduce(self.multiply, [polynomial] * exponent, self.one)
        return result if exponent % 2 else self.of(self.terms[result], NOT_NEGATIVE)

    def unpacked(self, polynomial: int) -> int:
        """Multiplies out the sums that stand to a positive power, as far as the size allows."""

        def is_sum(pair: tuple[int, int]) -> bool:
            return pair[1] > 0 and self.atoms[pair[0]].op == "sum"

        terms = self.terms[polynomial]
        if not any(is_sum(pair) for monomial in terms for pair in monomial):
            return polynomial
        total = self.zero
        for monomial, factor in terms.items():
            term = self.of({tuple(pair for pair in monomial if not is_sum(pair)): factor})
            for atom, power in filter(is_sum, monomial):
                term = self.multiply(term, self.power(self.atoms[atom].key, power))
            total = self.add(total, term)
        return total

    def reduced(self, polynomial: int, divisors: Iterable[Signs]) -> int:
        """Divides out denominators and common factors whose signs are among `divisors`, and keeps the sign."""
        terms = [dict(monomial) for monomial in self.terms[polynomial]]
        factor, sign = [], 1
        for number in sorted({number for monomial in terms for number in monomial}):
            lowest, signs = min(monomial.get(number, 0) for monomial in terms), self.atoms[number].signs
            if lowest and (signs if lowest % 2 else frozenset(map(abs, signs))) in divisors:
                factor.append((number, -lowest))
                sign *= -1 if lowest % 2 and signs == {-1} else 1
        return self.unpacked(self.multiply(polynomial, self.of({tuple(factor): float(sign)})))


def _raised(base: float, power: int) -> float:
    try:
        return base**power
    except ArithmeticError:
        return math.nan


def _joined(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for atom, power in second:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def _collected(terms: Iterable[tuple[Monomial, float]]) -> Terms:
    """Adds up like terms, and drops those that cancel."""
    total: Terms = {}
    for monomial, value in terms:
        earlier = total.pop(monomial, None)
        if earlier is None or not abs(earlier + value) < _CANCELLED * abs(value):
            total[monomial] = (earlier or 0.0) + value
    return total
