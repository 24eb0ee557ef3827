"""`ecov`, `ecov_mod`, `safety_formats` and `partial_factor`: a design resistance from a few evaluations."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reliab_dsl.diagnostics import did_you_mean, error
from reliab_dsl.methods.base import FEW_DRAWS, GAMMA_M, PF, RUNS, DesignValue, Sampling, require_records
from reliab_dsl.model.checked import CheckedModel, Request, Variable
from reliab_dsl.model.fields import Field, Fields, detail, group, several
from reliab_dsl.model.method import Option

if TYPE_CHECKING:
    from reliab_dsl.analyses.design_values.resistance import Basis, Resistance
    from reliab_dsl.analyses.external.metering import Meter

_RM, _RD = Field("Rm", "quantity", "mean resistance"), Field("Rd", "quantity", "design resistance")
_RK = Field("Rk", "quantity", "characteristic resistance")
_V_R = Field("V_R", meaning="coefficient of variation of the resistance")
_FACTORS = (
    Field("gamma_R", "factor", "global safety factor"),
    Field("gamma_Rd", "factor", "model factor"),
    RUNS,
)
_ECOV, _ECOV_MOD = (_V_R, _RM, _RD, _RK), (_V_R, Field("V_rt"), _RM, _RD, detail("shares"))
_BY_ROLE = ("partial_factors", "mc2010", "mancini", "draft_en1992")
_FORMATS = {
    **dict.fromkeys(
        _BY_ROLE, (Field("factor"), _RM, _RD, Field("R", "quantity"), _V_R._replace(readable=False))
    ),
    "ecov": _ECOV,
    **dict.fromkeys(("split", "schlune", "probabilistic"), (_V_R, _RM, _RD)),
    "ecov_mod": _ECOV_MOD,
}
"""The fields of each format, beside its factors and the reliability that it reaches."""


def _variables(request: Request, model: CheckedModel, *but: str) -> list[Variable]:
    return [one for one in model.variables_in([request.quantity.node]) if one.role not in but]


class Ecov(DesignValue):
    """Takes the c.o.v. of a resistance from its mean and characteristic values."""

    name, subject, points, headline = "ecov", "optional number", "fixed", ("Rd", "gamma_R")
    Rm, Rk = Option[float]("size"), Option[float]("size")
    gamma_Rd = Option[float | None]("positive")
    fields = (*_FACTORS, *_ECOV)

    @classmethod
    def verify(cls, request: Request, model: CheckedModel) -> None:
        if len({"Rm", "Rk"} & request.options.keys()) != (0 if request.subject else 2):
            hint = "write ecov(R), or ecov(Rm = ..., Rk = ...)"
            raise error(request.span, "'ecov' takes either a resistance, or both Rm and Rk", hint)
        if request.subject:
            require_records(request, _variables(request, model, "geometry", "model"), "characteristic")

    def run(self) -> Fields:
        from reliab_dsl.analyses.design_values import formats, resistance

        basis, unit = resistance.Basis(self.target_index(), gamma_Rd=self.gamma_Rd), self.request.unit
        if basis.gamma_Rd is None:
            self.diagnostics.notes.append("Rd holds no model uncertainty; give 'gamma_Rd' for it.")
        if self.request.subject:
            return formats.ecov(resistance.Resistance(self.request, self.context, self.diagnostics, basis))
        return {**formats.ecov_from(self.Rm, self.Rk, basis, unit, self.diagnostics).fields(unit), "runs": 2}


class _WithModelError(DesignValue):
    """A method whose options add the scatter that the resistance's own variables do not hold."""

    points = "fixed"
    model_cov = Option[float | None]("cov")
    model_bias = Option[float | None]("positive")
    geometry_cov = Option[float | None]("cov")
    product = Option[bool | None]("flag")

    @classmethod
    def verify(cls, request: Request, model: CheckedModel) -> None:
        for one in _variables(request, model):
            if one.role == "model" and "model_bias" in request.options:
                message = (
                    f"model error counts once, and both 'model_bias' and the mean of '{one.name}' state it"
                )
                raise error(request.span, message, "remove 'model_bias'", ((one.span, "the variable"),))

    def basis(self) -> Basis:
        """Gives the options as the formats read them."""
        from reliab_dsl.analyses.design_values.resistance import Basis

        added = self.model_cov or 0.0, self.model_bias or 1.0, self.geometry_cov or 0.0
        return Basis(self.target_index(), *added, is_product=bool(self.product))

    def resistance(self) -> Resistance:
        """Gives the subject as the formats see it."""
        from reliab_dsl.analyses.design_values.resistance import Resistance

        return Resistance(self.request, self.context, self.diagnostics, self.basis())


class EcovMod(_WithModelError):
    """Takes the c.o.v. of a resistance from its derivatives at the means."""

    name, headline = "ecov_mod", ("Rd", "gamma_R")
    fields = (*_FACTORS, *_ECOV_MOD)

    def run(self) -> Fields:
        from reliab_dsl.analyses.design_values.formats import ecov_mod

        return ecov_mod(self.resistance())


class PartialFactor(_WithModelError):
    """Gives the factor on a characteristic resistance, and its extremes over ranges of params."""

    name, axes, plotted = "partial_factor", (0, 12), ("gamma_M",)
    fields = (GAMMA_M, *several("gamma_min gamma_max", "factor"), Field("bias"), _V_R, _RM, _RK, _RD)

    @classmethod
    def verify(cls, request: Request, model: CheckedModel) -> None:
        require_records(request, _variables(request, model, "geometry"), "characteristic")
        super().verify(request, model)

    def run(self) -> Fields:
        from reliab_dsl.analyses.design_values.partial_factor import partial_factor

        return partial_factor(
            self.request, self.context, self.diagnostics, lambda *at: PartialFactor(*at).resistance()
        )


class SafetyFormats(_WithModelError, Sampling):
    """Sets the formats side by side, with the reliability that each design value really has."""

    name, plotted = "safety_formats", ("probabilistic.Rd", "ecov.Rd")
    gamma_Rd = Option[float | None]("positive")
    gamma_gl = Option[float]("positive", 1.2)
    step = Option[float | None]("positive")
    formats = Option[tuple[str, ...] | None]("any")
    _groups = (
        group(key, (*_FACTORS, PF, Field("beta_R", "index"), *own), "Rd") for key, own in _FORMATS.items()
    )
    fields = (_RM, Field("target"), *_groups)

    @classmethod
    def verify(cls, request: Request, model: CheckedModel) -> None:
        chosen = request.options.get("formats", tuple(_FORMATS))
        if type(chosen) is not tuple or not chosen or not all(isinstance(name, str) for name in chosen):
            raise error(request.span, "'formats' is a list of names", 'write formats = ["ecov", "mc2010"]')
        for name in chosen:
            if name not in _FORMATS:
                hint = did_you_mean(name, _FORMATS) or f"the formats are {', '.join(_FORMATS)}"
                raise error(request.span, f"unknown format '{name}'", hint)
        variables = _variables(request, model, "geometry", "model")
        records = ["characteristic"] if {*_BY_ROLE, "ecov", "split"} & set(chosen) else []
        require_records(request, variables, *records, *(["role"] if set(_BY_ROLE) & set(chosen) else []))
        if "partial_factors" in chosen:
            require_records(request, [one for one in variables if one.role == "load"], "partial_factor")
        super().verify(request, model)

    def basis(self) -> Basis:
        return super().basis()._replace(gamma_Rd=self.gamma_Rd, gamma_gl=self.gamma_gl, step=self.step or 1.0)

    def run(self) -> Fields:
        from reliab_dsl.analyses.design_values.probabilistic import sampled_tail
        from reliab_dsl.analyses.design_values.safety_formats import compare_formats

        resistance = self.resistance()
        tail = None if resistance.is_external else lambda: sampled_tail(resistance, self.samples, self.seed)
        return compare_formats(resistance, self.formats, tail)

    def draws(self, meter: Meter) -> int:
        # Nobody wants forty runs by hand unasked.
        is_wanted = "probabilistic" in (self.formats or _FORMATS) and all(
            one.runs_code for one in meter.per_draw
        )
        return self.samples or (min(FEW_DRAWS, meter.draws_left // 2) if is_wanted else 0)

    def run_external(self, meter: Meter) -> Fields:
        from reliab_dsl.analyses.external import hypercube

        if not self.samples and self.draws(meter) < hypercube.FEWEST:
            return self.run()
        return hypercube.safety_formats(self.resistance(), self.formats, self.draws(meter), self.seed)
