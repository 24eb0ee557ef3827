import sys

import pytest

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.external.exchange import filled, filled_file, result_in
from tests.external.models import capacity, run, write_model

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
    (tmp_path / "solve.sh").write_text("#!/bin/sh\necho $2\n")
    (tmp_path / "solve.sh").chmod(0o755)
    path = write_model(tmp_path, "analysis a = value(R)", 'command(["./solve.sh", "{fc}", "{fy}"])')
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


@pytest.mark.parametrize(
    ("output", "pattern", "value"),
    [
        ("step 1\n 73.4 \n\n", None, 73.4),
        ("q = 1\r\nq = 0.734D+02\r\n", r"q = (\S+)", 73.4),
        ("q = -7.34e1 kN/m", r"q =\s*(\S+) kN", -73.4),
        ("q=73,4\r\n", r"^q=(.*)$", 73.4),
        ("It is 73.4.", r"is (\d+\.\d+)", 73.4),
        ("3,73.4,9", r"^\d+,([^,]+)", 73.4),
    ],
)
def test_reading_a_result(output, pattern, value):
    assert result_in(output, pattern) == value


@pytest.mark.parametrize(
    ("output", "pattern"),
    [
        ("", None),
        ("70 kN", None),
        ("nan", None),
        ("1e999", None),
        ("1,234", None),
        ("q = ******", r"q = (\S+)"),
        ("q = 73.4", r"q = (\d+)"),
        ("q = 73,4", r"q = ([\d.]+)"),
        ("q = 7.3e+1", r"q = ([\d.]+)"),
        ("q = -73.4", r"([\d.]+)"),
        ("p = 73.4", r"q = (\S+)"),
    ],
)
def test_a_result_is_never_guessed(output, pattern):
    with pytest.raises(ValueError):
        result_in(output, pattern)


def test_other_braces_are_left_to_the_solver():
    assert filled("if {$x} {set a {fc}} {other}", {"fc": 1e-7}) == "if {$x} {set a 1e-07} {other}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_a_template_keeps_its_encoding_and_line_ends(encoding):
    assert filled_file("Бетон {fc}\r\n".encode(encoding), {"fc": 33.0}) == "Бетон 33\r\n".encode(encoding)
