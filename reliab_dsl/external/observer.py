"""Notes which files a Python solver uses, from inside its process, through Python's audit events."""

import functools
import os
import pathlib
import stat
import sys
from collections.abc import Callable
from typing import Any

_SYSTEM = "/bin /dev /etc /lib /lib64 /opt /proc /run /sbin /sys /usr /var /Applications /Library /System"
_WINDOWS = ("SYSTEMROOT", "PROGRAMFILES", "PROGRAMFILES(X86)", "PROGRAMDATA")
_INSTALLED = [*_SYSTEM.split(), sys.prefix, sys.base_prefix, *filter(None, map(os.environ.get, _WINDOWS))]
_NEVER_OWN = {"site-packages", "dist-packages", "__pycache__", ".reliab", ".git"}
_WRITES = os.O_WRONLY | os.O_TRUNC | os.O_EXCL | os.O_APPEND
_HANDS_OVER = {
    *("subprocess.Popen", "os.system", "os.fork", "os.posix_spawn", "os.spawn", "os.startfile"),
    *("_winapi.CreateProcess", "socket.connect", "sqlite3.connect"),
}
_TRANSPARENT = ("numpy", "scipy", "kernel32")
"""Compiled code that leaves the opening of files to Python. Python itself loads the last on Windows."""

Stamp = list[int] | None


def stamp(path: str | os.PathLike[str]) -> Stamp:
    """Gives numbers that change with any edit of a file, even one that is undone. An empty file has none."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if not (stat.S_ISDIR(status.st_mode) or (stat.S_ISREG(status.st_mode) and status.st_size)):
        return None
    # On Windows ctime is the time of creation, and elsewhere that of the last change of any kind.
    changed = status.st_mtime_ns if sys.platform == "win32" else status.st_ctime_ns
    return [status.st_size, status.st_ino, status.st_mtime_ns, changed]


@functools.cache
def is_own(directory: pathlib.Path, folder: pathlib.Path) -> bool:
    """Tells whether a directory may hold the work of a solver in `folder`, not installed software or a cache."""
    if _NEVER_OWN & set(directory.parts) or directory.is_relative_to(os.path.dirname(os.__file__)):
        return False
    if directory.is_relative_to(folder):
        return True
    is_installed = any(directory.is_relative_to(one) and not folder.is_relative_to(one) for one in _INSTALLED)
    apart = set(directory.parts) - set(folder.parts)
    return not is_installed and not any(part[0] == "." or part in ("AppData", "Library") for part in apart)


class Observer:
    """Watches this process from now on, for a solver in `folder`.

    A solver is opaque once it has started a program or loaded compiled code, whose files Python cannot see.
    """

    def __init__(self, folder: str) -> None:
        self._folders = {pathlib.Path(folder), pathlib.Path(os.path.realpath(folder))}
        self._is_opaque = False
        self._read: dict[str, Stamp] = {}
        self._written: set[str] = set()
        sys.addaudithook(self._audit)
        # Asking whether a file exists raises no event, yet a file that appears later may change the result.
        for owner, names in ((os.path, ("exists", "isfile")), (pathlib.Path, ("exists", "is_file"))):
            for name in names:
                setattr(owner, name, self._noting(getattr(owner, name)))

    def report(self) -> dict[str, Any]:
        """Gives the files that were used since the last report, with each one's stamp when it was first read."""
        read, written, self._read, self._written = self._read, self._written, {}, set()
        return {"read": read, "written": list(written), "opaque": self._is_opaque}

    def _noting(self, test: Callable[..., bool]) -> Callable[..., bool]:
        @functools.wraps(test)
        def noted(path: Any, **options: Any) -> bool:
            self._note_read(path)
            return test(path, **options)

        return noted

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._note_open(arguments[0], arguments[2])
        elif event in ("os.remove", "os.rename", "os.mkdir", "os.rmdir") and arguments[-1] == -1:
            self._note_written(*arguments[: len(arguments) // 2])
        elif event in ("os.listdir", "os.scandir"):
            # Imports list the folders on the path, where reports and other models come and go.
            if (path := self._own(arguments[0] or ".")) and path not in (*sys.path, os.getcwd()):
                is_import = sys._getframe(1).f_code.co_filename.startswith("<frozen importlib")
                if not is_import and self._own(os.path.join(path, "entry")):
                    self._read.setdefault(path, stamp(path))
        elif event == "import" and arguments[0].startswith("multiprocessing.popen"):
            self._is_opaque = True
        elif event in ("import", "ctypes.dlopen") and (library := arguments[1 if event == "import" else 0]):
            is_standard = event == "import" and arguments[0] in sys.stdlib_module_names
            self._is_opaque |= not is_standard and not any(name in str(library) for name in _TRANSPARENT)
            self._note_read(library if os.path.dirname(library) else None)
        elif event in _HANDS_OVER:
            self._is_opaque = True
            self._note_read(arguments[0] if event == "sqlite3.connect" else None)

    def _note_open(self, name: object, flags: int) -> None:
        if flags & _WRITES:
            return self._note_written(name)
        directory, base = os.path.split(name) if isinstance(name, str) else ("", "")
        if base.endswith(".pyc") and directory.endswith("__pycache__") and self._own(directory):
            # Python then reads the source. It would trust the cache after an edit within the same second.
            raise OSError("a solver's own modules are compiled afresh")
        self._is_opaque |= bool(flags & os.O_RDWR and self._own(name))
        self._note_read(name)

    def _note_read(self, name: object) -> None:
        if (path := self._own(name)) and path not in self._read and not os.path.isdir(path):
            self._read[path] = stamp(path)

    def _note_written(self, *names: object) -> None:
        for path in filter(None, map(self._own, names)):
            self._written |= {path, os.path.dirname(path)}

    def _own(self, name: object) -> str | None:
        """Gives the absolute path of a file that may be the solver's own, and otherwise None."""
        if not isinstance(name, str | bytes | os.PathLike):
            return None
        try:
            path = os.path.abspath(os.fsdecode(name))
        except (OSError, ValueError):
            return None
        return path if any(is_own(pathlib.Path(path).parent, one) for one in self._folders) else None
