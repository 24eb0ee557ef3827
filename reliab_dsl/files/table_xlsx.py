"""Reads one sheet of an Excel workbook into cells. A message's line number is the sheet's row number."""

import io
import warnings
import zipfile
from itertools import accumulate
from typing import Any

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import Source, Span, did_you_mean, error, whole_text
from reliab_dsl.files.table_cells import DataCell, DataRow, extent, has_number, trimmed

_UNPACKED_BYTES = 10 * size_limits.SOURCE_BYTES
_CELLS = 2_000_000
"""Both limits bound the time and memory that a small, highly compressed workbook can take. They are choices."""
_BETWEEN = " | "

_Content = tuple[str, bool]


def sheet_rows(content: bytes, name: str, sheet: str | None) -> tuple[str, list[DataRow]]:
    """Gives the sheet's name, and its rows that are not empty."""
    place = whole_text(name)
    try:
        sheets = _sheets(content)
    # openpyxl lets through whatever its zip and XML parsers raise.
    except Exception as problem:
        hint = "save it again as .xlsx or as CSV"
        raise error(place, f"cannot read this file as an xlsx workbook: {problem}", hint) from None
    listed = ", ".join(f'"{title}"' for title in sheets)
    if sheet in sheets:
        return sheet, _located(sheets[sheet], name)
    if sheet is not None:
        hint = did_you_mean(sheet, sheets) or f"it has {listed}"
        raise error(place, f"the workbook has no sheet '{sheet}'", hint)
    filled = [(title, rows) for title, one in sheets.items() if (rows := _located(one, name))]
    candidates = [(title, rows) for title, rows in filled if any(map(has_number, rows))] or filled[:1]
    if len(candidates) > 1:
        raise error(place, "several sheets of this workbook hold numbers", f"add sheet = one of {listed}")
    return candidates[0] if candidates else ("", [])


def _sheets(content: bytes) -> dict[str, list[list[_Content]]]:
    """Reads the cells of every sheet."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _UNPACKED_BYTES:
            raise ValueError(f"unpacked, it is larger than the limit of {_UNPACKED_BYTES:,} bytes")
    sheets: dict[str, list[list[_Content]]] = {}
    count = 0
    with warnings.catch_warnings(action="ignore"):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        for shown, written in zip(values.worksheets, formulas.worksheets, strict=True):
            # Some programs state a wrong size, which would cut rows off.
            shown.reset_dimensions()
            written.reset_dimensions()
            rows = sheets[shown.title] = []
            for cells, sources in zip(shown.iter_rows(), written.iter_rows(), strict=True):
                count += len(cells) + 1
                if count > _CELLS:
                    raise ValueError(f"it has more than the limit of {_CELLS:,} cells")
                rows.append([_content(*pair) for pair in zip(cells, sources, strict=True)])
    return sheets


def _content(cell: Any, source: Any) -> _Content:
    """Gives a cell's text and whether it is a number. An uncomputed formula shows as itself, not as empty."""
    if cell.value is None:
        return (str(source.value) if source.data_type == "f" and cell.data_type == "n" else ""), False
    if type(cell.value) not in (int, float):
        return trimmed(str(cell.value)), False
    is_percent = "%" in cell.number_format.replace('"%"', "").replace('" %"', "").replace("\\%", "")
    return (f"{cell.value * 100:.15g}%" if is_percent else repr(cell.value)), True


def _located(contents: list[list[_Content]], name: str) -> list[DataRow]:
    """Gives the cells places in a text that shows the sheet, one row to a line."""
    source = Source(name, "\n".join(_BETWEEN.join(text for text, _ in row) for row in contents))
    rows = []
    for row, first in zip(contents, source.line_starts, strict=False):
        starts = accumulate((len(text) + len(_BETWEEN) for text, _ in row), initial=first)
        cells = zip(row, starts, strict=False)
        rows.append([DataCell(text, Span(source, at, at + len(text)), typed) for (text, typed), at in cells])
    return [row for row in rows if extent(row)]
