"""Watches a solver's files while it runs, on the machine that makes the run."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from reliab_dsl.external.observer import Stamp, stamp
from reliab_dsl.external.solvers import SolverFile, current_digest


class FileUse(NamedTuple):
    """Says how files fared during a run.

    `digests` are of those that stayed the same, leaving out the ones that the model names. `written` are
    known to be the solver's own work. An opaque solver may also have written those in `changed`.
    """

    digests: dict[Path, str]
    changed: set[Path]
    written: set[Path]
    is_opaque: bool


class FileWatch:
    """Follows the files of one process. What that has read in one run, it may remember in all later ones.

    `places` says where the named files are, and `copies` is the folder for those that are not in place.
    """

    def __init__(self, places: Mapping[SolverFile, Path], copies: Path, is_opaque: bool) -> None:
        self._named = {place: file.path for file, place in places.items()}
        self._digests = {place: file.digest for file, place in places.items()}
        self._copies, self._is_opaque = copies, is_opaque
        self._before: dict[Path, Stamp] = {}
        self._mentioned: dict[Path, Stamp] = {}
        self._written: set[Path] = set()
        self._new: set[Path] = set()
        self._started = 0
        # A process sees its working folder without symbolic links.
        self._links = {Path(os.path.realpath(one.parent)): one.parent for one in list(places.values())[:1]}

    def start(self, mentioned: Iterable[Path]) -> None:
        """Notes the state of the files before a run."""
        self._started, self._written, self._new = time.time_ns(), set(), set()
        self._before = {path: stamp(path) for path in self._digests}
        self._mentioned = {path: before for path in mentioned if (before := stamp(path))}

    def note(self, report: dict[str, Any]) -> None:
        """Takes in the report of an `Observer`."""
        self._is_opaque = report["opaque"]
        self._written.update(map(self._through_links, report["written"]))
        for name, at_first_read in report["read"].items():
            path = self._through_links(name)
            if path not in self._before:
                self._before[path] = at_first_read
                self._new.add(path)

    def finish(self) -> FileUse:
        """Compares the files with their state before the run."""
        use = FileUse({}, set(), set(map(self._original, self._written)), self._is_opaque)
        for path, before in (self._before | (self._mentioned if self._is_opaque else {})).items():
            # A file that a child process has just written is read like an input, and only its age tells.
            is_fresh = self._is_opaque and path in self._new and path not in self._mentioned
            is_fresh = is_fresh and bool(before and self._started <= before[-1] <= time.time_ns())
            is_same = not is_fresh and path not in self._written and stamp(path) == before
            digest = current_digest(path) if is_same else None
            if digest is None or digest != self._digests.setdefault(path, digest) or stamp(path) != before:
                use.changed.add(self._original(path))
                if before is None:
                    # The solver has waited for it, as for the answer of a batch queue.
                    use.written.add(self._original(path))
                if path not in self._named:
                    self._digests.pop(path, None)
            elif path not in self._named:
                use.digests[self._original(path)] = digest
        return use

    def _through_links(self, name: str) -> Path:
        path = Path(name)
        moved = (
            link / path.relative_to(real) for real, link in self._links.items() if path.is_relative_to(real)
        )
        return next(moved, path)

    def _original(self, path: Path) -> Path:
        """Gives the path that a place among the copies stands for."""
        if path in self._named or not path.is_relative_to(self._copies):
            return self._named.get(path, path)
        return Path(next(iter(self._named.values())).anchor, path.relative_to(self._copies))
