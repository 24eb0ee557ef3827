"""Finds, reads and parses the files of one model, each once."""

import os
from pathlib import Path

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import Source, Span, did_you_mean, error, whole_text
from reliab_dsl.files.text import Reader, decode, normalize, read_from_disk, why_unreadable
from reliab_dsl.syntax import tree
from reliab_dsl.syntax.parser import parse_file

LIBRARY = Path(__file__).parent.parent / "library"


def library_modules() -> list[str]:
    return sorted(path.stem for path in LIBRARY.glob("*.rel"))


class Sources:
    """`reader` supplies the user's files, from the disk or from elsewhere, such as a git revision."""

    def __init__(self, reader: Reader = read_from_disk) -> None:
        self._reader = reader
        self.contents: dict[Path, bytes] = {}
        """The bytes of every user's file read so far, by absolute path."""
        self._files: dict[str, tree.File] = {}

    def read(self, path: Path, span: Span) -> bytes:
        key = Path(os.path.abspath(path))
        if key not in self.contents:
            try:
                self.contents[key] = self._reader(path)
            except (OSError, ValueError) as problem:
                reason = why_unreadable(problem) if isinstance(problem, OSError) else "it is not a valid path"
                raise error(span, f"cannot read '{path}': {reason}") from None
        return self.contents[key]

    def file(self, path: Path, span: Span | None = None) -> tree.File:
        span = span or whole_text(str(path))
        content = self.read(path, span)
        key = os.path.realpath(path)
        if key not in self._files:
            try:
                text = decode(content)
            except UnicodeError as problem:
                raise error(
                    span, f"cannot read '{path}': {why_unreadable(problem)}", "save it as UTF-8"
                ) from None
            self._files[key] = parse_file(Source(str(path), text, path))
        return self._files[key]

    def text(self, text: str, name: str) -> tree.File:
        if len(text) > size_limits.SOURCE_BYTES:
            raise error(
                whole_text(name),
                f"the text is longer than the limit of {size_limits.SOURCE_BYTES:,} characters",
            )
        return parse_file(Source(name, normalize(text)))

    def library(self, name: tree.Name) -> tree.File:
        if name.name not in library_modules():
            known = ", ".join(library_modules())
            hint = f'the library has {known}; for your own file write use "{name.name}.rel"'
            raise error(
                name.span,
                f"unknown library module '{name.name}'",
                did_you_mean(name.name, library_modules()) or hint,
            )
        if name.name not in self._files:
            path = LIBRARY / f"{name.name}.rel"
            self._files[name.name] = parse_file(
                Source(path.name, decode(path.read_bytes()), path, is_library=True)
            )
        return self._files[name.name]


def beside(source: Source, written: str) -> Path:
    """Where a path written in `source` points. Backslashes separate too, so models move between systems."""
    folder = source.path.parent if source.path else Path()
    return Path(os.path.normpath(folder / written.replace("\\", "/")))
