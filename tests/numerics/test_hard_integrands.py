"""Holes, narrow peaks, many cycles and singularities in `integral`, and jumps in `solve`, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special

from tests.numerics.test_solve_and_integral import C, along
from tests.support import analyse

ROOT_PI, TURN = math.sqrt(math.pi), np.arccos(C)


def assert_both(expression, value, derivative, tolerance):
    assert along(expression, C) == pytest.approx(value, rel=tolerance)
    assert along(expression, C, order=1) == pytest.approx(derivative, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("expression", "value", "derivative"),
    [
        ("x in 0 .. 600: if (x - 100)^2 < c^2 then 0 else 1", 600 - 2 * C, -2),
        ("x in 0 .. 600: if (x - 100)^2 < (c / 1e4)^2 then 1e4 else 0", 2 * C, 2),
        ("x in 600 .. 0: if x^2 - 200 * x + 1e4 < c^2 then x else 0", -200 * C, -200),
        ("x in 0 .. 9: if x^2 < c and x * x <= c then 1 else 0", C**0.5, 0.5 / C**0.5),
        ("x in 0 .. 9: if max(c - x^2, 0) > 0 then 1 else 0", C**0.5, 0.5 / C**0.5),
        ("x in 0 .. 9: if (if x < c then x^2 else 5) < 2 then 1 else 0", C, 1),
        ("x in 0 .. 900: max(c^2 - (x - 77)^2, 0)", 4 * C**3 / 3, 4 * C**2),
        (
            "x in 0 .. 600: if cos(2 * pi * x) > c then 1 else 0",
            600 * TURN / np.pi,
            -600 / np.pi / np.sin(TURN),
        ),
        (
            "x in 0 .. 600: max(cos(2 * pi * x) - c, 0)",
            600 * (np.sin(TURN) - C * TURN) / np.pi,
            -600 * TURN / np.pi,
        ),
        ("x in 0 .. 2000: c * sin(2 * pi * x)^2", 1000 * C, 1000),
        ("x in 0 .. 1000: floor(x + c)", 499500 + 1000 * C, 1000),
        ("x in 0 .. 1: min(c * sin(x), sin(x) * c)", C * (1 - math.cos(1)), 1 - math.cos(1)),
        ("x in 0 .. 1000: 1e4 * exp(-((x - 371) / c * 1e4)^2)", C * ROOT_PI, ROOT_PI),
        ("x in 0 .. 100: x + exp(-(x - 37) * (x - 37) / c^2 * 1e4)", 5000 + C * ROOT_PI / 100, ROOT_PI / 100),
        ("x in 0 .. 900: Phi((x - 70) * 1e3) - Phi((x - 70 - c) * 1e3)", C, 1),
        ("x in 0 .. 900: 1 / (1 + exp(9 * (70 - x))) - 1 / (1 + exp(9 * (70 + c - x)))", C, 1),
        ("x in 0 .. 900: 1 + exp(-100 * abs(x - 70) / c)", 900 + C / 50, 1 / 50),
        ("x in 0 .. 10: c * sin(pi * x)^100000", 10 * C * special.beta(50000.5, 0.5) / np.pi, None),
        ("x in 0 .. 1: if x < 2 then c * x * exp(-x) else sin(1e9 * x)", C * (1 - 2 / math.e), None),
        ("x in -1 .. 1: c * sin(x) / x", 2 * C * special.sici(1)[0], None),
        ("x in 0 .. 60: c * x / (exp(x) - 1)", C * np.pi**2 / 6, None),
    ],
)
def test_no_narrow_feature_is_stepped_over(expression, value, derivative):
    assert_both(f"integral({expression})", value, value / C if derivative is None else derivative, 1e-8)


@pytest.mark.parametrize(
    ("expression", "value", "derivative"),
    [
        ("x in 0 .. 60: x^(c - 1) * exp(-x)", special.gamma(C), special.gamma(C) * special.digamma(C)),
        ("x in 0 .. 1: c * ln(x) / sqrt(x)", -4 * C, -4),
        ("x in 0 .. 1: c * (x * (1 - x))^(-0.9)", C * special.beta(0.1, 0.1), special.beta(0.1, 0.1)),
        ("x in 0 .. c: (c - x)^(-0.9)", 10 * C**0.1, C**-0.9),
        ("x in -c .. c: c / sqrt(c^2 - x^2)", np.pi * C, np.pi),
        ("x in 0 .. 1: 1 / sqrt(abs(x - c))", 2 * (C**0.5 + (1 - C) ** 0.5), C**-0.5 - (1 - C) ** -0.5),
        ("x in 0 .. 1: ((x - c)^2)^(-0.4)", 5 * (C**0.2 + (1 - C) ** 0.2), C**-0.8 - (1 - C) ** -0.8),
        ("x in 0 .. 1: ln(abs(x - c))", C * np.log(C) + (1 - C) * np.log(1 - C) - 1, np.log(C / (1 - C))),
        ("x in 0 .. 1: if x > c then (x - c)^(-0.5) else 0", 2 * (1 - C) ** 0.5, -((1 - C) ** -0.5)),
        (
            "x in 0 .. 3 * pi: c * abs(sin(x))^(-0.5)",
            3 * C * special.beta(0.25, 0.5),
            3 * special.beta(0.25, 0.5),
        ),
        ("x in 0 .. 1: c * (x + 1e-20)^(-0.9)", 9.9 * C, 9.9),
        ("x in 0 .. c: ln(c - x)", C * np.log(C) - C, np.log(C)),
    ],
)
def test_integrable_singularities(expression, value, derivative):
    assert_both(f"integral({expression})", value, derivative, 1e-6)


def test_a_hole_in_a_plate():
    hole = "if (x - 31)^2 + (y - 17)^2 < c^2 then 1 else 0"
    found = along(f"integral(x in 0 .. 100: integral(y in 0 .. 50: {hole}))", C[1:2])
    assert found == pytest.approx(np.pi * C[1:2] ** 2, rel=1e-7)


def test_the_second_derivative_follows_curved_switches():
    peak, hole = "max(c - (x - 77)^2, 0)", "if (x - 77)^2 < c then x else 0"
    assert along(f"integral(x in 0 .. 900: {peak})", C, 2) == pytest.approx(C**-0.5, rel=1e-6)
    assert along(f"integral(x in 0 .. 900: {hole})", C, 2) == pytest.approx(-38.5 * C**-1.5, rel=1e-6)


def test_a_lane_does_not_depend_on_the_others():
    expression = "integral(x in 0 .. 9: if sin(x^2) > c then exp(-x) / sqrt(x) else abs(x - c)^(-0.3))"
    assert along(expression, C).tolist() == [along(expression, [one])[0] for one in C]


def test_random_peaks_and_holes():
    rng = np.random.default_rng(5)
    for _ in range(6):
        places, widths = rng.uniform(1, 99, 3).tolist(), (10 ** rng.uniform(-5, -1, 3)).tolist()
        u = [f"(x - {place} - c) / {width}" for place, width in zip(places, widths, strict=True)]
        body = f"exp(-({u[0]})^2) + max(1 - ({u[1]})^4, 0) + (if cos(atan({u[2]})) > 0.5 then 1 else 0)"
        exact = np.dot(widths, [ROOT_PI, 1.6, 2 * math.sqrt(3)])
        assert along(f"integral(x in 0 .. 101: {body})", C) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("integral(x in 0 .. 1: x^(-1.01))", "not integrable"),
        ("integral(x in 0 .. 1: 1 / (x - 0.3))", "not integrable"),
        ("integral(x in 0 .. 1: 1 + 1e-6 / abs(x - 0.3))", "not integrable"),
        ("integral(x in 0 .. 0.5: 1 / (x * ln(x)))", "does not converge"),
        ("integral(x in 0 .. 1: sqrt(x - 1e-9))", "is undefined"),
        ("integral(x in 0 .. 1: sqrt((x - 0.3)^2 - 1e-10))", "is undefined"),
        ("integral(x in 0 .. 1e6: sin(x)^2)", "too many cycles"),
        ("integral(x in 0 .. 1e6: floor(x))", "too many cycles, steps"),
        ("solve(x in 0 .. 1: 1 / (x - 0.3) == 0)", "a jump or a pole"),
    ],
)
def test_what_has_no_value_says_why(expression, reason):
    result = analyse("", f"value({expression})")
    assert result.status == "failed"
    assert reason in str(result.warnings) + str(result.fields)


@pytest.mark.parametrize(
    "equation",
    [
        "x in 0 .. 1000: (if x <= c then 355 else 400) * x^3 == 380 * c^3",
        "x in 0 .. 1: x + (if x < c then -1e-8 else 1e-8) == c",
        "x in 0 .. 600: exp(x) + floor(x / c) / 1e6 == exp(c) + 0.5e-6",
        "x in 0 .. 1e6: x^3 + abs(x - c) / (x - c) / 1e3 == c^3",
        "x in 0 .. 1e6: (x - c)^3 + 1e-20 / (x - c) == 0",
    ],
)
def test_a_small_jump_or_pole_is_no_root(equation):
    assert np.isnan(along(f"solve({equation})", C + 1e-3 / 7)).all()


@pytest.mark.parametrize(
    ("equation", "tolerance"),
    [
        ("(if x < c then -(c - x)^0.2 else (x - c)^0.2) == 0", 1e-11),
        ("(if x < c then 1e-9 * (x - c) else 1e9 * (x - c)) == 0", 1e-11),
        ("(if x <= c then x - c else 5) == 0", 1e-11),
        ("(x - c)^9 == 0", 1e-11),
        ("atan(1e15 * (x - c)) == 0.3", 1e-11),
        ("(x + 1e8) - 1e8 == c", 1e-6),
        ("(if x < 1.5 then (x + 1e8) - 1e8 else 9) == c", 1e-6),
        ("x^3 - 3 * c * x^2 + 3 * c^2 * x == c^3", 1e-4),
    ],
)
def test_steep_kinked_flat_and_noisy_roots_are_found(equation, tolerance):
    assert along(f"solve(x in 0 .. 2: {equation})", C) == pytest.approx(C, rel=tolerance)
