"""Reads one sheet of an Excel workbook into cells. A message's line number is the sheet's row number."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import Source, did_you_mean, error, whole_text
from reliab_dsl.files.table_cells import MOST_COLUMNS, Grid, Texts, factorize, trimmed

_UNPACKED_BYTES = 10 * size_limits.SOURCE_BYTES
_CELLS, _EMPTY_CELLS = 2_000_000, 50_000_000
"""The limits bound the time and memory that a small, highly compressed workbook can take. They are choices."""
_ROWS = 1_048_576
"""As many as a sheet of Excel has."""
_BETWEEN = " | "
_LITERAL = re.compile(r'"[^"]*"?|[\\_*].|\[[^\]]*\]')
"""The parts of a number format that do not act on the number: text, padding, colours and conditions."""
_REFERENCE = re.compile(r"(?<![\w!:$])\$?([A-Z]{1,3})\$?(\d{1,7})(?::\$?([A-Z]{1,3})\$?(\d{1,7}))?(?![\w(!])")
_OF_NAMED_RANGE = re.compile(
    r"(?:AVERAGE|MEDIAN|STDEV|VAR|SUM|COUNT|MIN|MAX|SUBTOTAL)[A-Z.]*\((?:\d+,)?(?:\w*\[[^@\[\]]+\]|[^\W\d]+)\)"
)


class _Content(NamedTuple):
    """The text of a cell, whether it is a number, and the marks that its format and formula put on it."""

    text: str
    typed: bool = False
    literal_percent: bool = False
    scaled: bool = False
    struck_out: bool = False
    aggregate: bool = False


def sheet_grid(content: bytes, name: str, sheet: str | None) -> tuple[str, Grid]:
    """Gives the name and the cells of the stated sheet, or else of the one that holds numbers."""
    place = whole_text(name)
    try:
        with warnings.catch_warnings(action="ignore"):
            titles, grids = _sheets(content, name, sheet)
    # openpyxl lets through whatever its zip and XML parsers raise.
    except Exception as problem:
        hint = "save it again as .xlsx or as CSV"
        raise error(place, f"cannot read this file as an xlsx workbook: {problem}", hint) from None
    listed = ", ".join(f'"{title}"' for title in titles)
    if not grids:
        hint = did_you_mean(sheet or "", titles) or f"it has {listed}"
        raise error(place, f"the workbook has no sheet '{sheet or ''}'", hint)
    candidates = [title for title, grid in grids.items() if grid.has_number.any()]
    if len(candidates) > 1:
        raise error(place, "several sheets of this workbook hold numbers", f"add sheet = one of {listed}")
    title = candidates[0] if candidates else max(grids, key=lambda title: len(grids[title]) > 0)
    return title, grids[title]


def _sheets(content: bytes, name: str, wanted: str | None) -> tuple[list[str], dict[str, Grid]]:
    """Gives the names of all sheets, and the cells of the wanted one or of all."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _UNPACKED_BYTES:
            raise ValueError(f"unpacked, it is larger than the limit of {_UNPACKED_BYTES:,} bytes")
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    grids, visited, kept = {}, 0, 0
    for shown, written in zip(values.worksheets, formulas.worksheets, strict=True):
        if wanted not in (None, shown.title):
            continue
        # A sheet opened for reading tells neither its merged ranges nor whether it has formulas.
        with shown._get_source() as part:
            xml = part.read()
        rows = {}
        for line, length, row in _rows(shown, written if has_formulas(xml) else None):
            if row:
                rows[line] = [row.get(at, _Content("")) for at in range(max(row) + 1)]
                kept += len(rows[line])
            visited += length
            if kept > _CELLS or visited > _EMPTY_CELLS:
                raise ValueError(f"it has more than the limit of {_CELLS:,} cells")
        grids[shown.title] = _grid(rows, name, ranges(xml, "mergeCell"))
    return [sheet.title for sheet in values.worksheets], grids


def has_formulas(xml: bytes) -> bool:
    """Tells whether the XML of a sheet holds a formula."""
    return bool(re.search(rb"<(\w+:)?f[ >/]", xml))


def ranges(xml: bytes, element: str) -> list[tuple[int, int, int, int]]:
    """Gives the first column and row, and the last, of each range that such an element of a sheet covers."""
    from openpyxl.utils import range_boundaries

    pattern = rf'<(?:\w+:)?{element} [^<>]*?\bref="([A-Z]{{1,3}}\d+:[A-Z]{{1,3}}\d+)"'.encode("ascii")
    return [range_boundaries(one.decode("ascii")) for one in re.findall(pattern, xml)]


def _rows(shown: Any, written: Any) -> Iterator[tuple[int, int, dict[int, _Content]]]:
    """Gives the number, the length and the filled cells of each row. `written` is the sheet with formulas."""
    # Some programs state a wrong size, which would cut rows off.
    for sheet in (shown, written or shown):
        sheet.reset_dimensions()
    rows = enumerate(shown.iter_rows(), 1)
    sources = filter(None, written.iter_rows()) if written else None
    for line, cells in filter(itemgetter(1), islice(rows, _ROWS)):
        row = {}
        for at, source in enumerate((next(sources) if sources else cells)[:MOST_COLUMNS]):
            if source.value is not None and (content := _content(cells[at], source)).text:
                row[at] = content
        yield line, len(cells), row
    if next(rows, None):
        raise ValueError(f"it has more than the limit of {_ROWS:,} rows")


def _content(cell: Any, source: Any) -> _Content:
    """Describes a cell. A formula that was never computed shows as itself, so that it is not taken as empty."""
    formula = str(getattr(source.value, "text", source.value)) if source.data_type == "f" else ""
    aggregate = bool(formula) and _aggregates_its_column(formula, source.column_letter, source.row)
    if cell.value is None:
        return _Content(trimmed(formula) if cell.data_type == "n" else "", aggregate=aggregate)
    if type(cell.value) not in (int, float):
        return _Content(trimmed(str(cell.value)), aggregate=aggregate)
    is_percent, literal_percent, scaled = _effects(cell.number_format, cell.value < 0)
    text = f"{cell.value * 100:.15g}%" if is_percent else repr(cell.value)
    return _Content(text, True, literal_percent, scaled, bool(cell.font.strike), aggregate)


@lru_cache(maxsize=256)
def _effects(number_format: str, is_negative: bool) -> tuple[bool, bool, bool]:
    """Tells whether a format shows a percentage, shows `%` as mere text, and shows the number in thousands."""
    sections = _LITERAL.sub(
        lambda part: "％" * bool(re.match(r"[^_*].*[%％]", part[0])), number_format
    ).split(";")
    section = sections[is_negative and len(sections) > 1]
    return (
        "%" in section,
        "％" in section and "%" not in section,
        bool(re.search(r"[0#?],+(?![0#?,])", section)),
    )


def _aggregates_its_column(formula: str, column: str, row: int) -> bool:
    """Tells whether a formula reads several other rows of its own column, as AVERAGE(B2:B6) in B7 does."""
    rows = set()
    for left, top, right, bottom in _REFERENCE.findall(formula):
        if (len(left), left) <= (len(column), column) <= (len(right or left), right or left):
            rows |= {int(top), int(bottom or top)}
    return len(rows - {row}) > 1 or bool(_OF_NAMED_RANGE.search(formula))


def _grid(rows: dict[int, list[_Content]], name: str, merged: list[tuple[int, int, int, int]]) -> Grid:
    """Gives the cells places in a text that shows the sheet, one row to a line."""
    lines = np.array(list(rows), int)
    breaks = np.diff(lines, prepend=1)
    shown = (_BETWEEN.join(cell.text for cell in row) for row in rows.values())
    source = Source(
        name, "".join("\n" * count + row for count, row in zip(breaks.tolist(), shown, strict=True))
    )
    contents, codes = factorize([cell for row in rows.values() for cell in row])
    lengths = np.array([len(row) for row in rows.values()], int)
    of_cells = np.repeat(np.arange(len(rows)), lengths)
    places = np.arange(len(codes)) - (np.cumsum(lengths) - lengths)[of_cells]
    sizes = np.array([len(one.text) for one in contents], int)[codes]
    ends = np.cumsum(sizes + np.where(places, len(_BETWEEN), breaks[of_cells]))
    texts = Texts([one.text for one in contents], [one.typed for one in contents])
    marks = {
        mark: np.array([*(getattr(one, mark) for one in contents), False]) for mark in _Content._fields[2:]
    }
    return Grid(source, "", texts, of_cells, places, codes, ends - sizes, ends, lines, marks, merged)
