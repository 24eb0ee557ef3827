"""Asks sympy about what the normal form leaves open: a common factor, or an identity between functions.

sympy can spend hours in one operation on whole numbers, so it works in a process that can be ended.
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from reliab_dsl.graph.operations import OPERATIONS
from reliab_dsl.review.proof.polynomials import NOT_NEGATIVE, NOT_ZERO, POSITIVE, Polynomials

_ASSUMPTIONS = {
    POSITIVE: "positive",
    NOT_NEGATIVE: "nonnegative",
    NOT_ZERO: "nonzero",
    frozenset({-1}): "negative",
}
_IN_SYMPY = {op: one.derivative for op, one in OPERATIONS.items() if isinstance(one.derivative, str)}
_IN_SYMPY |= {"sum": "Add", "Phi": "Phi"}
"""The atoms that sympy sees into, with its names for them. Any other is a symbol of known sign."""
_MOST_TERMS = 60
"""sympy is not asked about a longer polynomial, on which it would only use up the time. It is a choice."""
_LONGEST_WAIT = 86_400
"""A day, in seconds. It stands for no limit, since a timeout must be finite."""


def is_zero(algebra: Polynomials, value: int) -> bool:
    """Tells whether sympy shows a polynomial to be zero."""
    return _ask(algebra, [value])


def have_positive_ratio(algebra: Polynomials, first: int, second: int) -> bool:
    """Tells whether sympy shows two polynomials to have the same sign everywhere."""
    return _ask(algebra, [first, second])


def _ask(algebra: Polynomials, values: list[int]) -> bool:
    seconds = min(algebra.deadline - time.monotonic(), _LONGEST_WAIT)
    if seconds <= 0 or any(len(algebra.terms[value]) > _MOST_TERMS for value in values):
        return False
    # -P keeps the script's folder off the path, where this package's modules would hide others of the same name.
    command = [sys.executable, "-P", str(Path(__file__).with_name("sympy_process.py"))]
    question = json.dumps(_question(algebra, values))
    try:
        done = subprocess.run(command, input=question, capture_output=True, encoding="utf-8", timeout=seconds)
    except (subprocess.TimeoutExpired, OSError):
        return False
    return done.stdout.strip() == "True"


def _question(algebra: Polynomials, values: list[int]) -> dict[str, Any]:
    """Writes the question in numbers and our own words, so that no text of a user's reaches sympy."""
    atoms: dict[int, tuple[int, str, list[Any]]] = {}
    pending = list(values)

    def terms(value: int) -> list[Any]:
        return list(algebra.terms[value].items())

    for value in pending:
        for number in {number for monomial in algebra.terms[value] for number, _ in monomial} - atoms.keys():
            atom = algebra.atoms[number]
            arguments = [] if atom.op not in _IN_SYMPY else atom.key if atom.op == "pow" else [atom.key]
            word = _IN_SYMPY[atom.op] if arguments else _ASSUMPTIONS.get(atom.signs, "real")
            atoms[number] = number, word, [terms(one) for one in arguments]
            pending += arguments
    return {"atoms": [atoms[number] for number in sorted(atoms)], "values": [terms(one) for one in values]}
