"""`value`: an expression with every variable at one representative value."""

from typing import Literal

from reliab_dsl.methods.base import Analysis, require_records
from reliab_dsl.model.checked import CheckedModel, Request
from reliab_dsl.model.fields import Field, Fields
from reliab_dsl.model.method import Option


class Value(Analysis):
    """Evaluates an expression once."""

    name, points, headline = "value", "fixed", ("value",)
    at = Option[Literal["mean", "median", "characteristic", "design"]](
        "word", "mean", "median", "characteristic", "design"
    )
    fields = (Field("value", "exact"),)

    @classmethod
    def verify(cls, request: Request, model: CheckedModel) -> None:
        variables = [
            one for one in model.variables_in(request.nodes()) if one.role not in ("geometry", "model")
        ]
        if request.options["at"] in ("characteristic", "design"):
            require_records(request, variables, "characteristic")
        if request.options["at"] == "design":
            require_records(
                request, [one for one in variables if one.role in (None, "load")], "partial_factor"
            )

    def run(self) -> Fields:
        from reliab_dsl.analyses.statistics.representative import value

        return value(self.request, self.context, self.diagnostics, self.at)
