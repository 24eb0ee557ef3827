"""A report as a list of blocks of plain text. The terminal and the HTML page each lay out the same list."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from reliab_dsl.analyses.runtime.figures import Bars, Curves, Histogram
from reliab_dsl.syntax import tree

Tone = Literal["plain", "quiet", "strong", "good", "doubt", "bad"]
"""Only ever repeats what the words say, so that nothing is lost without colour."""


class Heading(NamedTuple):
    """`remark` follows the text, as the status follows an analysis."""

    level: int
    text: str
    remark: str = ""
    tone: Tone = "quiet"


class Paragraph(NamedTuple):
    text: str
    tone: Tone = "plain"
    label: str = ""


class Row(NamedTuple):
    cells: Sequence[str]
    tone: Tone = "plain"


class Grid(NamedTuple):
    """`align` has "<" or ">" for each column. Without `columns` there is no heading row."""

    align: str
    rows: Sequence[Row]
    columns: Sequence[str] = ()
    title: str = ""


class Code(NamedTuple):
    lines: Sequence[str]


class Formulas(NamedTuple):
    """Statements of the model, which the page typesets."""

    statements: Sequence[tree.Statement]


Chart = Histogram | Bars | Curves
Block = Heading | Paragraph | Grid | Code | Formulas | Chart


def printable(text: str) -> str:
    """Without the control characters through which a user's text could steer a terminal or break a file."""
    return text if text.isprintable() else "".join(char if char.isprintable() else " " for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
