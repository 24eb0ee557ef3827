"""Finished runs, in an SQLite file beside the model. Several processes may use it at once."""

from __future__ import annotations

import hashlib
import json
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from reliab_dsl.diagnostics import error, whole_text
from reliab_dsl.external.solvers import Arguments, shown
from reliab_dsl.files.text import why_unreadable

FORMAT, REVISION = 1, 2
"""A release refuses a store of a later format. A revision only adds, so releases can share the store.
Revision 1 kept runs under the bare digest of an external, and revision 2 keeps them under a version's key."""
_SECONDS_TO_WAIT, _SECONDS_TO_RETRY = 60.0, 0.02
"""Choices: how long another process may hold the store's lock, and how often to ask for it."""
_KEYS_AT_ONCE = 500
"""Stays below the 999 parameters that SQLite allowed in one statement before version 3.32."""
_WORTH_A_FLUSH = 1.0
"""A run of this many seconds is forced to disk, to outlast a power cut and not only a killed process.
A choice: beside such a run, the flush costs little."""
_UNUSABLE = "the model's folder must be writable; move a damaged store away, and its runs are made again"
_TABLES = """CREATE TABLE IF NOT EXISTS runs (
    solver TEXT NOT NULL, inputs TEXT NOT NULL, result REAL NOT NULL, seconds REAL NOT NULL,
    PRIMARY KEY (solver, inputs)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS versions (
    key TEXT PRIMARY KEY, solver TEXT NOT NULL, revision INTEGER NOT NULL, folder TEXT NOT NULL,
    files TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS versions_of_solver ON versions (solver, revision, key)"""


def key_of(point: Arguments) -> str:
    """Gives the text by which the store knows the arguments of a run."""
    return " ".join(map(repr, point))


def run_hash(solver: str, point: Arguments) -> str:
    """Gives the part of the name of a run's folder and log that identifies it, by its external's digest."""
    return hashlib.sha256((solver + key_of(point)).encode()).hexdigest()[:12]


class Store:
    """Keeps results by the key of a solver's version and the arguments. Nothing is written before `create`."""

    def __init__(self, model_folder: Path) -> None:
        self.home = model_folder / ".reliab"
        self.path = self.home / "runs.sqlite"
        self._connection: sqlite3.Connection | None = None

    def get(self, versions: Sequence[str], points: Sequence[Arguments]) -> list[float | None]:
        """Gives the result for each point that is stored under one of the keys, or None."""
        keys, found = list(map(key_of, points)), dict[str, float]()
        for version, start in product(versions, range(0, len(keys), _KEYS_AT_ONCE)):
            part = keys[start : start + _KEYS_AT_ONCE]
            query = f"inputs, result FROM runs WHERE solver = ? AND inputs IN ({','.join('?' * len(part))})"
            found.update(self._select(query, version, *part))
        return [found.get(key) for key in keys]

    def runs(self, version: str, most: int = -1) -> list[tuple[Arguments, float]]:
        """Gives the runs that are stored under a key."""
        rows = self._select("inputs, result FROM runs WHERE solver = ? LIMIT ?", version, most)
        return [(tuple(map(float, inputs.split())), result) for inputs, result in rows]

    def versions(self, solver: str) -> list[str]:
        """Gives the keys of the versions of an external, by its digest."""
        query = "key FROM versions WHERE solver = ? AND revision = ? ORDER BY key"
        return [key for (key,) in self._select(query, solver, REVISION)]

    def version(self, key: str) -> tuple[str, str]:
        """Gives the model's folder when a version was stored, and its files' names and digests as JSON."""
        ((folder, files),) = self._select("folder, files FROM versions WHERE key = ?", key)
        return json.loads(folder), files

    def add_version(self, key: str, solver: str, folder: str, files: str) -> None:
        """Stores a version, unless it is there."""
        row = (key, solver, REVISION, json.dumps(folder), files)
        with self._database() as database, database:
            database.execute("INSERT OR IGNORE INTO versions VALUES (?, ?, ?, ?, ?)", row)

    def put(self, version: str, results: Iterable[tuple[Arguments, float]], seconds: float) -> None:
        """Stores results, each of which took so many seconds."""
        rows = [(version, key_of(point), value, seconds) for point, value in results]
        with self._database() as database:
            database.execute(f"PRAGMA synchronous = {'FULL' if seconds >= _WORTH_A_FLUSH else 'NORMAL'}")
            with database:
                database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?)", rows)

    def create(self) -> None:
        """Sets the store up or revises it, and tries a write, so that no run is made that could not be kept."""
        with self._database() as database:
            if not (self._format(database) and self._select("1 FROM sqlite_master WHERE name = 'versions'")):
                _set_up(database)
            with database:
                database.execute("DELETE FROM runs WHERE 0")

    def close(self) -> None:
        """Closes the file. The next use opens it again."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _select(self, query: str, *values: object) -> list[Any]:
        """Gives the rows of a query. A store or a table that is not there yet has none."""
        if self._connection is None and not os.path.exists(self.path):
            return []
        with self._database() as database:
            self._format(database)
            try:
                return database.execute(f"SELECT {query}", values).fetchall()
            except sqlite3.OperationalError as problem:
                if "no such table" not in str(problem):
                    raise
                return []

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
    database.executescript(f"BEGIN IMMEDIATE; {_TABLES}; PRAGMA user_version = {FORMAT}; COMMIT")
