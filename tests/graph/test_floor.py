"""`floor`, which has endless jumps, through every part that reads the table of operations."""

import math

import numpy as np
import pytest
from scipy import stats

from reliab_dsl.diagnostics import ModelError
from tests.analyses.system.test_decomposition import split
from tests.numerics.test_solve_and_integral import along
from tests.support import analyse, results_of

X = "random X ~ normal(mean = 5.5, sd = 1)\n"
XS = X + "random S ~ normal(mean = 2, sd = 0.2)\nrandom Y ~ normal(mean = 0, sd = 1)\n"


def staircase_pf(x, s):
    """P(floor(x) < s) for two scipy distributions."""
    k = np.arange(-2000, 2000)
    return float(np.sum((x.cdf(k + 1) - x.cdf(k)) * s.sf(k)))


@pytest.mark.parametrize(
    ("expression", "value"),
    [("2.7", 2), ("-2.2", -3), ("3", 3), ("300 mm / 100 mm", 3), ("2.9999999999", 2), ("1e15 + 0.25", 1e15)],
)
def test_values(expression, value):
    assert analyse("", f"value(floor({expression}))").number(["value"]) == value


def test_it_takes_no_dimension_since_the_result_would_depend_on_the_unit():
    with pytest.raises(ModelError, match="wrong dimension for the argument of floor"):
        results_of("let n = floor(2.5 m)")


def test_a_models_own_floor_wins():
    assert analyse("fn floor(x, low) = max(x, low)", "value(floor(1.5, 1))").number(["value"]) == 1.5
    assert analyse("param floor = 2.5", "value(floor + floor(floor))").number(["value"]) == 4.5


@pytest.mark.parametrize(
    "limit",
    [
        "floor(a) >= b - 2",
        "floor(-a - b) <= c + 1",
        "floor(a) * floor(b) <= 1",
        "a - floor(a) <= 0.7",
        "floor(floor(a) / 2) >= b",
        "floor(min(a, b)) >= -1",
    ],
)
def test_each_step_is_a_failure_mode(limit):
    assert split(limit)[1]


@pytest.mark.parametrize(
    ("limit", "beta"),
    [
        ("floor(X) >= S", 2.5),
        ("floor(X) <= 8", 3.5),
        ("floor(-X) >= -8.5", 2.5),
        ("floor(X + Y) >= 1.5", 3.5 / math.sqrt(2)),
        ("floor(X) >= 7", -1.5),
        ("floor(X) >= -10", 15.5),
        ("floor(X) + Y >= 1", math.hypot(1.5, 2)),
        ("solve(x in -99 .. 99: x^3 == floor(X)) >= 1.3", 2.5),
        ("solve(x in -99 .. 99: x + floor(x / 4) / 1000 == X) >= 2.5", 3),
        ("integral(y in 0 .. 3: floor(X * y / 5)) >= 1.5", 5.5 - 10 / 3),
    ],
)
def test_form_finds_the_nearest_step(limit, beta):
    assert analyse(XS, f"form({limit})").number(["beta"]) == pytest.approx(beta, abs=1e-3)


def test_sampling_agrees_with_the_sum_over_the_steps():
    result = analyse(XS, "reliability(floor(X) >= S)")
    assert result.number(["pf"]) == pytest.approx(
        staircase_pf(stats.norm(5.5, 1), stats.norm(2, 0.2)), rel=0.1
    )


def test_too_many_steps_are_followed_by_a_line_and_that_is_said():
    model = "random X ~ normal(mean = 550, sd = 100)\nrandom S ~ normal(mean = 200, sd = 20)\n"
    exact = staircase_pf(stats.norm(550, 100), stats.norm(200, 20))
    result = analyse(model, "form(floor(X) >= S)")
    assert result.number(["beta"]) == pytest.approx(stats.norm.isf(exact), abs=0.01)
    assert any("too many failure modes" in one for one in result.warnings)
    assert analyse(model, "reliability(floor(X) >= S)").number(["pf"]) == pytest.approx(exact, rel=0.1)


def test_fosm_does_not_take_a_staircase_for_a_constant():
    assert analyse(XS, "fosm(floor(X) + Y >= 2)").status == "doubtful"


def test_a_sweep_of_form_moves_from_step_to_step():
    result = analyse(X + "param k = 2.5", "sweep(k in [1.5, 2.5, 2.9, 3.5]: form(floor(X) >= k))")
    assert [row["beta"] for row in result.fields["rows"]] == pytest.approx([3.5, 2.5, 2.5, 1.5], abs=1e-3)


C = np.array([0.4, 1.2, 2.9, 7.3])
STEPS = np.floor(3 * C)
SUM = STEPS * (STEPS + 1) / 2
ROOTS = np.array([np.sqrt(np.arange(1, int(4 * c) + 1)).sum() for c in C])


@pytest.mark.parametrize(
    ("expression", "value", "derivative"),
    [
        # Each step k adds 1 from y = k / c to the end of the range.
        ("integral(y in 0 .. 3: floor(c * y))", 3 * STEPS - SUM / C, SUM / C**2),
        ("integral(y in 3 .. 0: floor(c * y))", SUM / C - 3 * STEPS, -SUM / C**2),
        ("integral(y in 0 .. 3: floor(-c * y))", SUM / C - 3 * STEPS - 3, -SUM / C**2),
        ("integral(y in -3 .. 0: floor(abs(c * y)))", 3 * STEPS - SUM / C, SUM / C**2),
        ("integral(y in 0 .. 2: floor(c * y^2))", 2 * np.floor(4 * C) - ROOTS / C**0.5, ROOTS / C**1.5 / 2),
        ("integral(y in 0 .. 3: floor(y + c + 0.05))", 3 * C + 3.15, 3 + 0 * C),
        (
            "integral(y in 0 .. 3: floor(c * y) + (if c * y > 1 then 1 else 0))",
            3 * STEPS + 3 - (SUM + 1) / C,
            (SUM + 1) / C**2,
        ),
    ],
)
def test_an_integral_follows_each_step(expression, value, derivative):
    assert along(expression, C) == pytest.approx(value, rel=1e-9)
    assert along(expression, C, order=1) == pytest.approx(derivative, rel=1e-6)


def test_the_first_order_scatter_of_an_integral_includes_its_steps():
    """The integral is 9 - 6 / a near a = 1.2, so it is 4 there, with the derivative 6 / a^2."""
    result = analyse(
        "random a ~ normal(mean = 1.2, sd = 0.05)", "ecov_mod(integral(y in 0 .. 3: floor(a * y)))"
    )
    assert result.number(["V_R"]) == pytest.approx(6 / 1.2**2 * 0.05 / 4)


@pytest.mark.parametrize(
    ("first", "second", "code"),
    [("floor(2 * X) >= 2 * S", "floor(X + X) / 2 >= S", 0), ("floor(X) >= floor(S)", "X >= S", 1)],
)
def test_equiv_does_not_take_a_staircase_to_keep_order(reliab, first, second, code):
    assert (
        reliab("equiv", "a.rel", "b.rel", a=f"{XS}limit g: {first}", b=f"{XS}limit g: {second}").code == code
    )
