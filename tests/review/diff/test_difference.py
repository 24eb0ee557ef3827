import json
import math
from pathlib import Path

import pytest

LINEAR = """
random R ~ normal(mean = 300 kN, sd = {} kN)
random S ~ normal(mean = 200 kN, sd = 40 kN)
limit g: R >= S
limit h: S >= 0
"""


def test_beta_before_and_after(reliab):
    ran = reliab("diff", "a.rel", "b.rel", "--json", a=LINEAR.format(30), b=LINEAR.format(40))
    (limit,) = json.loads(ran.out)["limits"]
    assert (ran.code, limit["limit"]) == (1, "g")
    assert limit["before"]["beta"] == pytest.approx(2, abs=0.03)
    assert limit["after"]["beta"] == pytest.approx(100 / math.hypot(40, 40), abs=0.03)
    assert "random R: sd 30 kN -> 40 kN\n  reaches g" in reliab("diff", "a.rel", "b.rel").out
    assert (
        f"| `g` | `default` | {limit['before']['beta']:.3f} |"
        in reliab("diff", "a.rel", "b.rel", "--markdown").out
    )
    assert reliab("diff", "a.rel", "a.rel") == (0, "a.rel -> a.rel: no change in meaning\n", "")


def test_common_random_numbers_resolve_a_change_below_the_sampling_error(reliab):
    ran = reliab("diff", "a.rel", "b.rel", "--json", a=LINEAR.format(30), b=LINEAR.format(30.2))
    exact = 100 / math.hypot(30.2, 40) - 2
    assert json.loads(ran.out)["limits"][0]["beta_change"] == pytest.approx(exact, abs=0.002)


def test_an_external_is_compared_but_not_run(reliab, commit):
    solver = "open('ran', 'w')\ndef f(x):\n    return {} * x\n"
    Path("f.py").write_text(solver.format(1))
    reliab(
        "--version",
        a='random X ~ normal(mean = 3, sd = 1)\nexternal f(x: 1): 1 = python("f.py", "f")\nlimit g: f(X) >= 1',
    )
    commit()
    Path("f.py").write_text(solver.format(2))
    ran = reliab("diff", "HEAD:a.rel", "a.rel")
    assert ran.code == 1 and "external f: its file changed" in ran.out and "--allow-external" in ran.out
    assert not Path("ran").exists()
    (limit,) = json.loads(reliab("diff", "HEAD:a.rel", "a.rel", "--allow-external", "--json").out)["limits"]
    assert [limit[side]["beta"] for side in ("before", "after")] == pytest.approx([2, 2.5], abs=0.05)


def test_a_result_that_is_not_ok_is_marked_and_explained(reliab):
    model = "random X ~ normal(mean = {}, sd = 1)\nlimit g: sqrt(X) >= 0.1"
    lines = reliab("diff", "a.rel", "b.rel", a=model.format(0.5), b=model.format(0.6)).out.splitlines()
    assert next(line for line in lines if line.startswith("g ")).count("(!)") == 2
    assert lines[-1].startswith("(!) g, case default, after: doubtful: ")


def test_markdown_keeps_a_users_text_from_becoming_markup(reliab):
    model = 'random X ~ normal(mean = 9, sd = 1)\nlimit g: X >= 6\nassume X > {}, "```"'
    out = reliab("diff", "a.rel", "b.rel", "--markdown", a=model.format(1), b=model.format(2)).out
    assert "````diff" in out
