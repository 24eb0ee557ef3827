"""Breaks the pieces of a statement into lines. Where the author broke them plays no part."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from reliab_dsl.syntax.format_pieces import Pieces, Run

WIDTH, _HANGING_INDENT, _DEEPEST_ALIGNMENT, _DEEPEST_INDENT = 110, 4, 40, 60
"""Matters of style, in columns. The last two leave room on a line however deep an expression nests."""
_MAY_END_LINE = frozenset({"(", "[", "=", ":", "~", "∼"})


class Line(NamedTuple):
    """Is a line of output. `code` includes the indentation, and a comment on a line of its own counts as code."""

    code: str
    comment: str = ""


@dataclass
class _Open:
    """Is a run that has begun and not yet ended."""

    run: Run
    indent: int
    taken: frozenset[int]
    """The breaks at which a new line starts."""


class _Writer:
    """Lays out the pieces of one statement."""

    def __init__(self, cut: Pieces, indent: int) -> None:
        self.pieces = cut.pieces
        self.starting: dict[int, list[Run]] = {}
        for run in cut.runs[1:]:
            if run.first < run.end:
                self.starting.setdefault(run.first, []).append(run)
        self.offsets = [0, *accumulate(len(piece.text) + piece.spaced for piece in self.pieces)]
        self.commented = [0, *accumulate(bool(one.comment or one.comment_lines) for one in self.pieces)]
        hanging = [first for first in self.starting if self.pieces[first - 1].text in ("=", ":")]
        breaks = [index for run in cut.runs for index in run.breaks]
        self.stops = sorted({*breaks, *hanging, len(self.pieces)})
        self.lines: list[Line] = []
        self.parts, self.indent, self.column = [" " * indent], indent, indent
        self.open = [_Open(cut.runs[0], indent + _HANGING_INDENT, frozenset())]
        self.statement_breaks = cut.runs[0].breaks

    def write(self) -> list[Line]:
        """Gives the statement's lines."""
        for index, piece in enumerate(self.pieces):
            while self.open[-1].run.end < index + (piece.text not in ")]"):
                self.open.pop()
            if index and self._must_break(index):
                self._new_line(index, self.open[-1].indent)
            elif piece.spaced:
                self._put(" ")
            for run in self.starting.get(index, ()):
                self._enter(run)
            self._put(piece.text)
        self._new_line(len(self.pieces), self.open[0].indent)
        return self.lines

    def _must_break(self, index: int) -> bool:
        if self.commented[index] > self.commented[index - 1] or index in self.open[-1].taken:
            return True
        return (
            index in self.statement_breaks and self.column + 1 + self._width(index, len(self.pieces)) > WIDTH
        )

    def _put(self, text: str) -> None:
        self.parts.append(text)
        self.column += len(text)

    def _new_line(self, index: int, indent: int) -> None:
        last, indent = self.pieces[index - 1], min(indent, _DEEPEST_INDENT)
        self.lines.append(Line("".join(self.parts).rstrip(), last.comment))
        self.lines += [Line(" " * indent + comment) for comment in last.comment_lines]
        self.parts, self.indent, self.column = [" " * indent], indent, indent

    def _width(self, first: int, end: int) -> int:
        return self.offsets[end] - self.offsets[first] - self.pieces[first].spaced

    def _enter(self, run: Run) -> None:
        """Begins a run, and chooses which of its breaks are taken."""
        # What follows the run up to the next possible break must fit on its last line too.
        end = self.stops[bisect_right(self.stops, run.end - 1)]
        widths = [self._width(first, stop) for first, stop in pairwise([run.first, *run.breaks, end])]
        has_comments = self.commented[min(run.end, len(self.pieces) - 1)] > self.commented[run.first]
        whole = self._width(run.first, end)
        if (has_comments or self.column + whole > WIDTH) and self._should_hang(run, max(widths)):
            self._new_line(run.first, self.indent + _HANGING_INDENT)
        taken = run.breaks
        if not has_comments and (not run.is_ladder or self.column + whole <= WIDTH):
            taken = [run.breaks[item - 1] for item in _balanced(widths, WIDTH - self.column)]
        is_branch = self.pieces[run.first - 1].text == "if"
        self.open.append(_Open(run, self.column - is_branch, frozenset(taken)))

    def _should_hang(self, run: Run, widest: int) -> bool:
        """Tells whether the run starts a line of its own, because too little room is left where it stands."""
        if self.column == self.indent or self.pieces[run.first - 1].text not in _MAY_END_LINE:
            return False
        helps = bool(run.breaks) and WIDTH - self.column < widest <= WIDTH - self.indent - _HANGING_INDENT
        return helps or self.column - self.indent > _DEEPEST_ALIGNMENT


def _filled(widths: list[int], room: int) -> list[int]:
    """Gives the items that start a new line when each line takes all that it can."""
    starts, used = [], widths[0]
    for item, width in enumerate(widths[1:], start=1):
        used += 1 + width
        if used > room:
            starts.append(item)
            used = width
    return starts


def _balanced(widths: list[int], room: int) -> list[int]:
    """Gives the items that start a new line, for as few lines as `_filled` needs but about equally long."""
    count = len(_filled(widths, room))
    rooms = range(min(room, max(widths)), room + 1)
    narrowest = bisect_right(rooms, False, key=lambda narrower: len(_filled(widths, narrower)) <= count)
    return _filled(widths, rooms[narrowest])


def lines_of(cut: Pieces, indent: int) -> list[Line]:
    """Breaks the pieces into lines that start at the column `indent`."""
    return _Writer(cut, indent).write()


def one_line(cut: Pieces) -> str:
    """Joins the pieces into one line, without the comments."""
    return "".join(" " * piece.spaced + piece.text for piece in cut.pieces)
