"""The table of runs that an engineer makes by hand. Rows are only ever added, in the table's own layout."""

from __future__ import annotations

import codecs
import csv
import io
import math
import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reliab_dsl.diagnostics import ModelError, Span, error
from reliab_dsl.external.external_function import RECORDED_DIGITS, External, Parameter, rounded
from reliab_dsl.external.solvers import Arguments, Recorded, shown
from reliab_dsl.files.atomic import write_atomically
from reliab_dsl.files.table import DataTable, read_table
from reliab_dsl.files.table_cells import Flags
from reliab_dsl.files.table_header import Column
from reliab_dsl.files.table_rows import TableOptions
from reliab_dsl.files.table_xlsx import has_formulas, ranges
from reliab_dsl.files.text import encoding_of, read_from_disk, why_unreadable
from reliab_dsl.units import ONE, describe

FORMAT = 1
"""A table without a mark has format 1. Any later format says so in a title row."""
_MARK = re.compile(r"reliab recorded runs, format (\d{1,9})")
_FAILED = "failed"
_LISTED = 12
"""How many missing runs a message spells out. A choice: enough for the ten runs of the safety formats."""
_RESULT_DIGITS, _ARGUMENT_DIGITS = 14, 10
"""Rounding to these removes the noise of a change of unit. Results keep nearly all of a float's 15 digits."""
_SPANNED_CELLS = 100_000
"""openpyxl makes an object for each cell that is merged or linked. A choice: so many take about a second."""
_PLAIN_WORKBOOK = re.compile(
    r"\[Content_Types\]\.xml|_rels/.*|docProps/.*|"
    r"xl/(_rels/.*|theme/.*|worksheets/sheet\d+\.xml|(workbook|styles|sharedStrings)\.xml)"
)


class Contents(NamedTuple):
    """The runs in a table. `columns` are the arguments, then the result. `listed` has unfinished runs too."""

    table: DataTable
    columns: list[Column]
    results: dict[Arguments, float]
    listed: set[Arguments]


def read(content: bytes, solver: Recorded, wanted: Sequence[Parameter]) -> Contents:
    """Reads the runs from the bytes of a table. Raises ModelError, located in the table."""
    options = TableOptions(solver.sheet, solver.decimal)
    table = read_table(content, shown(solver.path), options, wanted[-1].name)
    source = table.header.source
    if (mark := _MARK.search(source.text)) and int(mark[1]) > FORMAT:
        message = f"this table has format {mark[1]}, and this version of reliab reads format {FORMAT}"
        raise error(Span(source, *mark.span()), message, "upgrade reliab; the table is left as it is")
    columns = [_column(table, one, wanted) for one in wanted]
    if len({column.position for column in columns}) < len(columns):
        raise _not_this_table(table, "one column would serve two names", wanted)
    contents, rows = Contents(table, columns, {}, set()), dict[Arguments, int]()
    is_run = np.any([table.is_filled(column) for column in columns], axis=0)
    numbers = [table.numbers(column, is_run) for column in columns[:-1]]
    outcomes = _results(table, columns[-1])
    *scales, result_scale = [float(one.unit.scale) for one in wanted]
    for row, *inputs in zip(np.flatnonzero(is_run).tolist(), *numbers, strict=True):
        point = tuple(rounded(si / scale, RECORDED_DIGITS) for si, scale in zip(inputs, scales, strict=True))
        contents.listed.add(point)
        if row not in outcomes:
            continue
        value = rounded(outcomes[row] / result_scale, _RESULT_DIGITS)
        if repr(contents.results.setdefault(point, value)) != repr(value):
            span, other = (table.cell(columns[-1], one).span for one in (row, rows[point]))
            related = ((other, "the other result is here"),)
            raise error(span, "this run is recorded twice, with two results", "delete one row", related)
        rows.setdefault(point, row)
    return contents


def _results(table: DataTable, column: Column) -> dict[int, float]:
    """Gives the results by their rows, in SI units, with NaN for a run that is marked as failed."""
    is_number: Flags = table.is_filled(column)
    failed = {}
    for row in np.flatnonzero(is_number).tolist():
        cell = table.cell(column, row)
        if cell.text.casefold() == _FAILED:
            failed[row], is_number[row] = math.nan, False
        elif not any(char.isdigit() for char in cell.text) and not cell.text.startswith("="):
            hint = f"write a number, '{_FAILED}' if the run gave none, or nothing if it has yet to be made"
            raise error(cell.span, f"'{cell.text[:40]}' is not a result", hint)
    numbers = table.numbers(column, is_number).tolist()
    return failed | dict(zip(np.flatnonzero(is_number).tolist(), numbers, strict=True))


def _not_this_table(table: DataTable, problem: str, wanted: Sequence[Parameter]) -> ModelError:
    hint = f"it needs the columns {', '.join(one.heading for one in wanted)}; or name a new file"
    return error(table.header, f"this is not the table of '{wanted[-1].name}': {problem}", hint)


def _column(table: DataTable, one: Parameter, wanted: Sequence[Parameter]) -> Column:
    """Finds the column of an argument or of the result, and checks its unit."""
    column = table.column(one.name)
    if column is None:
        raise _not_this_table(table, f"it has no column '{one.name}'", wanted)
    unit = table.unit(column)
    # A bare heading over percentages or degrees could mean either those or plain numbers.
    if (unit or ONE).dimension != one.unit.dimension or (unit is None and one.unit.text):
        found = describe(unit.dimension) if unit else "no unit"
        message = f"the column '{column.name}' has {found}, and must have {describe(one.unit.dimension)}"
        raise error(column.span, message, f"head it {one.heading}")
    return column


def instructions(external: External, points: Sequence[Arguments], obstacle: str) -> str:
    """Tells the engineer which runs to make. `obstacle` is the reason why the table does not list them."""
    assert isinstance(external.solver, Recorded)
    count = f"{len(points)} recorded run{'s' * (len(points) > 1)}"
    where, column = shown(external.solver.path), external.result.heading
    if not obstacle:
        return f"waiting for {count}: fill in the column '{column}' of {where}, and run again"
    listed = "; ".join(map(external.describe, points[:_LISTED])) + "; ..." * (len(points) > _LISTED)
    return f"waiting for {count}. Add to {where}, which reliab leaves as it is because {obstacle}: {listed}"


def add_rows(external: External, points: Sequence[Arguments], anywhere: bool) -> str:
    """Lists the points that the table lacks. Gives the reason if it cannot, and else ""."""
    solver, wanted = external.solver, [*external.arguments, external.result]
    assert isinstance(solver, Recorded)
    path = Path(os.path.realpath(solver.path))
    try:
        old = read_from_disk(path) if path.exists() else b""
        start = old if old.strip() else _new_table(path, wanted)
        contents = read(start, solver, wanted)
        fresh = [point for point in dict.fromkeys(points) if point not in contents.listed]
        if not fresh:
            return ""
        if not anywhere:
            _refuse_elsewhere(external, path)
        rows = [_in_own_units(contents, external, point) for point in fresh]
        if contents.table.grid.delimiter:
            new = start + _text_rows(start, contents, rows)
        elif _is_plain(start, contents.table):
            new = _extended_workbook(start, contents, rows)
        else:
            return "saving it could lose its formulas, pictures or merged cells"
        if not _reads_back(new, external, contents, fresh):
            return "added rows would not read back in its layout"
        path.parent.mkdir(parents=True, exist_ok=True)
        if old.strip() and contents.table.grid.delimiter:
            with path.open("ab") as file:
                file.write(new[len(old) :])
        else:
            write_atomically(path, new)
    except OSError as problem:
        return f"it cannot be written ({why_unreadable(problem)}; is it open in another program?)"
    return ""


def _refuse_elsewhere(external: External, path: Path) -> None:
    """Refuses a table outside the model's folder, since a stranger's model needs no permission to write one."""
    folder = Path(os.path.realpath(external.folder))
    parts = path.relative_to(folder).parts if path.is_relative_to(folder) else ("..",)
    if any(part.startswith(".") for part in parts) or path.suffix.lower() not in (".csv", ".xlsx"):
        message = (
            f"reliab does not write to {path}: a table must lie in the model's folder, and not be hidden"
        )
        hint = "move the table beside the model, or add --allow-external if you trust the model"
        raise error(external.span, message, hint)


def _reads_back(content: bytes, external: External, before: Contents, added: list[Arguments]) -> bool:
    """Tells whether the extended table holds the same results, and just the added runs more."""
    assert isinstance(external.solver, Recorded)
    try:
        after = read(content, external.solver, [*external.arguments, external.result])
    except ModelError:
        return False
    return after.listed == before.listed | set(added) and repr(after.results) == repr(before.results)


def _new_table(path: Path, wanted: Sequence[Parameter]) -> bytes:
    headings = [one.heading for one in wanted]
    if path.suffix.lower() == ".xlsx":
        import openpyxl

        workbook, saved = openpyxl.Workbook(), io.BytesIO()
        workbook.active.append(headings)
        workbook.save(saved)
        return saved.getvalue()
    text = ",".join(headings) + "\n"
    # Excel reads UTF-8 only after a byte-order mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _in_own_units(contents: Contents, external: External, point: Arguments) -> dict[int, float]:
    """Gives the arguments of a run in the units of the table, by the position of their columns."""
    row = {}
    for value, one, column in zip(point, external.arguments, contents.columns, strict=False):
        factor = float(one.unit.scale / (contents.table.unit(column) or ONE).scale)
        row[column.position] = rounded(value * factor, _ARGUMENT_DIGITS)
    return row


def _text_rows(content: bytes, contents: Contents, rows: list[dict[int, float]]) -> bytes:
    """Gives the bytes to append, in the table's own encoding, delimiter, decimal mark and line end."""
    table = contents.table
    width = max(column.position for column in table.columns) + 1
    text = content.decode(encoding := encoding_of(content))
    line_end = found[0] if (found := re.search(r"\r\n|\r|\n", text)) else "\n"
    added = io.StringIO()
    added.write("" if text.endswith(("\n", "\r")) else line_end)
    writer = csv.writer(added, delimiter=table.grid.delimiter, lineterminator=line_end)
    for row in rows:
        writer.writerow([_numeral(row[at], table.decimal) if at in row else "" for at in range(width)])
    is_big_endian = content.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    unmarked = encoding + ("-be" if is_big_endian else "-le") * (encoding in ("utf-16", "utf-32"))
    return added.getvalue().encode(unmarked.removesuffix("-sig"))


def _numeral(value: float, decimal: str) -> str:
    """Writes a number so that it can be read in one way only."""
    text = f"{value:.{_ARGUMENT_DIGITS}g}"
    # 434,783 could be read as a group of thousands.
    return (text + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))).replace(".", decimal)


def _is_plain(workbook: bytes, table: DataTable) -> bool:
    """Tells whether openpyxl keeps all of it. It drops the results of formulas, and most kinds of object."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        if not all(map(_PLAIN_WORKBOOK.fullmatch, archive.namelist())):
            return False
        xml = b"".join(map(archive.read, archive.namelist()))
    spanned = ranges(xml, "(?:mergeCell|hyperlink)")
    cells = sum((right - left + 1) * (bottom - top + 1) for left, top, right, bottom in spanned)
    is_free_below = all(bottom <= table.grid.lines[-1] for *_, bottom in table.grid.merged)
    return not has_formulas(xml) and cells <= _SPANNED_CELLS and is_free_below


def _extended_workbook(content: bytes, contents: Contents, rows: list[dict[int, float]]) -> bytes:
    import openpyxl

    workbook, saved = openpyxl.load_workbook(io.BytesIO(content), rich_text=True), io.BytesIO()
    page = workbook[contents.table.options.sheet]
    for number, row in enumerate(rows, int(contents.table.grid.lines[-1]) + 1):
        for position, value in row.items():
            page.cell(number, position + 1, value)
    workbook.save(saved)
    return saved.getvalue()
