"""Loads a model from a file, or from `REV:path` with every file that it reads taken from the same revision."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import Diagnostic, ModelError, Span, error, whole_text
from reliab_dsl.files.text import read_from_disk
from reliab_dsl.loading import Loaded, load_file


def load_side(text: str, settings: Sequence[str] = (), copy_of: Path | None = None) -> Loaded:
    """Loads the model that one argument of `diff` or `equiv` names.

    `copy_of` is where the file belongs, if it is a temporary copy: the files that it uses are read from there.
    """
    revision, colon, written = text.partition(":")
    if not colon or os.path.lexists(text) or Path(text).drive:
        copies = {copy_of: Path(text)}
        return load_file(copy_of or Path(text), settings, lambda one: read_from_disk(copies.get(one, one)))
    tree, path = _locate(whole_text("argument", text), revision, written)
    try:
        loaded = load_file(path, settings, tree.read)
    except ModelError as problem:
        raise ModelError(_in_revision(revision, one) for one in problem.diagnostics) from None
    # Messages made from here on name the revision too.
    object.__setattr__(loaded.file.source, "name", text)
    return loaded


def _in_revision(revision: str, problem: Diagnostic) -> Diagnostic:
    """Puts the revision before the names of the user's files in a message."""

    def prefixed(span: Span) -> Span:
        if span.source.is_library or span.source.name.startswith("--"):
            return span
        return span._replace(source=replace(span.source, name=f"{revision}:{span.source.name}"))

    related = tuple((prefixed(span), text) for span, text in problem.related)
    return replace(problem, span=prefixed(problem.span), related=related)


def _git(folder: Path, *arguments: str, request: bytes = b"") -> bytes:
    """Runs git and gives its output. Raises OSError with git's own reason."""
    done = subprocess.run(["git", *arguments], cwd=folder, input=request, capture_output=True, check=False)
    if done.returncode:
        raise OSError(done.stderr.decode(errors="replace").strip().partition("\n")[0].removeprefix("fatal: "))
    return done.stdout


@dataclass(frozen=True)
class _Tree:
    """The files of one revision. An empty `name` stands for the index, as it does in git."""

    root: Path
    name: str

    def read(self, path: Path) -> bytes:
        """Gives the bytes that a file has in this revision. Raises OSError."""
        inside = Path(os.path.relpath(path.absolute(), self.root))
        if inside.parts[:1] == ("..",) or "\n" in str(inside):
            raise FileNotFoundError("it is outside the repository")
        request = os.fsencode(f"{self.name or ':0'}:{inside.as_posix()}\n")
        header = _git(self.root, "cat-file", "--batch-check", "--follow-symlinks", request=request).split()
        if len(header) != 3 or header[1] != b"blob":
            where = "that revision" if self.name else "the index"
            raise FileNotFoundError(f"there is no such file in {where}")
        if int(header[2]) > size_limits.SOURCE_BYTES:
            raise OSError(f"it is larger than the limit of {size_limits.SOURCE_BYTES:,} bytes")
        return _git(self.root, "cat-file", "blob", header[0].decode())


def _locate(place: Span, revision: str, written: str) -> tuple[_Tree, Path]:
    """Finds the revision and the file that `REV:path` names.

    As in git a path starts at the top of the repository, or here after `./`. Failing that, it starts here.
    """
    if revision.startswith("-"):
        raise error(place, "a revision cannot start with a dash", "write it as in HEAD~1:beam.rel")
    if not written or "\0" in place.text:
        raise error(place, "expected a file's path after the colon", "write it as in HEAD~1:beam.rel")
    here = Path(os.path.realpath(Path(written).parent)) / Path(written).name
    folder = next(one for one in here.parents if one.is_dir()) if Path(written).is_absolute() else Path.cwd()
    try:
        root = Path(os.fsdecode(_git(folder, "rev-parse", "--show-toplevel").rstrip(b"\n")))
    except OSError as problem:
        reason = "git is not installed" if isinstance(problem, FileNotFoundError) else problem
        raise error(place, f"there is no such file, and it cannot be read as REV:path: {reason}") from None
    try:
        name = _git(root, "rev-parse", "--verify", "--quiet", f"{revision}^{{tree}}") if revision else b""
    except OSError:
        raise error(place, f"git knows no revision '{revision}'", "'git log --oneline' lists them") from None
    tree = _Tree(root, name.decode().strip())
    if not written.startswith(("./", "../")) and not Path(written).is_absolute():
        with suppress(OSError):
            tree.read(root / written)
            here = root / written
    return tree, here if Path(written).is_absolute() else Path(os.path.relpath(here))
