import json
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

import reliab_dsl
from reliab_dsl import running
from reliab_dsl.loading import load_file
from tests.external.models import calls, has_ended, posix_only, run, solver, start, wait_until, write_model

SAMPLED = "analysis a = statistics(R, samples = 12)"


def stored(folder):
    with closing(sqlite3.connect(folder / ".reliab" / "runs.sqlite")) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]


def test_a_rerun_costs_nothing_even_after_the_model_is_edited_and_moved(tmp_path):
    (tmp_path / "old").mkdir()
    first = run(write_model(tmp_path / "old"))["a"]
    moved = (tmp_path / "old").rename(tmp_path / "new")
    again = run(write_model(moved, "# a comment\nanalysis b = value(R)\nanalysis a = ecov(R)"))["a"]
    assert len(calls(moved)) == 2
    assert again == first


@pytest.mark.parametrize("edited", ["solver.py", "helper.py", "package/inner.py", "mesh.txt"])
def test_an_edited_solver_is_run_again(tmp_path, edited):
    (tmp_path / "package").mkdir()
    files = {
        "helper.py": "from package import B\nA = 1",
        "package/__init__.py": "from .inner import B",
        "package/inner.py": "B = 1",
        "mesh.txt": "# = 1",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    code = "import helper\nC = 1\n" + solver(
        result="helper.A * helper.B * C * int(open('mesh.txt').read()[-1])"
    )
    external = 'python("solver.py", "capacity", files = ["mesh.txt"])'
    model = reliab_dsl.load(write_model(tmp_path, "analysis a = value(R)", external, code))
    assert model.run(allow_external=True)["a"].value == 1
    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("= 1", "= 2"))
    assert model.run(allow_external=True)["a"].value == 2


def test_other_units_are_other_runs(tmp_path):
    path = write_model(tmp_path, "analysis a = value(R)", code=solver(result="1"))
    assert run(path)["a"].number(["value"]) == 1000
    path.write_text(path.read_text().replace("): kN/m", "): N/m"))
    assert run(path)["a"].number(["value"]) == 1


def test_what_is_run_is_what_was_read(tmp_path):
    """As for a git revision, or a solver that is edited while a job is under way."""
    path = write_model(tmp_path, "analysis a = value(R)", code=solver(result="1"))
    loaded = load_file(path, reader=lambda file: file.read_bytes().replace(b"return 1", b"return 2"))
    outcome = running.run(loaded, running.RunOptions(allow_external=True))
    assert outcome.cases["default"].analyses["a"].number(["value"]) == 2000
    assert run(path)["a"].number(["value"]) == 1000


def test_a_failed_run_is_tried_again_by_the_next_job(tmp_path):
    path = write_model(tmp_path, code=solver("assert fc > 30 or os.path.exists('licence')"))
    assert run(path)["a"].status == "failed"
    (tmp_path / "licence").touch()
    assert run(path)["a"].status == "ok"
    assert [fc for fc, *_ in calls(tmp_path)] == [33, 25, 25]


def test_a_job_killed_with_sigkill_loses_no_finished_run_and_leaves_no_process(tmp_path):
    # The first run hangs, so a store that waited for results in their order would hold nothing.
    hang = "if not os.path.exists('go') and (mark(fc) or len(open('calls.txt').readlines()) > 8): time.sleep(300)"
    mark = """
def mark(fc):
    try:
        return open('first', 'x')
    except FileExistsError:
        return None
"""
    path = write_model(tmp_path, SAMPLED, code=mark + solver(hang))
    with start(path, "--workers", "2") as job:
        try:
            wait_until(lambda: len(calls(tmp_path)) == 9)
        finally:
            job.kill()
    wait_until(lambda: all(has_ended(pid) for *_, pid in calls(tmp_path)))
    assert stored(tmp_path) == 7
    (tmp_path / "go").touch()
    resumed = run(path)["a"]
    assert len(calls(tmp_path)) == 9 + 5
    shutil.rmtree(tmp_path / ".reliab")
    assert run(path)["a"] == resumed


@posix_only
def test_an_interrupt_does_not_wait_for_a_run(tmp_path):
    with start(write_model(tmp_path, code=solver("time.sleep(300)")), "--workers", "2") as job:
        try:
            wait_until(lambda: len(calls(tmp_path)) == 2)
            job.send_signal(signal.SIGINT)
            assert job.wait(120) == 130
        finally:
            job.kill()
    wait_until(lambda: all(has_ended(pid) for *_, pid in calls(tmp_path)))


def test_two_processes_share_the_store(tmp_path):
    together = "while len({line.split()[2] for line in open('calls.txt')}) < 2: time.sleep(0.01)"
    path = write_model(tmp_path, "analysis a = statistics(R, samples = 60)", code=solver(together))
    jobs = [start(path), start(path)]
    first, second = (json.loads(job.communicate(timeout=120)[0]) for job in jobs)
    assert [job.returncode for job in jobs] == [0, 0]
    assert first == second
    assert stored(tmp_path) == 60
