"""Design assisted by testing, after EN 1990 Annex D: `from_tests` (D7) and `model_uncertainty` (D8)."""

import math
from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Table, measure
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.model.checked import TypedNode
from reliab_dsl.numerics.arrays import Array, scipy_special
from reliab_dsl.numerics.normal import beta_of, tail
from reliab_dsl.probability.goodness_of_fit import normality
from reliab_dsl.units import Unit
from reliab_dsl.units.number_text import with_unit

_CHARACTERISTIC = 0.05
_TABLE_D2 = 0.001 / tail(3.04)
"""Table D2 is stated for alpha_R * beta = 3.04 but computed for 0.1 %, which is a little safer."""
_FEWEST, _FEWEST_FOR_DESIGN = 3, 4
_MANY = 100
_LEVEL = 0.01
_LISTED = 60


def fractile_factor(count: int, p: float, scatter_is_known: bool) -> float:
    """k_n of the prediction method: the next test falls below mean - k_n * sd with the probability p."""
    distance = beta_of(p) if scatter_is_known else -float(scipy_special().stdtrit(count - 1, p))
    return distance * math.sqrt(1 + 1 / count)


def _factors(
    count: int, target: float, scatter_is_known: bool, diagnostics: Diagnostics
) -> tuple[float, float]:
    """k_n and k_d,n. The latter is NaN where Table D2 has no entry."""
    if not scatter_is_known and count < _FEWEST:
        raise AnalysisFailedError(f"an unknown scatter needs at least {_FEWEST} tests, and there are {count}")
    k_n = fractile_factor(count, _CHARACTERISTIC, scatter_is_known)
    if not scatter_is_known and count < _FEWEST_FOR_DESIGN:
        diagnostics.warnings.append(f"a direct design value needs at least {_FEWEST_FOR_DESIGN} tests")
        return k_n, math.nan
    return k_n, fractile_factor(count, _TABLE_D2 * tail(target), scatter_is_known)


def si_values(
    items: Sequence[TypedNode], name: str, context: Context, must_be_positive: bool = True
) -> Array:
    """Gives the numbers of the list option `name`, and fails where one is out of range."""
    values = np.array([context.constants[item.node] for item in items])
    if not values.size:
        raise AnalysisFailedError(f"'{name}' is an empty list")
    for place, value in enumerate(values):
        if not abs(value) < 1e150 or (must_be_positive and not value > 1e-150):
            shown = with_unit(value, items[place].unit)
            raise AnalysisFailedError(
                f"'{name}' must be positive and finite, and number {place + 1} is {shown}"
            )
    return values


def _doubt_the_shape(values: Array, what: str, diagnostics: Diagnostics) -> None:
    goodness = normality(values)
    if goodness and goodness.anderson_darling_p < _LEVEL:
        diagnostics.doubts.append(
            f"the {what} (Anderson-Darling test, p = {goodness.anderson_darling_p:.1g}); "
            "look for an outlier or mixed batches"
        )


def _or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def from_tests(
    values: Array,
    unit: Unit,
    family: str,
    cov: float | None,
    min_cov: float,
    target: float,
    eta: float,
    gamma_m: float | None,
    diagnostics: Diagnostics,
) -> Fields:
    """Gives the characteristic and the design value by the prediction method. `cov` is the c.o.v., if known."""
    in_logs, is_known = family == "lognormal", cov is not None
    k_n, k_dn = _factors(values.size, target, is_known, diagnostics)
    mean, sd = float(values.mean()), float(values.std(ddof=1)) if values.size > 1 else math.nan
    if mean <= 0:
        raise AnalysisFailedError("the mean of the tests must be positive")
    scaled = np.log(values) if in_logs else values / mean
    seen = float(scaled.std(ddof=1)) if values.size > 1 else 0.0
    floor = cov or min_cov
    spread = math.sqrt(math.log1p(floor**2)) if in_logs else floor
    if is_known:
        freedom = values.size - 1
        if freedom and scipy_special().chdtrc(freedom, freedom * (seen / spread) ** 2) < _LEVEL:
            diagnostics.doubts.append(
                f"the tests scatter by {100 * sd / mean:.3g} %, too much for the stated 'cov'"
            )
    elif seen < spread:
        diagnostics.warnings.append(
            f"the tests scatter by only {100 * sd / mean:.3g} %; an unknown c.o.v. is taken as "
            f"at least {100 * floor:g} % (EN 1990 D7.1), which 'min_cov' changes"
        )
    else:
        spread = seen
    _doubt_the_shape(scaled, f"tests are not {family}", diagnostics)

    def fractile(factor: float) -> float:
        return math.exp(scaled.mean() - factor * spread) if in_logs else mean * (1 - factor * spread)

    characteristic = fractile(k_n)
    if gamma_m:
        design, route = eta * characteristic / gamma_m, "by way of gamma_m (D7.2)"
    else:
        design, route = eta * fractile(k_dn), "direct (D7.3)"
    if characteristic <= 0 or design <= 0:
        diagnostics.doubts.append("a normal distribution gives a value that is not positive; use lognormal")
    diagnostics.notes.append(
        f"EN 1990 Annex D, {family}, c.o.v. {'known' if is_known else 'unknown'}. Design value: {route}."
    )
    return {
        "characteristic": measure(characteristic, unit),
        "design": measure(design, unit) if math.isfinite(design) else None,
        "n": values.size,
        "mean": measure(mean, unit),
        "sd": measure(sd, unit) if math.isfinite(sd) else None,
        "cov": _cov_of_logs(spread) if in_logs else spread,
        "k_n": k_n,
        "k_dn": _or_none(k_dn),
    }


def _cov_of_logs(log_sd: float) -> float:
    if log_sd > 20:
        raise AnalysisFailedError("the values span too many orders of magnitude; check their units")
    return math.sqrt(math.expm1(log_sd**2))


def model_uncertainty(
    tests: Array,
    predictions: Array,
    unit: Unit,
    target: float,
    variables_cov: float | None,
    diagnostics: Diagnostics,
) -> Fields:
    """Gives the least-squares bias of the predictions, the scatter about it, and the factors that follow."""
    count = tests.size
    k_n, k_dn = _factors(count, target, False, diagnostics)
    k_many = beta_of(_CHARACTERISTIC)
    if count >= _MANY:
        k_n, k_dn = k_many, target
    bias = float(tests @ predictions / (predictions @ predictions))
    errors = np.log(tests) - np.log(bias * predictions)
    q_model = float(errors.std(ddof=1))
    cov = _cov_of_logs(q_model)
    q_variables = math.sqrt(math.log1p((variables_cov or 0.0) ** 2))
    q = math.hypot(q_model, q_variables)

    def factor(k_variables: float, k_model: float) -> float:
        distance = (k_variables * q_variables**2 + k_model * q_model**2) / q if q else 0.0 * k_model
        return bias * math.exp(-distance - q * q / 2)

    _doubt_the_shape(errors, "ratios of test to prediction are not lognormal", diagnostics)
    _doubt_a_trend(np.log(predictions), errors, diagnostics)
    characteristic, design = factor(k_many, k_n), factor(target, k_dn)
    diagnostics.notes.append("EN 1990 D8.2. The two factors multiply the prediction at the mean values.")
    if variables_cov is None:
        diagnostics.notes.append(
            "They hold no scatter of the model's variables; give 'variables_cov' for it."
        )
    if count <= _LISTED:
        rows = [
            (measure(a, unit), measure(b, unit), float(a / b))
            for a, b in zip(tests, predictions, strict=True)
        ]
        diagnostics.show(Table("Test against prediction", ("test", "prediction", "ratio"), tuple(rows)))
    return {
        "bias": bias,
        "cov": cov,
        "n": count,
        "V_r": _cov_of_logs(q),
        "k_n": k_n,
        "k_dn": _or_none(k_dn),
        "characteristic_factor": characteristic,
        "design_factor": _or_none(design),
        "gamma_M": characteristic / design if design > 0 else None,
    }


def _doubt_a_trend(sizes: Array, errors: Array, diagnostics: Diagnostics) -> None:
    """The largest specimens decide the bias, which misleads when the error varies with size."""
    if np.ptp(sizes) < 1e-9 or np.ptp(errors) < 1e-9:
        return
    correlation = float(np.corrcoef(sizes, errors)[0, 1])
    if scipy_special().betainc(sizes.size / 2 - 1, 0.5, max(1 - correlation**2, 0)) < _LEVEL:
        diagnostics.warnings.append(
            f"the ratio of test to prediction {'rises' if correlation > 0 else 'falls'} with the prediction "
            f"(correlation {correlation:.2f}), so one bias does not suit all the tests"
        )
