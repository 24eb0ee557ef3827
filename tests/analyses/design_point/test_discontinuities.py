"""The poles and jumps that the design point search is told about, since no gradient leads to them."""

import math

import numpy as np
import pytest

from reliab_dsl.analyses.design_point.discontinuities import crossings
from reliab_dsl.model.joint import StandardSpace
from tests.support import context_of


@pytest.mark.parametrize(
    ("value", "where", "is_pole"),
    [
        ("1 / (a - 2)", 2, True),
        ("1 / (a - 2)^2", 2, True),
        ("(a + 2)^-3", -2, True),
        ("tan(a / 4 + 1)", 2 * math.pi - 4, True),
        ("if a > 2 then 1 else a", 2, False),
        ("floor(a / 8 + 0.75)", 2, False),
        ("solve(x in -9 .. 2: x == a, otherwise = 0)", 2, False),
        ("solve(x in -99 .. 99: x == (if x > a - 2 then 0 else 0.1))", 2, False),
        ("solve(x in -9 .. 9: x + floor(x / 8 + 0.75) / 1e9 == a)", 2, False),
        ("integral(y in 0 .. 1: if a > 2 then y else 0)", 2, False),
    ],
)
def test_each_kind_of_discontinuity_is_found(value, where, is_pole):
    (found,) = crossings_of(value)
    assert (found.u, found.is_pole) == (pytest.approx(np.array([where]), abs=1e-4), is_pole)


@pytest.mark.parametrize(
    "value", ["(a + 2)^5", "abs(a - 2)", "1 / (a - 5)", "integral(y in -9 .. 9: if y > a then 1 else 0)"]
)
def test_what_is_continuous_within_reach_has_none(value):
    assert not crossings_of(value)


def crossings_of(value):
    context = context_of(f"random a ~ normal(mean = 0, sd = 1)\nlet y = {value}")
    node = context.model.quantities["y"].node
    return crossings([node], StandardSpace(context.joint, [node]), 3.0)
