"""Root finding and quadrature, lane by lane, with their derivatives, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special

from reliab_dsl.graph.derivatives import gradient
from tests.check.checking import check, run

C = np.array([0.07, 0.3, 0.55, 0.93])


def along(expression, values, order=0):
    """The expression, or a derivative of it, at each value of c."""
    model = check(f"random c ~ normal(mean = 0, sd = 1)\nlet y = {expression}")
    node, c = model.quantities["y"].node, model.variables["c"].node
    for _ in range(order):
        (node,) = gradient(node, [c])
    return run([node], [c], values)[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("solve(x in 0 .. 2: x^2 == c)", np.sqrt(C)),
        ("solve(x in 2 .. 0: x^2 == c)", np.sqrt(C)),
        ("solve(x in 0 .. 700: x * exp(x) == c)", special.lambertw(C).real),
        ("solve(x in 0 .. 9: ln(x) == c)", np.exp(C)),
        ("solve(x in 0 .. 1e9: 1 / x == c)", 1 / C),
        ("solve(x in 0 .. 1: x == 1e-12 * c)", 1e-12 * C),
        ("solve(x in -1 .. 2: (x - c)^3 == 0)", C),
        ("solve(x in -1 .. 2: clamp(1e6 * (x - c), -1, 1) == 0.5)", C + 5e-7),
        ("solve(x in -1 .. 2: 1e-200 * x == 1e-200 * c)", C),
        ("solve(x in 0 .. 2: 1 / x == 1 / c, otherwise = 7)", C),
        ("solve(x in c .. 2: x == c)", C),
        ("solve(x in 0 .. 0.5: x == c, otherwise = -c)", np.where(C < 0.5, C, -C)),
        ("solve(x in 0 .. 2: solve(y in 0 .. 2: y^2 == x) == c)", C**2),
        ("solve(x in 0 .. 2: integral(y in 0 .. x: exp(y)) == c)", np.log1p(C)),
    ],
)
def test_roots(expression, expected):
    assert along(expression, C) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "expression",
    [
        "solve(x in 0 .. 1: x == c + 1)",
        "solve(x in -2 .. 2: x^2 == c)",
        "solve(x in 0 .. 1: 1 / (x - c) == 0)",
        "solve(x in 0 .. 1: (if x < c then -1 else 1) == 0)",
        "solve(x in 0 .. 1: sqrt(x - 2) == c, otherwise = 0)",
        "integral(x in 0 .. c: 1 / x)",
        "integral(x in -c .. c: 1 / x)",
        "integral(x in -2 .. 2: c * tan(x))",
        "integral(x in 0 .. 1: 1 / (x - c)^2)",
        "integral(x in 0 .. 1: 1 / (x - c))",
        "integral(x in 0 .. 1: sqrt(x - c))",
        "integral(x in 0 .. sqrt(-c): x)",
        "integral(x in 0 .. 1: sin(1e7 * c * x))",
    ],
)
def test_what_has_no_value_is_undefined_and_never_a_number(expression):
    assert np.isnan(along(expression, C)).all()


def test_lanes_that_finish_at_different_times_keep_their_own_answers():
    c = np.random.default_rng(1).uniform(-1, 9, 1500) ** 3
    root = np.where((c > 0) & (c < 512), np.cbrt(c), np.nan)
    assert along("solve(x in 0 .. 8: x^3 == c)", c) == pytest.approx(root, rel=1e-12, nan_ok=True)
    assert along("integral(x in 0 .. 1: cos(c * x / 9))", c) == pytest.approx(
        np.sinc(c / 9 / np.pi), abs=1e-10
    )


@pytest.mark.parametrize(
    ("expression", "value", "slope"),
    [
        ("integral(x in 0 .. c: x^3)", C**4 / 4, C**3),
        ("integral(x in c .. 0: exp(x))", 1 - np.exp(C), -np.exp(C)),
        ("integral(x in c .. c: x)", 0 * C, 0 * C),
        ("integral(x in -9 .. 9: exp(-(x / c)^2))", C * math.sqrt(math.pi), math.sqrt(math.pi) + 0 * C),
        ("integral(x in 0 .. 1: c * ln(x))", -C, -1 + 0 * C),
        ("integral(x in 0 .. 1: c / sqrt(1 - x^2))", C * math.pi / 2, math.pi / 2 + 0 * C),
        ("integral(x in 0 .. 1: abs(x - c))", C**2 - C + 0.5, 2 * C - 1),
        ("integral(x in 0 .. 1: min(x^2, c^2))", C**2 - 2 * C**3 / 3, 2 * C - 2 * C**2),
        ("integral(x in 0 .. 1: if x < c then 3 else 1)", 1 + 2 * C, 2 + 0 * C),
        ("integral(x in 1 .. 0: if x < c then 3 else 1)", -1 - 2 * C, -2 + 0 * C),
        ("integral(x in 0 .. 1: if x < c and x <= c then 1 else 0)", C, 1 + 0 * C),
        ("integral(x in 0 .. 100: if 7 < x < 7 + c / 100 then 1 else 0)", C / 100, 0.01 + 0 * C),
        ("integral(x in 0 .. 100: if abs(x - 7) < c then 1 else 0)", 2 * C, 2 + 0 * C),
        ("integral(x in -1 .. 1: if x^2 < c then 1 else 0)", 2 * np.sqrt(C), 1 / np.sqrt(C)),
        ("integral(x in 0 .. 1: integral(y in 0 .. x * c: x * y))", C**2 / 8, C / 4),
        (
            "integral(x in 0 .. 1: solve(y in 0 .. 2: y^2 == x + c))",
            ((1 + C) ** 1.5 - C**1.5) / 1.5,
            np.sqrt(1 + C) - np.sqrt(C),
        ),
    ],
)
def test_integrals_and_their_slopes(expression, value, slope):
    assert along(expression, C) == pytest.approx(value, rel=1e-9, abs=1e-12)
    assert along(expression, C, order=1) == pytest.approx(slope, rel=1e-7, abs=1e-9)


def test_a_circular_section_with_a_random_radius():
    area = "integral(y in -c .. c: 2 * sqrt(c^2 - y^2))"
    assert along(area, C) == pytest.approx(math.pi * C**2, rel=1e-9)
    # The slope reads the integrand just inside each end, where a square root is still 1e-4 of its height.
    assert along(area, C, order=1) == pytest.approx(2 * math.pi * C, rel=1e-4)


@pytest.mark.parametrize(
    ("expression", "curvature"),
    [
        ("solve(x in 0 .. 2: x^2 == c)", -0.25 * C**-1.5),
        ("integral(x in 0 .. c: c * x^2)", 4 * C**2),
        ("integral(x in 0 .. 1: abs(x - c))", 2 + 0 * C),
        ("integral(x in 0 .. 1: max(0, x - c))", 1 + 0 * C),
        ("integral(x in 0 .. 1: min(x^2, c^2))", 2 - 4 * C),
        ("integral(x in 0 .. 1: if x < c^2 then x else 0)", 6 * C**2),
    ],
)
def test_second_derivatives(expression, curvature):
    assert along(expression, C, order=2) == pytest.approx(curvature, rel=1e-6)


@pytest.mark.parametrize(
    "expression",
    [
        "if c > 0 then sqrt(c) else 2 * c",
        "if c > 0 then ln(c) * max(ln(c), 0) + abs(sqrt(c)) else 2 * c",
        "if c > 0 then integral(x in 0 .. sqrt(c): x * ln(c)) else 2 * c",
        "if c > 0 then c^c + Phi_inv(c) else 2 * c",
        "solve(x in 0 .. 1: x^2 == c, otherwise = 2 * c)",
    ],
)
def test_a_branch_not_taken_spoils_neither_value_nor_derivatives(expression):
    assert [along(expression, [-3.0], order)[0] for order in range(3)] == [-6, 2, 0]
