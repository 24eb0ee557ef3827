import numpy as np
import pytest
from scipy import stats

from reliab_dsl.analyses.statistics.quantile import bounding_rank, samples_needed
from tests.support import analyse

MODEL = "param s = 1\nrandom X ~ normal(mean = 100 kN, sd = 10 kN)\nrandom U ~ uniform(lower = 0, upper = 1)"
P = stats.norm.cdf(-3.04)
CONFIDENCES = (0.5, 0.75, 0.9, 0.95, 0.99)
FEWEST = {
    1: (586, 1172, 1946, 2532, 3891),
    2: (1419, 2276, 3287, 4009, 5610),
    5: (3949, 5304, 6756, 7736, 9807),
}


@pytest.mark.parametrize("rank", FEWEST)
def test_fewest_draws_for_each_rank(rank):
    for confidence, count in zip(CONFIDENCES, FEWEST[rank], strict=True):
        assert (bounding_rank(count - 1, P, confidence), bounding_rank(count, P, confidence)) == (
            rank - 1,
            rank,
        )
        assert stats.binom.sf(rank - 1, count, P) >= confidence > stats.binom.sf(rank - 1, count - 1, P)


def test_draws_needed():
    assert tuple(samples_needed(P, confidence) for confidence in CONFIDENCES) == FEWEST[1]
    assert samples_needed(1e-4, 0.95) == 29956


@pytest.mark.parametrize("p", [1e-3, 0.05, 0.5, 0.6, 0.999])
def test_value_and_bounds(p):
    result = analyse(MODEL, f"quantile(X, p = {p}, samples = 2e5)")
    error = 10e3 * (p * (1 - p) / 2e5) ** 0.5 / stats.norm.pdf(stats.norm.ppf(p))
    assert (result.status, result.warnings) == ("ok", ())
    assert result.number(["value"]) == pytest.approx(stats.norm.ppf(p, 100e3, 10e3), abs=4 * error)
    assert result.number(["lower_bound"]) < result.number(["value"]) < result.number(["upper_bound"])
    assert result.number(["value_error"]) == pytest.approx(error, rel=0.7)


def test_the_bounds_hold_as_often_as_stated():
    rows = analyse(
        MODEL, "sweep(s in 1 .. 300: quantile(U, p = 0.1, confidence = 0.8, samples = 200, seed = s))"
    )
    lower, upper = np.array([(row["lower_bound"], row["upper_bound"]) for row in rows.fields["rows"]]).T
    assert 0.76 < np.mean(lower <= 0.1) < 0.92
    assert 0.76 < np.mean(upper >= 0.1) < 0.92


def test_too_few_draws_say_how_many_are_needed():
    few, enough = (
        analyse(MODEL, f"quantile(X, p = Phi(-3.04), samples = {count})") for count in (2531, 2532)
    )
    assert (few.status, few.fields["lower_bound"]) == ("doubtful", None)
    assert "2532" in few.warnings[0]
    assert (enough.status, enough.fields["rank"]) == ("ok", 1)


@pytest.mark.parametrize("p", [0.05, 0.95])
def test_undefined_draws_widen_the_bounds(p):
    result = analyse(MODEL, f"quantile(U + 0 * sqrt(U - 0.02), p = {p}, samples = 1e5)")
    assert result.status == "doubtful"
    assert result.number(["lower_bound"]) == pytest.approx(p, abs=0.004)
    assert result.number(["upper_bound"]) == pytest.approx(p + 0.02, abs=0.004)


@pytest.mark.parametrize("samples", [1, 2, 3, 7])
@pytest.mark.parametrize("p", [1e-300, 0.3, 0.5, 0.9])
@pytest.mark.parametrize("confidence", [0.01, 0.95])
def test_a_handful_of_draws(samples, p, confidence):
    result = analyse(MODEL, f"quantile(U, p = {p}, confidence = {confidence}, samples = {samples})")
    assert 0 < result.number(["value"]) < 1


def test_one_draw_too_few_does_not_claim_the_confidence():
    result = analyse("random X ~ normal(mean = 0, sd = 1)", "quantile(X, p = Phi(-3.04), samples = 2531)")
    assert "only 94.9 % confidence" in result.warnings[0]
