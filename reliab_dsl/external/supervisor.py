"""Ends all that a solver has started, on Linux and macOS. It runs in the process of `host.py`."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

MARK = "RELIAB_SOLVER"
"""This environment variable has another value in each host, and the solver's processes inherit it."""
_PR_SET_CHILD_SUBREAPER = 36
"""From Linux's prctl.h: orphans among the caller's descendants become its children."""
SECONDS_TO_END, SECONDS_TO_LOOK_AGAIN = 5.0, 0.005
"""Choices: how long to wait for killed processes, which a hung disk can hold, and how often to look."""
_CLOCK_SLACK = 2.0
"""Linux counts a process's start from a boot time in whole seconds, so it may seem a second older."""


def supervise(lifeline: int) -> None:
    """Forks, and returns in the child, which goes on to run the solver.

    The parent waits until the child ends, or until the socket `lifeline` is written to or closed, as it is
    when the analysis is killed. It then ends every process that is left, and writes the child's return code
    to the socket. A thread could not do this, since a solver may crash or hold the interpreter lock.
    """
    started, adopts_orphans = time.time(), False
    if sys.platform == "linux":
        import ctypes

        adopts_orphans = not ctypes.CDLL(None).prctl(
            _PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0))
        )
    child = os.fork()
    if not child:
        os.close(lifeline)
        # A script that ends with `kill 0` must not reach the supervisor.
        return os.setpgid(0, 0)
    ended = threading.Event()

    def kill_child(*signal_and_frame: object) -> None:
        with contextlib.suppress(OSError):
            if not ended.is_set():
                os.kill(child, signal.SIGKILL)

    def await_request() -> None:
        # A plain read, since poll() on macOS misses a hang-up.
        with contextlib.suppress(OSError):
            os.read(lifeline, 1)
        kill_child()

    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, kill_child)
    threading.Thread(target=await_request, daemon=True).start()
    while (waited := os.wait())[0] != child:
        pass
    ended.set()
    if not adopts_orphans:
        end_processes(lambda: marked_processes(os.getpid(), os.environ[MARK], started))
    elif _reap():
        import psutil

        end_processes(lambda: psutil.Process().children(recursive=True))
        _reap()
    with contextlib.suppress(OSError):
        os.write(lifeline, b"%d" % os.waitstatus_to_exitcode(waited[1]))
    os._exit(0)


def _reap() -> bool:
    """Collects the children that have ended, and tells whether others are left."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def end_processes(find: Callable[[], Iterable[Any]]) -> None:
    """Kills the psutil processes that `find` gives, until it gives none that lives."""
    import psutil

    deadline, killed = time.monotonic() + SECONDS_TO_END, True
    while killed and time.monotonic() < deadline:
        killed = False
        for process in find():
            # psutil checks that the number has not passed to another process.
            with contextlib.suppress(psutil.Error):
                if process.pid != os.getpid() and process.status() != psutil.STATUS_ZOMBIE:
                    process.kill()
                    killed = True
        time.sleep(SECONDS_TO_LOOK_AGAIN * killed)


def marked_processes(session: int | None, mark: str, since: float) -> set[Any]:
    """Gives the processes that are in the session or carry the mark, and their descendants.

    macOS gives orphans to process 1, so descent alone does not find them. It hides the environment of its
    own programs, so the mark alone does not either. `since` is a time before the first of them started.
    """
    import psutil

    found = set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError, SystemError):
            is_new = process not in found and process.create_time() >= since - _CLOCK_SLACK
            if os.getsid(process.pid) == session or (is_new and process.environ().get(MARK) == mark):
                found.update([process, *process.children(recursive=True)])
    return found
