"""Reads a table of numbers with units from CSV or xlsx, as people save them. Every cell knows its place."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property

from reliab_dsl.diagnostics import Diagnostic, Source, Span, error, latin_twin, whole_text
from reliab_dsl.files import table_csv
from reliab_dsl.files.table_cells import DataCell, DataRow, Numeral, extent, has_number, numeral
from reliab_dsl.files.table_header import header_index, is_unit, name_and_unit, unit_of, units_in
from reliab_dsl.files.table_xlsx import sheet_rows
from reliab_dsl.files.text import decode, why_unreadable
from reliab_dsl.units import ONE, PLAIN, Unit

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SUMMARY = re.compile(
    r"(mean|average|avg|total|sum|sd|std|stdev|std\.? dev|standard deviation|cov|median|"
    r"среднее|итого|всего|сумма|mittelwert|summe)( value| значение)?[.:]?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"#+ [^\W\d]")
"""Not #DIV/0!, which stands where a result should."""
_ROUNDED = 2e-3
"""How far a written mean may lie from the true one. A choice: about the rounding of 31.8 to three digits."""
_EXAMPLE = "the header names each column, as in: fc [MPa], fy [MPa]"


@dataclass(frozen=True, eq=False)
class Column:
    """A named column. `position` counts from 0, and `span` is its heading."""

    name: str
    position: int
    unit_text: str | None
    span: Span
    cells: tuple[DataCell, ...]


@dataclass(eq=False)
class DataTable:
    """The columns of a file. `delimiter` is "" for a workbook. Reading a number may add to `warnings`."""

    header: Span
    columns: tuple[Column, ...]
    delimiter: str
    stated_decimal: str | None
    titles: int
    warnings: list[Diagnostic]
    sheet: str | None = None

    @property
    def size(self) -> int:
        """Counts the rows below the header."""
        return len(self.columns[0].cells)

    def column(self, name: str) -> Column | None:
        """Finds a column. Letter case and look-alike letters count only where they tell columns apart."""
        for fold in (str, str.casefold, lambda text: latin_twin(text).casefold()):
            found = [column for column in self.columns if fold(column.name) == fold(name)]
            if len(found) > 1:
                related = ((found[0].span, "the first is here"),)
                raise error(found[1].span, f"two columns can be read as '{name}'", "rename one", related)
            if found:
                return found[0]
        return None

    def unit(self, column: Column) -> Unit | None:
        """Gives the unit that the header states for a column, if any."""
        return None if column.unit_text is None else unit_of(column.unit_text, column.span)

    @property
    def decimal(self) -> str:
        """Gives the decimal mark that the table uses, or else the one that goes with its delimiter."""
        if self.stated_decimal or len(self._marks) == 1:
            return self.stated_decimal or min(self._marks)
        return "," if self.delimiter == ";" else "."

    @cached_property
    def _marks(self) -> set[str]:
        """Gives the decimal marks of the numbers that can be read in one way only."""
        found = (numeral(cell) for column in self.columns for cell in column.cells if not cell.typed)
        return {min(one.readings) for one in found if one and len(one.readings) == 1}

    def number(self, column: Column, cell: DataCell) -> float:
        """Gives the number in a cell, in SI units. Raises ModelError if there is none."""
        found = numeral(cell)
        if found is None:
            what = f"'{cell.text[:40]}' is not a number" if cell.text else "this cell is empty"
            hint = "correct it or delete its row; no row is left out unasked"
            if cell.text.startswith("="):
                hint = "the formula has no stored result: open the file in a spreadsheet and save it"
            raise error(cell.span, f"in the column '{column.name}', {what}", hint)
        unit = self.unit(column) or ONE
        if found.suffix:
            own = unit_of(found.suffix, cell.span) if is_unit(found.suffix) else None
            if own is None or own.dimension != unit.dimension:
                stated = "no unit" if unit.dimension == PLAIN else unit.text
                message = f"the cell holds '{cell.text[:40]}', but the column '{column.name}' has {stated}"
                raise error(cell.span, message, "keep the number in the cell, and its unit in the header")
            unit = own
        value = self._reading(found, cell)
        if not math.isfinite(value * float(unit.scale)):
            raise error(cell.span, "this number is too large to compute with")
        return unit.to_si(value)

    def _reading(self, found: Numeral, cell: DataCell) -> float:
        """Chooses between the values that a number has under the two decimal marks."""
        if not found.is_ambiguous:
            return next(iter(found.readings.values()))
        if self.stated_decimal:
            return found.readings[self.stated_decimal]
        mark = "," if "," in cell.text else "."
        if self._marks == {mark} or (mark == "." and self.delimiter != ";" and "," not in self._marks):
            return found.readings[mark]
        small, large = sorted(found.readings.values(), key=abs)
        hint = 'write the numbers without a thousands separator, or state decimal = "," or "." after the path'
        if self._marks or self.delimiter != ";":
            message = f"'{cell.text}' is ambiguous: {small:g} if '{mark}' is the decimal mark, else {large:g}"
            raise error(cell.span, message, hint)
        if not any(warning.hint == hint for warning in self.warnings):
            message = f"'{cell.text}' is read as {small:g}, not as {large:g}, and the other numbers likewise"
            self.warnings.append(Diagnostic(cell.span, message, hint, severity="warning"))
        return found.readings[mark]


def read_table(content: bytes, name: str, sheet: str | None = None, decimal: str | None = None) -> DataTable:
    """Reads a table from the bytes of a file, which messages call `name`. Raises ModelError."""
    if content.startswith(_ZIP):
        sheet, rows = sheet_rows(content, name, sheet)
        return replace(_table(rows, name, "", decimal), sheet=sheet)
    place, hint = whole_text(name), "save it as .xlsx or as CSV"
    if content.startswith(_OLD_EXCEL):
        raise error(place, "this is an .xls workbook, or one with a password, which cannot be read", hint)
    if sheet is not None:
        raise error(place, "this file is not a workbook, so it has no sheets", "remove 'sheet'")
    try:
        source = Source(name, decode(content))
    except UnicodeError as problem:
        raise error(place, f"cannot read this file: {why_unreadable(problem)}", hint) from None
    delimiter = table_csv.delimiter_of(source)
    rows = table_csv.split(source, delimiter)
    if delimiter == "," and _is_one_column(rows):
        return _table(table_csv.split(source, table_csv.ONE_COLUMN), name, "\t", decimal)
    return _table(rows, name, delimiter, decimal)


def _is_one_column(rows: list[DataRow]) -> bool:
    """Tells whether the table has one column, so that its commas are decimal commas."""
    index = header_index(rows)
    if index is None or index == len(rows) - 1:
        return False
    header = rows[index]
    if len(header) == 2 and len(header[1].text) > 1 and is_unit(header[1].text):
        return all(cell.text.lstrip("-").isdigit() for row in rows[index + 1 :] for cell in row)
    return len(header) == 1


def _table(rows: list[DataRow], name: str, delimiter: str, decimal: str | None) -> DataTable:
    if not rows:
        raise error(whole_text(name), "this table is empty", _EXAMPLE)
    index = header_index(rows)
    if index is None:
        raise error(rows[0][0].span, "this table has no header: its first row holds numbers", _EXAMPLE)
    header, body = rows[index][: extent(rows[index])], rows[index + 1 :]
    headings = [name_and_unit(cell.text) for cell in header]
    if body and all(unit is None for _, unit in headings) and (units := units_in(body[0])):
        headings = [(name, (units + [""] * len(header))[at] or None) for at, (name, _) in enumerate(headings)]
        body = body[1:]
    body = [row for row in body if not _COMMENT.match(row[0].text) or has_number(row)]
    for row in body:
        _check_row(row, len(header), delimiter)
    columns = tuple(
        Column(title, place, unit, header[place].span, tuple(_cell(row, place) for row in body))
        for place, (title, unit) in enumerate(headings)
        if title
    )
    if not columns:
        raise error(header[0].span, "this header names no column", _EXAMPLE)
    warnings = _layout_warnings(rows[:index], body, len(header), delimiter)
    return DataTable(header[0].span.to(header[-1].span), columns, delimiter, decimal, index, warnings)


def _cell(row: DataRow, place: int) -> DataCell:
    return row[place] if place < len(row) else DataCell("", row[-1].span._replace(start=row[-1].span.end))


def _check_row(row: DataRow, width: int, delimiter: str) -> None:
    if extent(row) > width:
        hint = "give every column a header"
        if delimiter == ",":
            hint += "; if a comma here is a decimal comma, separate the columns with semicolons"
        raise error(row[width].span, f"this row has {extent(row)} cells, and the header has {width}", hint)
    label = next(cell for cell in row if cell.text)
    if _SUMMARY.fullmatch(label.text) and has_number(row):
        message = f"the row '{label.text}' looks like a summary, and would be counted as one more result"
        raise error(label.span, message, "delete the row, or give it another label if it is a result")


def _layout_warnings(
    titles: list[DataRow], body: list[DataRow], width: int, delimiter: str
) -> list[Diagnostic]:
    """Gives warnings of the places where rows of numbers may have gone unread, or be read amiss."""
    message = "this row holds numbers, but stands above the header and is not read"
    found = [(row[0].span, message) for row in titles if has_number(row)][:1]
    if delimiter:
        message = "this quoted cell runs over several lines; is a quotation mark missing?"
        long = (cell.span for row in body for cell in row if "\n" in cell.span.text)
        found += [(span, message) for span in long if span.text.count(delimiter) >= max(width - 1, 1)]
        found += _short_rows(body, width)[:1]
    if _ends_in_a_summary(body):
        message = "this row has no label and holds the mean or the sum of those above, yet counts as a result"
        found.append((body[-1][0].span, message))
    return [Diagnostic(span, message, severity="warning") for span, message in found]


def _short_rows(body: list[DataRow], width: int) -> list[tuple[Span, str]]:
    """Finds rows that lack a cell, which shifts the later ones. Only remarks at the end may be left off."""
    last = max((place for row in body for place, cell in enumerate(row) if has_number([cell])), default=0)
    message = "this row has {} of {} cells; are its numbers in their columns?"
    short = [row for row in body if len(row) <= last and has_number(row)]
    return [(row[-1].span, message.format(len(row), width)) for row in short]


def _ends_in_a_summary(body: list[DataRow]) -> bool:
    if len(body) < 3 or body[-1][0].text or not all(row[0].text for row in body[:-1]):
        return False
    for place in range(1, len(body[-1])):
        found = [numeral(_cell(row, place)) for row in body]
        values = [min(one.readings.values(), key=abs) for one in found if one]
        if len(values) == len(body) and len(set(values)) > 1:
            total = sum(values[:-1])
            if any(
                math.isclose(values[-1], one, rel_tol=_ROUNDED) for one in (total, total / (len(body) - 1))
            ):
                return True
    return False
