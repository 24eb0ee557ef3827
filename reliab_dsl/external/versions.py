"""Decides which stored runs are those of a solver as it is now, and stops a job whose solver changes.

An external's digest covers the files that the model names. A version adds the other files that runs
were seen to depend on. Each run is stored under the key of its version.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from reliab_dsl.diagnostics import ModelError, error
from reliab_dsl.external import jobs
from reliab_dsl.external.external_function import External
from reliab_dsl.external.file_watch import FileUse
from reliab_dsl.external.mentions import SCRIPTS, Mentions
from reliab_dsl.external.solvers import Arguments, Command, Recorded, current_digest, shown
from reliab_dsl.external.store import Store, run_hash

_UNKNOWN = "?"
"""Stands for the digest of a file that changed during a run, while it is not known who changed it."""


class Versions:
    """Reads and writes the stored runs of one external during one job."""

    def __init__(self, external: External, store: Store) -> None:
        assert not isinstance(external.solver, Recorded)
        self._external, self._solver, self._store = external, external.solver, store
        # Files from a git revision are not in place, and edits of the working copy do not concern them.
        self._expected = {file.path: file.digest for file in self._solver.files if file.is_in_place()}
        self._used: dict[Path, str] = {}
        self._outputs: set[Path] = set()
        self._changed_once: set[Path] = set()
        self._unsettled: list[tuple[list[tuple[Arguments, float]], float]] = []
        self._is_current: dict[str, bool] = {}
        self._stop: ModelError | None = None

    @cached_property
    def mentions(self) -> Mentions:
        """Gives what the solver's text refers to."""
        return Mentions(self._solver, self._external.folder)

    def get(self, points: Sequence[Arguments]) -> list[float | None]:
        """Gives the stored result for each point, or None. Raises ModelError if the solver has changed."""
        if self._stop:
            raise self._stop
        for path, digest in self._expected.items():
            if current_digest(path) != digest:
                raise self._changed(path)
        for key in self._store.versions(self._external.digest):
            if key not in self._is_current:
                self._is_current[key] = self._adopt(*self._store.version(key))
        keys = [key for key, is_current in self._is_current.items() if is_current]
        found = self._store.get(keys, points)
        if self._has_old_runs and not self.mentions.doubt:
            old = self._store.get([self._external.digest], points)
            for place, (point, value) in enumerate(zip(points, old, strict=True)):
                if found[place] is None and value is not None and self._was_read_whole(point, value):
                    found[place] = value
        return found

    def put(self, results: list[tuple[Arguments, float]], use: FileUse, seconds: float) -> None:
        """Stores the finished runs of a job. Raises ModelError instead if a file changed under them."""
        self._drop_outputs(use)
        if not results:
            return
        for path, digest in use.digests.items():
            if path not in self._outputs and self._used.get(path) != digest:
                self._expect(path, digest)
            if self._used.get(path) == _UNKNOWN:
                # This run has not written the file, so someone may have edited it under the earlier ones.
                self._unsettled.clear()
        self._used.update(use.digests)
        folder = self._external.folder
        files = json.dumps({_relative(path, folder): digest for path, digest in sorted(self._used.items())})
        version = (str(folder) if self._used else "", files)
        key = hashlib.sha256(json.dumps([self._external.digest, *version]).encode()).hexdigest()
        if not self._is_current.get(key):
            self._store.add_version(key, self._external.digest, *version)
            self._is_current[key] = True
        self._unsettled.append((results, seconds))
        if _UNKNOWN in self._used.values():
            return self._store.put(key, results, seconds)
        for runs in self._unsettled:
            self._store.put(key, *runs)
        self._unsettled.clear()

    def why_old_runs_are_unused(self) -> str:
        """Says why the runs that release 0.1.0 has stored are made again, or gives ""."""
        if not self._has_old_runs or self._store.versions(self._external.digest):
            return ""
        if self.mentions.doubt:
            return f"it did not record which files they used, and {self.mentions.doubt}"
        doubtful = sum(not self._was_read_whole(*run) for run in self._store.runs(self._external.digest))
        return f"for {doubtful:,} of them, no kept output shows that the number was read whole" * bool(
            doubtful
        )

    def _drop_outputs(self, use: FileUse) -> None:
        """Sets aside the files that the solver itself writes. A change of any other stops the job.

        If a file that was there before changes unseen, a second change must show that the solver writes it.
        Until then the runs are stored under a version that no later job takes for the present one.
        """
        for path in sorted(use.changed | (use.written & self._expected.keys())):
            # An opaque solver is taken for the writer, unless the file is known as its input.
            is_input = self._expected.get(path) or (
                path.suffix.lower() in SCRIPTS and path not in self._outputs
            )
            is_output = path in use.written or path in self._outputs or (use.is_opaque and not is_input)
            if path in self._solver.paths or not is_output:
                raise self._changed(path)
            self._outputs.add(path)
            self._used.pop(path, None)
            self._expected.pop(path, None)
            if path in self.mentions.files and path not in use.written | self._changed_once:
                self._used[path] = _UNKNOWN
                self._changed_once.add(path)

    def _expect(self, path: Path, digest: str) -> None:
        """Checks that a file which a run has used is the one on this machine, if there is one."""
        here = current_digest(path)
        if path in self._used or self._expected.get(path, digest) != digest:
            raise self._changed(path)
        if here and here != digest:
            raise self._changed(path, "is not the file that the run found, here or on a worker")
        if here == digest:
            self._expected[path] = digest

    def _adopt(self, old_folder: str, files: str) -> bool:
        """Tells whether a stored version is the present one, and if so watches its files from now on."""
        expected = {}
        for name, digest in json.loads(files).items():
            # After a move it is not known whether the solver finds a file in the old place or in the new.
            new, old = (
                Path(os.path.normpath(Path(one, name))) for one in (self._external.folder, old_folder)
            )
            places = [one for one in (new, old) if os.path.exists(one)]
            places += [new] if not places or new.is_relative_to(self._external.folder) else []
            expected.update(dict.fromkeys(places, digest))
            self._changed_once.update(places if digest == _UNKNOWN else ())
        if any(current_digest(path) != digest for path, digest in expected.items()):
            return False
        self._expected.update({path: expected[path] for path in expected.keys() - self._outputs})
        return True

    def _changed(self, path: Path, how: str = "has changed during the analysis") -> ModelError:
        hint = (
            "run again, and leave the solver's files alone until the end; earlier runs are kept with the files "
            "that they used. A file that the solver writes does not belong in 'files', and one that it reads does"
        )
        self._stop = error(
            self._external.span, f"'{self._external.name}' has stopped: {shown(path)} {how}", hint
        )
        return self._stop

    @cached_property
    def _has_old_runs(self) -> bool:
        """Tells whether there are runs of release 0.1.0, which used the bare digest as their key."""
        return bool(self._store.runs(self._external.digest, 1))

    def _was_read_whole(self, point: Arguments, value: float) -> bool:
        """Reads an old run's output again, since a pattern could then take a part of a number."""
        if not (isinstance(self._solver, Command) and self._solver.pattern):
            return True
        for folder in self._run_folders.get(run_hash(self._external.digest, point), ()):
            with suppress(OSError, ValueError):
                if jobs.result_in_folder(self._solver, folder) == value:
                    return True
        return False

    @cached_property
    def _run_folders(self) -> dict[str, list[Path]]:
        folders: dict[str, list[Path]] = {}
        for folder in self._store.home.glob("runs/*-*-*"):
            folders.setdefault(folder.name.split("-")[-2], []).append(folder)
        return folders


def _relative(path: Path, folder: Path) -> str:
    """Gives the path from the folder, unless it is on another drive."""
    return Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()
