"""Finished runs, in an SQLite file beside the model. Several processes may use it at once."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from reliab_dsl.diagnostics import error, whole_text
from reliab_dsl.external.solvers import Arguments, shown
from reliab_dsl.files.text import why_unreadable

FOLDER = ".reliab"
FORMAT = 1
_PATIENCE = 60.0
_KEYS_AT_ONCE = 500
_WORTH_A_FLUSH = 1.0
"""A run of this many seconds is forced to disk, to outlast a power cut and not only a killed process."""
_TABLE = """CREATE TABLE IF NOT EXISTS runs (
    solver TEXT NOT NULL, inputs TEXT NOT NULL, result REAL NOT NULL, seconds REAL NOT NULL,
    PRIMARY KEY (solver, inputs)) WITHOUT ROWID"""


def key_of(point: Arguments) -> str:
    return " ".join(map(repr, point))


class Store:
    """Nothing is created until `create` is called. `solver` is the digest of an external."""

    def __init__(self, model_folder: Path) -> None:
        self.home = model_folder / FOLDER
        self.path = self.home / "runs.sqlite"
        self._connection: sqlite3.Connection | None = None

    def get(self, solver: str, points: Sequence[Arguments]) -> list[float | None]:
        """None for a run that is not stored."""
        if self._connection is None and not os.path.exists(self.path):
            return [None] * len(points)
        keys, found = list(map(key_of, points)), dict[str, float]()
        with self._opened() as database:
            for start in range(0, len(keys) if self._format(database) else 0, _KEYS_AT_ONCE):
                part = keys[start : start + _KEYS_AT_ONCE]
                query = f"SELECT inputs, result FROM runs WHERE solver = ? AND inputs IN ({','.join('?' * len(part))})"
                found.update(database.execute(query, (solver, *part)))
        return [found.get(key) for key in keys]

    def put(self, solver: str, results: Iterable[tuple[Arguments, float]], seconds: float) -> None:
        rows = [(solver, key_of(point), value, seconds) for point, value in results]
        with self._opened() as database:
            database.execute(f"PRAGMA synchronous = {'FULL' if seconds >= _WORTH_A_FLUSH else 'NORMAL'}")
            with database:
                database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?)", rows)

    def create(self) -> None:
        """Called before the first run, so that no run is made whose result could not be kept."""
        with self._opened() as database:
            if not self._format(database):
                _set_up(database)
            with database:
                database.execute("DELETE FROM runs WHERE 0")

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            if self._connection is None:
                self._connection = self._connect()
            yield self._connection
        except (OSError, sqlite3.Error) as problem:
            reason = why_unreadable(problem) if isinstance(problem, OSError) else str(problem)
            raise error(
                whole_text(shown(self.path)),
                f"cannot use the store of finished runs: {reason}",
                "the model's folder must be writable; move a damaged store away, and its runs are made again",
            ) from None

    def _connect(self) -> sqlite3.Connection:
        if not self.home.is_dir():
            self.home.mkdir(exist_ok=True)
            (self.home / ".gitignore").write_text("*\n")
        return sqlite3.connect(self.path, timeout=_PATIENCE, check_same_thread=False)

    def _format(self, database: sqlite3.Connection) -> int:
        """0 until the store is set up."""
        version: int = database.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise error(
                whole_text(shown(self.path)),
                f"this store has format {version}, and this version of reliab reads format {FORMAT}",
                "upgrade reliab; the store is left as it is",
            )
        return version


def _set_up(database: sqlite3.Connection) -> None:
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            # SQLite does not wait for a lock when it changes the journal, and two jobs may start together.
            database.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as problem:
            if "locked" not in str(problem) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    database.executescript(f"BEGIN IMMEDIATE; {_TABLE}; PRAGMA user_version = {FORMAT}; COMMIT")
