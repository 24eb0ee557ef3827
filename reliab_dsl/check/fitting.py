"""`fit =`: a distribution's arguments from measurements, by the method of moments."""

import math

import numpy as np

from reliab_dsl.check import quantities
from reliab_dsl.check.context import CheckContext
from reliab_dsl.check.values import ListValue, Operand, Scope
from reliab_dsl.diagnostics import Span, error
from reliab_dsl.model.checked import DataColumn, TypedNode
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.probability.distributions import SIGNATURES
from reliab_dsl.probability.goodness_of_fit import lognormality, normality
from reliab_dsl.syntax import tree
from reliab_dsl.units.number_text import with_unit

_BESIDE_FIT = ("sd", "cov", "bias", "fractile", "characteristic", "partial_factor")
_FEW_VALUES = 10
"""Fewer get a warning. A choice: the sd of 10 normal values has a standard error of about a quarter."""
_LEVEL = 0.01
"""The stricter of the two conventional significance levels, so that good data are seldom warned about."""
_LARGEST_VALUE = 1e150
"""Keeps the squares of the values within the range of floats."""


def fitted_arguments(
    checker: CheckContext, distribution: str, fit: tree.Expression, scope: Scope, given: dict[str, Operand]
) -> dict[str, Operand]:
    """Gives the arguments `given` with the fitted ones added. A given scatter is kept."""
    for name, operand in given.items():
        if name not in _BESIDE_FIT and not (distribution == "beta" and name in ("lower", "upper")):
            raise error(operand.span, f"'{name}' comes from 'fit', and cannot be given too", "remove one")
    like, values = _measurements(checker, fit, scope)
    _check_support(checker, distribution, values, like, given, fit.span)
    mean = math.fsum(values / values.size)
    if distribution in ("exponential", "bernoulli"):
        fitted = {"p" if distribution == "bernoulli" else "mean": mean}
    elif "sd" in given or "cov" in given:
        fitted = {"mean": mean}
    elif distribution == "uniform":
        # The bounds of the same mean and sd could leave measurements outside. These are unbiased.
        gap = _range_of(values, fit.span) / (values.size - 1)
        fitted = {"lower": values.min() - gap, "upper": values.max() + gap}
    else:
        width = _range_of(values, fit.span)
        fitted = {"mean": mean, "sd": width * ((values - mean) / width).std(ddof=1)}
    _warn(checker, distribution, values, fit.span)
    nodes = {name: checker.graph.const(float(number)) for name, number in fitted.items()}
    return {name: Operand(like.with_node(node), fit.span) for name, node in nodes.items()} | given


def _measurements(checker: CheckContext, fit: tree.Expression, scope: Scope) -> tuple[TypedNode, Array]:
    """Gives a node that carries the values' unit, and the values in SI units."""
    series = checker.evaluate(fit, scope)
    if not isinstance(series, ListValue):
        raise quantities.wrong_kind(series, fit.span, "a list, such as a column of data,")
    if not series.items:
        raise error(fit.span, "there are no values to fit to")
    if isinstance(series.items, DataColumn):
        like, values = series.items[0], series.items.values
    else:
        operands = [quantities.number(item, fit.span) for item in series.items]
        like = quantities.common(operands, checker.graph.const(0), "fit one distribution to")
        values = np.array([checker.known_number(operand, "a value to fit to") for operand in operands])
    if not (np.abs(values) < _LARGEST_VALUE).all():
        raise error(fit.span, "one of these values is undefined, or too large to compute with")
    return like, values


def _range_of(values: Array, span: Span) -> float:
    """Gives the largest value less the smallest, and refuses values without scatter."""
    if not np.ptp(values):
        reason = "one value shows" if values.size == 1 else f"{values.size} equal values show"
        raise error(span, f"{reason} no scatter", "add 'sd' or 'cov' from experience, or more values")
    return float(np.ptp(values))


def _check_support(
    checker: CheckContext,
    distribution: str,
    values: Array,
    like: TypedNode,
    given: dict[str, Operand],
    span: Span,
) -> None:
    """Refuses a value that the distribution cannot take."""
    if SIGNATURES[distribution].positive:
        outside, wanted = values <= 0, "positive"
    elif distribution == "exponential":
        outside, wanted = values < 0, "0 or more"
    elif distribution == "bernoulli":
        outside, wanted = (values != 0) & (values != 1), "0 or 1"
    elif distribution == "beta" and {"lower", "upper"} <= given.keys():
        quantities.common([Operand(like, span), given["lower"], given["upper"]], like.node, "compare")
        lower, upper = [checker.known_number(given[name], "a bound") for name in ("lower", "upper")]
        outside, wanted = (values < lower) | (values > upper), "between its bounds"
    else:
        return
    if outside.any():
        place = int(outside.argmax())
        shown = with_unit(values[place], like.unit)
        message = f"a {distribution} variable is {wanted}, and value number {place + 1} is {shown}"
        raise error(span, message, "correct the value, or choose another distribution")


def _warn(checker: CheckContext, distribution: str, values: Array, span: Span) -> None:
    """Warns of a fit to few values, and of one that the values refute."""
    if values.size < _FEW_VALUES:
        message = f"a fit to only {values.size} values is uncertain, and the analyses take it as exact"
        checker.warn(span, message, "from_tests(...) gives design values that allow for few tests")
    test = {"normal": normality, "lognormal": lognormality}.get(distribution)
    goodness = test(values) if test else None
    if goodness and (p_value := goodness.anderson_darling_p) < _LEVEL:
        message = f"these values are not {distribution} (Anderson-Darling test, p = {p_value:.1g})"
        checker.warn(span, message, "look for an outlier or mixed batches, or choose another distribution")
