"""Every analysis says beforehand what it needs, and keeps to that."""

import math
import re

import pytest
from scipy import stats

from reliab_dsl import running
from reliab_dsl.loading import load_file
from tests.external.models import calls, run, solver, write_model

LIMIT = "param k = 1\nlimit g: R >= 66 kN/m\n"
PRODUCT = solver(result="fc * fy / 250")
LOG_VARIANCE = math.log1p((4.85 / 33) ** 2) + math.log1p((30.3 / 550) ** 2)
EXACT = stats.lognorm(math.sqrt(LOG_VARIANCE), scale=33 * 550 * 4 * math.exp(-LOG_VARIANCE / 2))


@pytest.mark.parametrize(
    ("analysis", "runs"),
    [
        ("value(R)", 1),
        ("ecov(R)", 2),
        ("ecov_mod(R)", 5),
        ("fosm(g)", 5),
        ("safety_formats(R)", 50),
        ("statistics(R)", 40),
        ("quantile(R, p = 0.001)", 40),
        ("quantile(R, p = 5 %)", 59),
        ("monte_carlo(g)", 200),
        ("monte_carlo(g, samples = 250)", 250),
        ("sweep(k in [1, 1.1, 1.2]: ecov(r(fc, k * fy)))", 6),
        ("sweep(k in [1, 1.1, 1.2]: ecov(R).Rd * k)", 2),
        ("monte_carlo(r(33 MPa, 550 MPa) >= fy * 0.12 mm, samples = 1e5)", 1),
        ("statistics(if fc > 33 MPa then R else r(fc, 2 * fy))", 40),
    ],
)
def test_the_announced_runs_are_those_made(tmp_path, analysis, runs):
    path = write_model(tmp_path, f"{LIMIT}analysis a = {analysis}")
    (line,) = running.planned_runs(load_file(path))
    assert re.search(rf" needs {runs} runs? of r \(0 stored\)$", line)
    announced = []
    result = run(path, announce=lambda line: announced.append((line, len(calls(tmp_path)))))["a"]
    assert result.status != "failed"
    assert announced == [(line, 0)]
    assert len(calls(tmp_path)) == runs
    assert running.planned_runs(load_file(path))[0].endswith(f"({runs} stored)")


def test_no_run_is_made_where_an_assumption_is_broken(tmp_path):
    result = run(
        write_model(tmp_path, f"{LIMIT}assume fc > 30 MPa\nanalysis a = monte_carlo(g, samples = 50)")
    )["a"]
    assert min(calls(tmp_path))[0] > 30
    assert len(calls(tmp_path)) == round(50 * (1 - result.fields["undefined"])) < 50


@pytest.mark.parametrize(
    "analysis", ["form(g)", "sorm(g)", "importance_sampling(g)", "subset(g)", "reliability(g)"]
)
def test_a_search_stops_at_its_budget_whatever_is_stored(tmp_path, analysis):
    path = write_model(
        tmp_path, f"{LIMIT}analysis a = {analysis}", 'python("solver.py", "capacity", budget = 9)'
    )
    assert running.planned_runs(load_file(path)) == [f"{analysis} needs at most 9 runs of r"]
    result = run(path)["a"]
    assert result.status != "ok"
    assert "budget" in " ".join(result.warnings)
    assert run(path)["a"] == result
    assert len(calls(tmp_path)) <= 9


def test_an_analysis_past_its_budget_makes_no_run(tmp_path):
    path = write_model(tmp_path, "analysis a = ecov_mod(R)", 'python("solver.py", "capacity", budget = 3)')
    assert "needs at least 5 runs of r, and the budget is 3" in run(path)["a"].warnings[0]
    assert not calls(tmp_path)


def test_a_design_states_the_cost_of_each_trial(tmp_path):
    path = write_model(
        tmp_path, f"{LIMIT}analysis a = design(k in 0.8 .. 1.3: ecov(r(fc, k * fy)).Rd == 65 kN/m)"
    )
    assert running.planned_runs(load_file(path))[0].endswith(
        "at most 2 runs of r, for each trial of the design"
    )


def test_a_latin_hypercube_gives_the_design_value_and_says_what_it_is_worth(tmp_path):
    analyses = "analysis a = safety_formats(R)\nanalysis q = quantile(R, p = Phi(-3.04))"
    found = run(write_model(tmp_path, analyses, code=PRODUCT))
    exact = EXACT.ppf(stats.norm.cdf(-3.04))
    assert found["a"].number(["probabilistic", "Rd"]) == pytest.approx(exact, rel=0.02)
    assert found["q"].number(["value"]) == pytest.approx(exact, rel=0.02)
    achieved = -stats.norm.ppf(EXACT.cdf(found["a"].number(["ecov", "Rd"])))
    assert found["a"].number(["ecov", "beta_R"]) == pytest.approx(achieved, rel=0.04)
    assert (found["q"].status, found["q"].fields["lower_bound"]) == ("doubtful", None)
    warning = found["a"].warnings[0]
    assert "40 independent runs buy only 4.6 % confidence in a bound, and 95 % needs 2,532" in warning
    factor = stats.nct.ppf(0.95, 39, 3.04 * math.sqrt(40)) / math.sqrt(40)
    bound = 1000 * float(re.search(r"at least (\S+) kN/m", warning)[1])
    assert bound == pytest.approx(EXACT.median() * math.exp(-factor * math.sqrt(LOG_VARIANCE)), rel=0.02)


def test_a_failed_run_leaves_no_probabilistic_design_value(tmp_path):
    found = run(write_model(tmp_path, "analysis a = safety_formats(R)", code=solver("assert fy < 610")))["a"]
    assert found.status == "doubtful"
    assert found.fields["probabilistic"] is None
    assert found.number(["ecov", "pf"]) >= 1 / 40
