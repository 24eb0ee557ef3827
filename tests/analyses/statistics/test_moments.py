import numpy as np
import pytest
from scipy import stats

from reliab_dsl.analyses.runtime.context import Context, Session
from reliab_dsl.analyses.runtime.executor import Threads
from reliab_dsl.analyses.sampling.sample_summary import Moments
from reliab_dsl.probability.goodness_of_fit import normality
from tests.support import analyse, context_of

MODEL = """
random X ~ lognormal(mean = 30 MPa, cov = 20 %)
random Y ~ normal(mean = 1, sd = 0.5)
random F ~ frechet(scale = 1, shape = 1.8)
random fc ~ normal(mean = 30 MPa, cov = 15 %, role = concrete)
random hit ~ bernoulli(p = 0.002)
"""


@pytest.mark.parametrize(("scheme", "reach"), [("random", 4), ("latin_hypercube", 0.2), ("sobol", 0.2)])
def test_moments_of_a_lognormal_variable(scheme, reach):
    result = analyse(MODEL, f"statistics(X, samples = 131072, sampling = {scheme})")
    assert (result.status, result.warnings) == ("ok", ())
    assert result.number(["mean"]) == pytest.approx(30e6, abs=reach * 6e6 / 131072**0.5)
    assert result.number(["cov"]) == pytest.approx(0.2, rel=0.01)
    assert result.number(["skewness"]) == pytest.approx(3 * 0.2 + 0.2**3, abs=0.04)
    assert (result.fields["lognormal"]["fits"], result.fields["normal"]["fits"]) == (True, False)


def test_joined_moments_are_those_of_the_whole_even_far_from_zero():
    values = np.random.default_rng(1).gamma(2, size=1000)
    joined = Moments()
    for part in np.split(values + 1e9, [1, 10, 700]):
        joined = joined.joined(Moments.of(part))
    expected = [1000 * stats.moment(values, order) for order in (2, 3, 4)]
    assert joined[2:] == pytest.approx(expected, rel=1e-6)


def test_workers_change_nothing():
    model = context_of(MODEL + "analysis a = statistics(X * Y, samples = 3e5)").model
    one, three = (Context(model, Session(Threads(count))).run(model.analyses["a"]) for count in (1, 3))
    assert one == three


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_tests_of_fit_agree_with_scipy():
    values = np.random.default_rng(2).gamma(30, size=200)
    found = normality(values)
    assert found.anderson_darling == pytest.approx(stats.anderson(values).statistic)
    shares = stats.norm.cdf(values, values.mean(), values.std(ddof=1))
    expected = stats.chisquare(np.histogram(shares, 17, (0, 1))[0], ddof=2)
    assert (found.chi_squared, found.chi_squared_p) == pytest.approx(tuple(expected))


def test_normal_samples_are_rejected_as_often_as_the_p_value_says():
    p = np.array(
        [normality(row).anderson_darling_p for row in np.random.default_rng(3).normal(size=(1500, 30))]
    )
    assert [np.mean(p < level) for level in (0.05, 0.3, 0.7)] == pytest.approx([0.05, 0.3, 0.7], abs=0.035)


def test_a_resistance_that_is_not_lognormal_is_called_so():
    assert "fc is not lognormal" in analyse(MODEL, "statistics(fc, samples = 2e4)").warnings[0]
    assert "Y is not lognormal" in analyse(MODEL, "statistics(Y, samples = 2e4)").notes[-1]


def test_undefined_draws_are_counted_and_traced():
    result = analyse(MODEL, "statistics(sqrt(Y), samples = 1e5)")
    assert result.status == "doubtful"
    assert "square root of a negative number" in result.warnings[0]
    assert result.fields["undefined"] == pytest.approx(stats.norm.cdf(-2), rel=0.08)


@pytest.mark.parametrize(
    "call", ["1 / Y, samples = 1e5", "F, samples = 1e5", "F, samples = 50", "1 / Y, samples = 2000"]
)
def test_a_missing_sd_is_doubted(call):
    assert analyse(MODEL, f"statistics({call})").status == "doubtful"


@pytest.mark.parametrize("expression", ["min(F, 3)", "hit", "X^3", "3 kN", "max(Y, 2)", "Y - 1"])
def test_a_finite_sd_is_not(expression):
    assert analyse(MODEL, f"statistics({expression}, samples = 1e5)").status == "ok"


@pytest.mark.parametrize(
    "call", ["sqrt(-X), samples = 99", "1 / hit, samples = 99", "X, samples = 1", "exp(400 * Y)"]
)
def test_without_moments_it_fails(call):
    assert analyse(MODEL, f"statistics({call})").status == "failed"
