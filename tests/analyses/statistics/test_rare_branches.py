"""Every expected value is a closed form."""

import math

import pytest
from scipy import stats

from reliab_dsl.analyses.statistics import rare_branches, tails
from tests.external.models import calls, run, solver, write_model
from tests.support import analyse

MODEL = """
random x ~ normal(mean = 0, sd = 1)
random y ~ normal(mean = 0, sd = 1)
random z[1 .. 30] ~ normal(mean = 0, sd = 1)
random rare ~ bernoulli(p = 1e-8)
random defect[1 .. 40] ~ bernoulli(p = 1e-9)
random lost[1 .. 20] ~ bernoulli(p = 0.005)
"""
TAIL, DENSITY = stats.norm.sf, stats.norm.pdf


def jump(size, p, variance=0.0):
    """Gives the mean and the sd of a jump with the probability p, added to something of this variance."""
    return size * p, math.sqrt(variance + size**2 * p * (1 - p))


def ramp(steepness, start, count=1):
    """Gives the same for the product of so many independent max(0, x - start)."""
    first, second = (
        DENSITY(start) - start * TAIL(start),
        (1 + start**2) * TAIL(start) - start * DENSITY(start),
    )
    return steepness * first**count, steepness * math.sqrt(second**count - first ** (2 * count))


CASES = {
    "if x > 5.2 then 1e10 else 0": jump(1e10, TAIL(5.2)),
    "y + (if x > 4.3 then 1e6 else 0)": jump(1e6, TAIL(4.3), 1),
    "y - (if abs(x) > 6 then 1e10 else 0)": jump(-1e10, 2 * TAIL(6), 1),
    "if x > 15 then 1 else 0": jump(1, TAIL(15)),
    "y + 1e9 * rare": jump(1e9, 1e-8, 1),
    "y + 1e8 * sum(i in 1 .. 40: defect[i])": (4, math.sqrt(1 + 1e16 * 4e-8)),
    "y + 1e12 * lost[1] * lost[2] * lost[3] * lost[4]": jump(1e12, 0.005**4, 1),
    "y + (if sum(i in 1 .. 20: lost[i]) >= 5 then 1e9 else 0)": jump(1e9, stats.binom.sf(4, 20, 0.005), 1),
    "y + (if x > 3.5 and z[1] > 3.5 then 1e9 else 0)": jump(1e9, TAIL(3.5) ** 2, 1),
    "y + (if max(i in 1 .. 30: z[i]) > 6 then 1e9 else 0)": jump(1e9, 30 * TAIL(6), 1),
    "y + (if sum(i in 1 .. 30: z[i]^2) > 100 then 1e10 else 0)": jump(1e10, stats.chi2.sf(100, 30), 1),
    "y + (if x > 4 and x < 4.01 then 1e9 else 0)": jump(1e9, TAIL(4) - TAIL(4.01), 1),
    "if (x - 4)^2 + (y - 3)^2 < 0.04 then 1e9 else 0": jump(1e9, stats.ncx2.cdf(0.04, 2, 25)),
    "y + (if x > 1 and x < 1.000001 then 1e9 else 0)": jump(1e9, 1e-6 * DENSITY(1), 1),
    "1e10 * max(0, x - 5.5)": ramp(1e10, 5.5),
    "1e12 * max(0, x - 3.5) * max(0, y - 3.5)": ramp(1e12, 3.5, 2),
    "y + 1e10 * Phi(1000 * (x - 5.5))": jump(1e10, TAIL(5.5), 1),
    "y + solve(t in -1 .. 1e11: t == (if x > 5.5 then 1e10 else 0))": jump(1e10, TAIL(5.5), 1),
    "solve(t in -50 .. 1e12: min(t, 5.5) + 1e-10 * max(t - 5.5, 0) == x)": ramp(1e10, 5.5),
    "(if x > 4.5 then 1e6 else 0) + (if y > 7 then 1e13 else 0)": (
        1e6 * TAIL(4.5) + 1e13 * TAIL(7),
        math.hypot(jump(1e6, TAIL(4.5))[1], jump(1e13, TAIL(7))[1]),
    ),
}


def assert_right(result, mean, sd):
    assert result.status == "ok", result.warnings
    for name, exact in (("mean", mean), ("sd", sd)):
        error = result.standard_error([name])
        assert 0 < error < 0.05 * abs(exact)
        assert result.number([name]) == pytest.approx(exact, abs=4 * error)


@pytest.mark.parametrize("expression", CASES)
def test_a_rare_branch_counts(expression):
    assert_right(analyse(MODEL, f"statistics({expression}, samples = 1e5)"), *CASES[expression])


def test_the_errors_are_honest_and_stated_samples_are_kept_to():
    mean, sd = jump(1e5, TAIL(4.5), 1)
    misses = []
    for seed in range(1, 21):
        result = analyse(
            MODEL, f"statistics(y + (if x > 4.5 then 1e5 else 0), samples = 4000, seed = {seed})"
        )
        assert (result.status, result.fields["evaluations"]) == ("ok", 4000)
        misses += [
            (result.number([name]) - exact) / result.standard_error([name])
            for name, exact in (("mean", mean), ("sd", sd))
        ]
    assert 0.6 < math.sqrt(sum(one**2 for one in misses) / len(misses)) < 1.3


def test_too_few_samples_say_what_they_miss():
    result = analyse(MODEL, "statistics(y + (if x > 5.2 then 1e10 else 0), samples = 100)")
    assert (result.status, result.fields["evaluations"]) == ("doubtful", 100)
    about = float(result.warnings[0].split("mean is about ")[1].split()[0].replace(",", ""))
    assert about == pytest.approx(1e10 * TAIL(5.2), rel=0.05)


@pytest.mark.parametrize(
    "expression",
    [
        "min(x, 5) + y",
        "y + (if x > 2 then 3 else 0)",
        "y + rare",
        "exp(x / 2 + 2)",
        "sum(i in 1 .. 20: lost[i])",
    ],
)
def test_plain_draws_stay_where_they_cover_all_that_matters(expression, monkeypatch):
    result = analyse(MODEL, f"statistics({expression}, samples = 1e5)")
    monkeypatch.setattr(rare_branches, "refine", lambda *_: None)
    assert result == analyse(MODEL, f"statistics({expression}, samples = 1e5)")


@pytest.mark.parametrize("expression", ["3", "max(x, 100)", "0 * x", "if x > 50 then 1 else 0"])
def test_a_constant_has_no_error(expression):
    result = analyse(MODEL, f"statistics({expression}, samples = 1e3)")
    assert (result.status, result.fields["mean_error"]) == ("ok", 0)


def test_equal_draws_alone_prove_no_constant():
    result = analyse(MODEL, "statistics(if x^2 - 2 * x + 2 < 0 then 1 else 0, samples = 1e3)")
    assert (result.status, result.fields["mean_error"]) == ("doubtful", None)
    assert "not shown to be constant" in result.warnings[0]


def test_a_rare_infinite_value_is_doubted():
    result = analyse(MODEL, "statistics(y + 1 / (1 - rare), samples = 1e4)")
    assert "infinite" in result.warnings[0]


@pytest.mark.parametrize(
    ("module", "name", "value", "words"),
    [
        (tails, "_MOST_LEVELS", 1, "ever higher levels"),
        (tails, "propose", lambda *_: None, "no sampling reaches it"),
        (tails, "_DEGENERATE", 0.01, "cover only a part of it"),
        (rare_branches, "_ROUGH", 1e-3, "leave an error of"),
    ],
)
def test_what_is_out_of_reach_is_doubted(monkeypatch, module, name, value, words):
    monkeypatch.setattr(module, name, value)
    result = analyse(MODEL, "statistics(y + (if x > 5.2 then 1e10 else 0), samples = 1e4)")
    assert result.status == "doubtful"
    assert words in result.warnings[0]


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("R + (if fc < 15 MPa then 1e9 kN/m else 0 kN/m)", "too rare for 40 draws"),
        ("if R < 55 kN/m then 1e10 else fc / 1 MPa", "too rare for 40 draws"),
        ("if fc < 15 MPa then R else 1 kN/m", "its part is unknown"),
        ("min(R, 200 kN/m)", None),
    ],
)
def test_a_solver_gets_no_further_run(tmp_path, expression, words):
    result = run(write_model(tmp_path, f"analysis a = statistics({expression})", code=solver()))["a"]
    assert len(calls(tmp_path)) <= 40
    assert result.status == ("doubtful" if words else "ok")
    assert not words or words in result.warnings[0]
