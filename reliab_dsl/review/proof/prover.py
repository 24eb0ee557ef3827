"""Proves two expressions equal, or two margins negative on the same set. Failing to says nothing about them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable
from functools import partial

from reliab_dsl.graph.nodes import Node
from reliab_dsl.graph.operations import OPERATIONS, SPELLINGS
from reliab_dsl.review.common_graph import Shared
from reliab_dsl.review.defaults import TIME_LIMIT
from reliab_dsl.review.proof import symbolic_proof
from reliab_dsl.review.proof.normal_form import NormalForms
from reliab_dsl.review.proof.polynomials import NOT_ZERO, POSITIVE, SAME, GivenUpError

_ONE_SIGN = (POSITIVE, frozenset({-1}))
_KEEP_ORDER = frozenset(op for op in SPELLINGS if OPERATIONS[op].is_strictly_rising)
_DEEPEST_SPLIT, _MOST_CLEARINGS = 8, 4
"""How deep maxima are split, and how often denominators are cleared. Past these choices a proof stays open."""
_LARGEST_SHIFT = 100
"""The largest constant beside logarithms that is turned into a factor, whose exponential is then far from overflow."""


class Prover:
    """Proves by normal forms. Each proof has `seconds` of its own, and `with_sympy` adds a slower second attempt."""

    def __init__(self, shared: Shared, seconds: float = TIME_LIMIT) -> None:
        self._seconds = seconds
        self._forms = NormalForms(shared, float("inf"))
        self._algebra = self._forms.algebra

    def same_value(self, first: Node, second: Node, with_sympy: bool = False) -> bool:
        """Tells whether two nodes are proved equal, and undefined in the same places."""
        return self._attempt(first, second, partial(self._same_value, with_sympy))

    def same_failures(self, first: Node, second: Node, with_sympy: bool = False) -> bool:
        """Tells whether two margins are proved negative on the same set, and undefined in the same places."""
        return self._attempt(first, second, partial(self._same_failures, with_sympy))

    def key(self, node: Node, of_failures: bool = False) -> Hashable:
        """Gives a key that is equal only for nodes that have the same value, or that fail on the same set."""
        self._algebra.deadline = time.monotonic() + self._seconds
        try:
            form = self._forms[node]
            by_set = of_failures and not form.may_be_infinite
            return (self._safe_set(form.value), form.needs) if by_set else form
        except GivenUpError:
            return node

    def _attempt(self, first: Node, second: Node, compare: Callable[[int, int], bool]) -> bool:
        """Compares the polynomials of two nodes, if they are finite and defined in the same places."""
        if first is second:
            return True
        self._algebra.deadline = time.monotonic() + self._seconds
        try:
            one, other = self._forms[first], self._forms[second]
            if one == other or one.needs != other.needs or one.may_be_infinite or other.may_be_infinite:
                return one == other
            return compare(one.value, other.value)
        except GivenUpError:
            return False

    def _same_value(self, with_sympy: bool, first: int, second: int) -> bool:
        gap = self._cleared(self._algebra.subtract(first, second), (*_ONE_SIGN, NOT_ZERO))
        return gap == self._algebra.zero or (with_sympy and symbolic_proof.is_zero(self._algebra, gap))

    def _same_failures(self, with_sympy: bool, first: int, second: int) -> bool:
        if self._same_value(False, first, second):
            return True
        first, second = (self._algebra.unscaled(self._cleared(one, _ONE_SIGN)) for one in (first, second))
        if first == second or self._safe_set(first) == self._safe_set(second):
            return True
        return with_sympy and symbolic_proof.have_positive_ratio(self._algebra, first, second)

    def _cleared(self, value: int, divisors: tuple[frozenset[int], ...]) -> int:
        """Divides out the denominators and common factors whose signs are among `divisors`."""
        for _ in range(_MOST_CLEARINGS):
            value, before = self._algebra.reduced(value, divisors), value
            if value == before:
                break
        return value

    def _safe_set(self, margin: int, depth: int = 0) -> Hashable:
        """Gives the set where the margin is not negative, as plain inequalities joined by `and` and `or`."""
        algebra = self._algebra
        margin = algebra.unscaled(self._cleared(margin, _ONE_SIGN))
        signs, single = algebra.signs[margin], algebra.single_atom(margin)
        if -1 not in signs or signs == {-1}:
            return "always" if -1 not in signs else "never"
        if single and single[1].op == "strict" and single[0] > 0:
            return "above zero", algebra.unscaled(self._cleared(single[1].key, _ONE_SIGN))
        if depth < _DEEPEST_SPLIT:
            if (inner := self._inside_rising_function(margin)) is not None:
                return self._safe_set(inner, depth + 1)
            if split := self._split(margin):
                return _joined(split[0], [self._safe_set(part, depth + 1) for part in split[1]])
        return "not negative", margin

    def _inside_rising_function(self, margin: int) -> int | None:
        """Gives a - b for f(a) - f(b), and a - exp(-c) for ln(a) + c, which have the same signs."""
        algebra, terms = self._algebra, self._algebra.terms[margin]
        parts = [algebra.single_atom(algebra.of({key: value})) for key, value in terms.items() if key]
        calls = sorted((one for one in parts if one and one[1].op in _KEEP_ORDER), key=lambda one: -one[0])
        if len(calls) != len(parts) or len({atom.op for _, atom in calls}) != 1:
            return None
        is_logarithm, shift = calls[0][1].op == "ln", terms.get((), 0.0)
        if any(abs(abs(factor) - 1) > SAME for factor, _ in calls) or abs(shift) > _LARGEST_SHIFT:
            return None
        if not is_logarithm:
            is_difference = not shift and len(calls) == 2 and calls[0][0] > 0 > calls[1][0]
            return algebra.subtract(calls[0][1].key, calls[1][1].key) if is_difference else None
        sides = [algebra.number(math.exp(shift)), algebra.one]
        for factor, atom in calls:
            sides[factor < 0] = algebra.multiply(sides[factor < 0], atom.key)
        return algebra.subtract(*sides)

    def _split(self, margin: int) -> tuple[str, list[int]] | None:
        """Splits r + k max(a, b) into r + k a and r + k b. One must be safe if k > 0, and both if k < 0."""
        algebra, terms = self._algebra, self._algebra.terms[margin]
        numbers = {atom for monomial in terms for atom, _ in monomial if algebra.atoms[atom].op == "max"}
        for number in sorted(numbers, reverse=True):
            if any(dict(monomial).get(number, 1) != 1 for monomial in terms):
                continue
            rest = algebra.of({key: value for key, value in terms.items() if (number, 1) not in key})
            having = [key for key in terms if (number, 1) in key]
            factor = algebra.of({tuple(one for one in key if one[0] != number): terms[key] for key in having})
            if algebra.signs[factor] in _ONE_SIGN:
                choices = algebra.atoms[number].key
                parts = [algebra.add(rest, algebra.multiply(factor, one)) for one in choices]
                return "or" if algebra.signs[factor] == POSITIVE else "and", parts
        return None


def _joined(word: str, sets: list[Hashable]) -> Hashable:
    """Joins sets by `and` or `or`, in a form that does not depend on their order or nesting."""
    neutral, decisive = ("always", "never") if word == "and" else ("never", "always")
    parts: set[Hashable] = set()
    for one in sets:
        parts |= one[1] if isinstance(one, tuple) and one[0] == word else {one}
    parts.discard(neutral)
    if decisive in parts:
        return decisive
    return (word, frozenset(parts)) if len(parts) > 1 else next(iter(parts), neutral)
