"""`from_tests` and `model_uncertainty`: design assisted by testing, after EN 1990 Annex D."""

from typing import Literal

from reliab_dsl.diagnostics import error
from reliab_dsl.methods.base import GAMMA_M, MEAN, SD, DesignValue
from reliab_dsl.model.checked import CheckedModel, Request, TypedNode
from reliab_dsl.model.fields import Field, Fields, several
from reliab_dsl.model.method import Option

_N, _COV = Field("n", "count"), Field("cov", "cov")
_K_N = Field("k_n", meaning="fractile factor for the characteristic value")
_K_DN = Field("k_dn", meaning="fractile factor for the design value")


class FromTests(DesignValue):
    """Gives the characteristic and the design value of a tested property (D7)."""

    name, subject, by_place, headline = "from_tests", "none", ("values",), ("characteristic", "design")
    values = Option[tuple[TypedNode, ...]]("sizes", required=True)
    distribution = Option[Literal["lognormal", "normal"]]("word", "lognormal", "normal")
    cov = Option[float | None]("probability")
    min_cov = Option[float]("cov", 0.1)
    gamma_m = Option[float | None]("positive")
    eta = Option[float]("positive", 1)
    fields = (_N, _COV, _K_N, _K_DN, *several("characteristic design", "quantity"), MEAN, SD)

    def run(self) -> Fields:
        from reliab_dsl.analyses.design_values.annex_d import from_tests, si_values

        values = si_values(self.values, "values", self.context, self.distribution == "lognormal")
        prior = self.distribution, self.cov, self.min_cov
        return from_tests(
            values, self.request.unit, *prior, self.target_index(), self.eta, self.gamma_m, self.diagnostics
        )


class ModelUncertainty(DesignValue):
    """Gives the bias and the scatter of a resistance model, from tests and their predictions (D8)."""

    name, subject, by_place = "model_uncertainty", "none", ("test", "prediction")
    headline, plotted = ("bias", "cov"), ("gamma_M",)
    test = Option[tuple[TypedNode, ...]]("sizes", required=True)
    prediction = Option[tuple[TypedNode, ...]]("sizes", required=True)
    variables_cov = Option[float | None]("cov")
    _factors = several("characteristic_factor design_factor")
    fields = (Field("bias"), _COV, _N, Field("V_r"), _K_N, _K_DN, *_factors, GAMMA_M)

    @classmethod
    def verify(cls, request: Request, model: CheckedModel) -> None:
        tests, predictions = (len(request.options[name]) for name in cls.by_place)
        if tests != predictions:
            message = f"there are {tests} tests and {predictions} predictions"
            raise error(request.span, message, "give one prediction for each test")

    def run(self) -> Fields:
        from reliab_dsl.analyses.design_values.annex_d import model_uncertainty, si_values

        pairs = (
            si_values(self.test, "test", self.context),
            si_values(self.prediction, "prediction", self.context),
        )
        return model_uncertainty(
            *pairs, self.test[0].unit, self.target_index(), self.variables_cov, self.diagnostics
        )
