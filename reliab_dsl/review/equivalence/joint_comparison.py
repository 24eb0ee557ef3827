"""Compares the random variables of two models: each one's own distribution, and how they depend on each other."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.checked import Variable
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.review.falsify.counterexample import told_apart
from reliab_dsl.units import describe
from reliab_dsl.units.number_text import trimmed

SCORES = np.array(
    [0.0, *(side * size / 4 for size in sorted(range(1, 33), key=lambda n: n % 4 > 0) for side in (-1, 1))]
)
"""From -8 to 8, the simplest first."""
_ROUNDING = 1e-10
_COPULA_PRECISION = 1e-7
"""How exactly a Pearson correlation is turned into that of the copula."""


def quantiles(context: Context, variable: Variable) -> Array:
    row: Array = compile_kernel([variable.node], [variable.score], context.constants)(SCORES[None])[0]
    return row


def is_constant(context: Context, variable: Variable) -> bool:
    return variable.is_constant(context.constants)


def marginal_difference(
    contexts: tuple[Context, Context], pair: tuple[Variable, Variable], tolerance: float
) -> tuple[str, float] | None:
    """How the two differ, with a value of the first that shows it. A quantile function fixes a distribution."""
    unit, other_unit = (variable.unit for variable in pair)
    first, second = (quantiles(context, variable) for context, variable in zip(contexts, pair, strict=True))
    if unit.dimension != other_unit.dimension:
        return f"its dimension is {describe(unit.dimension)} against {describe(other_unit.dimension)}", first[
            0
        ]
    tolerance = max(tolerance, _ROUNDING)
    if pair[0].distribution.discrete and pair[1].distribution.discrete:
        chances = [context.joint.mean(one) for context, one in zip(contexts, pair, strict=True)]
        if abs(chances[0] - chances[1]) <= tolerance * min(
            *chances, *(1 - one for one in chances)
        ) + 4e-16 * max(chances):
            return None
        return "it is 1 with probability {} against {}".format(*told_apart(chances[0], chances[1], unit)), 1.0
    size = np.minimum(np.abs(first), np.abs(second)) + abs(first[2] - first[1])
    apart = np.flatnonzero(np.abs(first - second) > tolerance * size)
    if not apart.size:
        return None
    at = apart[0]
    where = "its median" if at == 0 else f"its value at u = {SCORES[at]:g}"
    return "{} is {} against {}".format(where, *told_apart(first[at], second[at], unit)), float(first[at])


def copula(context: Context, names: Mapping[str, str]) -> dict[tuple[str, ...], float]:
    """The correlations of the normal scores that are not zero, by the pair's common `names`."""
    found = {}
    for one in context.model.correlations:
        matrix = context.joint.copula.copula_matrix([one.first, one.second])
        if matrix is not None:
            found[tuple(sorted(names.get(part.name, part.name) for part in (one.first, one.second)))] = (
                matrix[0, 1]
            )
    return found


def copula_differences(
    first: Mapping[tuple[str, ...], float], second: Mapping[tuple[str, ...], float], tolerance: float
) -> Iterator[tuple[tuple[str, ...], str | None]]:
    """Each pair that is not the same to 12 digits, with how it differs, or None if that is within the tolerance."""
    for pair in sorted(first.keys() | second.keys()):
        one, other = first.get(pair, 0.0), second.get(pair, 0.0)
        if not math.isclose(one, other, rel_tol=1e-12):
            text = f"their normal scores have correlation {trimmed(one, 8)} against {trimmed(other, 8)}"
            yield pair, text if abs(one - other) > max(tolerance, _COPULA_PRECISION) else None
