"""Starts, reuses and ends the processes in which solvers run, on whichever machine does the work."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from reliab_dsl.external.errors import CannotStartError
from reliab_dsl.external.exchange import as_text
from reliab_dsl.external.file_watch import FileWatch
from reliab_dsl.external.process_tree import ProcessTree
from reliab_dsl.external.solvers import Command, Executable, SolverFile

_LOG_BYTES, _SECONDS_TO_EXIT, _MOST_IDLE = 200_000, 2, 64
"""Choices: the end of a solver's output that a log keeps, the wait for its own clean-up, and the processes
that are kept for further runs. They bound the disk, the time and the memory that a solver can take up."""


class RunStoppedError(Exception):
    """The process crashed, or was killed at its time limit."""


def tail(file: IO[bytes]) -> str:
    """Gives the end of a file as text."""
    file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_BYTES))
    return as_text(file.read())


def ending(code: int) -> str:
    """Says in words how a process with this return code ended."""
    if code >= 0:
        return f"ended with exit code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def _places(files: tuple[SolverFile, ...], copies: Path) -> dict[SolverFile, Path]:
    """Says where the files are. Unless this machine has them as they were read, it writes copies."""
    places = {file: file.path for file in files}
    for file in () if all(file.is_in_place() for file in files) else files:
        if file.content is not None:
            places[file] = copy = copies.joinpath(*file.path.parts[1:])
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(file.content)
            copy.chmod(0o700)
        elif not file.is_in_place():
            raise CannotStartError(f"{file.path} is missing or has changed on the machine that makes the run")
    return places


class Host:
    """Controls one process of `host.py`, with whatever it starts. It serves one solver, one run at a time."""

    def __init__(self, owner: str, digest: str, solver: Executable) -> None:
        self.owner, self.digest = owner, digest
        self.is_loaded = self._is_late = False
        self._code: int | None = None
        self._ending = threading.Lock()
        self._scratch = tempfile.TemporaryDirectory(prefix="reliab-", ignore_cleanup_errors=True)
        copies = Path(self._scratch.name, "files")
        self.places = _places(solver.files, copies)
        self.watch = FileWatch(self.places, copies, is_opaque=isinstance(solver, Command))
        self._log = Path(self._scratch.name, "log").open("a+b", buffering=0)  # noqa: SIM115
        script = str(Path(__file__).with_name("host.py"))
        self._tree = ProcessTree([sys.executable, "-P", "-B", "-u", script], self._log)
        self._process = self._tree.process

    @property
    def is_alive(self) -> bool:
        """Tells whether the process can take another request."""
        return not self._is_late and self._code is None and self._process.poll() is None

    def ask(self, request: dict[str, Any], seconds: float) -> dict[str, Any]:
        """Sends a request and gives the reply. Raises RunStoppedError if none comes in time."""
        assert self._process.stdin and self._process.stdout
        self._log.truncate(self._log.seek(0))
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._expire)
        timer.daemon = True
        timer.start()
        try:
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
            line = self._process.stdout.readline()
        except OSError:
            line = b""
        finally:
            timer.cancel()
        if not line.endswith(b"\n"):
            late, code = f"passed its time limit of {seconds:g} s", self._wait_for_end()
            raise RunStoppedError(f"the solver {late if self._is_late else ending(code)}")
        reply: dict[str, Any] = json.loads(line)
        if "refusal" in reply:
            raise CannotStartError(reply["refusal"])
        return reply

    def output(self) -> str:
        """Gives what the latest run has printed."""
        return tail(self._log)

    def _expire(self) -> None:
        self._is_late = True
        self.kill()

    def kill(self) -> None:
        """Ends the process and all that it has started, at once. Any thread may call it."""
        self._tree.kill()
        self._wait_for_end()

    def _wait_for_end(self) -> int:
        with self._ending:
            if self._code is None:
                self._code = self._tree.end()
            return self._code

    def close(self) -> None:
        """Ends the process, after the solver's own clean-up if that is quick."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError, subprocess.TimeoutExpired):
            self._process.stdin.write(b"null\n")
            self._process.stdin.flush()
            self._process.wait(_SECONDS_TO_EXIT)
        self.kill()
        for stream in (self._process.stdin, self._process.stdout, self._log):
            with suppress(OSError):
                stream.close()
        self._scratch.cleanup()


# A Dask worker keeps nothing between tasks but its modules, so the hosts are kept here.
_idle: list[Host] = []
_busy: set[Host] = set()
_lock = threading.Lock()


@contextmanager
def host_for(owner: str, digest: str, solver: Executable) -> Iterator[Host]:
    """Lends an idle host or a new one. Two owners never share a process, since a solver may have state."""
    with _lock:
        free = [one for one in _idle if (one.owner, one.digest) == (owner, digest) and one.is_alive]
        host = _idle.pop(_idle.index(free[0])) if free else Host(owner, digest, solver)
        _busy.add(host)
    try:
        yield host
    except BaseException:
        host.kill()
        host.close()
        raise
    finally:
        with _lock:
            _busy.discard(host)
    if not host.is_alive:
        return host.close()
    with _lock:
        _idle.append(host)
        oldest = _idle.pop(0) if len(_idle) > _MOST_IDLE else None
    if oldest:
        oldest.close()


def release(owner: str) -> None:
    """Ends every process of a job, also in the middle of a run."""
    with _lock:
        running = [host for host in _busy if host.owner == owner]
        done = [host for host in _idle if host.owner == owner]
        _idle[:] = [host for host in _idle if host.owner != owner]
    for host in running:
        host.kill()
    for host in done:
        host.close()
