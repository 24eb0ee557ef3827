"""`ecov` and `ecov_mod`: one safety format on its own."""

from reliab_dsl.analyses.design_values.formats import FORMATS, Design, ecov_from, model_errors
from reliab_dsl.analyses.design_values.resistance import Basis, Resistance, unit_of
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Bars
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.model.checked import Request

_BARS = 12


def _alone(name: str, resistance: Resistance) -> tuple[Design, Fields]:
    points = FORMATS[name].points(resistance)
    resistance.run(points)
    design = FORMATS[name].design(resistance)
    return design, {**design.fields(resistance.request.quantity.unit), "runs": len(set(points))}


def ecov(request: Request, context: Context, diagnostics: Diagnostics) -> Fields:
    basis = Basis.of(request, context)
    if basis.gamma_Rd is None:
        diagnostics.notes.append("Rd holds no model uncertainty; give 'gamma_Rd' for it.")
    if request.subject is None:
        unit = unit_of(request, "Rd")
        mean, characteristic = (context.number(request, name) for name in ("Rm", "Rk"))
        return {**ecov_from(mean, characteristic, basis, unit, diagnostics).fields(unit), "runs": 2}
    resistance = Resistance(request, context, diagnostics)
    if basis.gamma_Rd is None and (errors := model_errors(resistance)):
        diagnostics.warnings.append(
            f"ECOV holds the model error '{errors[0].name}' at its mean; cover its scatter with 'gamma_Rd'"
        )
    return _alone("ecov", resistance)[1]


def ecov_mod(request: Request, context: Context, diagnostics: Diagnostics) -> Fields:
    resistance = Resistance(request, context, diagnostics)
    design, fields = _alone("ecov_mod", resistance)
    slopes = "central differences of half an sd" if resistance.is_external else "exact derivatives"
    diagnostics.notes.append(f"V_R comes from {slopes} at the mean values.")
    show_shares(design, diagnostics)
    return fields


def show_shares(design: Design, diagnostics: Diagnostics) -> None:
    ranked = sorted(design.more["shares"].items(), key=lambda item: -abs(item[1]))
    bars = [(name, 100 * share) for name, share in ranked]
    if len(bars) > _BARS:
        bars[_BARS - 1 :] = [
            (f"{len(bars) - _BARS + 1} others", sum(share for _, share in bars[_BARS - 1 :]))
        ]
    if bars:
        diagnostics.show(Bars("Shares of V_R^2 in ECOV-mod", "%", tuple(bars)))
