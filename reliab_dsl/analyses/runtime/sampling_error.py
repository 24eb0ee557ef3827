"""Carries sampling errors from results into whatever is computed from them.

Each sampled estimate is one source of error. A number has a deviation for each source that reaches it: how far it
moves when that source goes to the lower and to the upper end of its 95 % interval. So `pf` and `beta` of one result
move together. Different sources may share random numbers, so their effects add up in full, which holds for any
correlation.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

from reliab_dsl.analyses.runtime.figures import measure
from reliab_dsl.analyses.runtime.result import Deviations, Path, Result
from reliab_dsl.graph.nodes import RESULT, Node, postorder
from reliab_dsl.graph.operations import COMPARISONS
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Request, ResultField
from reliab_dsl.numerics.normal import Z_95

Key = TypeVar("Key")
Inputs = Mapping[ResultField, Deviations]
"""The sampled fields that something reads."""
TOO_CLOSE = "the outcome lies within the sampling error; ask for a smaller cov or more samples"
_LARGEST_COV = 2
"""A probability with a larger c.o.v. gets a symmetric interval, as a logarithmic one would explode. It is a choice."""
_MOST_COMBINED = 8
"""A condition is tried at every combination of the ends of this many sources. It is a choice, for speed."""


def standard_error(deviations: Deviations) -> float:
    """Gives the standard error that the deviations amount to."""
    return sum(abs(lower) + abs(upper) for lower, upper in deviations.values()) / (2 * Z_95)


def sources(inputs: Inputs) -> list[Hashable]:
    """Gives each source of the inputs once."""
    return list(dict.fromkeys(source for deviations in inputs.values() for source in deviations))


def own_deviations(result: Result, name: Hashable) -> dict[Path, Deviations]:
    """Makes a source of each error that the method gives. `name` tells this result from all others."""
    found: dict[Path, Deviations] = {}
    for path in result.estimates() if result.errors else ():
        field, width, value = (
            result.declared.at(*path),
            Z_95 * result.standard_error(path),
            result.number(path),
        )
        if not width:
            continue
        source = name, path[:-1], field.error if isinstance(field.error, str) else path[-1]
        if field.kind in ("probability", "index") and path[-1] in result.declaration.headline:
            source = name, (), "pf"
        if field.kind == "probability" and width < _LARGEST_COV * Z_95 * value:
            # Its logarithm is nearer to normal, and keeps the lower end above 0.
            found[path] = {source: (value * math.expm1(-width / value), value * math.expm1(width / value))}
        else:
            found[path] = {source: (width, -width) if field.kind == "index" else (-width, width)}
    return found


def linear_combination(terms: Iterable[tuple[float, Deviations]]) -> Deviations:
    """Gives the deviations of a sum of numbers, each with a factor."""
    total: dict[Hashable, tuple[float, float]] = {}
    for factor, deviations in terms:
        for source, (lower, upper) in deviations.items():
            so_far = total.get(source, (0.0, 0.0))
            total[source] = so_far[0] + factor * lower, so_far[1] + factor * upper
    return total


def _moved(constants: ScalarEvaluator, inputs: Inputs, ends: Mapping[Hashable, int]) -> ScalarEvaluator:
    """Gives the constants with some sources at their lower (0) or upper (1) end."""
    given = dict(constants.given)
    for field, deviations in inputs.items():
        given[field] += sum(deviations[source][end] for source, end in ends.items() if source in deviations)
    return ScalarEvaluator(given)


def propagate(
    constants: ScalarEvaluator,
    inputs: Inputs,
    values: Mapping[Key, float],
    compute: Callable[[ScalarEvaluator], Mapping[Key, float]],
) -> dict[Key, Deviations]:
    """Gives the deviations of `values`, which `compute` gives for the constants.

    Where a number has no value at one end of a source, the other end is mirrored. With neither it is infinite.
    """
    found: dict[Key, dict[Hashable, tuple[float, float]]] = {}
    for source in sources(inputs):
        ends = [compute(_moved(constants, inputs, {source: end})) for end in (0, 1)]
        for key in (key for key, value in values.items() if math.isfinite(value)):
            lower, upper = (end.get(key, math.nan) - values[key] for end in ends)
            lower = lower if math.isfinite(lower) else -upper if math.isfinite(upper) else -math.inf
            upper = upper if math.isfinite(upper) else -lower
            if lower or upper:
                found.setdefault(key, {})[source] = lower, upper
    return dict(found)


def comparisons(roots: Iterable[Node]) -> list[Node]:
    """Gives the comparisons under the roots that results decide."""
    below = postorder(root for root in roots if root.flags & RESULT)
    return [node for node in below if node.op in COMPARISONS and node.is_fixed and node.flags & RESULT]


def could_turn(constants: ScalarEvaluator, inputs: Inputs, condition: Node) -> bool:
    """Tells whether the sources could change a condition by moving within their 95 % intervals, alone or together."""
    names = sources(inputs)
    if len(names) <= _MOST_COMBINED:
        trials = [{name: end} for name in names for end in (0, 1)]
        trials += [dict(zip(names, ends, strict=True)) for ends in product((0, 1), repeat=len(names)) if ends]
        return any(_moved(constants, inputs, ends)[condition] != constants[condition] for ends in trials)

    # With many sources it is enough that one comparison could turn.
    def gaps(known: ScalarEvaluator) -> dict[Node, float]:
        return {node: known[node.args[0]] - known[node.args[1]] for node in comparisons([condition])}

    now = gaps(constants)
    return any(
        sum(min(*ends, 0) for ends in found.values())
        <= -now[node]
        <= sum(max(*ends, 0) for ends in found.values())
        for node, found in propagate(constants, inputs, now, gaps).items()
    )


def with_deviations(result: Result, request: Request, inherited: Mapping[Path, Deviations]) -> Result:
    """Adds deviations that come from other results to a result's own, and to its standard errors.

    A field that is declared to hold such an error gets it, unless the method has filled it.
    """
    errors, fields, deviations = dict(result.errors), dict(result.fields), dict(result.deviations)
    for path, found in inherited.items():
        deviations[path] = linear_combination([(1, deviations.get(path, {})), (1, found)])
        place: dict[str, Any] = errors
        for name in path[:-1]:
            place = place.setdefault(name, {})
        error = place[path[-1]] = result.standard_error(path) + standard_error(found)
        holder = result.declared.at(*path).error
        if isinstance(holder, str) and holder not in fields:
            fields[holder] = measure(error, result.declared.at(holder).unit or request.unit)
    return replace(result, errors=errors, fields=fields, deviations=deviations)
