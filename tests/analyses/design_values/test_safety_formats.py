"""The formats against Tur and Tur's table, an independent hinge model, and closed forms for lognormal products."""

import math

import numpy as np
import pytest
from scipy import stats

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.diagnostics import ModelError
from reliab_dsl.loading import load_text
from tests.support import EXAMPLES, analyse, results_of

PRODUCT = """
random a ~ lognormal(mean = 30 MPa, cov = 15 %, fractile = 5 %, role = concrete)
random b ~ lognormal(mean = 2 m^2, cov = 8 %, fractile = 5 %, role = steel)
random theta ~ lognormal(mean = 1, cov = 10 %, role = model)
"""
LOG_A, LOG_B, LOG_THETA = np.log1p(np.array([0.15, 0.08, 0.1]) ** 2)


def collapse_load(fc, fy, ratios):
    return sum(8 * rho * 300 * 450 * fy * (450 - rho * 450 * fy / (2 * fc)) / 6000**2 for rho in ratios)


@pytest.mark.parametrize(
    ("case", "ratios", "expected"),
    [
        ("default", (0.0033, 0.0071), (73.43, 66.06, 0.0641, 60.43, 56.35, 56.17, 52.04, 52.07)),
        ("heavier", (0.0048, 0.0105), (105.36, 94.28, 0.0673, 85.86, 79.60, 79.37, 74.71, 74.78)),
    ],
)
def test_fixed_ended_beam(case, ratios, expected):
    model = load_text((EXAMPLES / "beam_formats.rel").read_text()).cases[case].model
    result = Context(model, detailed=True).run(model.analyses["formats"])
    found, (mean, low, cov, *designs) = result.fields, expected
    assert result.status == "ok"
    assert [found["Rm"].value, found["ecov"]["Rk"].value] == pytest.approx([mean, low], abs=0.005)
    assert found["ecov"]["V_R"] == pytest.approx(cov, abs=5e-5)
    names = ("ecov", "partial_factors", "mc2010", "schlune", "ecov_mod")
    assert [found[name]["Rd"].value for name in names] == pytest.approx(designs, abs=0.005)
    assert [found[name]["runs"] for name in names] == [2, 1, 1, 3, 1]
    assert found["draft_en1992"]["Rd"].value == pytest.approx(collapse_load(33, 550, ratios) / 1.35)
    assert found["mancini"]["Rd"].value == pytest.approx(collapse_load(21.25, 550, ratios) / 1.08 / 1.2)
    assert found["split"]["gamma_Rd"] == pytest.approx(1.1293, abs=5e-5)

    fc, fy = np.random.default_rng(5).normal([33, 550], [8 / 1.65, 50 / 1.65], (200_000, 2)).T
    loads = collapse_load(fc, fy, ratios)
    quantile = np.quantile(loads, stats.norm.cdf(-3.04))
    assert found["probabilistic"]["Rd"].value == pytest.approx(quantile / 1.1293, rel=0.005)
    for name in names:
        pf = stats.lognorm.cdf(found[name]["Rd"].value / loads, LOG_THETA**0.5, scale=1.01**-0.5).mean()
        assert found[name]["beta_R"] == pytest.approx(stats.norm.isf(pf), abs=0.04)


def test_published_table_and_order_statistics():
    results = results_of((EXAMPLES / "published_formats.rel").read_text())
    table = {
        "light_lira": (0.099, 1.35, 98.50),
        "light_sap": (0.057, 1.19, 76.17),
        "heavy_lira": (0.089, 1.31, 133.36),
        "heavy_sap": (0.054, 1.18, 101.56),
    }
    for name, row in table.items():
        found = results[name].fields
        assert (round(found["V_R"], 3), round(found["gamma_R"], 2), round(found["Rd"].value, 2)) == row
    assert [round(results[name].fields["value"], 2) for name in ("light_gap", "heavy_gap")] == [0.29, 0.31]
    assert [row["bound.rank"] for row in results["ranks"].fields["rows"]] == [6, 101, 1127]
    needed = [row["value"] for row in results["fewest_runs"].fields["rows"]]
    assert needed == [586, 1172, 1946, 2532, 3891]
    # 1 - (1 - Phi(-3.04))^35 = 4.06 %, rounded down.
    assert "only 4 % confidence" in results["too_few"].warnings[0]


@pytest.mark.parametrize(
    "arguments", ["a * b, model_cov = 10 %", "theta * a * b", "theta * a * b, model_cov = 10 %"]
)
def test_model_error_counts_once_however_it_is_stated(arguments):
    result = analyse(
        PRODUCT, f'safety_formats({arguments}, formats = ["split", "schlune", "ecov_mod"], samples = 2e4)'
    )
    log_sd = math.sqrt(LOG_A + LOG_B + LOG_THETA)
    assert result.status == "ok"
    assert result.fields["split"]["gamma_Rd"] == pytest.approx(math.exp(0.4 * 3.04 * 0.1))
    for name in ("schlune", "ecov_mod"):
        found = result.fields[name]
        assert found["V_R"] == pytest.approx(math.hypot(0.15, 0.08, 0.1))
        assert found["beta_R"] == pytest.approx(
            (math.log(found["gamma_R"]) - log_sd**2 / 2) / log_sd, abs=0.04
        )


def test_a_model_cov_below_the_variable_it_replaces_is_doubted():
    assert analyse(PRODUCT, "ecov_mod(theta * a, model_cov = 5 %)").status == "doubtful"


def test_the_probabilistic_format_meets_its_target_and_fields_can_be_required():
    model = (
        PRODUCT
        + 'analysis f = safety_formats(theta * a * b, alpha_R = 0.7, beta = 4, formats = ["probabilistic"])'
    )
    assert analyse(model, "value(f.probabilistic.beta_R - f.target)").fields["value"] == pytest.approx(
        0, abs=0.04
    )
    log_sd = math.sqrt(LOG_A + LOG_B + LOG_THETA)
    expected = 60e6 * math.exp(-2.8 * log_sd - log_sd**2 / 2)
    assert analyse(model, "value(f.probabilistic.Rd)").number(["value"]) == pytest.approx(expected, rel=0.005)


def test_ecov_runs_at_the_means_and_the_characteristic_values():
    found = analyse(PRODUCT, "ecov(a * b, gamma_Rd = 1.06, beta = 4.3)")
    cov = sum(log / 2 + stats.norm.isf(0.05) * log**0.5 for log in (LOG_A, LOG_B)) / 1.65
    assert found.number(["Rd"]) == pytest.approx(60e6 / math.exp(0.8 * 4.3 * cov) / 1.06)


def test_ecov_mod_with_correlation_powers_and_shares():
    found = analyse(
        PRODUCT + "correlate a, b = 0.5", "ecov_mod(a^2 / b, model_cov = 10 %, model_bias = 0.9)"
    ).fields
    parts = {"a": 0.3**2 - 0.5 * 0.3 * 0.08, "b": 0.08**2 - 0.5 * 0.3 * 0.08, "model_cov": 0.01}
    variance = sum(parts.values())
    assert found["shares"] == pytest.approx({name: part / variance for name, part in parts.items()})
    assert found["gamma_R"] == pytest.approx(math.exp(3.04 * variance**0.5) / 0.9)


def test_ecov_mod_of_a_product_is_its_exact_cov():
    found = analyse(PRODUCT, "ecov_mod(a * b, model_cov = 10 %, product = true)")
    assert found.fields["V_R"] == pytest.approx(math.sqrt(math.expm1(LOG_A + LOG_B + LOG_THETA)))
    correlated = analyse(PRODUCT + "correlate copula a, b = 0.6", "ecov_mod(a * b, product = true)")
    log_variance = LOG_A + LOG_B + 1.2 * math.sqrt(LOG_A * LOG_B)
    assert correlated.fields["V_R"] == pytest.approx(math.sqrt(math.expm1(log_variance)))
    assert "power 2" in analyse(PRODUCT, "ecov_mod(a^2 * b, product = true)").warnings[0]


@pytest.mark.parametrize("resistance", ["a * (1 - e^2 / 5)", "a * min(1, 1.05 - e / 3)"])
def test_ecov_mod_doubts_derivatives_that_hide_the_scatter(resistance):
    result = analyse(PRODUCT + "random e ~ normal(mean = 0, sd = 1)", f"ecov_mod({resistance})")
    assert result.status == "doubtful"
    assert "'e'" in result.warnings[0]


def test_a_resistance_that_is_not_lognormal_is_called_so():
    model = "random x ~ normal(mean = 30, cov = 20 %, fractile = 5 %)"
    result = analyse(model, 'safety_formats(x, formats = ["ecov"], samples = 2e4)')
    assert "x is not lognormal" in result.warnings[0]
    assert result.fields["ecov"]["beta_R"] == pytest.approx((30 - result.fields["ecov"]["Rd"]) / 6, abs=0.04)


def test_a_design_value_that_no_draw_reaches_is_not_doubted():
    model = (
        "random x ~ truncated(normal(mean = 30, sd = 5), lower = 15, characteristic = 22, role = concrete)"
    )
    result = analyse(model, 'safety_formats(x, formats = ["partial_factors"], samples = 2e4)')
    assert result.status == "ok"
    assert result.fields["partial_factors"]["beta_R"] > 4


def test_a_format_outside_the_range_of_validity_leaves_the_others():
    model = "random x ~ uniform(lower = 20, upper = 40, characteristic = 21, role = concrete)\n"
    model += 'assume x > 19, "too weak"'
    result = analyse(model, 'safety_formats(x, formats = ["mc2010", "ecov_mod"], samples = 2e4)')
    assert (result.status, result.fields["mc2010"]) == ("doubtful", None)
    assert "too weak" in result.warnings[0]
    assert result.fields["ecov_mod"]["V_R"] == pytest.approx(20 / 12**0.5 / 30)


@pytest.mark.parametrize(
    ("call", "status"),
    [
        ("ecov(Rm = 90 kN, Rk = 100 kN)", "failed"),
        ("ecov(Rm = 90 kN, Rk = 0)", "failed"),
        ("ecov(Rm = 90 kN, Rk = 90 kN)", "doubtful"),
        ("ecov(3 kN)", "doubtful"),
        ("ecov(a, alpha_R = 8)", "failed"),
        ("ecov_mod(-a)", "failed"),
        ("ecov_mod(a, model_cov = 0.5, beta = 1e4)", "failed"),
        ("ecov_mod(3 kN, model_cov = 10 %)", "ok"),
    ],
)
def test_degenerate_resistances(call, status):
    assert analyse(PRODUCT, call).status == status


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("ecov(bare)", "'bare' has no 'characteristic'"),
        ("safety_formats(a * roleless)", "'roleless' has no 'role'"),
        ("partial_factor(a * theta)", "'theta' has no 'characteristic'"),
        ("ecov(a, Rk = 3 MPa)", "either a resistance"),
        ("ecov(Rm = 3 MPa)", "either a resistance"),
        ("ecov(Rm = 3 MPa, Rk = 2 kN)", "stress against force"),
        ("ecov_mod(theta * a, model_bias = 1.1)", "counts once"),
        ('safety_formats(a, formats = ["ecow"])', "did you mean 'ecov'"),
        ("safety_formats(a, formats = 3)", "list of names"),
    ],
)
def test_bad_input(call, words):
    more = (
        "random bare ~ normal(mean = 1, sd = 0.1)\nrandom roleless ~ normal(mean = 1, sd = 0.1, bias = 1.1)"
    )
    with pytest.raises(ModelError, match=words):
        load_text(f"{PRODUCT}{more}\nanalysis it = {call}")


@pytest.mark.parametrize("method", ["ecov", "ecov_mod", "partial_factor"])
@pytest.mark.parametrize(
    ("resistance", "status"),
    [
        ("fc * (if fc < 23 MPa then 0.2 else 1)", "doubtful"),
        ("fc * (if fc < 15 MPa then 0.2 else 1)", "ok"),
        ("if fc < 23 MPa then fc^2 / (23 MPa) else fc", "ok"),
    ],
)
def test_a_drop_between_the_mean_and_the_design_value_is_doubted(method, resistance, status):
    variables = "random fc ~ lognormal(mean = 33 MPa, cov = 15 %, characteristic = 25 MPa)"
    result = analyse(variables, f"{method}({resistance})")
    assert result.status == status
    assert any("drops by 80%" in warning for warning in result.warnings) == (status == "doubtful")
