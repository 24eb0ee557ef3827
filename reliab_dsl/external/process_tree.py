"""Starts a process so that it ends together with all that it starts, even if this process is killed."""

import os
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from typing import IO

from reliab_dsl.external import supervisor

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    import psutil

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE
    _CREATE_SUSPENDED, _SET_QUOTA_AND_TERMINATE, _KILL_ON_JOB_CLOSE = 0x4, 0x101, 0x2000
    _BASIC_ACCOUNTING, _EXTENDED_LIMITS = 1, 9
    """These are the values of the Windows SDK, as are the layouts below."""

    class _Limits(ctypes.Structure):
        """Mirrors JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("working_set", ctypes.c_size_t * 2),
            ("processes", wintypes.DWORD),
            ("affinity", ctypes.c_size_t),
            ("priorities", wintypes.DWORD * 2),
            ("transfers", ctypes.c_uint64 * 6),
            ("memory", ctypes.c_size_t * 4),
        )

    class _Accounts(ctypes.Structure):
        """Mirrors JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

        _fields_ = (
            ("times", ctypes.c_int64 * 4),
            ("totals", wintypes.DWORD * 2),
            ("active", wintypes.DWORD),
            ("terminated", wintypes.DWORD),
        )

    def _checked(result: int) -> int:
        if not result:
            raise ctypes.WinError(ctypes.get_last_error())
        return result

    class ProcessTree:
        """Holds a process in a job object, which its descendants cannot leave and which ends with its handle.

        The process shares our console, so Ctrl-C ends it, and with that our wait for its reply.
        """

        def __init__(self, command: list[str], log: IO[bytes]) -> None:
            self._job = job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
            limits, pipe = _Limits(flags=_KILL_ON_JOB_CLOSE), subprocess.PIPE
            size = ctypes.sizeof(limits)
            _checked(_kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), size))
            # In a virtual environment python.exe at once starts another, which must be born in the job.
            self.process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=log, creationflags=_CREATE_SUSPENDED
            )
            handle = wintypes.HANDLE(_kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, self.process.pid))
            try:
                _checked(_kernel.AssignProcessToJobObject(job, handle))
                psutil.Process(self.process.pid).resume()
            except BaseException:
                self.process.kill()
                raise
            finally:
                _kernel.CloseHandle(handle)

        def kill(self) -> None:
            """Starts to end every process. Any thread may call it."""
            _kernel.TerminateJobObject(self._job, 1)

        def end(self) -> int:
            """Ends every process, waits for that, and gives the return code of the first. Call it once."""
            with suppress(subprocess.TimeoutExpired):
                # One that has closed its pipe is on its way out, with a return code of its own.
                self.process.wait(supervisor.SECONDS_TO_END)
            self.kill()
            accounts, deadline = _Accounts(active=1), time.monotonic() + supervisor.SECONDS_TO_END
            query = (_BASIC_ACCOUNTING, ctypes.byref(accounts), ctypes.sizeof(accounts), None)
            while accounts.active and time.monotonic() < deadline:
                time.sleep(supervisor.SECONDS_TO_LOOK_AGAIN)
                _kernel.QueryInformationJobObject(self._job, *query)
            job, self._job = self._job, wintypes.HANDLE()
            _kernel.CloseHandle(job)
            return self.process.wait()

else:

    class ProcessTree:
        """Holds a process that calls `supervisor.supervise` with its last argument, in a session of its own."""

        def __init__(self, command: list[str], log: IO[bytes]) -> None:
            self._mark, self._started = uuid.uuid4().hex, time.time()
            self._lifeline, far_end = socket.socketpair()
            with far_end:
                self.process = subprocess.Popen(
                    [*command, str(far_end.fileno())],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    env=os.environ | {supervisor.MARK: self._mark},
                    pass_fds=[far_end.fileno()],
                    start_new_session=True,
                )

        def kill(self) -> None:
            """Starts to end every process. Any thread may call it."""
            with suppress(OSError):
                self._lifeline.shutdown(socket.SHUT_WR)

        def end(self) -> int:
            """Ends every process, waits for that, and gives the return code of the first. Call it once."""
            self.kill()
            with self._lifeline, self._lifeline.makefile("rb") as replies:
                code = replies.read()
            if not code:
                # The supervisor was killed. Once it is reaped, its number may name another session.
                session = self.process.pid if self.process.returncode is None else None
                supervisor.end_processes(
                    lambda: supervisor.marked_processes(session, self._mark, self._started)
                )
            self.process.wait()
            return int(code or self.process.returncode)
