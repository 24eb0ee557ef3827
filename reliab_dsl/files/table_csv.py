"""Splits delimited text into cells. The standard library's reader cannot say where a cell stands."""

import re

from reliab_dsl.diagnostics import Source, Span, error
from reliab_dsl.files.table_cells import DataCell, DataRow, extent, has_number, trimmed

ONE_COLUMN = "\0"
"""A delimiter that no text holds."""
_DELIMITERS = ";\t|,"
"""The comma comes last, since it also stands inside numbers."""
_COLUMNS = 16_384
"""As many as a sheet of Excel has."""
_SNIFFED = 50_000
"""The characters from which the delimiter is found. A choice: hundreds of rows, yet quick to split four times."""
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)


def split(source: Source, delimiter: str, end: int | None = None) -> list[DataRow]:
    """Gives the rows that are not empty, from the text up to `end`."""
    text, mark = source.text[:end], re.escape(delimiter)
    field = re.compile(rf'(?: *"(?P<quoted>(?:[^"]|"")*+)" *|(?P<bare>[^{mark}\n]*))(?P<end>{mark}|\n|\Z)')
    declared = _DECLARED.match(text)
    rows: list[DataRow] = []
    row: DataRow = []
    for found in field.finditer(text, declared.end() if declared else 0):
        content = found["bare"] if found["quoted"] is None else found["quoted"].replace('""', '"')
        row.append(DataCell(trimmed(content), Span(source, found.start(), found.start("end"))))
        if len(row) > _COLUMNS:
            raise error(row[-1].span, f"this row has more than the limit of {_COLUMNS:,} cells")
        if found["end"] != delimiter:
            if extent(row):
                rows.append(row)
            row = []
    return rows


def delimiter_of(source: Source) -> str:
    """Gives the declared delimiter, or the first that finds numbers in half as many rows as the best does."""
    if declared := _DECLARED.match(source.text):
        return declared[1]
    tried = {mark: split(source, mark, _SNIFFED) for mark in _DELIMITERS}
    numeric = {mark: sum(extent(row) > 1 and has_number(row) for row in rows) for mark, rows in tried.items()}
    # A single column may be followed by empty ones, which still shows the delimiter.
    padded = {mark: sum(len(row) > 1 and has_number(row) for row in rows) for mark, rows in tried.items()}
    numeric[";"] = padded[";"]
    counts = numeric if any(numeric.values()) else padded
    if not any(counts.values()):
        counts = {mark: len(rows[-1]) - 1 if rows else 0 for mark, rows in tried.items()}
    return next((mark for mark in _DELIMITERS if 2 * counts[mark] >= max(*counts.values(), 1)), ",")
