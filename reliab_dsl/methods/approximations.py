"""`form`, `sorm` and `fosm`."""

from collections.abc import Mapping, Sequence

from reliab_dsl.methods.base import BETA, BETA_FORM, DESIGN_POINTS, EVALUATIONS, MEAN, PF, SD, LimitAnalysis
from reliab_dsl.model.fields import Field, Fields, detail, several

_AT_DESIGN_POINTS = (*DESIGN_POINTS, Field("partial_factors", "group", readable=False))


class Form(LimitAnalysis):
    """Gives the first-order probability at the nearest design point."""

    name = "form"
    fields = (PF, BETA, EVALUATIONS, *_AT_DESIGN_POINTS)

    def run(self) -> Fields:
        from reliab_dsl.analyses.approximations.form import form

        return form(self.problem(), self.request.limit, self.diagnostics)

    def run_batch(self, rows: Sequence[Mapping[str, float]]) -> Mapping[int, object]:
        from reliab_dsl.analyses.studies.form_rows import form_rows

        return form_rows(self.context, self.request, rows)


class Sorm(LimitAnalysis):
    """Gives the second-order probability at the nearest design point."""

    name = "sorm"
    _formulas = several("pf_breitung pf_hohenbichler pf_tvedt pf_form", "probability")
    fields = (PF, BETA, *_formulas, BETA_FORM, detail("curvatures", "number"), *_AT_DESIGN_POINTS)

    def run(self) -> Fields:
        from reliab_dsl.analyses.approximations.sorm import sorm

        return sorm(self.problem(), self.request, self.diagnostics)


class Fosm(LimitAnalysis):
    """Gives Cornell's index, from the tangent at the means."""

    name, points = "fosm", "fixed"
    fields = (PF, BETA, MEAN, SD)

    def run(self) -> Fields:
        from reliab_dsl.analyses.approximations.fosm import fosm

        return fosm(self.problem(), self.diagnostics)
