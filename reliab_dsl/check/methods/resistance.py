"""Signatures of the methods that give design resistances and partial factors."""

from collections.abc import Callable

from reliab_dsl.check.methods import general
from reliab_dsl.check.methods.general import require_records
from reliab_dsl.check.methods.signature import SEED, Method, Option, fields
from reliab_dsl.diagnostics import Diagnostic, ModelError, did_you_mean, error
from reliab_dsl.model.checked import Axis, CheckedModel, FieldTypes, Request, TypedNode, Variable
from reliab_dsl.units import ONE, PLAIN, Unit

_TARGET = {"alpha_R": Option("positive", 0.8), "beta": Option("positive", 3.8)}
_ADDED = {
    "model_cov": Option("cov"),
    "model_bias": Option("positive"),
    "geometry_cov": Option("cov"),
}
_GOODNESS = fields("anderson_darling anderson_darling_p chi_squared chi_squared_p fits")


def _format(plain: str = "", sized: str = "") -> Callable[[Unit], FieldTypes]:
    return fields(f"gamma_R gamma_Rd runs {plain}", f"Rm Rd {sized}")


_FORMATS = {
    **dict.fromkeys(
        ("partial_factors", "mc2010", "mancini", "draft_en1992"), _format("pf beta_R factor", "R")
    ),
    "ecov": _format("pf beta_R V_R", "Rk"),
    **dict.fromkeys(("split", "schlune", "probabilistic"), _format("pf beta_R V_R")),
    "ecov_mod": _format("pf beta_R V_R V_rt"),
}
_BY_ROLE = {"partial_factors", "mc2010", "mancini", "draft_en1992"}


def _statistics_fields(unit: Unit) -> FieldTypes:
    moments = {**general.METHODS["statistics"].fields(unit), **fields(sized="mean_error sd_error")(unit)}
    return {**moments, "normal": _GOODNESS(unit), "lognormal": _GOODNESS(unit)}


def _formats_fields(unit: Unit) -> FieldTypes:
    return {"Rm": unit, "target": ONE, **{name: of(unit) for name, of in _FORMATS.items()}}


def _variables(request: Request, model: CheckedModel, *but: str) -> list[Variable]:
    return [one for one in model.variables_in([request.quantity.node]) if one.role not in but]


def _verify_model_error(request: Request, model: CheckedModel) -> None:
    for variable in _variables(request, model):
        if variable.role == "model" and "model_bias" in request.options:
            message = (
                f"model error counts once, and both 'model_bias' and the mean of '{variable.name}' state it"
            )
            raise error(request.span, message, "remove 'model_bias'", ((variable.span, "the variable"),))


def _verify_ecov(request: Request, model: CheckedModel) -> None:
    given = {"Rm", "Rk"} & request.options.keys()
    if len(given) != (0 if request.subject else 2):
        hint = "write ecov(R), or ecov(Rm = ..., Rk = ...)"
        raise error(request.span, "'ecov' takes either a resistance, or both Rm and Rk", hint)
    if request.subject:
        require_records(request, _variables(request, model, "geometry", "model"), "characteristic")


def _chosen_formats(request: Request) -> set[str]:
    chosen = request.options.get("formats", tuple(_FORMATS))
    if type(chosen) is not tuple or not chosen or not all(isinstance(name, str) for name in chosen):
        raise error(request.span, "'formats' is a list of names", 'write formats = ["ecov", "mc2010"]')
    for name in chosen:
        if name not in _FORMATS:
            hint = did_you_mean(name, _FORMATS) or f"the formats are {', '.join(_FORMATS)}"
            raise error(request.span, f"unknown format '{name}'", hint)
    return set(chosen)


def _verify_formats(request: Request, model: CheckedModel) -> None:
    chosen, variables = _chosen_formats(request), _variables(request, model, "geometry", "model")
    records = ["characteristic"] if chosen & {*_BY_ROLE, "ecov", "split"} else []
    require_records(request, variables, *records, *(["role"] if chosen & _BY_ROLE else []))
    if "partial_factors" in chosen:
        require_records(request, [one for one in variables if one.role == "load"], "partial_factor")
    _verify_model_error(request, model)


def _verify_partial_factor(request: Request, model: CheckedModel) -> None:
    require_records(request, _variables(request, model, "geometry"), "characteristic")
    _verify_model_error(request, model)


def _factors(axes: tuple[Axis, ...]) -> dict[str, Unit]:
    return {axis.param.name: axis.param.quantity.unit for axis in axes if axis.bounds and axis.step is None}


def _factor_fields(axes: tuple[Axis, ...]) -> FieldTypes:
    return {"value": next(iter(_factors(axes).values()), ONE), "factors": _factors(axes)}


def _calibrate_fields(unit: Unit) -> FieldTypes:
    summary = fields("beta_min beta_max beta_mean rms")(unit)
    return {"target": ONE, "before": summary, "after": summary}


def _verify_calibrate(request: Request, model: CheckedModel) -> None:
    problems = []
    if not isinstance(request.subject, Request) or "beta" not in request.subject.fields:
        problems.append("needs an analysis that gives a beta")
    if not _factors(request.axes):
        problems.append("needs a factor to fit, which is a param with a range that has no step")
    weight = request.options["weight"]
    if not all(
        isinstance(one, TypedNode) and one.node.is_fixed and one.dimension in (PLAIN, None)
        for one in (weight if type(weight) is tuple else (weight,))
    ):
        problems.append("needs as 'weight' a plain number that is not random, or a list of them")
    if problems:
        hint = "the form is calibrate(gamma in 1 .. 2, share in [0.2, 0.5, 0.8]: form(g), target = 3.8)"
        raise ModelError(Diagnostic(request.span, f"'calibrate' {problem}", hint) for problem in problems)


def _verify_pairs(request: Request, model: CheckedModel) -> None:
    tests, predictions = (len(request.options[name]) for name in ("test", "prediction"))
    if tests != predictions:
        message = f"there are {tests} tests and {predictions} predictions"
        raise error(request.span, message, "give one prediction for each test")


METHODS: dict[str, Method] = {
    "statistics": general.METHODS["statistics"]._replace(fields=_statistics_fields),
    "quantile": Method(
        "number",
        {
            "p": Option("probability", required=True),
            "confidence": Option("probability", 0.95),
            "samples": Option("count"),
            "seed": SEED,
        },
        fields("rank samples_needed evaluations undefined", "value lower_bound upper_bound value_error"),
    ),
    "ecov": Method(
        "optional number",
        {"Rm": Option("size"), "Rk": Option("size"), **_TARGET, "gamma_Rd": Option("positive")},
        _format("V_R", "Rk"),
        _verify_ecov,
    ),
    "ecov_mod": Method(
        "number", {**_TARGET, **_ADDED, "product": Option("flag")}, _format("V_R V_rt"), _verify_model_error
    ),
    "safety_formats": Method(
        "number",
        {
            **_TARGET,
            **_ADDED,
            "gamma_Rd": Option("positive"),
            "gamma_gl": Option("positive", 1.2),
            "step": Option("positive"),
            "product": Option("flag"),
            "formats": Option("any"),
            "samples": Option("count"),
            "seed": SEED,
        },
        _formats_fields,
        _verify_formats,
    ),
    "partial_factor": Method(
        "number",
        {**_TARGET, **_ADDED, "product": Option("flag")},
        fields("gamma_M gamma_min gamma_max bias V_R", "Rm Rk Rd"),
        _verify_partial_factor,
        axes=(0, 12),
    ),
    "calibrate": Method(
        "any",
        {"target": Option("number", required=True), "weight": Option("any", 1)},
        _calibrate_fields,
        _verify_calibrate,
        axes=(1, 12),
        axis_fields=_factor_fields,
    ),
    "from_tests": Method(
        "none",
        {
            "values": Option("sizes", required=True),
            "distribution": Option("word", "lognormal", ("lognormal", "normal")),
            "cov": Option("probability"),
            "min_cov": Option("cov", 0.1),
            "gamma_m": Option("positive"),
            "eta": Option("positive", 1),
            **_TARGET,
        },
        fields("n cov k_n k_dn", "characteristic design mean sd"),
        by_place=("values",),
    ),
    "model_uncertainty": Method(
        "none",
        {
            "test": Option("sizes", required=True),
            "prediction": Option("sizes", required=True),
            "variables_cov": Option("cov"),
            **_TARGET,
        },
        fields("bias cov n V_r k_n k_dn characteristic_factor design_factor gamma_M"),
        _verify_pairs,
        by_place=("test", "prediction"),
    ),
}
