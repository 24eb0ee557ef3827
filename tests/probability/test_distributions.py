"""Every distribution and way of stating it against scipy.stats, and the far tails against mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.kernel.scalar import ScalarEvaluator
from tests.check.checking import check, run

SCORES = np.array([-5, -2, -0.3, 0, 0.7, 3, 5])
BY_MOMENTS = ["normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma", "uniform"]


def variable(distribution, definitions=""):
    return check(f"{definitions}\nrandom X ~ {distribution}").variables["X"]


def quantiles(one, scores):
    return run([one.node], [one.score], scores)[0]


def scipy_distribution(name, mean, sd):
    """Matches the moments that scipy itself computes."""
    unshaped = {"normal": "norm", "gumbel": "gumbel_r", "gumbel_min": "gumbel_l", "uniform": "uniform"}
    if name in unshaped:
        peer = getattr(stats, unshaped[name])
        scale = sd / peer.std()
        return peer(mean - scale * peer.mean(), scale)
    peer, bracket = {
        "lognormal": (stats.lognorm, (0.01, 3)),
        "weibull": (stats.weibull_min, (0.3, 200)),
        "frechet": (stats.invweibull, (2.01, 200)),
        "gamma": (stats.gamma, (0.1, 1e4)),
    }[name]
    shape = optimize.brentq(
        lambda shape: peer.std(shape) / peer.mean(shape) - sd / mean, *bracket, xtol=1e-13
    )
    return peer(shape, scale=mean / peer.mean(shape))


def assert_same_distribution(one, peer):
    tails = stats.norm.cdf(-np.abs(SCORES))
    expected = np.where(SCORES < 0, peer.ppf(tails), peer.isf(tails))
    assert quantiles(one, SCORES) == pytest.approx(expected, rel=1e-8)
    constants = ScalarEvaluator()
    assert [constants[one.distribution.mean], constants[one.distribution.sd]] == pytest.approx(
        [peer.mean(), peer.std()], rel=1e-8
    )
    scores = [
        constants[one.distribution.to_standard_normal(one.node.graph.const(value))]
        for value in expected[1:-1]
    ]
    assert scores == pytest.approx(SCORES[1:-1], abs=1e-7)


@pytest.mark.parametrize("name", BY_MOMENTS)
def test_moments_are_those_of_the_variable_itself(name):
    assert_same_distribution(
        variable(f"{name}(mean = 30 kN, sd = 24000 N)"), scipy_distribution(name, 30e3, 24e3)
    )
    usual = scipy_distribution(name, 30, 4.5)
    assert_same_distribution(variable(f"{name}(mean = 30, cov = 15 %)"), usual)
    assert_same_distribution(variable(f"{name}(characteristic = 25, bias = 1.2, sd = 4.5)"), usual)
    for fractile, spread in [
        (0.05, "sd = 4.5"),
        (0.98, "sd = 4.5"),
        (0.05, "cov = 0.15"),
        (0.98, "cov = 0.15"),
    ]:
        stated = f"characteristic = {float(usual.ppf(fractile))}, fractile = {fractile}, {spread}"
        assert quantiles(variable(f"{name}({stated})"), [0, 2]) == pytest.approx(
            usual.ppf(stats.norm.cdf([0, 2])), rel=1e-8
        )


@pytest.mark.parametrize(
    ("distribution", "peer"),
    [
        ("normal(mean = -10, cov = 0.2)", stats.norm(-10, 2)),
        ("normal(characteristic = -12, fractile = Phi(-1), cov = 0.2)", stats.norm(-10, 2)),
        ("lognormal(median = 3, log_sd = 0.4)", stats.lognorm(0.4, scale=3)),
        ("lognormal(log_mean = -1, log_sd = 0.4)", stats.lognorm(0.4, scale=math.exp(-1))),
        ("gumbel(location = 3, scale = 2)", stats.gumbel_r(3, 2)),
        ("gumbel_min(location = 3, scale = 2)", stats.gumbel_l(3, 2)),
        ("weibull(scale = 3, shape = 0.8)", stats.weibull_min(0.8, scale=3)),
        ("frechet(scale = 3, shape = 4)", stats.invweibull(4, scale=3)),
        ("gamma(scale = 3, shape = 0.5)", stats.gamma(0.5, scale=3)),
        ("uniform(lower = -7, upper = 2)", stats.uniform(-7, 9)),
        ("exponential(mean = 4)", stats.expon(scale=4)),
        ("beta(mean = 3, sd = 1, lower = 1, upper = 6)", stats.beta(2, 3, 1, 5)),
        ("beta(mean = 3, cov = 1 / 3, lower = 1, upper = 6)", stats.beta(2, 3, 1, 5)),
        ("truncated(normal(mean = 1, sd = 2), lower = 0, upper = 7)", stats.truncnorm(-0.5, 3, 1, 2)),
        ("truncated(normal(mean = 0, sd = 1), lower = 9)", stats.truncnorm(9, np.inf)),
        ("truncated(normal(mean = 0, sd = 1), upper = -1)", stats.truncnorm(-np.inf, -1)),
        ("truncated(exponential(mean = 2), lower = -1, upper = 6)", stats.truncexpon(3, scale=2)),
        ("truncated(weibull(scale = 1, shape = 2), lower = 1, upper = 2)", stats.truncweibull_min(2, 1, 2)),
        ("maximum(gumbel(location = 3, scale = 2), n = 50)", stats.gumbel_r(3 + 2 * math.log(50), 2)),
        ("maximum(uniform(lower = 0, upper = 1), n = 2.5)", stats.beta(2.5, 1)),
        ("maximum(frechet(scale = 1, shape = 3), n = 8)", stats.invweibull(3, scale=2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_own_parameters_and_derived_distributions(distribution, peer):
    assert_same_distribution(variable(distribution), peer)


def test_bernoulli_is_one_in_the_upper_tail():
    threshold = stats.norm.isf(0.05)
    assert list(quantiles(variable("bernoulli(p = 5 %)"), [threshold - 1e-9, threshold + 1e-9])) == [0, 1]
    assert list(quantiles(variable("bernoulli(p = 0)"), [-30, 30])) == [0, 0]
    assert list(quantiles(variable("bernoulli(p = 1)"), [-30, 30])) == [1, 1]


CDFS = {
    "normal(mean = 3, sd = 2)": lambda x: mp.ncdf(x, 3, 2),
    "lognormal(median = 3, log_sd = 0.5)": lambda x: mp.ncdf(2 * mp.log(x / 3)),
    "gumbel(location = 3, scale = 2)": lambda x: mp.exp(-mp.exp((3 - x) / 2)),
    "gumbel_min(location = 3, scale = 2)": lambda x: 1 - mp.exp(-mp.exp((x - 3) / 2)),
    "weibull(scale = 3, shape = 2)": lambda x: 1 - mp.exp(-((x / 3) ** 2)),
    "frechet(scale = 3, shape = 4)": lambda x: mp.exp(-((x / 3) ** -4)),
    "gamma(scale = 3, shape = 2.5)": lambda x: mp.gammainc(2.5, 0, x / 3, regularized=True),
    "gamma(scale = 1, shape = 400)": lambda x: mp.gammainc(400, 0, x, regularized=True),
    "exponential(mean = 4)": lambda x: 1 - mp.exp(-x / 4),
    "maximum(normal(mean = 0, sd = 1), n = 50)": lambda x: mp.ncdf(x) ** 50,
    "truncated(normal(mean = 0, sd = 1), lower = 1)": lambda x: 1 - mp.ncdf(-x) / mp.ncdf(-1),
    "truncated(normal(mean = 0, sd = 1), upper = 1)": lambda x: mp.ncdf(x) / mp.ncdf(1),
    "uniform(lower = 0, upper = 2)": lambda x: x / 2,
    "uniform(lower = -2, upper = 0)": lambda x: 1 + x / 2,
    "beta(mean = 2, sd = 1, lower = 0, upper = 5)": lambda x: mp.betainc(2, 3, 0, x / 5, regularized=True),
    "beta(mean = -2, sd = 1, lower = -5, upper = 0)": lambda x: 1 - mp.betainc(2, 3, 0, -x / 5, True),
}


@pytest.mark.parametrize("distribution", CDFS)
def test_both_tails_hold_to_a_score_of_thirty(distribution):
    """The exact quantile lies within 1e-11 of ours; next to a bound, floats can tell no more than that."""
    scores = [-30, -20, -9, 9, 20, 30]
    with mp.workdps(230):
        for score, value in zip(scores, quantiles(variable(distribution), scores), strict=True):
            ends = [mp.mpf(value) + sign * abs(value) * mp.mpf(1e-11) for sign in (-1, 1)]
            below, above = (mp.re(CDFS[distribution](end)) for end in ends)
            at_bound = distribution.startswith("beta") and abs(value) > 5 - 1e-10
            assert at_bound or below <= mp.ncdf(score) <= above, score


@pytest.mark.parametrize("distribution", CDFS)
def test_derivatives_stay_finite_in_the_tails(distribution):
    one = variable(distribution)
    derivatives = run(gradient(one.node, [one.score]), [one.score], [-30, -20, -9, 0, 9, 20, 30])[0]
    assert np.isfinite(derivatives).all() and (derivatives >= 0).all()


@pytest.mark.parametrize(
    "distribution",
    [
        *(f"{name}(mean = 10 * a, sd = 2 * b)" for name in BY_MOMENTS),
        "lognormal(characteristic = 10 * a, fractile = 5 %, sd = 2 * b)",
        "gumbel(characteristic = 10 * a, fractile = 98 %, cov = 0.2 * b)",
        "exponential(mean = a / b^2)",
        "beta(mean = 3 * a, sd = b, lower = 0, upper = 8 * a)",
        "truncated(gamma(mean = 3 * a, sd = 1), lower = 2 * b, upper = 6)",
        "truncated(normal(mean = a, sd = b), lower = 0)",
        "truncated(lognormal(mean = a, sd = b), lower = 0, upper = 5)",
        "truncated(uniform(lower = 0, upper = 2 * a), lower = -b, upper = b)",
        "truncated(beta(mean = 3 * a, sd = 1, lower = 0, upper = 8), upper = 4 * b)",
        "maximum(weibull(mean = a, cov = 0.3), n = 50 * b)",
    ],
)
def test_derivatives_by_score_and_by_parameters(distribution):
    model = check(f"param a = 1\nparam b = 1\nrandom X ~ {distribution}")
    one = model.variables["X"]
    inputs = [one.score, *(param.quantity.node for param in model.params.values())]
    points = np.array([[-2.5, 0.4, 3], [1, 1, 1], [1, 1, 1]])

    def differences(outputs):
        shifted = [
            [run(outputs, inputs, points + step * axis[:, None]) for step in (1e-4, -1e-4)]
            for axis in np.eye(3)
        ]
        return np.array([(above - below)[0] / 2e-4 for above, below in shifted])

    first = gradient(one.node, inputs)
    assert run(first, inputs, points) == pytest.approx(differences([one.node]), rel=1e-6, abs=1e-7)
    assert run(gradient(first[0], inputs), inputs, points) == pytest.approx(
        differences(first[:1]), rel=1e-5, abs=1e-6
    )


@pytest.mark.parametrize(
    "distribution",
    [
        *(f"{name}(mean = 7, sd = s)" for name in BY_MOMENTS),
        *(f"{name}(characteristic = 7, fractile = 5 %, sd = s)" for name in BY_MOMENTS),
        *(f"{name}(characteristic = 7, fractile = 5 %, cov = s)" for name in BY_MOMENTS),
        "beta(mean = 7, sd = s, lower = 0, upper = 9)",
        "truncated(normal(mean = 7, sd = s), lower = 7)",
        "maximum(gumbel(mean = 7, sd = s), n = 50)",
    ],
)
def test_a_zero_sd_gives_a_constant(distribution):
    one = variable(distribution, "param s = 0")
    assert list(quantiles(one, [-30, 0, 4])) == [7, 7, 7]
    assert not run(gradient(one.node, [one.score]), [one.score], [-3, 0, 4]).any()


def test_records_for_the_safety_formats():
    constants = ScalarEvaluator()
    one = variable(
        "lognormal(mean = 38 MPa, sd = 5 MPa, characteristic = 30 MPa, partial_factor = 1.5, role = concrete)"
    )
    assert (constants[one.characteristic], constants[one.partial_factor], one.role) == (30e6, 1.5, "concrete")
    assert constants[one.distribution.mean] == 38e6
    assert constants[variable("normal(mean = 12, bias = 1.2, sd = 1)").characteristic] == pytest.approx(10)
    low = variable("normal(mean = 12, fractile = Phi(-2), sd = 1)")
    assert constants[low.characteristic] == pytest.approx(10)
    assert variable("truncated(normal(mean = 1, sd = 1, role = load), lower = 0)").role == "load"
