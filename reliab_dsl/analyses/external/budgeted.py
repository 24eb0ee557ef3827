"""Runs any method on a model that calls outside, with defaults that keep to the budget."""

from collections.abc import Callable
from dataclasses import replace

from reliab_dsl.analyses import dispatch
from reliab_dsl.analyses.external import hypercube
from reliab_dsl.analyses.external.metering import ExternalContext, Meter, runs_text
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.external.errors import RunsUnavailableError
from reliab_dsl.external.external_function import current_service, serving
from reliab_dsl.model.checked import Request, TypedNode

PLENTY = 10_000
"""With this many draws to spend, `reliability` samples the function itself and needs no surrogate."""
_LEFT_FOR_SLOPES = 0.2


def run(request: Request, context: Context, diagnostics: Diagnostics) -> Fields:
    meter = Meter(request, context, current_service())
    try:
        fields = metered(request, context, diagnostics, meter)
    except RunsUnavailableError as reason:
        raise AnalysisFailedError(str(reason)) from None
    finally:
        if failures := meter.failures():
            diagnostics.warnings.append(failures)
    spent = [f"{runs_text(len(points))} of {one.name}" for one, points in meter.results.items()]
    diagnostics.notes.append(f"It takes {' and '.join(spent) or 'no run'}.")
    return {**fields, "runs": meter.runs}


def metered(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    thrifty = _THRIFTY.get(request.method, _ordinary) if meter.per_draw else _ordinary
    with serving(meter):
        return thrifty(request, ExternalContext(context, request), diagnostics, meter)


def _with_number(request: Request, context: Context, option: str, number: int) -> Request:
    return replace(request, options={**request.options, option: TypedNode(context.model.graph.const(number))})


def _ordinary(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    return dispatch.runner(request.method)(request, context, diagnostics)


def _monte_carlo(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    if "samples" not in request.options:
        request = _with_number(request, context, "samples", _affordable(meter))
    return _ordinary(request, context, diagnostics, meter)


def _statistics(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    if "samples" not in request.options:
        request = _with_number(request, context, "samples", min(hypercube.DRAWS, _affordable(meter)))
        if request.options["sampling"] == "random":
            request = replace(request, options={**request.options, "sampling": "latin_hypercube"})
    return _ordinary(request, context, diagnostics, meter)


def _quantile(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    needed = hypercube.independent_draws_needed(request, context)
    default = max(needed, hypercube.DRAWS) if needed <= _affordable(meter) else hypercube.DRAWS
    samples = int(context.number(request, "samples", min(default, _affordable(meter))))
    if samples < needed:
        return hypercube.quantile(request, context, diagnostics, samples)
    return _ordinary(_with_number(request, context, "samples", samples), context, diagnostics, meter)


def _safety_formats(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    # Nobody wants forty runs by hand unasked.
    default = (
        min(hypercube.DRAWS, meter.draws_left // 2) if all(one.runs_code for one in meter.per_draw) else 0
    )
    if "probabilistic" not in request.options.get("formats", ("probabilistic",)):
        default = 0
    samples = int(context.number(request, "samples", default))
    if "samples" not in request.options and samples < hypercube.FEWEST:
        return _ordinary(request, context, diagnostics, meter)
    return hypercube.safety_formats(request, context, diagnostics, samples)


def _rare(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    budget = max(1, int((1 - _LEFT_FOR_SLOPES) * _affordable(meter)))
    return _ordinary(_with_number(request, context, "budget", budget), context, diagnostics, meter)


def _reliability(request: Request, context: Context, diagnostics: Diagnostics, meter: Meter) -> Fields:
    if meter.draws_left >= PLENTY:
        return _rare(request, context, diagnostics, meter)
    from reliab_dsl.analyses.surrogate.surrogate_reliability import reliability

    return reliability(request, context, diagnostics, meter)


def _affordable(meter: Meter) -> int:
    constant_calls = sum(not node.is_random for node in meter.calls)
    return max(1, meter.draws_left - constant_calls)


_THRIFTY: dict[str, Callable[[Request, Context, Diagnostics, Meter], Fields]] = {
    "monte_carlo": _monte_carlo,
    "statistics": _statistics,
    "quantile": _quantile,
    "safety_formats": _safety_formats,
    "importance_sampling": _rare,
    "subset": _rare,
    "reliability": _reliability,
}
