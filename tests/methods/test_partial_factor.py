"""With ranges, all combinations of `partial_factor` share the budget of an external solver."""

import pytest

from reliab_dsl.loading import load_file
from reliab_dsl.running import planned_runs
from tests.external.models import INLINE, VARIABLES, calls, run, write_model
from tests.support import results_of

RANGES = "param k = 1\nanalysis a = partial_factor(k in [1, 1.1, 1.2]: r(k * fc, fy))"


def model(folder, budget):
    return write_model(folder, RANGES, f'python("solver.py", "capacity", budget = {budget})')


def test_it_stops_at_the_budget(tmp_path):
    result = run(model(tmp_path, 17))["a"]
    assert result.status == "failed"
    assert "the budget is 17" in result.warnings[0]
    assert len(calls(tmp_path)) == 12


def test_it_plans_and_counts_its_runs(tmp_path):
    """Each combination takes the means, the characteristic values and two steps in each of two variables."""
    assert "at most 18 runs of r" in planned_runs(load_file(model(tmp_path, 18)))[0]
    result = run(model(tmp_path, 18))["a"]
    assert result.fields["runs"] == len(calls(tmp_path)) == 18
    assert [note for note in result.notes if "runs" in note] == ["It takes 18 runs of r."]
    inline = results_of(INLINE + VARIABLES + RANGES)["a"]
    assert result.fields["gamma_max"] == pytest.approx(inline.fields["gamma_max"], rel=1e-3)
