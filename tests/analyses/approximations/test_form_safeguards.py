"""FORM and SORM say so where their design points do not tell the whole story."""

import re

import pytest
from scipy import stats

from reliab_dsl import size_limits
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
