from pathlib import Path

import pytest

from reliab_dsl.loading import load_file, load_text
from reliab_dsl.model import variants
from tests.review.swept_edits import EDITS, PAIRS, PLATE, SWEEP_K, SWEEP_N, pair

MODEL = """
param b = 300 mm
random R ~ lognormal(mean = 30 MPa, cov = 10 %, characteristic = 25 MPa, role = concrete)
random S ~ gumbel(mean = 1 MN, cov = 0.2)
correlate R, S = 0.1
section Box(w) {
  assume w > 0, "a width is positive"
  assume R > 0
  let A = integral(y in 0 .. w: integral(z in 0 .. w: y / w * (z / w)^2))
}
let depth = solve(x in 0 .. 1 m: x * b * R == S)
limit g: Box(b).A * R >= S and depth < b
analysis risk = monte_carlo(g, seed = 2)
analysis table = sweep(b in [200 mm, 400 mm]: [risk.pf * 2])
require risk.beta >= 3
property positive: R > 0
case wide { b = 400 mm }
"""


def of(loaded):
    return loaded.fingerprint


def edited(old, new):
    assert old in MODEL
    return of(load_text(MODEL.replace(old, new)))


def test_it_is_the_same_in_every_run_and_on_every_machine():
    text = "random R ~ lognormal(mean = 30 MPa, cov = 10 %)\nlimit g: R >= 20 MPa\nanalysis a = form(g)"
    assert of(load_text(text)) == "634e7a96655388d4"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" = ", "   =\n"),
        ("param", "# a comment\nparam"),
        ("300 mm", "0.3 m"),
        ("30 MPa", "305.914863893378 kgf/cm^2"),
        ("depth", "x_u"),
        ("x in 0 .. 1 m: x *", "t in 0 .. 1 m: t *"),
        ("Box(b).A * R >= S", "S <= (R * Box(b).A)"),
        ("R, S", "S, R"),
        ('  assume w > 0, "a width is positive"\n  assume R > 0', "  assume R > 0\n  assume w > 0"),
        ("risk.pf * 2", "risk.pf*2"),
        ("param b = 300 mm", "let unused = solve(x in 0 .. 2: x == 1)\nparam b = 300 mm"),
    ],
)
def test_what_keeps_it(old, new):
    assert edited(old, new) == of(load_text(MODEL))


def test_the_order_of_statements_keeps_it():
    head, tail = MODEL.split("let depth")
    assert of(load_text(f"let depth{tail}{head}")) == of(load_text(MODEL))


def test_what_changes_it():
    edits = [
        ("300 mm", "300.001 mm"),
        ("gumbel", "normal"),
        ("10 %", "11 %"),
        ("25 MPa", "24 MPa"),
        ("concrete", "steel"),
        ("correlate", "correlate rank"),
        ("w > 0", "w > 1 mm"),
        ("y / w * (z / w)^2", "z / w * (y / w)^2"),
        (" and ", " or "),
        ("seed = 2", "seed = 3"),
        ("monte_carlo", "subset"),
        ("200 mm", "250 mm"),
        ("pf * 2", "beta * 2"),
        (">= 3", ">= 3.8"),
        ("positive: R", "positive: S"),
        ("b = 400 mm", "b = 500 mm"),
        ("wide", "broad"),
    ]
    assert len({of(load_text(MODEL)), *(edited(*edit) for edit in edits)}) == len(edits) + 1


def test_the_files_that_a_model_reads_count(tmp_path):
    files = {
        "a.rel": 'use "b.rel"\ndata t = table("t.csv")\nrandom R ~ normal(fit = t.r)\n'
        'external f(x: 1): 1 = python("f.py", "f")\nlimit g: f(R) >= b.S\n',
        "b.rel": "let S = 1\n",
        "t.csv": "r\n1\n2\n4\n3\n",
        "f.py": "def f(x):\n    return 1 * x\n",
    }
    found = set()
    for changed in files:
        for name, text in files.items():
            Path(tmp_path, name).write_text(text.replace("1", "5") if name == changed != "a.rel" else text)
        found.add(of(load_file(tmp_path / "a.rel")))
    assert len(found) == len(files)


def test_a_long_chain_needs_no_recursion():
    chain = "\n".join(f"let a{i + 1} = a{i} + sin(a{i})" for i in range(1200))
    assert len(of(load_text(f"random a0 ~ normal(mean = 0, sd = 1)\n{chain}\nlimit g: a1200 >= 0"))) == 16


@pytest.mark.parametrize("name", ["table", "characteristic"])
def test_the_pairs_that_differ_only_in_a_sweep(name):
    assert len({of(load_file(PAIRS / f"{name}_{one}.rel")) for one in ("old", "new")}) == 2


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_that_only_a_study_reaches_changes_it(name):
    before, after = pair(*EDITS[name])
    assert of(before) != of(after)
    text, old, _ = EDITS[name]
    assert of(before) == of(pair("# tidied\n" + text.replace(" = ", "  =  "), old, old)[0])


def test_two_studies_that_swap_their_rows_change_it():
    text = "analysis a = sweep(n in 1 .. 2: value([1, @][n]))\nanalysis b = sweep(n in 1 .. 2: value([1, 5 - @][n]))"
    assert len(set(map(of, pair(text, "2", "3")))) == 2


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (SWEEP_N + "limit g: R >= [1, 2, 3, @][n] * S", "4", "5"),
        (SWEEP_N + "let @ = [1, 2, 3]\nlimit g: R >= @[n] * S", "fs", "factors"),
        (SWEEP_N + "limit g: R * 1 m >= [1 m, 2 m, @][n] * S", "3 m", "300 cm"),
    ],
)
def test_what_keeps_an_extended_one(text, old, new):
    before, after = pair(text, old, new)
    assert of(before) == of(after) != before.first_fingerprint


@pytest.mark.parametrize(
    "text",
    [
        SWEEP_K + "limit g: R >= k * [1, 2][n] * S",
        SWEEP_N + "limit g: R >= n * S\nlimit h: R >= [1, 2, 3][n]",
        "analysis a = sweep(n in [1]: value([1, 2][n]))",
        SWEEP_K + "random T ~ normal(mean = 1, sd = k)\nlimit g: R >= T",
        SWEEP_K + PLATE + "section s = Plate(k)\nlimit g: R >= s.A",
        SWEEP_K + PLATE + "section s = Plate(k / 2)\nlimit g: R >= S",
        "param p = 2 %\nanalysis a = sweep(p in 1 % .. 3 %: value(p * R))",
        "analysis a = design(k in k / 2 .. 1e9 * k: value(k * R).value == 400)",
    ],
)
def test_it_is_not_extended_where_the_graph_says_all(text):
    loaded, _ = pair(text, "", "")
    assert of(loaded) == loaded.first_fingerprint


@pytest.mark.parametrize("limit", ["MOST_VARIANTS", "MOST_NODES", "_MOST_COMBINATIONS"])
def test_past_a_limit_it_still_sees_every_edit(monkeypatch, limit):
    monkeypatch.setattr(variants, limit, 1)
    assert len(set(map(of, pair(*EDITS["a list"])))) == 2
