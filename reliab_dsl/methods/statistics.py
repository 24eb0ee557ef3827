"""`statistics` and `quantile`: the distribution of an expression, from draws."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from reliab_dsl.methods.base import EVALUATIONS, FEW_DRAWS, MEAN, SCHEME, SD, SEED, UNDEFINED, Sampling
from reliab_dsl.model.fields import Field, Fields, Numbers, group, several
from reliab_dsl.model.method import Option

if TYPE_CHECKING:
    from reliab_dsl.analyses.external.metering import Meter

_GOODNESS = several("anderson_darling anderson_darling_p chi_squared chi_squared_p fits")


def _error_field(name: str) -> Field:
    return Field(f"{name}_error", "error", f"standard error of {name}", pinned=False, tabulated=False)


def _error_of_cov(number: Numbers) -> float:
    mean = abs(number("mean"))
    return math.hypot(number("sd_error"), number("cov") * number("mean_error")) / mean if mean else 0.0


class Statistics(Sampling):
    """Gives the moments of an expression, and whether it is normal or lognormal."""

    name, points, headline = "statistics", "draws", ("mean", "sd")
    sampling = SCHEME
    fields = (
        *(Field("cov", "cov", error=_error_of_cov), Field("skewness", pinned=False), EVALUATIONS, UNDEFINED),
        *(MEAN._replace(error="mean_error"), SD._replace(error="sd_error")),
        *(_error_field("mean"), _error_field("sd"), SEED),
        *(group(name, _GOODNESS, pinned=False) for name in ("normal", "lognormal")),
    )

    def run(self) -> Fields:
        from reliab_dsl.analyses.statistics.moments import statistics

        return statistics(
            self.request, self.context, self.diagnostics, self.samples, self.seed, self.sampling
        )

    def draws(self, meter: Meter) -> int:
        return self.samples or min(FEW_DRAWS, meter.affordable)

    def run_external(self, meter: Meter) -> Fields:
        if not self.samples and self.sampling == "random":
            self.sampling = "latin_hypercube"
        return super().run_external(meter)


class Quantile(Sampling):
    """Gives a fractile, with bounds that hold for any distribution."""

    name, points, headline = "quantile", "draws", ("value",)
    p = Option[float]("probability", required=True)
    confidence = Option[float]("probability", 0.95)
    fields = (
        *(Field(name, "count", pinned=False) for name in ("rank", "samples_needed")),
        *(EVALUATIONS, UNDEFINED, SEED),
        *(Field(name, "quantity", error="value_error") for name in ("value", "lower_bound", "upper_bound")),
        _error_field("value"),
    )

    def run(self) -> Fields:
        from reliab_dsl.analyses.statistics.quantile import quantile

        return quantile(
            self.request, self.context, self.diagnostics, self.p, self.confidence, self.samples, self.seed
        )

    def draws(self, meter: Meter) -> int:
        from reliab_dsl.analyses.statistics.quantile import samples_needed

        needed = samples_needed(min(self.p, 1 - self.p), self.confidence)
        wanted = max(int(needed), FEW_DRAWS) if needed <= meter.affordable else FEW_DRAWS
        return self.samples or min(wanted, meter.affordable)

    def run_external(self, meter: Meter) -> Fields:
        from reliab_dsl.analyses.external.hypercube import quantile
        from reliab_dsl.analyses.statistics.quantile import samples_needed

        if (draws := self.draws(meter)) >= samples_needed(min(self.p, 1 - self.p), self.confidence):
            return super().run_external(meter)
        return quantile(
            self.request, self.context, self.diagnostics, self.p, self.confidence, draws, self.seed
        )
