import sys

import pytest

from reliab_dsl.diagnostics import ModelError
from tests.external.models import PYTHON, capacity, run, write, write_model

PROGRAM = """
import sys
fc, fy = map(float, open(sys.argv[1]).read().split()[1::2])
print("load = 1 at first")
print("load =", fy * (0.14 - float(open("data/factor.txt").read()) * fy / fc), file=open("out.txt", "w"))
"""


def command(words, options=""):
    return f'command(["{sys.executable}", "solver.py", {words}]{options})'


def test_each_run_has_a_folder_with_its_input_and_the_solver_s_files(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "factor.txt").write_text("0.00039")
    (tmp_path / "beam.tpl").write_text("fc {fc}\nfy {fy:8.2f}\n")
    options = ', template = "beam.tpl", input = "beam.inp", output = "out.txt", files = ["data/factor.txt"]'
    path = write_model(
        tmp_path, external=command('"beam.inp"', options + r', pattern = "load = (\S+)"'), code=PROGRAM
    )
    assert run(path, workers=2)["a"].number(["Rk"]) == pytest.approx(1000 * capacity(25, 500))
    inputs = sorted(file.read_text() for file in tmp_path.glob(".reliab/runs/*/beam.inp"))
    assert inputs == ["fc 25\nfy   500.00\n", "fc 33\nfy   550.00\n"]
    run(path)
    assert len(list(tmp_path.glob(".reliab/runs/*"))) == 2
    (tmp_path / "beam.tpl").write_text("fc {fc}\nfy {fy}\n")
    run(path)
    assert len(list(tmp_path.glob(".reliab/runs/*"))) == 4


def test_no_shell_reads_the_arguments(tmp_path):
    code = "import sys\nassert sys.argv[1:] == ['$HOME; a b', '*', '--fc=33', '550']\nprint(7)"
    external = command('"$HOME; a b", "*", "--fc={fc}", "{fy}"')
    assert run(write_model(tmp_path, "analysis a = value(R)", external, code))["a"].number(["value"]) == 7000


def test_a_program_beside_the_model(tmp_path):
    name, code = (
        ("solve.bat", "@echo %2\n") if sys.platform == "win32" else ("solve.sh", "#!/bin/sh\necho $2\n")
    )
    write(tmp_path, {name: code})
    (tmp_path / name).chmod(0o755)
    path = write_model(tmp_path, "analysis a = value(R)", f'command(["./{name}", "{{fc}}", "{{fy}}"])')
    assert run(path)["a"].number(["value"]) == 550_000


@pytest.mark.parametrize(
    ("code", "options", "reason"),
    [
        ("print(70); raise SystemExit(1)", "", "exit code 1"),
        ("print('diverged')", "", "'diverged' is not a number"),
        ("print(70)", ', output = "out.txt"', "cannot read the solver's output out.txt"),
        ("print(70, flush=True); import time; time.sleep(300)", ", timeout = 0.3 s", "time limit"),
    ],
)
def test_a_bad_run_gives_no_number_and_keeps_its_log(tmp_path, code, options, reason):
    result = run(write_model(tmp_path, "analysis a = value(R)", command('"{fc}", "{fy}"', options), code))[
        "a"
    ]
    (log,) = tmp_path.glob(".reliab/logs/*.log")
    assert result.status == "failed"
    assert reason in result.warnings[1]
    assert reason in log.read_text()


def test_a_program_that_is_not_installed_is_bad_input(tmp_path):
    with pytest.raises(ModelError, match="cannot start 'no-such-solver'"):
        run(write_model(tmp_path, external='command(["no-such-solver", "{fc}", "{fy}"])'))


@pytest.mark.parametrize(("printed", "pattern"), [("1 234.5", r"P= *(\S+)"), ("73,4 kN", r"P= (\d+).*kN")])
def test_a_cut_number_fails_the_run(tmp_path, printed, pattern):
    external = command('"{fc}", "{fy}"', f', pattern = "{pattern}"')
    result = run(write_model(tmp_path, "analysis a = value(R)", external, f"print('P= {printed}')"))["a"]
    assert result.status == "failed"
    assert f"of a number in 'P= {printed}'" in result.warnings[1]


@pytest.mark.parametrize("is_command", [False, True])
def test_a_solver_prints_any_letter_under_a_code_page(tmp_path, monkeypatch, is_command):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    code = "def capacity(fc, fy):\n    print('σ =', fc)\n    assert fc > 30\n    return fc\n"
    code += "if __name__ == '__main__':\n    import sys\n    capacity(*map(float, sys.argv[1:]))"
    external = command('"{fc}", "{fy}"', r', pattern = "σ = (\S+)"') if is_command else PYTHON
    analyses = "analysis a = value(R)\nanalysis b = value(R, at = characteristic)"
    assert run(write_model(tmp_path, analyses, external, code))["a"].number(["value"]) == 33_000
    (log,) = tmp_path.glob(".reliab/logs/*.log")
    assert "σ = 25" in log.read_text(encoding="utf-8")
