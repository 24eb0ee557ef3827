"""One piece of work for a solver, and how it is done. Both ends pickle, so it can be done anywhere."""

from __future__ import annotations

import math
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from reliab_dsl.external import exchange
from reliab_dsl.external.errors import CannotStartError
from reliab_dsl.external.file_watch import FileUse
from reliab_dsl.external.processes import Host, RunStoppedError, ending, host_for, tail
from reliab_dsl.external.solvers import Arguments, Command, Executable, PythonFunction
from reliab_dsl.files.text import why_unreadable

_SECONDS_TO_LOAD = 120
"""The least time that a Python solver gets for its imports. A choice: a short `timeout` is meant for a run."""
_STDOUT, _STDERR = "reliab-stdout.txt", "reliab-stderr.txt"


class Job(NamedTuple):
    """Asks for the runs of a solver at some points.

    `digest` identifies the solver, and `owner` who asks. A command's folder is made in `home`.
    `mentioned` are files that the solver may use unseen.
    """

    owner: str
    digest: str
    solver: Executable
    names: tuple[str, ...]
    points: tuple[Arguments, ...]
    home: Path
    label: str
    mentioned: tuple[Path, ...]


class JobResult(NamedTuple):
    """Holds what the runs of a job gave.

    `problem` and `log` explain the values that are NaN. `refusal` says why no run at all can work.
    """

    digest: str
    home: Path
    points: tuple[Arguments, ...]
    values: list[float]
    seconds: float
    files: FileUse
    problem: str = ""
    log: str = ""
    refusal: str = ""


def perform(job: Job) -> JobResult:
    """Makes the job's runs on this machine."""
    start = time.monotonic()
    values, problem, log, refusal = [math.nan] * len(job.points), "", "", ""
    files = FileUse({}, set(), set(), False)
    try:
        with host_for(job.owner, job.digest, job.solver) as host:
            host.watch.start(job.mentioned)
            if isinstance(job.solver, PythonFunction):
                values, problem, log = _call(host, job.solver, job)
            else:
                values, problem, log = _execute(host, job.solver, job)
            files = host.watch.finish()
    except CannotStartError as reason:
        refusal = str(reason)
    except OSError as reason:
        refusal = f"cannot prepare a run: {why_unreadable(reason)} ({reason.filename})"
    seconds = time.monotonic() - start
    return JobResult(job.digest, job.home, job.points, values, seconds, files, problem, log, refusal)


def _call(host: Host, solver: PythonFunction, job: Job) -> tuple[list[float], str, str]:
    """Calls a Python function, and gives the values, the problem and the log."""
    try:
        if not host.is_loaded:
            path = host.places[solver.files[0]]
            request = {"load": str(path), "function": solver.function, "names": job.names}
            host.ask(request, max(solver.timeout, _SECONDS_TO_LOAD))
            host.is_loaded = True
        reply = host.ask({"points": job.points, "vectorized": solver.vectorized}, solver.timeout)
    except RunStoppedError as stop:
        if not host.is_loaded:
            raise CannotStartError(f"while loading {solver.files[0].name}, {stop}") from None
        return [math.nan] * len(job.points), str(stop), host.output()
    host.watch.note(reply["files"])
    if any(map(math.isnan, reply["values"])):
        return reply["values"], reply["problem"], host.output()
    return reply["values"], "", ""


def _execute(host: Host, solver: Command, job: Job) -> tuple[list[float], str, str]:
    """Runs a command, and gives the values, the problem and the log."""
    folder = _new_folder(job)
    request = {"command": _prepare(host, solver, job, folder), "folder": str(folder)}
    try:
        code = host.ask(request | {"stdout": str(folder / _STDOUT)}, solver.timeout)["code"]
        if code:
            raise RunStoppedError(f"the solver {ending(code)}")
        return [result_in_folder(solver, folder)], "", ""
    except (RunStoppedError, ValueError) as reason:
        problem = str(reason)
    except OSError as reason:
        problem = f"cannot read the solver's output {solver.output or _STDOUT}: {why_unreadable(reason)}"
    finally:
        with suppress(OSError):
            (folder / _STDERR).write_text(host.output(), encoding="utf-8", errors="replace")
    printed = ""
    with suppress(OSError), (folder / _STDOUT).open("rb") as file:
        printed = tail(file)
    return [math.nan], problem, f"folder: {folder}\n\n{printed}\n{host.output()}"


def result_in_folder(solver: Command, folder: Path) -> float:
    """Reads the result of a command's run. Raises OSError or ValueError if there is none."""
    output = (folder / (solver.output or _STDOUT)).read_bytes()
    return exchange.result_in(exchange.as_text(output), solver.pattern)


def _new_folder(job: Job) -> Path:
    """Makes an empty folder, so that the output of an earlier attempt is never taken for the result."""
    parent = job.home / "runs" if job.home.is_dir() else Path(tempfile.gettempdir())
    parent.mkdir(exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=f"{job.label}-", dir=parent))


def _prepare(host: Host, solver: Command, job: Job, folder: Path) -> list[str]:
    """Puts the files in the folder, and gives the command line."""
    values = dict(zip(job.names, job.points[0], strict=True))
    places = dict(host.places)
    for file, place in host.places.items():
        if file not in solver.files_in_place:
            copy = Path(file.name if file.is_inside else file.path.name)
            (folder / copy).parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # The watch reports a file that has gone.
                shutil.copy(place, folder / copy)
            places[file] = copy
    if solver.output:
        (folder / solver.output).unlink(missing_ok=True)
    if solver.template and solver.input:
        (folder / solver.input).parent.mkdir(parents=True, exist_ok=True)
        (folder / solver.input).unlink(missing_ok=True)
        (folder / solver.input).write_bytes(exchange.filled_file(solver.template.content or b"", values))
    words = solver.arguments
    return [exchange.filled(one, values) if isinstance(one, str) else str(places[one]) for one in words]
