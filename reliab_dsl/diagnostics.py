"""Places in source files, and the messages that point at them."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

_EXCERPT_WIDTH = 110
"""The formatter's line width, so that a formatted line is shown whole."""
_MOST_COMPARED, _LONGEST_COMPARED = 400, 80
"""How many names, and how long a name, the search for a misspelling takes on. Choices that bound its time."""
_LATIN_TWINS = str.maketrans("АВЕКМНОРСТХУаеорсхуіΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", "ABEKMHOPCTXYaeopcxyiABEZHIKMNOPTYXo")


@dataclass(frozen=True, eq=False)
class Source:
    """Holds the decoded text of one file. `name` is what messages call it."""

    name: str
    text: str
    path: Path | None = None
    is_library: bool = False

    @cached_property
    def line_starts(self) -> list[int]:
        """Gives the position at which each line starts."""
        return [0, *(found.end() for found in re.finditer("\n", self.text))]


class Span(NamedTuple):
    """Is a stretch of a source, from `start` up to but not including `end`."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        """Gives the text as it is written."""
        return self.source.text[self.start : self.end]

    @property
    def one_line(self) -> str:
        """Gives the text with each run of white space as one space."""
        return " ".join(self.text.split())

    @property
    def line(self) -> int:
        """Gives the line of the start, counted from 1."""
        return bisect_right(self.source.line_starts, self.start)

    @property
    def column(self) -> int:
        """Gives the column of the start, counted from 1."""
        return self.start - self.source.line_starts[self.line - 1] + 1

    @property
    def location(self) -> str:
        """Gives the start as `file:line:column`."""
        return f"{self.source.name}:{self.line}:{self.column}"

    def to(self, last: Span) -> Span:
        """Gives the span from this one's start to the end of `last`."""
        return Span(self.source, self.start, last.end)

    def underlined(self) -> str:
        """Gives the span's first line with carets below it, cut to a window when the line is long."""
        column = self.column - 1
        line = self.source.text[self.start - column : self.start + _EXCERPT_WIDTH + 1].partition("\n")[0]
        if len(line) > _EXCERPT_WIDTH:
            skipped = max(0, column - _EXCERPT_WIDTH // 2)
            line, column = line[skipped : skipped + _EXCERPT_WIDTH], column - skipped
        line = "".join(char if char.isprintable() else " " for char in line)
        width = max(1, min(self.end - self.start, len(line) - column))
        gutter = str(self.line)
        return f"  {gutter} | {line.rstrip()}\n  {' ' * len(gutter)} | {' ' * column}{'^' * width}"


@dataclass(frozen=True)
class Diagnostic:
    """Is an error or a warning at a place. `hint` says what to do, and `related` adds notes at other places."""

    span: Span
    message: str
    hint: str = ""
    related: tuple[tuple[Span, str], ...] = ()
    severity: Literal["error", "warning"] = "error"

    @property
    def with_location(self) -> str:
        """Gives the message and its place on one line, for use within a result."""
        return f"{self.message} ({self.span.location})"

    def __str__(self) -> str:
        lines = [f"{self.span.location}: {self.severity}: {self.message}"]
        lines += [self.span.underlined()] if self.span.source.text else []
        lines += [f"  note: {note} ({span.location})" for span, note in self.related]
        if self.hint:
            lines.append(f"  help: {self.hint}")
        return _printable("\n".join(lines))


def _printable(text: str) -> str:
    """Blanks control characters and shortens endless words, since messages quote the author's text."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)
    return re.sub(r"\S{400,}", lambda word: f"{word[0][:60]}...{word[0][-20:]}", text)


class ModelError(Exception):
    """Reports bad input. Its text lists every problem found, each with its place and a hint."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(str(diagnostic) for diagnostic in self.diagnostics)


class AnalysisFailedError(Exception):
    """Reports that an analysis has no number to give. The text says why, and what to do."""


def error(span: Span, message: str, hint: str = "", related: tuple[tuple[Span, str], ...] = ()) -> ModelError:
    """Makes a ModelError of one diagnostic."""
    return ModelError([Diagnostic(span, message, hint, related)])


def whole_text(name: str, text: str = "") -> Span:
    """Gives a place to input that has no parsed source: a flag's value, or a file that cannot be read."""
    return Span(Source(name, text), 0, len(text))


def arrows(cycle: list[str]) -> str:
    """Writes a cycle as `a -> b -> a`, without the middle of a long one."""
    shown = cycle if len(cycle) < 9 else [*cycle[:4], "...", *cycle[-3:]]
    return " -> ".join([*shown, cycle[0]])


def latin_twin(name: str) -> str:
    """Gives the name with Cyrillic and Greek letters replaced by the Latin ones that look the same."""
    return name.translate(_LATIN_TWINS)


def foreign_letter(name: str, twin: str) -> str:
    """Says which letter sets apart two names that look the same."""
    ours, theirs = next((a, b) for a, b in zip(name, twin, strict=True) if a != b)
    script = [unicodedata.name(letter).split()[0].capitalize() for letter in (ours, theirs)]
    return f"'{name}' has a {script[0]} '{ours}' where '{twin}' has a {script[1]} '{theirs}'"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Gives the hint for a misspelt name, or "" when nothing is close."""
    candidates = [candidate for candidate in known if candidate != name]
    twin = latin_twin(name)
    for candidate in candidates:
        if len(candidate) == len(name) and latin_twin(candidate) == twin:
            return f"did you mean '{candidate}'? {foreign_letter(name, candidate)}"
    close = [candidate for candidate in candidates if candidate.lower() == name.lower()]
    if not close and len(name) < _LONGEST_COMPARED:
        import difflib

        # The comparison is slow, so among thousands of names it tries those that sort next to this one.
        candidates.sort()
        start = max(0, bisect_right(candidates, name) - _MOST_COMPARED // 2)
        close = difflib.get_close_matches(name, candidates[start : start + _MOST_COMPARED], n=1)
    if not close and len(name) == 2:
        close = [other for other in candidates if len(other) == 2 and other[0] == name[0]]
    return f"did you mean '{close[0]}'?" if close else ""
