import math

import numpy as np
import pytest
from scipy import stats

from reliab_dsl.analyses.runtime.case import run_case
from reliab_dsl.analyses.studies import form_rows
from tests.support import analyse, context_of, results_of

MODEL = """
param R_m = 300 kN
param V = 10 %
random R ~ lognormal(mean = R_m, cov = V)
random S ~ lognormal(mean = 150 kN, cov = 20 %)
limit g: R >= S
"""


def beta(mean, cov=0.1):
    return math.log(mean / 150 * math.sqrt(1.04 / (1 + cov**2))) / math.sqrt(math.log(1.04 * (1 + cov**2)))


def mean_for(target, cov=0.1):
    return 150 * math.exp(target * math.sqrt(math.log(1.04 * (1 + cov**2)))) / math.sqrt(1.04 / (1 + cov**2))


@pytest.mark.parametrize("subject", ["form(g)", "form(g).beta"])
def test_a_sweep_gives_every_combination(subject):
    rows = analyse(
        MODEL, f"sweep(R_m in 100 kN .. 400 kN step 50 kN, V in [0 %, 5 %, 15 %]: {subject})"
    ).fields["rows"]
    assert [(row["R_m"].value, row["V"].value) for row in rows] == [
        (m, v) for m in range(100, 401, 50) for v in (0, 5, 15)
    ]
    assert [row.get("beta", row.get("value")) for row in rows] == pytest.approx(
        [beta(row["R_m"].value, row["V"].si) for row in rows], abs=1e-6
    )


@pytest.mark.parametrize(
    ("limit", "batched"),
    [
        ("a <= p + 0.02 * b^2", 9),
        ("a <= p + 2 * b^4", None),
        ("a <= p - 0.25 * b^2", 0),
        ("a^2 <= p^2 + 0 * b", 0),
        ("a <= p + 1e-4 / (b - 2)", 0),
        ("a <= p + 0.01 * sqrt(3 + b)", 0),
    ],
)
def test_batched_rows_agree_with_single_analyses(monkeypatch, limit, batched):
    text = "param p = 3\nrandom a ~ normal(mean = 0, sd = 1)\nrandom b ~ normal(mean = 0, sd = 1)\n"
    counts, batch = [], form_rows.form_rows
    monkeypatch.setattr(
        form_rows, "form_rows", lambda *given: counts.append(len(done := batch(*given))) or done
    )
    rows = analyse(text, f"sweep(p in 2.5 .. 3.3 step 0.1: form({limit}))").fields["rows"]
    assert batched is None or counts == [batched]
    for row in rows[::4]:
        single = analyse(text.replace("p = 3", f"p = {row['p']}"), f"form({limit})")
        assert (row["status"], row["beta"]) == (single.status, pytest.approx(single.fields["beta"], abs=1e-5))


def test_common_random_numbers_make_a_curve_monotonic():
    result = analyse(MODEL, "sweep(R_m in 200 kN .. 201 kN step 0.05 kN: monte_carlo(g, samples = 2e4))")
    assert np.all(np.diff([row["pf"] for row in result.fields["rows"]]) <= 0)


def test_a_row_that_breaks_a_rule_fails_alone():
    result = analyse(MODEL, "sweep(V in -10 % .. 40 % step 5 %: form(g))")
    assert result.status == "doubtful"
    assert [row["status"] for row in result.fields["rows"]] == ["failed"] * 2 + ["ok"] * 9
    assert "V = -10 %" in result.warnings[0]


def test_a_param_may_set_the_shape_of_the_model():
    text = "param n = 2\nparam c = 1\nrandom x[1 .. n] ~ normal(mean = 0, sd = 1)\n"
    rows = analyse(text, "sweep(n in 1 .. 4, c in [2, 6]: form(sum(i in 1 .. n: x[i]) <= c).beta)").fields[
        "rows"
    ]
    assert [row["value"] for row in rows] == pytest.approx(
        [c / math.sqrt(n) for n in range(1, 5) for c in (2, 6)]
    )


def test_a_param_may_set_a_correlation():
    text = "param r = 0\nrandom x[1 .. 2] ~ normal(mean = 0, sd = 1)\ncorrelate x[1], x[2] = r\n"
    rows = analyse(text, "sweep(r in -0.8 .. 0.8 step 0.2: form(x[1] + x[2] <= 3))").fields["rows"]
    assert [row["beta"] for row in rows] == pytest.approx([3 / math.sqrt(2 + 2 * row["r"]) for row in rows])


def test_design_by_form_is_exact():
    result = analyse(MODEL, "design(R_m in 100 kN .. 900 kN: form(g).beta == 3.8)")
    assert (result.status, result.fields["value"].value) == ("ok", pytest.approx(mean_for(3.8), rel=1e-7))


@pytest.mark.parametrize(
    ("target", "wanted"),
    [
        ("reliability(g, seed = {}).beta == 3.8", 3.8),
        ("monte_carlo(g, samples = 2e4, seed = {}).pf == 0.05", stats.norm.isf(0.05)),
    ],
)
def test_the_uncertainty_of_a_design_is_its_true_scatter(target, wanted):
    results = [
        analyse(MODEL, f"design(R_m in 150 kN .. 600 kN: {target.format(seed)})") for seed in range(12)
    ]
    scores = [
        (one.fields["value"].value - mean_for(wanted)) / one.fields["uncertainty"].value for one in results
    ]
    assert {result.status for result in results} == {"ok"}
    assert 0.4 < math.sqrt(np.mean(np.square(scores))) < 1.7


def test_a_range_without_a_solution_gives_both_ends():
    result = analyse(MODEL, "design(R_m in 200 kN .. 250 kN: form(g).beta == 3.8)")
    assert (result.status, result.fields["value"]) == ("failed", None)
    assert all(f"{beta(end):.6g} against 3.8 at R_m = {end} kN" in result.warnings[0] for end in (200, 250))


def test_a_jump_across_the_target_is_no_solution():
    result = analyse("param p = 1", "design(p in 0 .. 3: (if p > 1 then 5 else 2) == 3)")
    assert result.status == "failed"
    assert "jumps" in result.warnings[0]


def test_a_sweep_of_designs_is_a_design_chart():
    chart = "sweep(V in [5 %, 10 %, 20 %]: design(R_m in 100 kN .. 900 kN: form(g).beta == 3.8))"
    rows = analyse(MODEL, chart).fields["rows"]
    assert [row["value"].value for row in rows] == pytest.approx(
        [mean_for(3.8, cov) for cov in (0.05, 0.1, 0.2)]
    )


def test_a_result_passes_its_status_to_what_reads_it():
    results = results_of(
        MODEL
        + "analysis few = monte_carlo(g, samples = 100)\nanalysis read = value(2 * few.beta)\n"
        + "analysis none = design(V in 1 % .. 2 %: form(g).beta == 9)\nanalysis lost = value(none.value)\n"
    )
    assert [result.status for result in results.values()] == ["doubtful", "doubtful", "failed", "failed"]


def test_the_rows_of_nested_sweeps_count_together():
    result = analyse(
        "param a = 1\nparam b = 1", "sweep(a in 1 .. value(9000).value: sweep(b in 1 .. 9000: a * b))"
    )
    assert result.status == "failed"
    assert "8.1e+07 rows" in result.warnings[0]


def test_a_nested_sweep_gives_one_flat_table():
    rows = analyse("param a = 1\nparam b = 1", "sweep(a in 1 .. 3: sweep(b in 1 .. a: a * b))").fields["rows"]
    assert [(row["a"], row["b"], row["value"]) for row in rows] == [
        (a, b, a * b) for a in (1, 2, 3) for b in range(1, a + 1)
    ]


def test_a_long_chain_of_results_fails_in_words():
    chain = [f"analysis a{index} = value(a{index + 1}.value)" for index in range(400)]
    result = results_of("\n".join([*chain, "analysis a400 = value(1)"]))["a0"]
    assert result.status == "failed"
    assert "levels deep" in result.warnings[0]


def test_an_equation_that_always_holds_fixes_no_value():
    assert analyse("param p = 1\nparam k = 1", "design(p in 0 .. 3: k == 1)").status == "failed"


@pytest.mark.parametrize(
    ("shift", "holds", "is_close"), [(-0.1, True, False), (-0.001, True, True), (0.001, False, True)]
)
def test_a_requirement_within_the_sampling_error_says_so(shift, holds, is_close):
    found = analyse(MODEL, "reliability(g)").fields["beta"]
    (verdict,) = run_case(context_of(f"{MODEL}require reliability(g).beta >= {found + shift}")).requirements
    assert (verdict.holds, "sampling error" in verdict.detail) == (holds, is_close)
