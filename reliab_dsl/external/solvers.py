"""The three kinds of solver, as plain data. They carry their files, for runs on other machines."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from reliab_dsl.external.observer import stamp

_COARSEST_CLOCK = 2 * 10**9
"""FAT keeps a file's time to 2 s. Within so many nanoseconds, a further edit may leave the stamp as it is."""

Arguments = tuple[float, ...]
"""The arguments of one run, in the declared units."""


class SolverFile(NamedTuple):
    """Holds one file of a solver as it was read.

    `name` is the path from the model's folder. Without `content` the file is only used where it lies.
    """

    name: str
    path: Path
    digest: str
    content: bytes | None

    @property
    def is_inside(self) -> bool:
        """Tells whether the file lies in or below the model's folder."""
        return not Path(self.name).is_absolute() and ".." not in Path(self.name).parts

    def is_in_place(self) -> bool:
        """Tells whether this machine has the file as it was read."""
        try:
            return digest_on_disk(self.path) == self.digest
        except OSError:
            return False


def digest_on_disk(path: Path) -> str:
    """Gives the SHA-256 of a file, and reads it only if it may have changed."""
    version = stamp(path)
    if version is None and not path.is_file():
        raise FileNotFoundError(path)
    if version is None or abs(time.time_ns() - version[-1]) < _COARSEST_CLOCK:
        return _file_digest.__wrapped__(path)
    return _file_digest(path, *version)


def current_digest(path: Path) -> str:
    """Gives the SHA-256 of a file or of the names in a folder, and "" if it is empty or cannot be read."""
    if stamp(path) is None:
        return ""
    try:
        if path.is_dir():
            names = sorted(name for name in os.listdir(path) if not name.startswith((".", "__pycache__")))
            return hashlib.sha256(ascii(names).encode()).hexdigest()
        return digest_on_disk(path)
    except OSError:
        return ""


@lru_cache(maxsize=4096)
def _file_digest(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def shown(path: Path) -> str:
    """Gives a path as messages show it: from the working folder, if it lies there."""
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


@dataclass(frozen=True, eq=False)
class PythonFunction:
    """Describes a Python function, which the first of `files` defines. `timeout` is in seconds."""

    files: tuple[SolverFile, ...]
    timeout: float
    function: str
    vectorized: bool

    @property
    def paths(self) -> list[Path]:
        """Gives the files that the results depend on."""
        return [file.path for file in self.files]

    def identity(self) -> list[object]:
        """Gives all that decides the results, as data for JSON."""
        return ["python", self.function, [(file.name, file.digest) for file in self.files]]

    def __str__(self) -> str:
        return f'python("{self.files[0].name}", "{self.function}")'


@dataclass(frozen=True, eq=False)
class Command:
    """Describes a program that is started for each run.

    An argument that names one of `files` is that file. `template` is filled in and saved as `input`.
    """

    files: tuple[SolverFile, ...]
    timeout: float
    arguments: tuple[str | SolverFile, ...]
    template: SolverFile | None
    input: str | None
    output: str | None
    pattern: str | None

    @property
    def paths(self) -> list[Path]:
        """Gives the files that the results depend on."""
        return [file.path for file in (*self.files, self.template) if file]

    def identity(self) -> list[object]:
        """Gives all that decides the results, as data for JSON."""
        template = self.template and self.template.digest
        files = [(file.name, file.digest) for file in self.files]
        return ["command", self.words, template, self.input, self.output, self.pattern, files]

    @property
    def files_in_place(self) -> list[SolverFile]:
        """Gives the files that are not copied to a run's folder: the program, and arguments from elsewhere."""
        words = self.arguments
        return [file for file in self.files if file == words[0] or (file in words and not file.is_inside)]

    @property
    def words(self) -> list[str]:
        """Gives the command line as it is written in the model."""
        return [one if isinstance(one, str) else one.name for one in self.arguments]

    def __str__(self) -> str:
        return f"command({' '.join(self.words)})"


@dataclass(frozen=True, eq=False)
class Recorded:
    """Describes a table of runs made by hand. `results` are its filled rows, with NaN for a failed run."""

    name: str
    path: Path
    results: Mapping[Arguments, float]
    sheet: str | None = None
    decimal: str | None = None

    @property
    def paths(self) -> list[Path]:
        """Gives the files that the results depend on."""
        return [self.path]

    def identity(self) -> list[object]:
        """Gives all that decides the results, as data for JSON."""
        return ["recorded", sorted(self.results.items())]

    def __str__(self) -> str:
        return f'recorded("{self.name}")'


Executable = PythonFunction | Command
Solver = Executable | Recorded
