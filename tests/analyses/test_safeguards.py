"""Doubts and warnings across the analyses, each with a model that calls for it."""

import pytest
from scipy import optimize

from tests.external.models import FORMULA, run, solver, write_model
from tests.support import analyse, standard_normals

MODEL = (
    standard_normals(2)
    + """
let a = x[1]
let b = x[2]
param k = 3
param idle = 1
random R ~ lognormal(mean = 30, cov = 15 %, characteristic = 23, role = concrete)
random lax ~ lognormal(mean = 30, cov = 15 %, characteristic = 28, role = concrete)
random S ~ normal(mean = 1, cov = 10 %, role = load)
random h ~ normal(mean = 1, cov = 10 %, role = geometry)
random theta ~ lognormal(mean = 1, cov = 5 %, role = model)
random cut ~ truncated(normal(mean = 30, sd = 3), lower = 24,
    characteristic = 25, role = concrete, partial_factor = 1.5)
random wild ~ frechet(shape = 1.5, scale = 1)
"""
)
PROBABILISTIC = 'formats = ["probabilistic"]'
BY_FACTORS = 'formats = ["partial_factors"]'

DOUBTS = {
    "form((a - 9)^2 + (b - 9)^2 >= 1e-10)": "sampling could not confirm",
    "fosm(exp(a) + 1 >= 0)": "FOSM's pf is unchecked",
    "monte_carlo(a <= 3, samples = 3000)": "too few to rely on",
    "statistics(1 / a)": "the mean and the sd may not exist",
    "statistics(wild)": "'wild' has no finite sd",
    f"safety_formats(R, {PROBABILISTIC}, samples = 500)": "500 draws are too few",
    f"safety_formats(R + 0 * sqrt(R - 18.5), {PROBABILISTIC}, samples = 2e4)": "They count as failures",
    f"safety_formats(R + 0 * sqrt(R - 18), {PROBABILISTIC}, samples = 2e4)": "the reliability at",
    "calibrate(k in 1 .. 5, idle in 0 .. 2: form(a <= k), target = 3.8)": "beta does not change with 'idle'",
    "calibrate(k in 1 .. 5: form(abs(a) <= k), target = 3.8)": "beta is doubtful at k = 3.8",
    "design(k in 1 .. 5: form(abs(a) <= k).beta == 3.8)": "form(abs(a) <= k) is doubtful",
    "design(k in 1.99 .. 2.01: monte_carlo(a <= k, samples = 1e4).beta == 2)": "its noise decides the value",
}
WARNINGS = {
    "form(a <= 50)": "too small to represent; read beta",
    "form(a >= 50)": "failure is certain",
    "form(a <= 3 + 0.05 * b^2)": "only approximate",
    "reliability(a <= 50)": "beta is that of the design point",
    "monte_carlo(a >= 50, samples = 1000)": "check that the limit states the condition for being safe",
    "ecov(theta * R)": "ECOV holds the model error 'theta' at its mean",
    f"safety_formats(cut + lax^2 / 900 - lax / 30, {BY_FACTORS}, samples = 2e4)": "no draw fell short",
    "statistics(Phi(a)^-0.36)": "the skewness is not to be relied on",
    "statistics(exp(a), samples = 100)": "the sd is uncertain",
    "quantile(a, p = 1e-3, samples = 3000)": "only about 3 draws lie beyond the quantile",
    "value(exp(1000 + a))": "the value is infinite",
    "ecov(lax)": "is the 35 % fractile, so it understates V_R",
    "ecov(R * h)": "ECOV holds 'h' at its mean",
    "ecov_mod(R - S)": "this reads the load 'S'",
    f"safety_formats(max(R, 29), {PROBABILISTIC}, samples = 2e4)": "is not lognormal",
    "from_tests([10, 11, 12])": "a direct design value needs at least 4 tests",
    "calibrate(k in 1 .. 5: form(abs(a) <= k), target = 3.8)": "betas before the calibration are doubtful",
    "design(k in 0 .. 7: k + 3 * sin(2 * k) == 3.3)": "the range may hold other solutions",
}


@pytest.mark.parametrize("analysis", DOUBTS)
def test_doubts(analysis):
    result = analyse(MODEL, analysis)
    assert result.status == "doubtful"
    assert DOUBTS[analysis] in " ".join(result.warnings)


@pytest.mark.parametrize("analysis", WARNINGS)
def test_warnings(analysis):
    assert WARNINGS[analysis] in " ".join(analyse(MODEL, analysis).warnings)


@pytest.mark.parametrize(
    ("analysis", "first", "formula", "status", "words"),
    [
        ("form(R >= 55 kN/m)", "", FORMULA, "ok", "only a few runs look for curvature"),
        ("form(R >= 60 kN/m or fc >= 28 MPa)", "", FORMULA, "doubtful", "lies in a corner"),
        ("fosm(R >= 55 kN/m)", "", FORMULA, "doubtful", "FOSM's pf is unchecked"),
        ("quantile(R, p = 1 %)", "assert fy < 590", FORMULA, "doubtful", "the fit leaves them out"),
        ("quantile(R, p = 1 %)", "assert fy < 590", FORMULA, "doubtful", "runs gave no result"),
        (
            "reliability(R >= 0, budget = 15)",
            "",
            FORMULA,
            "doubtful",
            "rests on the surrogate's extrapolation",
        ),
        ("reliability(R >= 65 kN/m, budget = 15)", "assert fy < 590", FORMULA, "doubtful", "is undefined"),
        ("safety_formats(R)", "if fy > 610: return -1", FORMULA, "doubtful", "give no positive result"),
        ("safety_formats(R)", "", FORMULA, "ok", "extrapolated from 40 Latin hypercube runs"),
        ("safety_formats(R)", "", "min(fy, 555)", "doubtful", "the runs do not look lognormal"),
    ],
)
def test_with_an_external_model(tmp_path, analysis, first, formula, status, words):
    result = run(write_model(tmp_path, f"analysis a = {analysis}", code=solver(first, formula)))["a"]
    assert result.status == status
    assert words in " ".join(result.warnings)


def test_a_calibration_that_is_cut_short_is_doubtful(monkeypatch):
    fit = optimize.least_squares
    monkeypatch.setattr(
        optimize, "least_squares", lambda *given, **named: fit(*given, **named | {"max_nfev": 1})
    )
    result = analyse(MODEL, "calibrate(k in 1 .. 5: form(a <= k^2), target = 3.8)")
    assert result.status == "doubtful"
    assert "have not settled" in result.warnings[0]
