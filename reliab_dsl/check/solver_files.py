"""Reads the files that make up a solver, without running any of them."""

from __future__ import annotations

import ast
import hashlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from reliab_dsl import size_limits
from reliab_dsl.check.sources import Sources, beside
from reliab_dsl.diagnostics import ModelError, Span, error
from reliab_dsl.external.solvers import SolverFile, digest_on_disk


class SolverFiles:
    """Collects the files of one solver. A Python file brings the modules beside it that it imports."""

    def __init__(self, sources: Sources, declaration: Span) -> None:
        self._sources, self._declaration = sources, declaration
        self._found: dict[str, SolverFile] = {}

    @property
    def all(self) -> tuple[SolverFile, ...]:
        return tuple(self._found.values())

    def add(self, written: str, span: Span) -> SolverFile:
        file = self.read(written, span)
        if file.name not in self._found:
            self._found[file.name] = file
            self._add_imports(file)
        return file

    def add_if_file(self, written: str) -> SolverFile | None:
        try:
            return self.add(written, self._declaration)
        except ModelError:
            return None

    def read(self, written: str, span: Span) -> SolverFile:
        name, path = (
            Path(os.path.normpath(written.replace("\\", "/"))).as_posix(),
            beside(span.source, written),
        )
        absolute = Path(os.path.abspath(path))
        if os.path.exists(path) and not os.path.isfile(path):
            raise error(span, f"'{written}' is not an ordinary file", "name each file of a folder on its own")
        # An installed program or a large mesh is used where it lies, and is not held in memory.
        may_stay = os.path.isfile(path) and os.access(path, os.R_OK) and not name.endswith(".py")
        if may_stay and (os.path.isabs(name) or os.path.getsize(path) > size_limits.SOURCE_BYTES):
            return SolverFile(name, absolute, digest_on_disk(absolute), None)
        content = self._sources.read(path, span)
        return SolverFile(name, absolute, hashlib.sha256(content).hexdigest(), content)

    def _add_imports(self, script: SolverFile) -> None:
        waiting = [script] if script.name.endswith(".py") else []
        while waiting:
            for name in _module_paths(waiting.pop(), Path(script.name).parent):
                try:
                    file = self.read(name, self._declaration)
                except ModelError:
                    continue
                if file.name not in self._found:
                    self._found[file.name] = file
                    waiting.append(file)


def _module_paths(file: SolverFile, root: Path) -> Iterator[str]:
    """Every path from which an import statement of the file could load, if `root` is searched."""
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(file.content or b"")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return
    for node in ast.walk(module):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        start, package = root, ""
        if isinstance(node, ast.ImportFrom):
            start = Path(file.name).joinpath(*[".."] * node.level) if node.level else root
            package = node.module or ""
        for alias in node.names:
            parts = [part for part in f"{package}.{alias.name}".split(".") if part.isidentifier()]
            for length in range(1, len(parts) + 1):
                yield f"{start.joinpath(*parts[:length])}.py"
                yield str(start.joinpath(*parts[:length], "__init__.py"))
