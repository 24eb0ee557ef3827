"""FORM and SORM say so where their design points do not tell the whole story."""

import re

import pytest
from scipy import stats

from reliab_dsl import size_limits
from reliab_dsl.analyses.approximations import form
from reliab_dsl.numerics import sqp
from tests.support import analyse, standard_normals

PLANE = standard_normals(2) + "let a = x[1]\nlet b = x[2]\n"


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(("line", "start"), [("assume b < 3.5", 3.5), ("assume sqrt(4.5 - b) >= 0", 4.5)])
def test_an_undefined_region_that_pf_leaves_out_is_doubtful(method, line, start):
    result = analyse(PLANE + line, f"{method}(a <= 4)")
    assert result.status == "doubtful"
    share = re.match(r"the limit is undefined with a probability of about (\S+),", result.warnings[0])[1]
    assert float(share) == pytest.approx(stats.norm.sf(start), rel=0.35)


def test_an_undefined_region_far_beyond_the_design_point_is_harmless():
    assert analyse(PLANE + "assume b < 7", "form(a <= 4)").status == "ok"


def test_a_search_that_is_cut_short_is_doubtful(monkeypatch):
    """One step reaches a plane, and the lanes are then made to end as unfinished."""
    search = sqp.nearest_points

    def unfinished(*arguments, **options):
        found = search(*arguments, **options)
        found.state[:] = sqp.UNFINISHED
        return found

    monkeypatch.setattr(sqp, "nearest_points", unfinished)
    result = analyse(PLANE, "form(a + b <= 5)")
    assert result.status == "doubtful"
    assert "did not converge" in result.warnings[0]


def test_modes_that_are_not_searched_are_pointed_out(monkeypatch):
    monkeypatch.setattr(size_limits, "FAILURE_MODES", 2)
    result = analyse(standard_normals(3), "form(x[1] <= 3 and x[2] <= 5 and x[3] <= 6)")
    assert any("a nearer point may exist" in warning for warning in result.warnings)
    assert result.status == "ok"


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_unsearched_modes_are_a_doubt_that_names_the_cap_unless_sampling_confirms_pf(monkeypatch, method):
    monkeypatch.setattr(size_limits, "FAILURE_MODES", 2)
    monkeypatch.setattr(form, "LARGEST_USEFUL_COV", 0)
    result = analyse(standard_normals(3), f"{method}(x[1] <= 3 and x[2] <= 3.1 and x[3] <= 6)")
    assert result.status == "doubtful"
    assert any(one.endswith("(the cap is 2); a nearer point may exist") for one in result.warnings)


@pytest.mark.parametrize("method", ["fosm", "form", "sorm"])
@pytest.mark.parametrize(
    "step", ["(if a > -0.5 then 3 else -3)", "integral(t in 0 .. 1: if a > -0.5 then 3 else -3)"]
)
def test_a_jump_does_not_pass_for_a_plane(method, step):
    result = analyse(PLANE, f"{method}({step} + b >= 0)")
    truth = stats.norm.cdf(-0.5) * stats.norm.cdf(3) + stats.norm.sf(-0.5) * stats.norm.sf(3)
    assert result.status != "ok" or result.fields["pf"] == pytest.approx(truth, rel=0.1)


def test_fosm_doubts_an_undefined_region():
    result = analyse(PLANE + "assume b < 3.7", "fosm(a <= 3)")
    assert result.status == "doubtful" and "undefined" in result.warnings[0]


def test_a_design_point_beyond_floats_does_not_hide_a_nearer_region():
    limit = "x[1] <= 50 - 100 * Phi((sum(i in 2 .. 21: x[i]^2) - 50) / 0.01)"
    result = analyse(standard_normals(21), f"form({limit})")
    assert result.status != "ok"
