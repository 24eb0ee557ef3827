import math
import re
from pathlib import Path

import numpy as np
import pytest

import reliab_dsl
from reliab_dsl.diagnostics import ModelError
from tests.external.models import (
    INLINE,
    VARIABLES,
    calls,
    capacity,
    has_ended,
    posix_only,
    run,
    solver,
    write_model,
)
from tests.support import results_of


def test_ecov_takes_exactly_two_runs_in_the_annotated_units(tmp_path):
    result = run(write_model(tmp_path))["a"]
    assert [call[:2] for call in calls(tmp_path)] == [(33, 550), (25, 500)]
    mean, characteristic = capacity(33, 550), capacity(25, 500)
    design = mean / math.exp(3.04 * math.log(mean / characteristic) / 1.65)
    assert result.number(["Rd"]) == pytest.approx(1000 * design, rel=1e-12)
    assert (result.status, result.fields["runs"]) == ("ok", 2)


def test_other_units_defaults_and_another_order_of_arguments(tmp_path):
    (tmp_path / "s.py").write_text("def f(share, depth):\n    return depth + share / 1000\n")
    (tmp_path / "m.rel").write_text(
        'external f(depth: cm, share: % = 0.05): in = python("s.py", "f")\nanalysis a = value(f(0.45 m))'
    )
    assert run(tmp_path / "m.rel")["a"].number(["value"]) == pytest.approx(45.005 * 0.0254)


def test_it_is_usable_wherever_a_function_is(tmp_path):
    uses = """
param k = 1
fn doubled(x: MPa) = 2 * r(x, fy)
section Beam(s: MPa) { let q = r(s, fy) }
random load ~ normal(mean = r(25 MPa, 500 MPa), cov = 10 %)
analysis in_function = value(doubled(fc) + Beam(s = 30 MPa).q)
analysis in_sum = value(sum(i in 1 .. 3: r(i * fc, fy)))
analysis in_solve = value(solve(x in 300 MPa .. 700 MPa: r(fc, x) == 70 kN/m))
analysis in_integral = value(integral(x in 400 MPa .. 500 MPa: r(fc, x)))
analysis in_itself = value(r(r(fc, fy) / 2 mm, fy))
analysis in_distribution = value(load)
analysis in_option = value(ecov(Rm = r(33 MPa, 550 MPa), Rk = r(25 MPa, 500 MPa)).Rd)
analysis in_design = design(k in 0.5 .. 2: r(33 MPa, k * 500 MPa) == 70 kN/m)
analysis in_sweep = sweep(k in [1, 2]: r(k * 33 MPa, 500 MPa))
require r(25 MPa, 500 MPa) >= 66 kN/m
require r(25 MPa, 500 MPa) >= 67 kN/m
"""
    case = reliab_dsl.load(write_model(tmp_path, uses)).run(allow_external=True)._outcome.cases["default"]
    expected = results_of(f"{INLINE}{VARIABLES}{uses}")
    rows = [[row["value"].si for row in one["in_sweep"].fields["rows"]] for one in (case.analyses, expected)]
    assert rows[0] == pytest.approx(rows[1])
    for name in expected.keys() - {"in_sweep"}:
        assert case.analyses[name].number(["value"]) == pytest.approx(
            expected[name].number(["value"]), rel=1e-6
        )
    assert [verdict.holds for verdict in case.requirements] == [True, False]


def test_sampling_gives_the_numbers_of_the_same_formula_written_inline(tmp_path):
    uses = "limit g: R >= 68 kN/m\nanalysis a = monte_carlo(g, samples = 300)"
    outside, inline = (
        run(write_model(tmp_path, uses), workers=2)["a"],
        results_of(INLINE + VARIABLES + uses)["a"],
    )
    assert outside.fields["pf"] == inline.fields["pf"] > 0
    assert len(calls(tmp_path)) == 300
    assert len({pid for *_, pid in calls(tmp_path)}) == 2


def test_a_vectorized_function_gets_arrays_and_a_bad_point_spoils_no_other(tmp_path):
    code = """
def capacity(fc, fy):
    print(fc.size, file=open("sizes.txt", "a"))
    if (fc < 24).any():
        raise ValueError("too weak")
    return fy * (0.14 - 0.00039 * fy / fc)
"""
    uses = "limit g: R >= 68 kN/m\nanalysis a = monte_carlo(g, samples = 500)"
    result = run(write_model(tmp_path, uses, 'python("solver.py", "capacity", vectorized = true)', code))["a"]
    inline = results_of(f"{INLINE}{VARIABLES}{uses}\nassume fc >= 24 MPa")["a"]
    assert (tmp_path / "sizes.txt").read_text().split()[0] == "500"
    assert result.fields["undefined"] == inline.fields["undefined"] > 0
    assert result.fields["pf"] == inline.fields["pf"]


@pytest.mark.parametrize(
    ("misbehaviour", "reason"),
    [
        ("raise ArithmeticError('no convergence')", "ArithmeticError: no convergence"),
        ("os._exit(7)", "exit code 7"),
        ("sys.exit(0)", "SystemExit"),
        pytest.param("os.kill(os.getpid(), 9)", "signal 9", marks=posix_only),
        ("return None", "returned None"),
        ("return float('inf')", "returned inf"),
        ("return True", "returned True"),
        ("return '70'", "returned '70'"),
        ("return [1, 2]", "returned [1, 2]"),
    ],
)
def test_a_run_that_goes_wrong_is_an_undefined_draw_with_a_log(tmp_path, misbehaviour, reason):
    code = solver(f"if fc < 28: print('last words'); {misbehaviour}")
    path = write_model(tmp_path, "limit g: R >= 0\nanalysis a = monte_carlo(g, samples = 20)", code=code)
    result = run(path)["a"]
    bad = sum(fc < 28 for fc, *_ in calls(tmp_path))
    assert len(calls(tmp_path)) == 20
    assert result.fields["pf"] == result.fields["undefined"] == bad / 20 > 0
    assert result.status == "doubtful"
    warning = next(one for one in result.warnings if "log:" in one)
    assert reason in warning
    assert "last words" in Path(re.search(r"\(log: (.*?\.log)\)", warning)[1]).read_text()


def test_a_hung_run_is_killed_and_the_next_one_goes_on(tmp_path):
    hang = "if fc < 30: time.sleep(300)"
    analyses = "analysis a = value(R, at = characteristic)\nanalysis b = value(R)"
    results = run(
        write_model(tmp_path, analyses, 'python("solver.py", "capacity", timeout = 1 s)', solver(hang))
    )
    assert (results["a"].status, results["b"].status) == ("failed", "ok")
    assert "time limit of 1 s" in results["a"].warnings[1]
    assert all(has_ended(pid) for *_, pid in calls(tmp_path))


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("import not_installed", "No module named 'not_installed'"),
        ("def capacity(:", "SyntaxError"),
        ("def other(): pass", "no function 'capacity'"),
        ("def capacity(fc): pass", "too many positional arguments"),
        ("import os; os._exit(3)", "exit code 3"),
    ],
)
def test_a_solver_that_cannot_start_is_bad_input(tmp_path, code, reason):
    with pytest.raises(ModelError, match=rf"model\.rel:1:1: .*{reason}"):
        run(write_model(tmp_path, code=code))


def test_the_gradient_steps_by_each_variable_s_sd_and_joins_the_symbolic_one(tmp_path):
    model = reliab_dsl.load(write_model(tmp_path, "let y: kN = R^2 / fy"))
    found = model.function("y", allow_external=True).gradient(np.array([30.0, 520.0]))
    fc, fy = np.array([call[:2] for call in calls(tmp_path)]).T
    assert sorted(set(fc - 30)) == pytest.approx([-0.485, 0, 0.485])
    assert sorted(set(fy - 520)) == pytest.approx([-3.03, 0, 3.03])
    r, by_fc, by_fy = capacity(30, 520), 0.00039 * 520**2 / 30**2, 0.14 - 0.00078 * 520 / 30
    exact = np.array([2 * r * by_fc / 520, 2 * r * by_fy / 520 - (r / 520) ** 2]) * 1000 / 1e6
    assert np.ravel(found) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("method", ["form", "fosm", "sorm"])
def test_approximations_agree_with_exact_derivatives(tmp_path, method):
    uses = f"""
random q ~ gumbel(mean = 45 kN/m, cov = 10 %)
random e ~ normal(mean = 0 MPa, sd = 5 MPa)
limit g: r(fc, fy + e) >= q
analysis a = {method}(g)
"""
    outside, inline = run(write_model(tmp_path, uses))["a"], results_of(INLINE + VARIABLES + uses)["a"]
    assert outside.fields["beta"] == pytest.approx(inline.fields["beta"], abs=2e-3)
    assert outside.fields["runs"] == len(calls(tmp_path)) < 100


def test_a_difference_is_one_sided_where_the_other_side_fails(tmp_path):
    model = reliab_dsl.load(write_model(tmp_path, code=solver("assert fy <= 520")))
    found = np.ravel(model.function("R", allow_external=True).gradient(np.array([30.0, 520.0])))
    assert found[1] == pytest.approx(0.14 - 0.00078 * 520 / 30, rel=1e-3)


def test_an_order_that_contradicts_the_names_is_refused(tmp_path):
    with pytest.raises(ModelError, match="'fy' would get the value of 'fc'"):
        run(write_model(tmp_path, code="def capacity(fy, f_c):\n    return fy / f_c\n"))
