"""`sweep`: an analysis, or expressions of results, for every combination of some params' values."""

from collections.abc import Sequence

from reliab_dsl.methods.base import Analysis
from reliab_dsl.model.checked import Request, field_read_by
from reliab_dsl.model.fields import Field, Fields, beside, detail


class Sweep(Analysis):
    """Makes a table. A row holds the params, a status, warnings, and the fields of the subject."""

    name, subject, axes, has_rows = "sweep", "any", (1, 8), True

    @classmethod
    def declare(cls, request: Request) -> Sequence[Field]:
        own = {"status": Field("status", "status"), "warnings": detail("warnings", "text")}
        if not isinstance(subject := request.subject, Request):
            own |= {label: field_read_by(one.node) for label, one in request.columns().items()}
        else:
            own |= (subject.declared.at("rows") if subject.declaration.has_rows else subject.declared).members
        params = {axis.param.name: Field(axis.param.name) for axis in request.axes}
        return [Field("rows", "rows", readable=False, members=params | beside(params, own))]

    def run(self) -> Fields:
        from reliab_dsl.analyses.studies.sweep import sweep

        return sweep(self.request, self.context, self.diagnostics)
