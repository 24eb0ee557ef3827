"""The poles, jumps, kinks and bends that the design point search is told about, since no gradient leads to them."""

import math

import numpy as np
import pytest

from reliab_dsl.analyses.design_point.crossings import crossings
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
    (found,) = discontinuities_of(value)
    assert (found.point.values, found.kind == "pole") == (pytest.approx(np.array([where]), abs=1e-4), is_pole)


@pytest.mark.parametrize(
    "value", ["(a + 2)^5", "abs(a - 2)", "1 / (a - 5)", "integral(y in -9 .. 9: if y > a then 1 else 0)"]
)
def test_what_is_continuous_within_reach_has_none(value):
    assert not discontinuities_of(value)


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        ("abs(a - 2)", "kink"),
        ("max(a, 2)", "kink"),
        ("Phi((a - 2) / 0.1)", "bend"),
        ("atan(50 * (2 - a))", "bend"),
        ("exp(-((a - 2) / 0.01)^2)", "bend"),
        ("1 / (1 + exp(20 * (a - 2)))", "bend"),
    ],
)
def test_kinks_and_bends_are_found(value, kind):
    assert {(one.kind, round(one.point.distance, 2)) for one in crossings_of(value)} == {(kind, 2)}


def test_there_is_no_cap_on_the_surfaces():
    text = "random B[1 .. 300] ~ bernoulli(p = 0.01)"
    found = crossings_of("sum(i in 1 .. 300: B[i])", text)
    assert [one.point.distance for one in found] == pytest.approx([2.326348] * 300)


def discontinuities_of(value):
    return [one for one in crossings_of(value) if one.kind in ("pole", "jump")]


def crossings_of(value, variables="random a ~ normal(mean = 0, sd = 1)"):
    context = context_of(f"{variables}\nlet y = {value}")
    node = context.model.quantities["y"].node
    return crossings([node], StandardSpace(context.joint, [node]), 3.0)
