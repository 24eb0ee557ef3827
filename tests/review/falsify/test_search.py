import numpy as np
import pytest

from reliab_dsl.loading import load_text
from reliab_dsl.review.equivalence.comparison import Options, compare
from reliab_dsl.review.falsify.counterexample import Counterexample, distinct_texts
from reliab_dsl.review.properties import try_properties
from reliab_dsl.units import parse_unit

X = "random X ~ normal(mean = 0, sd = 1)\n"


def test_a_region_that_rounding_decides_is_named():
    first, second = (load_text(f"{X}limit g: {one}") for one in ("X + 1e7 - 1e7 >= X", "X >= X + 1e7 - 1e7"))
    limit = compare(first, second, Options(trials=5000, time_limit=0)).comparisons[-1]
    assert limit.outcome == "no difference found" and "zero to within rounding" in limit.detail


def test_a_search_that_ends_at_a_budget_says_so(reliab, tmp_path):
    (tmp_path / "f.py").write_text("def f(x):\n    return x * x\n")
    model = X + 'external f(x: 1): 1 = python("f.py", "f", budget = 60)\n'
    models = {"a": model + "limit g: f(X) >= 1\nproperty p: f(X) >= 0", "b": model + "limit g: X * X >= 1"}
    assert "its budget of 60" in reliab("equiv", "a.rel", "b.rel", "--allow-external", **models).out
    assert "its budget of 60" in reliab("test", "a.rel", "--allow-external").out


def test_recorded_runs_leave_a_search_undecided(reliab, tmp_path):
    (tmp_path / "runs.csv").write_text("x,f\n0,1\n1,2\n")
    model = X + 'external f(x: 1): 1 = recorded("runs.csv")\nproperty p: f(X) > 0'
    ran = reliab("test", "a.rel", a=model)
    assert ran.code == 3 and "only recorded runs" in ran.out


def test_a_long_counterexample_lists_what_moved_and_counts_the_rest():
    (result,) = try_properties(
        load_text(
            "random w[1 .. 20] ~ normal(mean = 0, sd = 1)\n"
            "property p: w[3] + 0 * sum(i in 1 .. 20: w[i]) < 5.95"
        ),
        trials=5000,
    )
    assert str(result.counterexample) == "w[3] = 6, 19 others at their medians"
    names = tuple(f"x{index}" for index in range(45))
    assert str(Counterexample(dict.fromkeys(names, 1.0), names)).endswith("x39 = 1, 5 more that --json lists")


@pytest.mark.parametrize("gap", 10.0 ** -np.arange(1, 14, 3))
def test_two_values_get_the_digits_that_tell_them_apart(gap):
    first, second = distinct_texts(0.3, 0.3 + gap, parse_unit("mm"))
    assert first == "300 mm" != second
