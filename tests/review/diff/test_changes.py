import pytest

from reliab_dsl.loading import load_text
from reliab_dsl.review.diff.changes import Situation, changes

MODEL = """
param L = 6 m
param braced = true
random fy ~ lognormal(mean = 400 MPa, cov = 7 %)
random q ~ gumbel(mean = 20 kN/m, cov = 25 %)
random E ~ normal(mean = 200 GPa, sd = 10 GPa)
correlate fy, E = 0.2
section Rect(b: mm, h: mm) {
  assume b > 0
  let W = b * h^2 / 6
  let I = W * h / 2
}
section s = Rect(b = 50 mm, h = 240 mm)
fn sag(load) = 5 * load * L^4 / (384 * E * s.I)
let M = q * L^2 / 8
let chi = if braced and L > 0 then 1 else 0.6
limit bending: chi * fy * s.W >= M
limit deflection: sag(q) <= L / 100
analysis risk = reliability(bending)
analysis needed = design(L in 3 m .. 9 m: form(bending).beta == 3.8)
require risk.beta >= 2
property positive: M > 0
case long { L = 7 m }
"""
BOTH = ["bending", "deflection"]


def changed(*edits):
    text = MODEL
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return changes(load_text(MODEL), load_text(text))


@pytest.mark.parametrize(
    "edits",
    [
        (" = ", "  =\n", "param L", "# note\nparam L"),
        ("6 m", "600 cm", "20 kN/m", "20 N/mm", "240 mm", "0.24 m"),
        ("cov = 7 %", "sd = 28 MPa", "fy, E", "E, fy"),
        ("let M", "let moment", ">= M", ">= moment", "M > 0", "moment > 0"),
        ("Rect", "Plate", "sag", "w"),
        ("q * L^2 / 8", "0.125 * L * (L * q)"),
        (
            "chi * fy * s.W >= M",
            "M / M_R <= 1\nlet M_R = s.W * fy * chi",
            "M / M_R <= 1",
            "2 * (M_R - M) >= 0",
        ),
        ("b = 50 mm, h = 240 mm", "h = 240 mm, b = 50 mm"),
        ("risk.beta >= 2", "2 <= risk.beta", "reliability(bending)", "reliability(bending, seed = 1)"),
        ("param L = 6 m", "use snip84\nparam L = 6 m"),
    ],
)
def test_no_change_in_meaning(edits):
    assert changed(*edits) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("7 %", "9 %", ("random", "fy", "cov", ["bending"])),
        ("400 MPa", "410 MPa", ("random", "fy", "mean", ["bending"])),
        ("sd = 10 GPa", "sd = 12 GPa", ("random", "E", "sd", ["deflection"])),
        ("gumbel", "lognormal", ("random", "q", "distribution", BOTH)),
        ("7 %", "7 %, partial_factor = 1.1", ("random", "fy", "partial factor", ["bending"])),
        ("6 m", "6.1 m", ("param", "L", "value", BOTH)),
        ("true", "false", ("param", "braced", "value", ["bending"])),
        ("= 0.2", "= 0.3", ("correlate", "E, fy", "formula", [])),
        ("/ 8", "/ 10", ("let", "M", "formula", ["bending"])),
        ("0.6", "0.5", ("let", "chi", "formula", ["bending"])),
        ("384", "348", ("fn", "sag", "formula", ["deflection"])),
        ("h^2 / 6", "h^2 / 4", ("let", "Rect.W", "formula", BOTH)),
        ("W * h / 2", "W * h / 3", ("let", "Rect.I", "formula", ["deflection"])),
        ("240 mm", "250 mm", ("section", "s", "formula", BOTH)),
        ("b > 0", "fy > 300 MPa", ("section", "Rect", "formula", BOTH)),
        ("L / 100", "L / 200", ("limit", "deflection", "formula", ["deflection"])),
        ("limit deflection: sag(q) <= L / 100", "", ("limit", "deflection", "removed", ["deflection"])),
        ("require", "assume E > 150 GPa\nrequire", ("assume", "", "added", BOTH)),
        ("reliability(bending)", "subset(bending)", ("analysis", "risk", "formula", [])),
        ("3.8", "4.3", ("analysis", "needed", "formula", [])),
        (">= 2", ">= 3", ("require", "", "formula", [])),
        ("M > 0", "M < 0", ("property", "positive", "formula", [])),
        ("case long { L = 7 m }", "", ("case", "long", "removed", BOTH)),
        ("let M", "fn spare(x) = x\nlet M", ("fn", "spare", "added", [])),
    ],
)
def test_one_edit_is_one_change(old, new, expected):
    listed = [(one.keyword, one.name, one.aspect, one.limits) for one in changed(old, new)]
    assert expected in listed
    assert listed == [expected] or expected[2] == "removed"


def test_a_change_in_one_case_reaches_only_that_case():
    (change,) = changed("L = 7 m", "L = 8 m")
    assert (change.before, change.after, change.cases) == ("7 m", "8 m", ["long"])
    assert change.reached == {(Situation("long"), limit) for limit in BOTH}


def test_a_change_reaches_a_limit_through_an_analysis():
    model = (
        "random A ~ normal(mean = {}, sd = 1)\nrandom B ~ normal(mean = 9, sd = 1)\nanalysis a = value(A)\n"
    )
    model += "limit g: B >= a.value\nlimit h: B >= 0"
    (change,) = changes(load_text(model.format(1)), load_text(model.format(2)))
    assert change.limits == ["g"]
