"""`ecov` and `ecov_mod`: one safety format on its own."""

from reliab_dsl.analyses.design_values.formats import FORMATS, Design, ecov_from, model_errors
from reliab_dsl.analyses.design_values.resistance import Basis, Resistance, unit_of
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Bars
from reliab_dsl.analyses.runtime.result import Fields, Findings
from reliab_dsl.model.checked import Request

_BARS = 12


def _alone(name: str, resistance: Resistance) -> tuple[Design, Fields]:
    points = FORMATS[name].points(resistance)
    resistance.run(points)
    design = FORMATS[name].design(resistance)
    return design, {**design.fields(resistance.request.quantity.unit), "runs": len(set(points))}


def ecov(request: Request, context: Context, findings: Findings) -> Fields:
    basis = Basis.of(request, context)
    if basis.gamma_Rd is None:
        findings.notes.append("Rd holds no model uncertainty; give 'gamma_Rd' for it.")
    if request.subject is None:
        unit = unit_of(request, "Rd")
        mean, characteristic = (context.number(request, name) for name in ("Rm", "Rk"))
        return {**ecov_from(mean, characteristic, basis, unit, findings).fields(unit), "runs": 2}
    resistance = Resistance(request, context, findings)
    if basis.gamma_Rd is None and (errors := model_errors(resistance)):
        findings.warnings.append(
            f"ECOV holds the model error '{errors[0].name}' at its mean; cover its scatter with 'gamma_Rd'"
        )
    return _alone("ecov", resistance)[1]


def ecov_mod(request: Request, context: Context, findings: Findings) -> Fields:
    resistance = Resistance(request, context, findings)
    design, fields = _alone("ecov_mod", resistance)
    slopes = "central differences of half an sd" if resistance.is_outside else "exact derivatives"
    findings.notes.append(f"V_R comes from {slopes} at the mean values.")
    show_shares(design, findings)
    return fields


def show_shares(design: Design, findings: Findings) -> None:
    ranked = sorted(design.more["shares"].items(), key=lambda item: -abs(item[1]))
    bars = [(name, 100 * share) for name, share in ranked]
    if len(bars) > _BARS:
        bars[_BARS - 1 :] = [
            (f"{len(bars) - _BARS + 1} others", sum(share for _, share in bars[_BARS - 1 :]))
        ]
    if bars:
        findings.show(Bars("Shares of V_R^2 in ECOV-mod", "%", tuple(bars)))
