"""The rule for ties, in every part that compares. The expected values are those of decimal arithmetic."""

import numpy as np
import pytest
from scipy import stats

from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.graph.operations import TIED
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.kernel.scalar import ScalarEvaluator
from tests.check.checking import check, run
from tests.support import analyse

SIGNS = {"<": False, "<=": True, "==": True, "!=": False, ">=": True, ">": False}
TIES = [
    ("a + 0.2", "0.3"),
    ("a * 1400 mm / 10 mm", "14"),
    ("a + 0.2 - 0.3", "0"),
    ("0", "-2 * (0.3 - 3 * a) / 7"),
    ("max(a + 0.2 - 0.3, -1)", "zero"),
    ("a + 0.2 - 0.3", "0.3 - 3 * a"),
]
WAYS = [
    "let a = 0.1",
    "param a = 0.1",
    "random B ~ bernoulli(p = 0.9)\nlet a = 0.1 * B",
    "param s = 0\nrandom a ~ normal(mean = 0.1, sd = s)",
]
SHARES = "random B[1 .. 10] ~ bernoulli(p = 0.2)\nlet share = sum(i in 1 .. 10: 10 % * B[i])\n"


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("left", "right"), TIES)
def test_conditions_and_margins_agree_at_a_tie(way, left, right):
    for sign, holds in SIGNS.items():
        model = check(f"{way}\nparam zero = 0\nlimit g: ({left} {sign} {right}) and 1 < 2 + zero")
        nodes = [model.limits["g"].condition.node, model.limits["g"].margin.node]
        scores = [one.score for one in model.variables.values()]
        by_kernel = compile_kernel(nodes, scores, ScalarEvaluator())(np.zeros((len(scores), 1)))[:, 0]
        by_scalars = [ScalarEvaluator(at_medians=True)[node] for node in nodes]
        by_intervals = [Intervals(ScalarEvaluator(), 0.1)[node][not holds] for node in nodes]
        for condition, margin in (by_kernel, by_scalars, by_intervals):
            assert (condition, margin >= 0) == (holds, holds), sign


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("if 1 + 1e-11 > 1 and 1e-30 > 0 and 1e-30 < 2e-30 then 1 else 0", 1),
        ("if 1 / zero > 1e300 and -1 / zero < 0 then 1 else 0", 1),
        ("0.1 + 0.2 - 0.3", 0.1 + 0.2 - 0.3),
        ("if 1e13 + 1 - 1e13 == 0 and 1 > 0 then 1 else 0", 1),
        ("floor(0.3 - 3 * 0.1) + floor(3 - 1e-13)", 3),
        ("sum(i in 1 .. 300 mm / 100 mm: i) + [4, 5, 6][300 mm / 100 mm]", 12),
        ("solve(x in 0 .. 0.3: x == 0.1 + 0.2)", 0.3),
    ],
)
def test_what_ties_and_what_does_not(expression, value):
    assert analyse("param zero = 0", f"value({expression})").number(["value"]) == value


@pytest.mark.parametrize(
    ("limit", "most"),
    [("share <= 30 %", 3), ("share - 30 % <= 0", 3), ("not (share > 30 %)", 3), ("share < 80 %", 7)],
)
def test_a_tie_decides_whether_a_draw_fails(limit, most):
    found = analyse(SHARES, f"monte_carlo({limit}, samples = 1e6)").number(["pf"])
    exact = stats.binom(10, 0.2).sf(most)
    assert found == pytest.approx(exact, abs=4 * (exact / 1e6) ** 0.5)


def test_a_margin_and_its_derivatives_stay_exact():
    model = check(
        "random R ~ normal(mean = 1, sd = 1)\nrandom E ~ normal(mean = 0, sd = 1)\nlimit g: R >= 3 * E"
    )
    inputs, margin = [model.variables[name].node for name in "RE"], model.limits["g"].margin.node
    found = run([margin, *gradient(margin, inputs)], inputs, np.array([[0.3, 0.3 + 1e-11], [0.1, 0.1]]))
    assert found.tolist() == [[0, 0.3 + 1e-11 - 3 * 0.1], [1, 1], [-3, -3]]


@pytest.mark.parametrize(("limit", "looks"), [("R >= 2 * E", False), ("0.3 * E >= 0.1 * E * 3", True)])
def test_sampling_looks_for_ties_only_where_they_have_a_probability(limit, looks):
    model = check(
        f"random R ~ lognormal(mean = 9, sd = 1)\nrandom E ~ gumbel(mean = 2, sd = 1)\nlimit g: {limit}"
    )
    scores = [one.score for one in model.variables.values()]
    kernel = compile_kernel([model.limits["g"].margin.node], scores, ScalarEvaluator())
    assert any(step.mark == TIED for step in kernel.program.code) == looks


@pytest.mark.parametrize(("other", "code"), [("10 * share <= 3", 0), ("share < 30 %", 1)])
def test_equiv_follows_the_rule(reliab, other, code):
    first, second = f"{SHARES}limit g: share <= 30 %", f"{SHARES}limit g: {other}"
    assert reliab("equiv", "a.rel", "b.rel", a=first, b=second).code == code
