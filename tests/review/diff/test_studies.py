"""Edits that show only at the values which a study gives a param."""

import json
import math

import pytest

from reliab_dsl.model import variants
from reliab_dsl.review.diff.changes import changes
from tests.review.swept_edits import EDITS, HEAD, PAIRS, SWEEP_K, SWEEP_N, pair


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_that_only_a_study_reaches_is_listed(name):
    before, after = pair(*EDITS[name])
    assert changes(before, after) and changes(after, before)
    text, old, _ = EDITS[name]
    assert changes(before, pair("# tidied\n" + text.replace(" = ", "  =  "), old, old)[0]) == []


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (SWEEP_N + "limit g: R >= [1, 2, 3, @][n] * S", "4", "5"),
        (SWEEP_N + "let @ = [1, 2, 3]\nlimit g: R >= @[n] * S", "fs", "factors"),
        (SWEEP_N + "limit g: @", "R >= [1, 2, 3][n] * S", "S * [1, 2, 3][n] / R <= 1"),
        ("analysis a = sweep(k in [0.5, 2]: form(g))\nlimit g: @", "k * R >= S", "S / (k * R) <= 1"),
        (
            SWEEP_K + "limit g: R >= S\nrandom T ~ normal(mean = 9 + k, @)",
            "cov = 0.1",
            "sd = abs(9 + k) / 10",
        ),
    ],
)
def test_an_edit_that_keeps_every_row_is_not_listed(text, old, new):
    assert changes(*pair(text, old, new)) == []


def test_the_row_and_its_beta_are_shown(reliab):
    sides = [PAIRS / f"table_{one}.rel" for one in ("old", "new")]
    ran = reliab("diff", *sides)
    assert ran.code == 1 and "random R: mean 355 MPa -> 335 MPa at grade = 3" in ran.out
    assert "let fys: changed at grade = 3" in ran.out and "default, grade = 3" in ran.out
    found = json.loads(reliab("diff", *sides, "--json").out)
    assert [one["params"] for one in (*found["changes"], *found["limits"])] == [{"grade": 3}] * 3
    assert reliab("diff", *(PAIRS / f"characteristic_{one}.rel" for one in ("old", "new"))).code == 1


def test_beta_is_that_of_the_row(reliab):
    model = "param n = 1\nrandom X ~ normal(mean = [1, {}][n], sd = 1)\nlimit g: X >= 0\n"
    model += "analysis a = sweep(n in 1 .. 2: form(g))"
    (limit,) = json.loads(
        reliab("diff", "a.rel", "b.rel", "--json", a=model.format(2), b=model.format(3)).out
    )["limits"]
    assert math.isclose(limit["before"]["beta"], 2, abs_tol=0.03)
    assert math.isclose(limit["after"]["beta"], 3, abs_tol=0.03)


def test_a_change_in_every_row_is_listed_once():
    text = SWEEP_N + "random T ~ normal(mean = @ * [1, 2, 3][n], sd = 1)\nlimit g: R >= T"
    (change,) = changes(*pair(text, "1", "2"))
    assert (change.name, change.aspect, change.params) == ("T", "mean", {})


@pytest.mark.parametrize(
    ("limit", "value"), [("MOST_VARIANTS", 2), ("MOST_NODES", 1), ("_MOST_COMBINATIONS", 1)]
)
def test_past_a_limit_any_edit_counts_and_the_study_is_named(reliab, monkeypatch, limit, value):
    monkeypatch.setattr(variants, limit, value)
    text, old, new = EDITS["a list"]
    ran = reliab("diff", "a.rel", "b.rel", a=HEAD + text.replace("@", old), b=HEAD + text.replace("@", new))
    assert ran.code == 1 and "analysis a: counts as changed, since the text differs and " in ran.out
    assert reliab("diff", "a.rel", "a.rel").code == 0


def test_an_unlisted_study_sees_used_files_and_tables(reliab, commit, tmp_path):
    model = 'use "b.rel"\ndata t = table("t.csv")\nparam k = 1\n'
    model += "analysis a = design(k in 1 .. 3: k * (if k > 2 then [b.xs[2] * t.x[2]] else [1])[1] == 2.5)"
    (tmp_path / "t.csv").write_text("x\n1\n2\n")
    reliab("--version", a=model, b="let xs = [1, 2]")
    commit()
    assert reliab("diff", "HEAD:a.rel", "a.rel", b="let xs = [1,   2] # same").code == 0
    assert "'k' fixes the model's shape" in reliab("diff", "HEAD:a.rel", "a.rel", b="let xs = [1, 3]").out
    (tmp_path / "t.csv").write_text("x\n1\n1\n")
    assert reliab("diff", "HEAD:a.rel", "a.rel", b="let xs = [1, 2]").code == 1
