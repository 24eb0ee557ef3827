"""Gives the results of external functions: from the store where it can, and by new runs where it must."""

from __future__ import annotations

import math
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from reliab_dsl.diagnostics import error
from reliab_dsl.external import recorded
from reliab_dsl.external.errors import RunsUnavailableError
from reliab_dsl.external.external_function import External, Service, rounded
from reliab_dsl.external.jobs import Job, JobResult, perform
from reliab_dsl.external.solvers import Arguments, PythonFunction, Recorded, shown
from reliab_dsl.external.store import Store, run_hash
from reliab_dsl.external.versions import Versions
from reliab_dsl.files.atomic import write_atomically

_LARGEST_BATCH = 4096
"""The most points in a call of a vectorized function. A choice: a call's overhead against what a crash loses."""
_SAME_FAILURE_DIGITS = 10
"""Tracing an undefined draw computes its arguments by another route, which must not cost another run.
A choice: the two routes agree to more digits than these, and distinct draws to fewer."""


class Workers(NamedTuple):
    """Says where runs are made, and how many at a time.

    `spread` does the jobs and gives each result as it finishes. `progress` opens a task with a total.
    """

    spread: Callable[[Callable[[Job], JobResult], Iterable[Job]], Iterator[JobResult]]
    size: int
    progress: Callable[[str, float | None], AbstractContextManager[Callable[[float], None]]]


class Runs(Service):
    """Answers calls from the store, from tables of recorded runs, and by new runs.

    A failed run is remembered here but not stored, so the next job tries it again.
    Without `workers` it runs nothing. `adds_rows` lets it extend the tables of recorded runs.
    """

    def __init__(self, workers: Workers | None = None, adds_rows: bool = False) -> None:
        self.owner = uuid.uuid4().hex
        self._workers, self._adds_rows = workers, adds_rows
        self._stores: dict[Path, Store] = {}
        self._versions: dict[tuple[str, Path], Versions] = {}
        self._failures: dict[tuple[str, Arguments], str] = {}
        self._lock = threading.RLock()

    def __call__(self, external: External, points: Sequence[Arguments]) -> list[float]:
        with self._lock:
            missing = self.missing(external, points)
            if missing and not external.runs_code:
                raise RunsUnavailableError(self._list(external, missing))
            self._make({external: missing})
            return [math.nan if value is None else value for value in self._finished(external, points)]

    def missing(self, external: External, points: Sequence[Arguments]) -> list[Arguments]:
        """Gives the points whose runs have yet to be made."""
        pairs = zip(points, self._finished(external, points), strict=True)
        return [point for point, value in pairs if value is None and not self.failure(external, point)]

    def _finished(self, external: External, points: Sequence[Arguments]) -> list[float | None]:
        """Gives the results that are stored or recorded, and None for the others."""
        if isinstance(external.solver, Recorded):
            return [external.solver.results.get(point) for point in points]
        return self.versions(external).get(points)

    def failure(self, external: External, point: Arguments) -> str:
        """Says why the run failed, or gives "" if it has not."""
        known = self._failures and self._failures.get(_failure_key(external, point))
        return known or super().failure(external, point)

    def fetch(self, wanted: Mapping[External, Iterable[Arguments]]) -> None:
        """Makes the runs that are missing, all side by side. Recorded ones are added to their tables."""
        with self._lock:
            missing = {external: self.missing(external, list(points)) for external, points in wanted.items()}
            for external, points in missing.items():
                if points and not external.runs_code:
                    self._list(external, points)
            self._make({one: points for one, points in missing.items() if one.runs_code})

    def notes_on_old_runs(self, externals: Iterable[External]) -> list[str]:
        """Gives a line for each external whose runs of release 0.1.0 are not known to be valid."""
        reasons = {
            one.name: self.versions(one).why_old_runs_are_unused() for one in externals if one.runs_code
        }
        return [
            f"runs of {name} stored by reliab 0.1.0 are not used: {why}"
            for name, why in reasons.items()
            if why
        ]

    def close(self) -> None:
        """Closes the stores."""
        for store in self._stores.values():
            store.close()

    def versions(self, external: External) -> Versions:
        """Gives the way to the stored runs of an external that runs code. Equal externals share it."""
        key = external.digest, external.folder
        if key not in self._versions:
            self._versions[key] = Versions(external, self._store(external))
        return self._versions[key]

    def _store(self, external: External) -> Store:
        if external.folder not in self._stores:
            self._stores[external.folder] = Store(external.folder)
        return self._stores[external.folder]

    def _list(self, external: External, points: list[Arguments]) -> str:
        """Puts the runs in the table of a recorded external, and says what the engineer has to do."""
        is_trusted = self._workers is not None
        why = recorded.add_rows(external, points, is_trusted) if self._adds_rows else "it is not on the disk"
        return recorded.instructions(external, points, why)

    def _make(self, missing: dict[External, list[Arguments]]) -> None:
        """Makes the runs, and stores each as it finishes."""
        missing = {external: points for external, points in missing.items() if points}
        if not missing:
            return
        if self._workers is None:
            raise next(iter(missing)).refusal()
        # Each case of a model has its own externals, and those that are equal share their runs.
        merged: dict[tuple[str, Path], tuple[External, dict[Arguments, None]]] = {}
        for external, points in missing.items():
            self._store(external).create()
            _, distinct = merged.setdefault((external.digest, external.folder), (external, {}))
            distinct.update(dict.fromkeys(points))
        count, total = self._workers.size, sum(len(points) for _, points in merged.values())
        jobs = (job for one, points in merged.values() for job in self._jobs(one, list(points), count))
        names = ", ".join(dict.fromkeys(one.name for one in missing))
        with self._workers.progress(f"running {names}", total) as advance:
            for done in self._workers.spread(perform, jobs):
                self._keep(merged[done.digest, done.home.parent][0], done)
                advance(len(done.points))

    def _jobs(self, external: External, points: list[Arguments], workers: int) -> Iterator[Job]:
        """Gives a job for each point, or for each batch if the function is vectorized."""
        solver = external.solver
        assert not isinstance(solver, Recorded)
        at_once = isinstance(solver, PythonFunction) and solver.vectorized
        size = min(_LARGEST_BATCH, math.ceil(len(points) / workers)) if at_once else 1
        names, home = tuple(one.name for one in external.arguments), self._store(external).home
        mentioned = tuple(self.versions(external).mentions.files)
        for start in range(0, len(points), size):
            # Another process may have made the run in the meantime.
            batch = tuple(self.missing(external, points[start : start + size]))
            if batch:
                label = _label(external, batch[0])
                yield Job(self.owner, external.digest, solver, names, batch, home, label, mentioned)

    def _keep(self, external: External, done: JobResult) -> None:
        """Stores the finished runs of a job, and logs the failed ones."""
        if done.refusal:
            raise error(external.span, f"'{external.name}' cannot run: {done.refusal}")
        store = self._store(external)
        results = list(zip(done.points, done.values, strict=True))
        finished = [(point, value) for point, value in results if not math.isnan(value)]
        self.versions(external).put(finished, done.files, done.seconds / len(results))
        if failed := [point for point, value in results if math.isnan(value)]:
            log = store.home / "logs" / f"{_label(external, failed[0])}.log"
            log.parent.mkdir(exist_ok=True)
            heading = [f"{external.name} = {external.solver}", *map(external.describe, failed), done.problem]
            write_atomically(log, "\n".join([*heading, done.log]).encode("utf-8", "replace"))
            for point in failed:
                reason = f"at {external.describe(point)}: {done.problem} (log: {shown(log)})"
                self._failures[_failure_key(external, point)] = reason


def _failure_key(external: External, point: Arguments) -> tuple[str, Arguments]:
    return external.digest, tuple([rounded(value, _SAME_FAILURE_DIGITS) for value in point])


def _label(external: External, point: Arguments) -> str:
    """Names the folder and the log of a run, briefly enough for a path on Windows."""
    return f"{external.name[:40]}-{run_hash(external.digest, point)}"
