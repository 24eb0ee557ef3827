"""The split of a margin into minimal cut sets of smooth components, which together must be the failure region."""

import numpy as np
import pytest

from reliab_dsl.analyses.system import decomposition
from reliab_dsl.analyses.system.cut_sets import components_of, minimal_cut_sets
from reliab_dsl.analyses.system.decomposition import Decomposition, is_switch
from reliab_dsl.analyses.system.domain import undefined_when
from reliab_dsl.graph.nodes import find, postorder
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.intervals import Intervals
from tests.support import analyse, context_of, standard_normals

VARIABLES = (
    standard_normals(12)
    + "section Valid(w) {\n assume w > -1\n let v = w\n}\nlet a = x[1]\nlet b = x[2]\nlet c = x[3]\n"
)


def margin_of(limit):
    context = context_of(f"{VARIABLES}limit g: {limit}")
    return context.model.limits["g"].margin.node, context.constants


def sampled(nodes, constants):
    leaves = find(nodes, "normal")
    return compile_kernel(nodes, leaves, constants)(
        1.5 * np.random.default_rng(0).normal(size=(len(leaves), 4000))
    )


def split(limit):
    """Gives the cut sets and whether they are complete, and checks that they fail where the margin does."""
    margin, constants = margin_of(limit)
    splitter = Decomposition(constants, margin)
    event = splitter.negative(margin)
    cut_sets, components = minimal_cut_sets(event, 1024), components_of(event)
    fails, *rows = sampled([margin, *components], constants) < 0
    occurs = dict(zip(components, rows, strict=True))
    union = np.any(
        [np.all([occurs[one] for one in cut_set.components], axis=0) for cut_set in cut_sets], axis=0
    )
    assert fails.any()
    assert np.array_equal(union, fails)
    assert splitter.complete == (not any(map(is_switch, postorder(components))))
    return cut_sets, splitter.complete


@pytest.mark.parametrize(
    ("limit", "sizes"),
    [
        ("a + b^2 >= -1", [1]),
        ("a < 2 and b < 2 and c < 2", [1, 1, 1]),
        ("a < 1 or b < 1", [2]),
        ("(a < 1 or b < 1) and c < 2", [1, 2]),
        ("a < 1 and (a < 1 or b < 1)", [1]),
        ("abs(a) <= 2", [1, 1]),
        ("exp(min(a, b)) >= 0.3", [1, 1]),
        ("-2 * min(a, b) >= -1", [2]),
        ("1 / max(exp(a), exp(b)) >= 0.2", [1, 1]),
        ("sqrt(max(exp(a), exp(b))) <= 2", [1, 1]),
        ("(if c > 0 then a else b) <= 2", [2, 2]),
        # Not monotone in the switch, so each term needs the condition that it is the extreme one.
        ("c * min(a, b) <= 2", [2, 2]),
        ("max(a, b)^2 <= 2", [2, 2]),
        # The smaller term may lie outside the domain of the root.
        ("sqrt(max(a, 0.01)) >= 0.5", [1, 2]),
    ],
)
def test_the_cut_sets_are_the_failure_region(limit, sizes):
    cut_sets, is_complete = split(limit)
    assert sorted(len(one.components) for one in cut_sets) == sizes
    assert is_complete


def test_too_many_independent_switches_leave_the_margin_whole_and_say_so():
    limit = "sum(i in 1 .. 12: abs(x[i])) <= 16"
    assert not split(limit)[1]
    assert any("too many failure modes" in one for one in analyse(VARIABLES, f"form({limit})").warnings)


@pytest.mark.parametrize("cap", ["_DEEPEST", "_MOST_VISITS", "_MOST_SIDE_BY_SIDE"])
def test_a_cap_that_is_reached_marks_the_result_incomplete(cap, monkeypatch):
    monkeypatch.setattr(decomposition, cap, 1)
    monkeypatch.setattr(decomposition, "_VISITS_PER_NODE", 0)
    assert not split("abs(a) + abs(b) + abs(c) <= 4")[1]


def test_too_many_cut_sets_give_none_rather_than_some():
    margin, constants = margin_of("max(i in 1 .. 12: x[i]) <= 3")
    event = Decomposition(constants, margin).negative(margin)
    assert len(minimal_cut_sets(event, 12)) == 12
    assert minimal_cut_sets(event, 11) is None


@pytest.mark.parametrize(
    "value",
    [
        "sqrt(a) + ln(b + 1)",
        "asin(a) + acos(b / 2)",
        "Phi_inv(a)",
        "Valid(a).v",
        "a^0.3 + b^3",
        "if a > 0 then log10(a - b) else sqrt(-a)",
        "solve(y in 0 .. 2: y^2 == a)",
        "solve(y in 0 .. 2: y^2 == a, otherwise = sqrt(b))",
    ],
)
def test_the_undefined_region_is_where_the_margin_is_nan(value):
    margin, constants = margin_of(f"({value}) >= 0")
    values, is_undefined = sampled([margin, undefined_when(margin, Intervals(constants))], constants)
    assert np.isnan(values).any()
    assert np.array_equal(np.isnan(values), is_undefined == 1)
