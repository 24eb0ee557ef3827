"""A stored run is what that solver, with those files, gave. Each solver here multiplies by a factor K."""

import os
import py_compile
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import reliab_dsl
from reliab_dsl import running
from reliab_dsl.diagnostics import ModelError
from reliab_dsl.external.store import key_of, run_hash
from reliab_dsl.loading import load_file
from tests.external.models import posix_only, run, wait_until, write

PYTHON = 'python("s.py", "f")'
NAMED = 'python("s.py", "f", files = ["k.txt"])'
COMMAND = f'command(["{sys.executable}", "s.py", "{{x}}"])'
READ = "float(open('k.txt').read())"
CHILD = "float(subprocess.check_output([sys.executable, 'helper.py']))"
HELPER, DATA = {"lib/sub.py": "K = 1"}, {"k.txt": "1"}


def model(folder, factor, files, head="", external=PYTHON, analysis="value(r(10))"):
    """Each run leaves a line in `calls`. That of the point 20 then waits for as long as `hold` is there."""
    code = f"""
import glob, importlib, os, pathlib, runpy, subprocess, sys, time
{head}
def f(x):
    with open({str(folder / "calls")!r}, "a") as file:
        print(x, file=file)
    while x == 20 and os.access({str(folder / "hold")!r}, os.F_OK):
        time.sleep(0.01)
    return x * {factor}
if __name__ == "__main__":
    print(f(float(sys.argv[1])))
"""
    write(folder, {"s.py": code, "m.rel": f"external r(x) = {external}\nanalysis a = {analysis}", **files})
    return folder / "m.rel"


def value(path, **options):
    return run(path, **options)["a"].number(["value"])


def count(folder):
    return len((folder / "calls").read_bytes().split()) if (folder / "calls").exists() else 0


def set_factor(folder, files, factor):
    """Edits the last file, and keeps its size and, where the system tells otherwise, its time."""
    name, text = list(files.items())[-1]
    before = (folder / name).stat()
    write(folder, {name: text.replace("1", str(factor))})
    if sys.platform != "win32":
        os.utime(folder / name, ns=(before.st_atime_ns, before.st_mtime_ns))


UNNAMED = {
    "sys.path": ("sub.K", HELPER, "sys.path.insert(0, 'lib'); import sub"),
    "computed import": ("importlib.import_module('lib.' + 'bus'[::-1]).K", HELPER),
    "run_path": ("runpy.run_path('lib/sub.py')['K']", HELPER),
    "folder above": ("sub.K", {"../lib/sub.py": "K = 1"}, "sys.path.append('..' + '/lib'); import sub"),
    "data": (READ, DATA),
    "computed name": ("float(pathlib.Path(f'k{x:.0f}.txt').read_text())", {"k10.txt": "1"}),
    "numpy": ("float(__import__('numpy').loadtxt('k' + '.txt'))", DATA),
    "child's script": (CHILD, {"helper.py": "print(1)"}),
    "child's data": (CHILD, {"helper.py": f"print({READ})", **DATA}),
    "command's helper": ("sub.K", HELPER, "sys.path.insert(0, r'FOLDER/lib'); import sub", COMMAND),
    "command's data": ("float(open(r'FOLDER/k.txt').read())", DATA, "", COMMAND),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "расчёт балки").mkdir()
    return tmp_path / "расчёт балки"


def unnamed(folder, kind, **options):
    factor, files, *rest = (
        one.replace("FOLDER", str(folder)) if isinstance(one, str) else one for one in UNNAMED[kind]
    )
    return model(folder, factor, files, *rest, **options), files


@pytest.mark.parametrize("kind", UNNAMED)
def test_an_edit_of_a_file_that_is_not_named_runs_the_solver_again(folder, kind):
    path, files = unnamed(folder, kind)
    assert (value(path), value(path), count(folder)) == (10, 10, 1)
    set_factor(folder, files, 2)
    assert value(path) == 20
    set_factor(folder, files, 1)
    assert (value(path), count(folder)) == (10, 2)


@posix_only
def test_a_shell_script_brings_the_scripts_beside_it(folder):
    files = {
        "run.sh": '#!/bin/sh\nhere=$(dirname "$0")\necho $1 >> "$here/calls"\n. "$here/lib/first.sh"\n',
        "lib/first.sh": f'"{sys.executable}" "$(dirname "$0")"/second.py $1\n',
        "second.py": "import sub\nprint(10 * sub.K)",
        "sub.py": "K = 1",
    }
    path = model(folder, 1, files, external='command(["./run.sh", "{x}"])')
    (folder / "run.sh").chmod(0o755)
    assert (value(path), value(path), count(folder)) == (10, 10, 1)
    write(folder, {"sub.py": "K = 2.0"})
    assert value(path) == 20


def test_a_cached_module_does_not_hide_an_edit(folder):
    path, files = unnamed(folder, "sys.path")
    py_compile.compile(folder / "lib" / "sub.py")
    set_factor(folder, files, 2)
    assert value(path) == 20


@pytest.mark.parametrize(
    "factor",
    [
        "(2 if os.path.exists('more/b.txt') else 1)",
        "(2 if pathlib.Path('more/b.txt').is_file() else 1)",
        "len(glob.glob('more/*.txt'))",
    ],
)
def test_a_new_file_that_the_solver_looks_for_runs_it_again(folder, factor):
    path = model(folder, factor, {"more/a.txt": "a"})
    assert value(path) == 10
    write(folder, {"report.html": "no concern of the solver's"})
    assert (value(path), count(folder)) == (10, 1)
    write(folder, {"more/b.txt": "b"})
    assert value(path) == 20


@pytest.mark.parametrize(
    "work",
    [
        "pathlib.Path('out.txt').write_text(str(x))",
        'subprocess.run([sys.executable, \'-c\', f\'open("out" + ".txt", "w").write("{x}")\'])',
    ],
    ids=["itself", "through a child"],
)
@pytest.mark.parametrize("name", ["'out.txt'", "'txt.tuo'[::-1]"], ids=["mentioned", "computed"])
def test_what_a_solver_writes_and_reads_back_is_no_input(folder, work, name):
    factor = f"({work} and float(open({name}).read()))"
    assert value(model(folder, factor, {}, analysis="value(r(1) + r(2))")) == 5
    path = model(folder, factor, {}, analysis="value(r(1) + r(2) + r(3) + r(4))")
    assert value(path) == 30
    (folder / "out.txt").unlink()
    assert (value(path), count(folder)) == (30, 4)


def test_a_moved_folder_keeps_its_runs_and_a_copy_is_judged_by_its_own_files(folder):
    path = model(folder, READ, DATA)
    code = (folder / "s.py").read_text(encoding="utf-8")
    write(folder, {"s.py": code.replace(repr(str(folder / "calls")), "'calls'")})
    assert value(path) == 10
    moved = folder.rename(folder.with_name("moved"))
    assert (value(moved / "m.rel"), count(moved)) == (10, 1)
    shutil.copytree(moved, folder)
    set_factor(folder, DATA, 2)
    assert (value(path), value(moved / "m.rel")) == (20, 10)


def during_a_run(folder, path, action, **options):
    """Runs the model, and acts while the run of the point 20 is under way."""
    (folder / "hold").touch()
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(run, path, **options)
        try:
            wait_until(lambda: job.done() or (count(folder) and b"20" in (folder / "calls").read_bytes()))
            action()
        finally:
            (folder / "hold").unlink()
        return job.result()


@pytest.mark.parametrize("is_undone", [False, True], ids=["kept", "undone"])
@pytest.mark.parametrize("kind", ["named", "data", "sys.path", "child's data", "command's data"])
def test_an_edit_during_a_run_stops_the_job_and_spoils_no_stored_run(folder, kind, is_undone):
    three = {"analysis": "value(r(r(10) + 10) + 10 * r(3))"}
    path, files = (
        (model(folder, READ, DATA, "", NAMED, **three), DATA)
        if kind == "named"
        else unnamed(folder, kind, **three)
    )

    def edit():
        for factor in (2, 1)[: 1 + is_undone]:
            set_factor(folder, files, factor)

    with pytest.raises(ModelError, match=r"m\.rel:1:1: .*(k\.txt|sub\.py) has changed during the analysis"):
        during_a_run(folder, path, edit)
    set_factor(folder, files, 1)
    assert value(path) == 50
    made = (folder / "calls").read_bytes().split()
    assert (made.count(b"10.0"), made.count(b"20.0")) == (1, 2)


def test_a_module_that_is_edited_after_its_import_is_not_taken_for_the_new_one(folder):
    path, files = unnamed(folder, "sys.path", analysis="value(r(20))")
    with pytest.raises(ModelError, match="has changed"):
        during_a_run(folder, path, lambda: set_factor(folder, files, 2))
    assert value(path) == 40


@pytest.mark.parametrize("kind", ["child's data", "command's data"])
@pytest.mark.parametrize("analysis", ["value(r(20))", "value(r(20) + 0 * r(r(20)))"])
def test_an_edit_during_the_very_first_run_is_not_taken_for_the_solver_s_output(folder, kind, analysis):
    path, files = unnamed(folder, kind, analysis=analysis)
    during_a_run(folder, path, lambda: set_factor(folder, files, 2))
    assert value(path) == 40
    set_factor(folder, files, 1)
    assert value(path) == 20


@pytest.mark.parametrize(("analysis", "runs"), [("value(r(1) + r(2))", 2), ("value(r(3))", 2)])
def test_a_second_change_shows_that_the_solver_writes_a_file(folder, analysis, runs):
    factor = "open(OUT, 'a').write('.')"
    path = model(folder, factor, {"out.txt": "."}, f"OUT = r'{folder}/out.txt'", COMMAND, analysis)
    assert ([value(path) for _ in range(3)], count(folder)) == ([3, 3, 3], runs)


@pytest.mark.parametrize("external", [PYTHON, NAMED], ids=["unnamed", "named"])
@pytest.mark.parametrize("is_stored", [False, True], ids=["new", "stored"])
def test_an_edit_between_two_calls_is_noticed(folder, external, is_stored):
    analysis = "value(r(10))\nrandom z ~ normal(mean = 10, sd = 1)\nlet y = r(z)"
    path = model(folder, READ, DATA, "", external, analysis)
    assert not is_stored or value(path) == 10
    loaded = reliab_dsl.load(path)
    function = loaded.function("y", allow_external=True)
    assert function(z=10) == 10
    set_factor(folder, DATA, 2)
    with pytest.raises(ModelError, match=r"k\.txt has changed"):
        function(z=10)
    assert loaded.function("y", allow_external=True)(z=10) == 20
    # Its process may hold either version of the file by now.
    set_factor(folder, DATA, 1)
    with pytest.raises(ModelError, match=r"k\.txt has changed"):
        function(z=10)


def test_a_solver_may_wait_for_another_program_s_answer(folder):
    head = "def wait():\n    while not os.path.exists('answer.txt'): open('asked', 'w').close(); time.sleep(0.01)"
    path = model(folder, "(wait() or float(open('answer.txt').read()))", {}, head)
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(value, path)
        wait_until(lambda: job.done() or (folder / "asked").exists())
        write(folder, {"draft": "3"})
        (folder / "draft").rename(folder / "answer.txt")
    assert job.result() == 30


def test_a_solver_that_rewrites_a_named_file_is_stopped(folder):
    path = model(folder, "pathlib.Path('k.txt').write_text('2')", DATA, "", NAMED)
    with pytest.raises(ModelError, match=r"k\.txt has changed"):
        run(path)


def test_copies_do_not_stand_in_for_a_file_that_was_not_copied(folder):
    """As on a worker that does not see the model's folder, or for a git revision."""
    path = model(folder, "(2 if os.path.exists('k.txt') else 1)", DATA)
    loaded = load_file(path, reader=lambda file: file.read_bytes() + b"\n")
    with pytest.raises(ModelError, match=r"k\.txt is not the file that the run found"):
        running.run(loaded, running.RunOptions(allow_external=True))


def test_a_cluster_s_workers_watch_the_files_too(folder):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        there = {"scheduler": cluster.scheduler_address}
        path, files = unnamed(folder, "sys.path", analysis="value(r(10) + r(20))")
        with pytest.raises(ModelError, match=r"sub\.py"):
            during_a_run(folder, path, lambda: set_factor(folder, files, 2), **there)
        assert value(path, **there) == 60
        set_factor(folder, files, 1)
        assert value(path, **there) == 30


def store_as_the_first_release(path, result, printed=None):
    """Writes the store that 0.1.0 would have left after the run at 10, but with a result that shows its use."""
    (external,) = load_file(path).externals
    home = path.parent / ".reliab"
    home.mkdir()
    with closing(sqlite3.connect(home / "runs.sqlite")) as database, database:
        database.execute("PRAGMA user_version = 1")
        database.execute("CREATE TABLE runs (solver, inputs, result, seconds, PRIMARY KEY (solver, inputs))")
        database.execute("INSERT INTO runs VALUES (?, ?, ?, 1)", (external.digest, key_of((10.0,)), result))
    if printed:
        write(home, {f"runs/r-{run_hash(external.digest, (10.0,))}-a_b/reliab-stdout.txt": printed})


@pytest.mark.parametrize("kind", UNNAMED)
def test_an_old_run_that_may_rest_on_an_unnamed_file_is_made_again(folder, kind):
    path, _ = unnamed(folder, kind)
    store_as_the_first_release(path, 7)
    said = []
    assert value(path, announce=said.append) == 10
    assert "stored by reliab 0.1.0 are not used" in said[0]


@pytest.mark.parametrize(
    ("factor", "files", "head", "external"),
    [
        ("1", {}, "import numpy", PYTHON),
        ("1", {}, "", COMMAND),
        ("helper.K", {"helper.py": "K = 1"}, "import helper", PYTHON),
        (READ, DATA, "", NAMED),
        ("float(open(NAME).read())", DATA, "NAME = pathlib.Path(__file__).with_name('k.txt')", NAMED),
        (
            "sub.K",
            HELPER,
            "sys.path.insert(0, 'lib'); import sub",
            'python("s.py", "f", files = ["lib/sub.py"])',
        ),
    ],
)
def test_an_old_run_stays_in_use_where_its_files_are_all_named(folder, factor, files, head, external):
    path = model(folder, factor, files | {"calls": "10\n"}, head, external, "value(r(10) + r(30))")
    store_as_the_first_release(path, 7)
    assert (value(path), value(path), count(folder)) == (37, 37, 2)
    # The revised store is still one that 0.1.0 opens, and in which it finds only its own run.
    with closing(sqlite3.connect(folder / ".reliab" / "runs.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchall() == [(1,)]
        digest = load_file(path).externals[0].digest
        assert database.execute("SELECT result FROM runs WHERE solver = ?", (digest,)).fetchall() == [(7,)]


@pytest.mark.parametrize(("printed", "expected"), [("7 kN", 7), ("7 234.5 kN", 10), (None, 10)])
def test_an_old_run_s_number_is_read_again_from_its_output(folder, printed, expected):
    path = model(folder, 1, {}, "", COMMAND[:-1] + r', pattern = "^(\S+)")')
    store_as_the_first_release(path, 7, printed)
    assert value(path) == expected
