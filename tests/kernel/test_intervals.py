"""Interval arithmetic on whole expressions. It proves that a limit cannot fail, so it must never be too narrow."""

import math

import numpy as np
import pytest

from reliab_dsl.graph import interval_rules
from reliab_dsl.graph.nodes import find
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.intervals import Intervals
from tests.support import context_of

INF = math.inf
VARIABLES = """
random U ~ uniform(lower = 1, upper = 2)
random V ~ uniform(lower = -3, upper = 1)
random N ~ normal(mean = 10, sd = 2)
random L ~ lognormal(mean = 1, cov = 20 %)
param p = 4
"""


def bounded(expression, reach=INF):
    context = context_of(f"{VARIABLES}let y = {expression}")
    return context.model.quantities["y"].node, Intervals(context.constants, reach), context.constants


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("p^2", (16, 16)),
        ("U + V", (-2, 3)),
        ("U - V", (0, 5)),
        ("U * V", (-6, 2)),
        ("V / U", (-3, 1)),
        ("U / V", (-INF, INF)),
        ("1 / L", (0, INF)),
        ("1 / (V - 2)", (-1, -0.2)),
        ("V^2", (0, 9)),
        ("V^3", (-27, 1)),
        ("V^p", (0, 81)),
        ("U^V", (1 / 8, 2)),
        ("sqrt(V)", (0, 1)),
        ("ln(V)", (-INF, 0)),
        ("abs(V) + min(U, N)", (-INF, 5)),
        ("L * (U - 1)", (0, INF)),
        ("atan(N)", (-math.pi / 2, math.pi / 2)),
        ("if U > 0 then U else N", (1, 2)),
        ("if U > 3 then N else V", (-3, 1)),
        ("if N > 3 then U else V", (-3, 2)),
        ("if N < U then U else N", (1, INF)),
        ("solve(x in V .. U + 1: x^3 == N)", (-3, 3)),
        ("integral(x in 0 .. 1: x * U)", (-INF, INF)),
    ],
)
def test_bounds_are_those_worked_by_hand_and_hold_every_draw(expression, expected):
    node, intervals, constants = bounded(expression)
    low, high = intervals[node]
    assert (low, high) == pytest.approx(expected)
    leaves = find([node], "normal")
    values = compile_kernel([node], leaves, constants)(
        3 * np.random.default_rng(0).normal(size=(len(leaves), 2000))
    )
    assert not np.any((values < low) | (values > high))


def test_the_reach_bounds_each_score():
    node, intervals, _ = bounded("N", reach=3)
    assert intervals[node] == (4, 16)


@pytest.mark.parametrize(("expression", "sign"), [("L", 1), ("V - 1", -1), ("V", 0), ("N", 0)])
def test_signs(expression, sign):
    node, intervals, _ = bounded(expression)
    assert intervals.sign(node) == sign


def test_a_condition_without_bounds_allows_both_branches():
    """An undefined constant has no bounds, and `false and undefined` still takes the second branch."""
    assert interval_rules.select((-INF, 1), (1, 2), (5, 6)) == (1, 6)
