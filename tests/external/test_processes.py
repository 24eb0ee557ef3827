"""Nothing that a solver starts outlives its job, however it hides and however the job ends."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from reliab_dsl.external import supervisor
from tests.external.models import PYTHON, has_ended, posix_only, run, start, wait_until, write, write_model

SOLVER = """
import os, subprocess, sys, time

APART = {"creationflags": 0x208} if os.name == "nt" else {"start_new_session": True}
GROUP = {"creationflags": 0x200} if os.name == "nt" else {"process_group": 0}

def sleeper(**options):
    return subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], **options).pid

def capacity(fc, fy):
    # The last two are orphans, and the very last has dropped its environment too.
    orphans = subprocess.run([sys.executable, __file__], stdout=subprocess.PIPE).stdout.split()
    pids = [os.getpid(), sleeper(), sleeper(**GROUP), sleeper(**APART), *map(int, orphans)]
    with open(PIDS, "w") as file:
        print(*pids, file=file)
    ENDING
    return fc

if __name__ == "__main__" and sys.argv[1:]:
    print(capacity(1, 2))
elif __name__ == "__main__":
    # On macOS such a process cannot be traced.
    bare = os.environ if sys.platform != "linux" else {}
    print(*(sleeper(stdout=subprocess.DEVNULL, env=env, **APART) for env in (None, bare)))
"""
COMMAND = f'command(["{sys.executable}", "solver.py", "{{fc}}", "{{fy}}"])'
KINDS = pytest.mark.parametrize("external", [PYTHON, COMMAND], ids=["python", "command"])


def model(folder, external, ending):
    code = SOLVER.replace("PIDS", repr(str(folder / "pids"))).replace("ENDING", ending)
    return write_model(folder, "analysis a = value(R)", external, code)


def started(folder):
    file = folder / "pids"
    return list(map(int, file.read_bytes().split())) if file.exists() else []


def alive(folder):
    pids = started(folder)
    assert len(pids) == 6
    return [pid for pid in pids if not has_ended(pid)]


@KINDS
@pytest.mark.parametrize(("ending", "status"), [("pass", "ok"), ("os._exit(3)", "failed")])
def test_nothing_is_left_after_a_job(tmp_path, external, ending, status):
    assert run(model(tmp_path, external, ending))["a"].status == status
    assert alive(tmp_path) == []


@KINDS
def test_nothing_is_left_after_the_time_limit(tmp_path, external):
    # A slow machine may need longer to start the processes that the limit is to end.
    for seconds in (1, 4, 16, 64):
        path = model(tmp_path, f"{external[:-1]}, timeout = {seconds} s)", "time.sleep(300)")
        assert f"time limit of {seconds} s" in run(path)["a"].warnings[1]
        if started(tmp_path):
            break
    assert alive(tmp_path) == []


@pytest.mark.parametrize("how", ["kill", pytest.param("interrupt", marks=posix_only)])
def test_nothing_is_left_after_reliab_is_stopped(tmp_path, how):
    with start(model(tmp_path, COMMAND, "time.sleep(300)")) as job:
        try:
            wait_until(lambda: started(tmp_path))
            if how == "interrupt":
                job.send_signal(signal.SIGINT)
                assert (job.wait(120), alive(tmp_path)) == (130, [])
        finally:
            job.kill()
    wait_until(lambda: not alive(tmp_path))


@posix_only
def test_a_script_s_child_in_a_group_of_its_own_is_ended(tmp_path):
    write(tmp_path, {"run.sh": "set -m\nsleep 300 &\necho $!\nkill 0\n"})
    path = write_model(tmp_path, "analysis a = value(R)", 'command(["bash", "run.sh", "{fc}", "{fy}"])')
    assert "signal 15" in run(path)["a"].warnings[1]
    (printed,) = tmp_path.glob(".reliab/runs/*/reliab-stdout.txt")
    assert has_ended(int(printed.read_bytes()))


@posix_only
def test_other_processes_are_left_alone_and_orphans_are_found_without_descent(tmp_path):
    """This is the way of macOS. One orphan has only the session, and the other only the mark."""
    code = (
        "import subprocess as s\nfor how in ({'env': {}}, {'start_new_session': True}):\n"
        "    print(s.Popen([sys.executable, '-c', 'import time; time.sleep(300)'], stdout=s.DEVNULL, **how).pid)"
    )
    since, mark = time.time(), str(tmp_path)
    options = {
        "env": os.environ | {supervisor.MARK: mark},
        "start_new_session": True,
        "stdout": subprocess.PIPE,
    }
    other = subprocess.Popen(["sleep", "300"], env=os.environ | {supervisor.MARK: "other"})
    try:
        with subprocess.Popen([sys.executable, "-c", f"import sys\n{code}"], **options) as leader:
            orphans = list(map(int, leader.stdout.read().split()))
            wait_until(lambda: psutil.Process(leader.pid).status() == psutil.STATUS_ZOMBIE)
            supervisor.end_processes(lambda: supervisor.marked_processes(leader.pid, mark, since))
        assert list(map(has_ended, [*orphans, other.pid])) == [True, True, False]
    finally:
        other.kill()
        other.wait()
