"""`partial_factor`: the factor on a characteristic resistance, exp(alpha_R * beta * V_R) / bias."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

from reliab_dsl import size_limits
from reliab_dsl.analyses.design_values.formats import FORMATS
from reliab_dsl.analyses.design_values.resistance import Resistance
from reliab_dsl.analyses.runtime import dependencies
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Table, measure
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.analyses.statistics.representative import representative
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.model.checked import Request

_SHOWN = ("bias", "V_R", "gamma_M")


def partial_factor(
    request: Request, context: Context, diagnostics: Diagnostics, resistance_at: Callable[..., Resistance]
) -> Fields:
    """Gives the extremes of the factor. It falls with a bias and rises with a c.o.v., so they lie at the ends.

    `resistance_at` takes a request without axes, the context of one corner and the diagnostics.
    """
    constants, names = context.constants, [axis.param.name for axis in request.axes]
    values = [
        [constants[end] for end in axis.bounds or ()] if axis.is_interval else axis.points(constants)
        for axis in request.axes
    ]
    found: dict[tuple[float, ...], Fields] = {}
    for corner in product(*values):
        if len(found) >= size_limits.SWEEP_ROWS:
            raise AnalysisFailedError(f"the ranges make more than {size_limits.SWEEP_ROWS:,} combinations")
        varied = context.varied(dict(zip(names, corner, strict=True))) if names else context
        own = _without_axes(varied, varied.own(request))
        varied.resolve(dependencies.nodes(varied.model, own), diagnostics)
        found[corner] = _factor(resistance_at(own, varied, diagnostics))
    if not found:
        raise AnalysisFailedError("a range is empty")
    least, most = (pick(found, key=lambda corner: found[corner]["gamma_M"]) for pick in (min, max))
    if names:
        rows = [
            (axis.param.name, *(measure(corner[place], axis.param.quantity.unit) for corner in (least, most)))
            for place, axis in enumerate(request.axes)
        ]
        rows += [(name, found[least][name], found[most][name]) for name in _SHOWN]
        diagnostics.show(
            Table(f"Extremes of {len(found):,} combinations", ("", "smallest", "largest"), tuple(rows))
        )
        diagnostics.notes.append("The other fields are those of the largest factor.")
    return {**found[most], "gamma_min": found[least]["gamma_M"], "gamma_max": found[most]["gamma_M"]}


def _without_axes(context: Context, request: Request) -> Request:
    return context.model.graph.cached(("without axes", request), lambda: replace(request, axes=()))


def _factor(resistance: Resistance) -> Fields:
    unit = resistance.request.quantity.unit
    nominal = resistance.point(
        {one.name: representative(one, "characteristic", resistance.joint) for one in resistance.variables}
    )
    resistance.run([nominal, *FORMATS["ecov_mod"].points(resistance)])
    design = FORMATS["ecov_mod"].design(resistance)
    characteristic = resistance.positive_at(nominal, "the characteristic values")
    return {
        "gamma_M": characteristic / design.Rd,
        "bias": design.Rm * resistance.basis.model_bias / characteristic,
        "V_R": design.V_R,
        "Rm": measure(design.Rm, unit),
        "Rk": measure(characteristic, unit),
        "Rd": measure(design.Rd, unit),
    }
