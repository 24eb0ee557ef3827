"""`sweep`: an analysis, or expressions of results, for every combination of some params' values."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from reliab_dsl import size_limits
from reliab_dsl.analyses.runtime import dependencies
from reliab_dsl.analyses.runtime.case import cell
from reliab_dsl.analyses.runtime.context import Context, Values
from reliab_dsl.analyses.runtime.figures import Cell, measure
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields, Result
from reliab_dsl.analyses.studies.display import row_text, show_sweep
from reliab_dsl.analyses.studies.rows import plainly_valid, run_rows
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.model.checked import Axis, Request, TypedNode

_ROWS_NAMED = 3


def sweep(request: Request, context: Context, diagnostics: Diagnostics) -> Fields:
    count = _row_count(request, context)
    if not 0 < count <= size_limits.SWEEP_ROWS:
        raise AnalysisFailedError(
            f"the ranges make {count:.6g} rows; a sweep has from 1 to {size_limits.SWEEP_ROWS:,}"
        )
    names = [axis.param.name for axis in request.axes]
    points = [axis.points(context.constants) for axis in request.axes]
    values = [dict(zip(names, point, strict=True)) for point in itertools.product(*points)]
    shown = itertools.product(
        *([_cell(axis, x) for x in xs] for axis, xs in zip(request.axes, points, strict=True))
    )
    if isinstance(request.subject, Request):
        results = run_rows(context, request.subject, values)
    else:
        results = _expression_rows(context, request, values)
    rows = [row for cells, result in zip(shown, results, strict=True) for row in _rows(names, cells, result)]
    _judge(rows, names, diagnostics)
    if context.detailed:
        show_sweep(request, context, rows, diagnostics)
    return {"rows": tuple(rows)}


def _row_count(request: Request, context: Context) -> float:
    """With the rows of a sweep within this one, as far as they are known before it starts."""
    count = math.prod(axis.count(context.constants) for axis in request.axes)
    if isinstance(request.subject, Request) and request.subject.method == "sweep":
        inner = _row_count(request.subject, context)
        return count * inner if 0 < inner < math.inf else count
    return count


def _cell(axis: Axis, value: float) -> Cell:
    return bool(value) if axis.param.quantity.is_condition else measure(value, axis.param.quantity.unit)


def _rows(names: Sequence[str], cells: Sequence[Cell], result: Result) -> list[Mapping[str, Any]]:
    """One row, or those of a sweep within this one. A field that is named like a param gets a prefix."""
    params = dict(zip(names, cells, strict=True))
    own = {"status": result.status, "warnings": result.warnings, **result.fields}
    inner = (result.method == "sweep" and result.fields["rows"]) or [own]
    return [
        params | {f"result.{key}" if key in params else key: item for key, item in row.items()}
        for row in inner
    ]


def columns_of(request: Request) -> dict[str, TypedNode]:
    if request.subject is not None:
        return {"value": request.quantity}
    return dict(zip(request.options["labels"], request.options["columns"], strict=True))


def _expression_rows(context: Context, request: Request, rows: Sequence[Values]) -> list[Result]:
    read = dependencies.fields(column.node for column in columns_of(request).values())
    valid = plainly_valid(context, rows)
    # A row that changes the graph's shape may read other results than these, so it finds its own.
    ahead = read if context.model.structural.isdisjoint(rows[0]) else []
    results = {one: run_rows(context, one, rows) for one in dict.fromkeys(field.request for field in ahead)}
    done = []
    for index, values in enumerate(rows):
        diagnostics, inner = Diagnostics(), context.varied(values)
        try:
            columns = columns_of(inner.own(request))
            if valid[index]:
                for column in results.values():
                    diagnostics.rely_on(column[index])
                numbers = {field: results[field.request][index].number(field.path) for field in read}
                inner.learn(numbers)
            else:
                inner.resolve([column.node for column in columns.values()], diagnostics)
            cells = {label: cell(inner, column) for label, column in columns.items()}
            undefined = next((label for label, one in cells.items() if one is None), None)
            done.append(diagnostics.result("value", "", cells, undefined and f"'{undefined}' is undefined"))
        except AnalysisFailedError as failure:
            done.append(diagnostics.result("value", "", dict.fromkeys(columns_of(request)), str(failure)))
    return done


def _judge(rows: Sequence[Mapping[str, Any]], names: Sequence[str], diagnostics: Diagnostics) -> None:
    status, warnings = (f"result.{key}" if key in names else key for key in ("status", "warnings"))
    if all(row[status] == "failed" for row in rows):
        raise AnalysisFailedError(f"every row fails; at {row_text(rows[0], names)}: {rows[0][warnings][0]}")
    for kind, verb in (("failed", "have no result"), ("doubtful", "are doubtful"), ("ok", "carry a warning")):
        marked = [row for row in rows if row[status] == kind and row[warnings]]
        if marked:
            where = "; ".join(row_text(row, names) for row in marked[:_ROWS_NAMED])
            (diagnostics.warnings if kind == "ok" else diagnostics.doubts).append(
                f"{len(marked)} of {len(rows)} rows {verb} ({where}{'; ...' * (len(marked) > _ROWS_NAMED)}). "
                f"The first: {marked[0][warnings][0]}"
            )
