"""Keeps the check of any file within seconds and within memory."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import Diagnostic, ModelError, Span
from reliab_dsl.syntax.collector import collector_paused

_FRAMES_PER_LEVEL = 12
"""Python frames allowed per level of expression. A name takes 7 to reach a `let`, and 11 for a `random`."""


class TooLargeError(Exception):
    """Ends the whole check, since every further step would hit the same limit."""

    def __init__(self, span: Span, message: str, hint: str = "") -> None:
        self.diagnostic = Diagnostic(span, message, hint)


class AbandonedError(ModelError):
    """Holds the errors of a check that a size limit has ended. Checking further cases would be as futile."""


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Lets evaluation follow a long chain of definitions.

    Calls between Python functions use no C stack. So code that evaluates further expressions uses loops and
    list comprehensions, and never a generator expression, `map` or `*arguments`.
    """
    previous = sys.getrecursionlimit()
    sys.setrecursionlimit(max(previous, size_limits.DEPENDENCY_DEPTH * _FRAMES_PER_LEVEL))
    try:
        with collector_paused():
            yield
    finally:
        sys.setrecursionlimit(previous)


def too_large(span: Span, depth: int, steps: int) -> TooLargeError:
    """Gives the error that names the size limit which the model has passed."""
    hint = "look for nested sums, or functions that each call the next one twice"
    if depth > size_limits.DEPENDENCY_DEPTH:
        exceeded = f"definitions depend on each other more than {size_limits.DEPENDENCY_DEPTH:,} levels deep"
        hint = "write a long chain of additions as one sum(...)"
    elif steps > size_limits.EXPANSION_STEPS:
        exceeded = (
            f"expanding its functions and sums passes the limit of {size_limits.EXPANSION_STEPS:,} steps"
        )
    else:
        exceeded = f"once expanded, it passes the limit of {size_limits.GRAPH_NODES:,} operations"
    return TooLargeError(span, f"the model is too large: {exceeded}", hint)
