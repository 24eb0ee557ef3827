"""Compares the random variables of two models: each one's own distribution, and how they depend on each other."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.checked import Variable
from reliab_dsl.review.falsify.counterexample import distinct_texts
from reliab_dsl.units import Dimension, describe
from reliab_dsl.units.number_text import trimmed

SCORES = np.array(sorted(np.arange(-32, 33) / 4, key=lambda score: (score % 1 > 0, abs(score))))
"""Where two transforms are compared: from -8 to 8 in quarters, 0 and the whole numbers first. A choice."""
_ROUNDING, _LAST_PLACES, _SAME = 1e-10, 4e-16, 1e-12
"""Relative sizes of rounding: of a quantile far in a tail (a choice), of two last places of a probability near 1, and
of the 12 digits to which a proof takes numbers as equal.
"""
_COPULA_PRECISION = 1e-7
"""How full_text a Pearson correlation is turned into that of the copula."""


def marginal_difference(
    contexts: Sequence[Context], pair: Sequence[Variable], tolerance: float
) -> tuple[str, float] | None:
    """Says how two marginal distributions differ, with a value of the first that shows it, or gives None.

    It compares quantiles, since a quantile function fixes a distribution.
    """
    sides, units = list(zip(contexts, pair, strict=True)), [variable.unit for variable in pair]
    first, second = (
        compile_kernel([one.node], [one.score], context.constants)(SCORES[None])[0] for context, one in sides
    )
    if units[0].dimension != units[1].dimension:
        return dimension_difference(units[0].dimension, units[1].dimension), first[0]
    tolerance = max(tolerance, _ROUNDING)
    if all(one.distribution.discrete for one in pair):
        p, q = (context.joint.mean(one) for context, one in sides)
        if abs(p - q) <= tolerance * min(p, q, 1 - p, 1 - q) + _LAST_PLACES * max(p, q):
            return None
        return "it is 1 with probability {} against {}".format(*distinct_texts(p, q, units[0])), 1.0
    size = np.minimum(np.abs(first), np.abs(second)) + abs(first[2] - first[1])
    for at in np.flatnonzero(np.abs(first - second) > tolerance * size):
        where = "its median" if at == 0 else f"its value at u = {SCORES[at]:g}"
        one, other = distinct_texts(first[at], second[at], units[0])
        return f"{where} is {one} against {other}", float(first[at])
    return None


def dimension_difference(first: Dimension, second: Dimension) -> str:
    """Says how two dimensions differ."""
    return f"its dimension is {describe(first)} against {describe(second)}"


def copula(context: Context, names: Mapping[str, str]) -> dict[tuple[str, ...], float]:
    """Gives the correlations of the normal scores that are not zero, by the pair's common `names`."""
    found = {}
    for one in context.model.correlations:
        matrix = context.joint.copula.copula_matrix([one.first, one.second])
        if matrix is not None:
            pair = sorted(names.get(part.name, part.name) for part in (one.first, one.second))
            found[tuple(pair)] = matrix[0, 1]
    return found


def copula_differences(
    first: Mapping[tuple[str, ...], float], second: Mapping[tuple[str, ...], float], tolerance: float
) -> Iterator[tuple[tuple[str, ...], str | None]]:
    """Gives each pair that is not the same to 12 digits, with how it differs, or None if within the tolerance."""
    for pair in sorted(first.keys() | second.keys()):
        one, other = first.get(pair, 0.0), second.get(pair, 0.0)
        if not math.isclose(one, other, rel_tol=_SAME):
            text = f"their normal scores have correlation {trimmed(one, 8)} against {trimmed(other, 8)}"
            yield pair, text if abs(one - other) > max(tolerance, _COPULA_PRECISION) else None
