"""Standard streams that survive a closed pipe and a narrow encoding."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from reliab_dsl.diagnostics import error, whole_text
from reliab_dsl.files.text import why_unreadable


class _Forgiving:
    """A stream that ignores a closed pipe, so that after `| head` the command still writes its files and exit code."""

    def __init__(self, stream: TextIO, name: str) -> None:
        self._stream, self._name = stream, name
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a file or a pipe a code page, which lacks most of the letters that a model may hold.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        """Writes or flushes. After a failure all further output is dropped."""
        try:
            action()
        except OSError as problem:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            # Windows reports a closed pipe as an invalid argument.
            if problem.errno not in (errno.EPIPE, errno.EINVAL if sys.platform == "win32" else None):
                raise error(whole_text(self._name), f"cannot write: {why_unreadable(problem)}") from None


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Replaces standard output and error for the duration of a command."""
    before = sys.stdout, sys.stderr
    sys.stdout = _Forgiving(sys.stdout or io.StringIO(), "<standard output>")
    sys.stderr = _Forgiving(sys.stderr or io.StringIO(), "<standard error>")
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        finally:
            sys.stdout, sys.stderr = before
