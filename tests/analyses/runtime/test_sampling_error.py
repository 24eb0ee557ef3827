"""Sampling error survives whatever is computed from a sampled result."""

import math

import pytest
from scipy import stats

from reliab_dsl.analyses.runtime.case import run_case
from reliab_dsl.analyses.runtime.sampling_error import TOO_CLOSE
from reliab_dsl.review.pins.entries import entries_of
from tests.support import context_of, results_of

MODEL = """
param c = 2
param k = 1
random X ~ normal(mean = 0, sd = 1)
analysis r = monte_carlo(X <= c, samples = 1e5)
analysis q = monte_carlo(X <= c, samples = 1e5, seed = 2)
"""
R = results_of(MODEL)["r"]
PF, ERROR = R.number(["pf"]), R.standard_error(["pf"])


def result_of(analysis, text=""):
    return results_of(f"{MODEL}{text}\nanalysis tested = {analysis}")["tested"]


def detail_of(condition, text=""):
    return run_case(context_of(f"{MODEL}{text}\nrequire {condition}")).requirements[0].detail


@pytest.mark.parametrize(
    ("expression", "factor"),
    [("2 * r.pf", 2), ("3 * twice.value", 6), ("half", 0.5), ("Phi(-r.beta)", 1), ("r.pf - q.pf", 2)],
)
def test_a_value_has_the_error_of_what_it_reads(expression, factor):
    result = result_of(f"value({expression})", "analysis twice = value(2 * r.pf)\nlet half = r.pf / 2")
    assert result.fields["uncertainty"] == pytest.approx(factor * ERROR, rel=0.02)
    assert entries_of(result, {})["value"][0]["error"] == pytest.approx(factor * ERROR, rel=0.06)


@pytest.mark.parametrize(
    "expression",
    ["r.pf - Phi(-r.beta)", "twice.value - 2 * r.pf", "design(k in 1 .. 3: k == r.beta).value - r.beta"],
)
def test_one_error_cancels_itself(expression):
    result = result_of(f"value({expression})", "analysis twice = value(2 * r.pf)")
    assert result.standard_error(["value"]) < 0.01 * ERROR


def test_an_exact_value_has_no_error():
    assert result_of("value(2 * form(X <= c).pf)").fields.keys() == {"value"}


@pytest.mark.parametrize(
    ("condition", "is_close"),
    [
        (f"value(2 * r.pf).value <= {2 * (PF + ERROR)}", True),
        (f"value(2 * r.pf).value <= {2 * (PF + 3 * ERROR)}", False),
        (f"r.pf + value(r.pf).value <= {2 * PF + 3 * ERROR}", True),
        (f"r.pf - q.pf <= r.pf - value(q.pf).value + {0.1 * ERROR}", False),
        (f"r.pf <= {PF + ERROR} or r.beta <= {stats.norm.isf(PF + 0.5 * ERROR)}", False),
        (f"value(if r.pf > {PF + ERROR} then 1 else 2).value == 2", True),
    ],
)
def test_a_requirement_notes_when_the_error_could_turn_it(condition, is_close):
    assert detail_of(condition) == TOO_CLOSE * is_close


def test_several_results_may_turn_a_requirement_only_together():
    other = results_of(MODEL)["q"].number(["pf"])
    assert detail_of(f"r.pf + q.pf <= {PF + other + 3 * ERROR}") == TOO_CLOSE
    assert detail_of(f"r.pf <= {PF + ERROR} or q.pf >= {other - ERROR}") == TOO_CLOSE
    assert "not included" in detail_of(
        f"value(if r.pf + q.pf <= {PF + other + 3 * ERROR} then 1 else 0).value > 0.5"
    )


@pytest.mark.parametrize(("errors", "detail"), [(15, TOO_CLOSE), (25, "")])
def test_a_requirement_on_many_results(errors, detail):
    text = "".join(f"analysis r{i} = monte_carlo(X <= c, samples = 1e5)\n" for i in range(10))
    total = " + ".join(f"r{i}.pf" for i in range(10))
    assert detail_of(f"{total} <= {10 * PF + errors * ERROR}", text) == detail


def test_an_error_passes_through_the_argument_of_a_distribution():
    result = result_of("form(Y >= 0)", "random Y ~ normal(mean = r.beta, sd = 0.5)")
    assert result.standard_error(["beta"]) == pytest.approx(2 * R.standard_error(["beta"]), rel=1e-4)


def test_an_error_that_is_not_carried_is_named():
    study = "calibrate(k in 1 .. 4: form(X <= k), target = r.beta)"
    assert result_of(study).warnings == ("the sampling error of monte_carlo(X <= c) is not included",)
    assert "not included" in detail_of(f"value({study}.value).value < 3")


@pytest.mark.parametrize("subject", ["2 * r.pf", "value(2 * r.pf)"])
@pytest.mark.parametrize("step", [0.5, 0.125])
def test_the_columns_of_a_sweep_have_errors(subject, step):
    result = result_of(f"sweep(c in 2 .. 3 step {step}: {subject})")
    assert result.errors["rows"][0]["value"] == pytest.approx(2 * ERROR, rel=0.01)


@pytest.mark.parametrize(
    "study",
    [
        "design(c in 1 .. 3: r.beta == 2)",
        "design(c in 1 .. 3: value(2 * r.beta).value == 4)",
        "design(k in 1 .. 3: k == r.beta)",
        "calibrate(c in 1 .. 3: monte_carlo(X <= c, samples = 1e5), target = 2)",
    ],
)
def test_a_solved_param_has_the_error_of_beta(study):
    """Beta is the param itself here, and its error follows from the binomial variance."""
    expected = math.sqrt(stats.norm.sf(2) * stats.norm.cdf(2) / 1e5) / stats.norm.pdf(2)
    result = result_of(study)
    assert result.fields["uncertainty"] == pytest.approx(expected, rel=0.15)
    assert detail_of(f"{study}.value <= {result.fields['value'] + expected}") == TOO_CLOSE
