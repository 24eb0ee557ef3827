"""`partial_factor` against Nadolski and Martynov's formula, and `calibrate` against closed forms."""

import math

import numpy as np
import pytest

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.loading import load_text
from tests.support import EXAMPLES, analyse, results_of

STEEL = """
param b_z = 1
param V_z = 2 %
param b_fy = 1.15
param V_fy = 6 %
random z ~ normal(characteristic = 1, bias = b_z, cov = V_z)
random fy ~ lognormal(characteristic = 235 MPa, bias = b_fy, cov = V_fy)
"""
RANGES = "b_z in 0.99 .. 1.03, V_z in 1 % .. 3 %, b_fy in 1.1 .. 1.2, V_fy in 5 % .. 8 %"

LOGNORMAL = """
param gamma = 1.5
param extra = 1
param idle = 1
param V = 10 %
random R ~ lognormal(median = gamma * extra, log_sd = 0.1)
random E ~ lognormal(median = 1, log_sd = V)
limit g: R >= E
"""
SCATTERS = np.array([0.1, 0.2, 0.3])
SLOPES = 1 / np.hypot(0.1, SCATTERS)
"""beta = ln(gamma) * slope"""


@pytest.mark.parametrize(
    ("bias", "cov", "expected"),
    [(1, 0.05, (1.0052, 1.2407)), (1.15, 0.1, (0.9897, 1.1910)), (1.1, 0.05, (0.9138, 1.1279))],
)
def test_factor_over_ranges(bias, cov, expected):
    theta = f"random theta ~ lognormal(characteristic = 1, bias = {bias}, cov = {cov}, role = model)"
    as_variable = analyse(STEEL + theta, f"partial_factor({RANGES}: z * fy * theta)")
    as_options = analyse(STEEL, f"partial_factor({RANGES}: z * fy, model_bias = {bias}, model_cov = {cov})")
    for found in (as_variable.fields, as_options.fields):
        assert (found["gamma_min"], found["gamma_max"]) == pytest.approx(expected, abs=5e-5)


def test_factor_for_one_set_of_statistics():
    found = analyse(STEEL, "partial_factor(z * fy, beta = 4.3)").fields
    assert found["gamma_M"] == pytest.approx(math.exp(0.8 * 4.3 * math.hypot(0.02, 0.06)) / 1.15)


def test_a_range_that_describes_no_variable_fails():
    assert "negative" in analyse(STEEL, "partial_factor(V_z in -1 % .. 3 %: z * fy)").warnings[0]


@pytest.mark.parametrize(
    ("weight", "weights"), [("1", np.ones(3)), ("[3, 2, 1]", [3, 2, 1]), ("V^2", SCATTERS**2)]
)
def test_one_factor_by_weighted_least_squares(weight, weights):
    call = (
        f"calibrate(gamma in 1 .. 5, V in 10 % .. 30 % step 10 %: form(g), target = 3.8, weight = {weight})"
    )
    result = analyse(LOGNORMAL, call, detailed=True)
    best = 3.8 * (weights @ SLOPES) / (weights @ SLOPES**2)
    assert (result.status, result.warnings) == ("ok", ())
    assert result.fields["factors"]["gamma"] == pytest.approx(math.exp(best), rel=1e-4)
    situations = result.fields["situations"]
    assert [one["beta_before"] for one in situations] == pytest.approx(math.log(1.5) * SLOPES, rel=1e-4)
    assert [one["beta_after"] for one in situations] == pytest.approx(best * SLOPES, rel=1e-4)


def test_two_factors_meet_two_situations_exactly():
    model = LOGNORMAL.replace("gamma * extra", "gamma * extra^(10 * V)")
    model += (
        "analysis c = calibrate(gamma in 0.5 .. 3, extra in 1 .. 2, V in [0.1, 0.3]: form(g), target = 3.8)"
    )
    expected = np.exp(np.linalg.solve([[1, 1], [1, 3]], 3.8 / SLOPES[::2]))
    found = [analyse(model, f"value(c.factors.{name})").fields["value"] for name in ("gamma", "extra")]
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_sampled_beta():
    result = analyse(LOGNORMAL, "calibrate(gamma in 1 .. 3: reliability(g), target = 3.8)")
    assert result.status == "ok"
    assert result.fields["value"] == pytest.approx(math.exp(3.8 / SLOPES[0]), rel=0.003)


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ("gamma in 1 .. 1.6", "end of its range"),
        ("gamma in 1 .. 5, extra in 0.5 .. 2", "do not determine"),
        ("gamma in 1 .. 5, idle in 0.5 .. 2", "does not change with 'idle'"),
    ],
)
def test_factors_that_the_fit_does_not_settle_are_doubted(factors, words):
    result = analyse(LOGNORMAL, f"calibrate({factors}, V in [0.1, 0.2, 0.3]: form(g), target = 3.8)")
    assert result.status == "doubtful"
    assert words in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("situations", "weight", "words"),
    [
        ("0.1, 0.2", "[1]", "1 weights"),
        ("0.1, 0.2", "[1, -1]", "0 or more"),
        ("0.1, -0.2", "1", "cannot be negative"),
    ],
)
def test_situations_and_weights_that_make_no_sense_fail(situations, weight, words):
    result = analyse(
        LOGNORMAL, f"calibrate(gamma in 1 .. 5, V in [{situations}]: form(g), target = 3, weight = {weight})"
    )
    assert result.status == "failed"
    assert words in result.warnings[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("gamma in 1 .. 2: value(R), target = 3", "gives a beta"),
        ("gamma in [1, 2]: form(g), target = 3", "factor to fit"),
        ("gamma in 1 .. 2: form(g), target = 3, weight = R", "not random"),
        ("gamma in 1 .. 2: form(g)", "target"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ModelError, match=words):
        load_text(f"{LOGNORMAL}analysis c = calibrate({call})")


def test_the_example_gains_from_each_factor():
    one, two = (result.fields for result in results_of((EXAMPLES / "calibration.rel").read_text()).values())
    assert two["after"]["rms"] < one["after"]["rms"] < one["before"]["rms"]
    assert two["after"]["beta_mean"] == pytest.approx(3.8, abs=0.01)
