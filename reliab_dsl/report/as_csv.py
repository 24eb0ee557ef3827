"""The table of a sweep as CSV, with every digit and with units in the headings."""

import csv
import io
import math
from collections.abc import Mapping

from reliab_dsl.analyses.runtime.figures import Cell, Measure, Table
from reliab_dsl.analyses.runtime.result import Result
from reliab_dsl.report.blocks import printable
from reliab_dsl.report.digits import without_unit


def table_of(sweep: Result) -> Table | None:
    """Gives the table of a sweep, unless it failed."""
    return next((figure for figure in sweep.figures if isinstance(figure, Table)), None)


def as_csv(tables: Mapping[str, Table], with_case: bool) -> bytes:
    """Writes one sweep's tables, case below case. Excel needs a byte-order mark to read more than ASCII."""
    records = [
        (case, dict(zip(_distinct(table.columns), row, strict=True)))
        for case, table in tables.items()
        for row in table.rows
    ]
    keys = dict.fromkeys(key for table in tables.values() for key in _distinct(table.columns))
    columns: list[tuple[str, list[Cell]]] = [("case", [case for case, _ in records])] if with_case else []
    columns += [without_unit(key[0], [record.get(key) for _, record in records]) for key in keys]
    written = io.StringIO()
    csv.writer(written).writerows(
        zip(*(map(_field, [label, *cells]) for label, cells in columns), strict=True)
    )
    text = written.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _distinct(labels: tuple[str, ...]) -> list[tuple[str, int]]:
    return [(label, labels[:index].count(label)) for index, label in enumerate(labels)]


def _field(cell: Cell) -> str:
    if isinstance(cell, Measure):
        return _field(f"{cell.value!r} {cell.unit.text}")
    if isinstance(cell, str):
        text = printable(cell)
        # A spreadsheet would run such a cell as a formula.
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, float):
        return repr(float(cell)) if math.isfinite(cell) else ""
    return "" if cell is None else str(cell)
