"""A model from someone else runs nothing until it is allowed to."""

import json
import sys

import pytest

import reliab_dsl
from reliab_dsl import running
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.cli import exit_code
from reliab_dsl.diagnostics import ModelError
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.loading import load_file
from tests.external.models import PYTHON, run, solver, write_model

COMMAND = f'command(["{sys.executable}", "solver.py", "{{fc}}", "{{fy}}"])'
USES = "analysis a = ecov(R)\nlimit g: R >= 60 kN/m\nproperty positive: R > 0"


@pytest.fixture(params=[PYTHON, COMMAND], ids=["python", "command"])
def model(request, tmp_path):
    """Afterwards, no part of the solver may have run, and nothing may have been written."""
    code = f"open({str(tmp_path / 'ran')!r}, 'w').close()\n{solver()}"
    yield write_model(tmp_path, USES, request.param, code)
    assert {path.name for path in tmp_path.iterdir()} <= {"model.rel", "other.rel", "solver.py"}


@pytest.mark.parametrize("command", ["run", "test"])
def test_the_refusal_points_at_the_line(model, command, capsys):
    assert exit_code([command, str(model)]) == 2
    printed = capsys.readouterr()
    assert f"{model}:1:1: error" in printed.err
    assert "--allow-external" in printed.err


@pytest.mark.parametrize("command", ["check", "explain", "fmt"])
def test_commands_that_need_no_run_work_without_the_flag(model, command):
    assert exit_code([command, str(model)]) == 0


@pytest.mark.parametrize("command", ["check", "explain"])
def test_the_flag_makes_them_run_nothing_either(model, command):
    assert exit_code([command, str(model), "--allow-external"]) == 0


@pytest.mark.parametrize("command", ["diff", "equiv"])
def test_a_comparison_runs_nothing(model, command):
    other = model.with_name("other.rel")
    other.write_text(model.read_text().replace("60 kN/m", "61 kN/m"))
    assert exit_code([command, str(model), str(other)]) in (1, 2)


def test_python_refuses(model):
    loaded = reliab_dsl.load(model)
    for action in (loaded.run, lambda: loaded.function("R")):
        with pytest.raises(ModelError, match=r"model\.rel:1:1"):
            action()


def test_a_call_is_inert_on_every_inner_path(model):
    loaded = load_file(model)
    checked = loaded.cases["default"].model
    with running.externals(loaded, running.RunOptions(allow_external=True)):
        pass
    with pytest.raises(ModelError, match="not been allowed"):
        ScalarEvaluator(at_medians=True)[checked.quantities["R"].node]
    with pytest.raises(ModelError, match="not been allowed"):
        Context(checked).run(checked.analyses["a"])


def test_stored_runs_do_not_replace_the_flag(tmp_path):
    path = write_model(tmp_path)
    assert run(path)["a"].status == "ok"
    with pytest.raises(ModelError, match="not been allowed"):
        run(path, allow_external=False)


def test_the_output_of_a_solver_stays_out_of_the_json(tmp_path, capfd):
    noisy = "print('at import')\n" + solver(
        "print('python'); os.write(1, b'C library'); os.system('echo child')"
    )
    path = write_model(tmp_path, code=noisy)
    assert exit_code(["run", str(path), "--json", "--allow-external"]) == 0
    printed = capfd.readouterr()
    assert json.loads(printed.out)["cases"]["default"]["analyses"]["a"]["runs"] == 2
    assert "ecov(R) needs 2 runs of r (0 stored)" in printed.err
