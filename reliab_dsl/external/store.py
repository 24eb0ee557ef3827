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

FORMAT = 1
_SECONDS_TO_WAIT, _SECONDS_TO_RETRY = 60.0, 0.02
"""Choices: how long another process may hold the store's lock, and how often to ask for it."""
_KEYS_AT_ONCE = 500
"""Stays below the 999 parameters that SQLite allowed in one statement before version 3.32."""
_WORTH_A_FLUSH = 1.0
"""A run of this many seconds is forced to disk, to outlast a power cut and not only a killed process.
A choice: beside such a run, the flush costs little."""
_UNUSABLE = "the model's folder must be writable; move a damaged store away, and its runs are made again"
_TABLE = """CREATE TABLE IF NOT EXISTS runs (
    solver TEXT NOT NULL, inputs TEXT NOT NULL, result REAL NOT NULL, seconds REAL NOT NULL,
    PRIMARY KEY (solver, inputs)) WITHOUT ROWID"""


def key_of(point: Arguments) -> str:
    """Gives the text by which the store knows the arguments of a run."""
    return " ".join(map(repr, point))


class Store:
    """Keeps results by the digest of an external and the arguments. Nothing is written before `create`."""

    def __init__(self, model_folder: Path) -> None:
        self.home = model_folder / ".reliab"
        self.path = self.home / "runs.sqlite"
        self._connection: sqlite3.Connection | None = None

    def get(self, solver: str, points: Sequence[Arguments]) -> list[float | None]:
        """Gives the stored result for each point, or None."""
        if self._connection is None and not os.path.exists(self.path):
            return [None] * len(points)
        keys, found = list(map(key_of, points)), dict[str, float]()
        with self._database() as database:
            for start in range(0, len(keys) if self._format(database) else 0, _KEYS_AT_ONCE):
                part = keys[start : start + _KEYS_AT_ONCE]
                query = f"SELECT inputs, result FROM runs WHERE solver = ? AND inputs IN ({','.join('?' * len(part))})"
                found.update(database.execute(query, (solver, *part)))
        return [found.get(key) for key in keys]

    def put(self, solver: str, results: Iterable[tuple[Arguments, float]], seconds: float) -> None:
        """Stores results, each of which took so many seconds."""
        rows = [(solver, key_of(point), value, seconds) for point, value in results]
        with self._database() as database:
            database.execute(f"PRAGMA synchronous = {'FULL' if seconds >= _WORTH_A_FLUSH else 'NORMAL'}")
            with database:
                database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?)", rows)

    def create(self) -> None:
        """Sets the store up and tries a write, so that no run is made whose result could not be kept."""
        with self._database() as database:
            if not self._format(database):
                _set_up(database)
            with database:
                database.execute("DELETE FROM runs WHERE 0")

    def close(self) -> None:
        """Closes the file. The next use opens it again."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        """Lends the connection, and turns its errors into located ones."""
        try:
            if self._connection is None:
                if not self.home.is_dir():
                    self.home.mkdir(exist_ok=True)
                    (self.home / ".gitignore").write_bytes(b"*\n")
                self._connection = sqlite3.connect(
                    self.path, timeout=_SECONDS_TO_WAIT, check_same_thread=False
                )
            yield self._connection
        except (OSError, sqlite3.Error) as problem:
            reason = why_unreadable(problem) if isinstance(problem, OSError) else str(problem)
            where = whole_text(shown(self.path))
            raise error(where, f"cannot use the store of finished runs: {reason}", _UNUSABLE) from None

    def _format(self, database: sqlite3.Connection) -> int:
        """Gives the store's format, which is 0 until it is set up. Refuses a newer one."""
        version: int = database.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            message = f"this store has format {version}, and this version of reliab reads format {FORMAT}"
            raise error(whole_text(shown(self.path)), message, "upgrade reliab; the store is left as it is")
        return version


def _set_up(database: sqlite3.Connection) -> None:
    deadline = time.monotonic() + _SECONDS_TO_WAIT
    while True:
        try:
            # SQLite does not wait for a lock when it changes the journal, and two jobs may start together.
            database.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as problem:
            if "locked" not in str(problem) or time.monotonic() > deadline:
                raise
            time.sleep(_SECONDS_TO_RETRY)
    database.executescript(f"BEGIN IMMEDIATE; {_TABLE}; PRAGMA user_version = {FORMAT}; COMMIT")
