"""A beam whose collapse load is known in closed form, computed outside in several ways."""

import subprocess
import sys
import time

import psutil
import pytest

from reliab_dsl import running
from reliab_dsl.loading import load_file

VARIABLES = """
random fc ~ lognormal(mean = 33 MPa, sd = 4.85 MPa, characteristic = 25 MPa, role = concrete)
random fy ~ lognormal(mean = 550 MPa, sd = 30.3 MPa, characteristic = 500 MPa, role = reinforcement)
let R = r(fc, fy)
"""
PYTHON = 'python("solver.py", "capacity")'
FORMULA = "fy * (0.14 - 0.00039 * fy / fc)"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs signals, fork or a shell")
INLINE = f"fn r(fc: MPa, fy: MPa): kN/m = {FORMULA} * 1 mm"


def capacity(fc, fy):
    return fy * (0.14 - 0.00039 * fy / fc)


def solver(first="", result=FORMULA):
    """Each call leaves a line in calls.txt before it does `first`."""
    return f"""
import os, sys, time

def capacity(fc, fy):
    with open("calls.txt", "a") as file:
        if os.name == "nt":  # There, two processes may append to the same place.
            os.lseek(file.fileno(), 1 << 30, 0)
            __import__("msvcrt").locking(file.fileno(), 1, 1)
        print(repr(fc), repr(fy), os.getpid(), file=file)
    {first}
    return {result}
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def write_model(folder, analyses="analysis a = ecov(R)", external=PYTHON, code=None):
    write(folder, {"solver.py": code or solver()})
    path = folder / "model.rel"
    head = f"external r(fc: MPa, fy: MPa): kN/m = {external}"
    path.write_text(f"{head}\n{VARIABLES}\n{analyses}\n", encoding="utf-8")
    return path


def run(path, **options):
    """The results of the default case, by name."""
    options = running.RunOptions(**{"allow_external": True, "detailed": False, **options})
    return running.run(load_file(path), options).cases["default"].analyses


def calls(folder):
    """(fc, fy, process id) of every call so far."""
    log = folder / "calls.txt"
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return [(float(fc), float(fy), int(pid)) for fc, fy, pid in map(str.split, lines)]


def start(path, *flags):
    command = [sys.executable, "-m", "reliab_dsl", "run", str(path), "--allow-external", "--json", *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.01)


def has_ended(pid):
    try:
        # In a container nothing may collect an orphan that has ended.
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
