"""A row of a study gives what the same analysis gives alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliab_dsl.analyses.approximations import form
from reliab_dsl.analyses.studies import form_rows
from tests.support import analyse, results_of

FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "gamma", "uniform")
FEATURES = {
    "plain": "0",
    "second design point": "0.4 * {size} * exp(3 * (v - {place}))",
    "narrow step on a sum": "3 * {size} * Phi((v - {place}) / 0.1)",
    "resonance": "0.05 * {size} / sqrt((v - {place})^2 + 1e-4)",
    "pole": "0.01 * {size} / (v - {place})",
    "undefined region": "0.1 * sqrt({place} - v)",
    "curvature": "0.03 * {size} * v^2",
    "curvature away": "-0.1 * {size} * v^2",
    "jump": "(if v > {place} then {size} else 0)",
    "kink": "3 * {size} * max(v - {place}, 0)",
    "branch by the param": "(if p > 1.5 then 0.1 * v else 0)",
    "wave": "0.2 * {size} * sin(v)",
}


@st.composite
def models(draw):
    """A resistance against a load and one feature on a sum of normals. With p = 0.2 beta is negative."""
    count, size, place = draw(st.sampled_from([1, 2, 6])), draw(st.floats(0.3, 2)), draw(st.floats(2.5, 8))
    feature = FEATURES[draw(st.sampled_from(list(FEATURES)))].format(size=size, place=place)
    extra = ["", "correlate R, S = 0.4", "correlate rank R, S = (p - 1) / 4", f"assume v < {place}"]
    return f"""
param p = 1
random R ~ {draw(st.sampled_from(FAMILIES))}(mean = 2 * p, cov = 10 %)
random S ~ {draw(st.sampled_from(FAMILIES[:5]))}(mean = 1, cov = 25 %)
random x[1 .. {count}] ~ normal(mean = 0, sd = 1)
let v = sum(i in 1 .. {count}: x[i]) / sqrt({count})
{draw(st.sampled_from(extra))}
limit g: R >= S + {feature}
"""


VALUES = [0.2, 0.8, 1, 1.1, 1.2, 1.4, 1.6, 1.9]


def alone(text, value, analysis):
    return analyse(text.replace("param p = 1", f"param p = {value!r}"), analysis)


def assert_same(row, single):
    assert (row["status"], row["warnings"]) == (single.status, single.warnings)
    assert row["beta"] == pytest.approx(single.fields["beta"], abs=1e-6)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(models(), st.sampled_from(range(len(VALUES))))
def test_a_row_of_form_is_the_single_analysis(text, index):
    rows = analyse(text, f"sweep(p in {VALUES}: form(g))").fields["rows"]
    assert_same(rows[index], alone(text, VALUES[index], "form(g)"))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    models(),
    st.sampled_from(
        ["sorm(g)", "fosm(g)", "monte_carlo(g, samples = 1e4)"]
        + [f"{method}(g, cov = 10 %)" for method in ("reliability", "subset", "importance_sampling")]
    ),
)
def test_a_row_of_any_method_is_the_single_analysis(text, analysis):
    single = alone(text, 0.8, analysis)
    rows = analyse(text, f"sweep(p in [0.8, 0.2]: {analysis})").fields["rows"]
    assert_same(rows[0] if rows else {"status": "failed", "warnings": single.warnings, "beta": None}, single)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(models(), st.sampled_from(VALUES))
def test_the_full_search_finds_nothing_more_than_the_proof(text, value):
    proved = alone(text, value, "form(g)")
    if any("interval arithmetic" in note for note in proved.notes):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(form, "unique_points", lambda *_: None)
            searched = alone(text, value, "form(g)")
        assert searched.fields["beta"] == pytest.approx(proved.fields["beta"], abs=1e-5)
        assert len(searched.fields["design_points"]) == 1
        assert searched.status == proved.status or "misleading" in (searched.warnings + proved.warnings)[0]


def test_the_trials_of_design_and_calibrate_are_single_analyses():
    text = "param m = 1\nparam p = 1\n"
    text += "random R ~ lognormal(mean = 2 * p * m, cov = 0.1)\nrandom S ~ gumbel(mean = 1, cov = 0.25)\n"
    found = results_of(
        text
        + "analysis d = design(p in 1 .. 3: form(R >= S).beta == 3.8)\n"
        + "analysis k = calibrate(p in 1 .. 3, m in 0.8 .. 1.15 step 0.05: form(R >= S), target = 3.8)"
    )
    assert alone(text, found["d"].fields["value"], "form(R >= S)").fields["beta"] == pytest.approx(3.8)
    single = alone(text, found["k"].fields["value"], "form(R >= S)")
    assert found["k"].fields["situations"][4]["beta_after"] == pytest.approx(single.fields["beta"], abs=1e-6)


@pytest.mark.parametrize(
    "study",
    [
        "design(p in 3 .. 5: form(g).beta == 4)",
        "calibrate(p in 3 .. 5, m in 1 .. 1.07 step 0.01: form(g), target = 4)",
        "partial_factor(m in [1, 2]: R * form(g).beta)",
    ],
)
def test_a_study_passes_on_the_doubts_of_its_rows(study):
    text = """
param p = 4
param m = 1
random a ~ normal(mean = 0, sd = 1)
random b ~ normal(mean = 0, sd = 1)
random R ~ lognormal(characteristic = 1, bias = 1.2, cov = 10 %)
limit g: a <= p * m - 0.1 * b^2
"""
    result = analyse(text, study)
    assert result.status == "doubtful" and "misleading" in result.warnings[0]


@pytest.mark.parametrize(
    ("load", "limit"),
    [
        ("lognormal", "p * R >= G + Q"),
        ("gumbel", "(G + Q) / R <= p"),
        ("gumbel", "p * R >= G * Q^2 + 1"),
        ("weibull", "0.4 * p * R >= G + Q"),
        ("gumbel", "R >= (if p > 1.5 then G else 0) + Q"),
    ],
)
def test_common_limits_go_in_one_batch(monkeypatch, load, limit):
    counts, batch = [], form_rows.form_rows
    monkeypatch.setattr(form_rows, "form_rows", lambda *at: counts.append(len(done := batch(*at))) or done)
    text = f"""
param p = 1
random R ~ lognormal(mean = 3, cov = 10 %)
random G ~ normal(mean = 1, cov = 10 %)
random Q ~ {load}(mean = 1, cov = 30 %)
"""
    rows = analyse(text, f"sweep(p in 1 .. 2 step 0.1: form({limit}))").fields["rows"]
    assert counts == [11] and np.isfinite([row["beta"] for row in rows]).all()
