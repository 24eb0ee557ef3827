"""The cells of a table, and the ways in which people write a number in one.

The cells are kept in arrays and each distinct text is parsed once, so that one reader serves five values
and a million.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from reliab_dsl.diagnostics import Source, Span

Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
_Item = TypeVar("_Item", bound=Hashable)

MOST_COLUMNS = 16_384
"""As many as a sheet of Excel has."""
_SIGNS = str.maketrans("−–‐‑\u00a0\u2009\u202f’０１２３４５６７８９．，＋－％", "----   '0123456789.,+-%")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9](?:[0-9.,' ]{0,400}[0-9])?\.?|[.,][0-9]+)"
    r"(?P<exponent>[eEеЕdD][-+]?[0-9]+)? ?(?P<suffix>%|(?<= )[^\s0-9]\S*)?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[.,' ])[0-9]{3}(?:(?P=mark)[0-9]{3})*")
_FLOAT = re.compile(r"-?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)?")
_ONES = bytes.maketrans(b"23456789", b"1" * 8)


class DataCell(NamedTuple):
    """The text and the place of a cell."""

    text: str
    span: Span


class Numeral(NamedTuple):
    """A number as written. `readings` gives its value under each decimal mark that it allows.

    `1,234` has two readings, and so has `12`, but there they agree. `suffix` is a unit or a percent sign.
    """

    readings: dict[str, float]
    suffix: str = ""


def numeral(text: str) -> Numeral:
    """Parses the text of a cell. What is not a number has no readings."""
    found = _NUMBER.fullmatch(text.translate(_SIGNS).removeprefix("'"))
    if found is None:
        return Numeral({})
    readings = {}
    for mark in ".,":
        whole, _, fraction = found["digits"].partition(mark)
        if _GROUPED.fullmatch(whole):
            whole = re.sub("[^0-9]", "", whole)
        if (whole + fraction).isdigit():
            readings[mark] = float(f"{found['sign']}{whole}.{fraction}e{(found['exponent'] or 'e0')[1:]}")
    if found["exponent"] and len(readings) == 2:
        # Nobody groups thousands in front of an exponent.
        readings = {mark: value for mark, value in readings.items() if mark in found["digits"]} or readings
    return Numeral(readings, found["suffix"] or "")


def trimmed(text: str) -> str:
    """Gives the text without invisible characters and needless spaces."""
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def factorize(items: Sequence[_Item]) -> tuple[list[_Item], Integers]:
    """Gives the distinct items, and the index of each item among them."""
    codes = dict(zip(dict.fromkeys(items), count()))
    return list(codes), np.fromiter(map(codes.__getitem__, items), np.int32, len(items))


class Texts:
    """The distinct texts of a table, with arrays that say what each holds. The last text is empty.

    `point` and `comma` are the values under each decimal mark, or NaN. A `typed` text is a spreadsheet's own
    number, which depends on no mark. `patterns` are the texts with 1 for each digit but 0: there are few of
    them, and they decide all but the value.
    """

    def __init__(self, texts: list[str], typed: Sequence[bool] = ()) -> None:
        self.all = [*texts, ""]
        joined = "\n".join(self.all).encode("utf-8", "replace").translate(_ONES).decode("utf-8")
        self.patterns, self.pattern = factorize(joined.split("\n"))
        found = [numeral(pattern) for pattern in self.patterns]
        self.suffixes, suffix = factorize([one.suffix for one in found])
        self.suffix = suffix[self.pattern]
        self.is_filled = self.where([bool(pattern) for pattern in self.patterns])
        self.is_number = self.where([bool(one.readings) and one.suffix in ("", "%") for one in found])
        self.point, self.comma = self._values(found)
        self.typed = np.zeros(len(self.all), bool)
        self.typed[: len(typed)] = typed
        self.comma[self.typed] = self.point[self.typed]

    def where(self, of_patterns: Sequence[bool]) -> Flags:
        """Gives each text the flag of its pattern."""
        return np.array(of_patterns, bool)[self.pattern]

    def _values(self, found: list[Numeral]) -> Floats:
        """Converts the ordinary numbers with `float`, which is quick, and the others with `numeral`."""
        values: Floats = np.full((2, len(self.all)), np.nan)
        allowed = np.array([self.where([mark in one.readings for one in found]) for mark in ".,"])
        is_float = self.where([bool(_FLOAT.fullmatch(one)) for one in self.patterns]) & allowed.any(axis=0)
        written = (self.all[code].replace(",", ".") for code in np.flatnonzero(is_float).tolist())
        values[:, is_float] = np.fromiter(map(float, written), float)
        for side, other in enumerate(",."):
            is_grouped = is_float & allowed.all(axis=0) & self.where([other in one for one in self.patterns])
            values[side, is_grouped] = np.rint(1000 * values[side, is_grouped])
        for code in np.flatnonzero(allowed.any(axis=0) & ~is_float).tolist():
            readings = numeral(self.all[code]).readings
            values[:, code] = [readings.get(mark, np.nan) for mark in ".,"]
        values[~allowed] = np.nan
        return values

    def under(self, mark: str | None) -> Floats:
        """Gives the values under a decimal mark. Without one, `1.234` and `1,234` are both decimals."""
        is_comma = np.abs(self.comma) < np.abs(self.point) if mark is None else mark == ","
        values: Floats = np.where(
            np.isnan(self.point) | (is_comma & ~np.isnan(self.comma)), self.comma, self.point
        )
        return values


@dataclass(eq=False)
class Grid:
    """The rows of a table that are not empty. `delimiter` is "" for a workbook.

    For each cell, in reading order, `rows` and `places` give its row and its column from 0, `codes` its
    text, and `starts` and `ends` its place in the source. `lines` gives each row its number in the file.
    A workbook also has `marks`, which its formats and formulas put on texts, and `merged` ranges, each
    with its first column and row and its last, from 1.
    """

    source: Source
    delimiter: str
    texts: Texts
    rows: Integers
    places: Integers
    codes: Integers
    starts: Integers
    ends: Integers
    lines: Integers
    marks: dict[str, Flags] = field(default_factory=dict)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def firsts(self) -> Integers:
        """Gives the index of the first cell of each row."""
        return np.flatnonzero(np.diff(self.rows, prepend=-1))

    def most(self, of_cells: NDArray[Any]) -> NDArray[Any]:
        """Gives the largest value in each row."""
        return np.maximum.reduceat(of_cells, self.firsts) if len(self) else of_cells

    @cached_property
    def extents(self) -> Integers:
        """Counts the cells of each row up to the last that is filled."""
        return self.most((self.places + 1) * self.texts.is_filled[self.codes])

    @cached_property
    def lengths(self) -> Integers:
        """Counts the cells of each row, with the empty ones at its end."""
        return self.most(self.places + 1)

    @cached_property
    def has_number(self) -> Flags:
        """Tells for each row whether a cell holds just a number or a percentage."""
        return self.most(self.texts.is_number[self.codes])

    @cached_property
    def _keys(self) -> Integers:
        return self.rows.astype(np.int64) * MOST_COLUMNS + self.places

    def codes_at(self, rows: Integers | int, places: Integers | int) -> Integers:
        """Gives the texts of the cells at these rows and places, which broadcast."""
        keys = np.asarray(rows, np.int64) * MOST_COLUMNS + places
        cells = np.searchsorted(self._keys, keys, "right") - 1
        return np.where(self._keys[cells] == keys, self.codes[cells], len(self.texts.all) - 1)

    def row(self, row: int) -> list[str]:
        """Gives the texts of a row up to the last that is filled."""
        return [self.texts.all[code] for code in self.codes_at(row, np.arange(self.extents[row]))]

    def cell(self, row: int, place: int) -> DataCell:
        """Gives one cell. One that the file lacks is empty, and stands where it would follow."""
        key = int(row) * MOST_COLUMNS + int(place)
        at = max(int(np.searchsorted(self._keys, key, "right")) - 1, self.firsts[row])
        span = Span(self.source, int(self.starts[at]), int(self.ends[at]))
        if self._keys[at] == key:
            return DataCell(self.texts.all[self.codes[at]], span)
        edge = span.end if self._keys[at] < key else span.start
        return DataCell("", Span(self.source, edge, edge))

    def span(self, row: int) -> Span:
        """Gives the place of a whole row."""
        return self.cell(row, 0).span.to(self.cell(row, self.extents[row] - 1).span)

    def only(self, is_kept: Flags) -> Grid:
        """Gives the grid of some of the cells, without the rows in which none of them is filled."""
        has_text = self.most(is_kept & self.texts.is_filled[self.codes])
        cells = is_kept & has_text[self.rows]
        rows = (np.cumsum(has_text, dtype=np.int32) - 1)[self.rows[cells]]
        kept = {name: getattr(self, name)[cells] for name in ("places", "codes", "starts", "ends")}
        return replace(self, rows=rows, lines=self.lines[has_text], **kept)

    def marked(self, mark: str) -> Flags:
        """Tells for each text whether the workbook puts this mark on it."""
        return self.marks.get(mark, np.zeros(len(self.texts.all), bool))
