"""examples/column_study.rel. The expected values come from quadrature in tests/reference/column_study.py."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.loading import load_text
from tests.reference import column_study as reference
from tests.support import EXAMPLES

TEXT = (EXAMPLES / "column_study.rel").read_text(encoding="utf-8")
LOADS = [*range(1550, 2001, 50), 2500, 3000]
RATIOS = [0.03, 0.025, 0.02, 0.015, 0.01, 0.005, 0.001, 0]
both_cases = pytest.mark.parametrize(("case", "published"), [("default", True), ("code", False)])


@pytest.fixture(scope="module")
def run():
    cases = load_text(TEXT).cases
    contexts = {name: Context(case.model) for name, case in cases.items()}

    def run(case, name):
        result = contexts[case].run(contexts[case].model.analyses[name])
        assert result.status == "ok", result.warnings
        return result

    return run


@both_cases
@pytest.mark.parametrize(
    ("name", "rows"),
    [("by_load", [{"N": 1e3 * load} for load in LOADS]), ("by_steel", [{"mu": mu} for mu in RATIOS])],
)
def test_tables(run, case, published, name, rows):
    expected = np.array([reference.pf(published, **row) for row in rows])
    found = np.array([row["pf"] for row in run(case, name).fields["rows"]])
    assert np.all(np.abs(found - expected) <= 3 * np.sqrt(expected * (1 - expected) / 1e5))


@both_cases
def test_reliability_of_the_design(run, case, published):
    assert run(case, "design_capacity").number(["value"]) == approx(
        reference.design_capacity(published), abs=1
    )
    risk = run(case, "risk")
    assert risk.number(["pf"]) == approx(reference.pf(published), rel=4 * risk.number(["cov"]))


@both_cases
@pytest.mark.parametrize(
    ("name", "inverse", "pf"),
    [
        ("safe_capacity", reference.load_for, 1e-4),
        ("steel", reference.ratio_for, 0.05),
        ("allowed_load", reference.load_for, ndtr(-3.04)),
    ],
)
def test_inverse_tasks(run, case, published, name, inverse, pf):
    result, expected = run(case, name), inverse(pf, published)
    error = result.number(["uncertainty" if result.method == "design" else "value_error"])
    assert error < 0.01 * expected
    assert result.number(["value"]) == approx(expected, abs=3 * error)


@both_cases
def test_steel_ratio_under_a_random_load(run, case, published):
    mu = run(case, "steel_for_random_load").number(["value"])
    assert reference.pf_under_random_load(published, mu) == approx(0.01, abs=3 * np.sqrt(0.01 / 5e4))
