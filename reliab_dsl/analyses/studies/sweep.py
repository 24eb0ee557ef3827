"""`sweep`: an analysis, or expressions of results, for every combination of some params' values."""

import math
from collections.abc import Iterator, Sequence

from reliab_dsl import size_limits
from reliab_dsl.analyses.runtime import dependencies
from reliab_dsl.analyses.runtime.case import cell, cell_of
from reliab_dsl.analyses.runtime.context import Context, Values
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields, Result
from reliab_dsl.analyses.studies.display import row_text, show_sweep
from reliab_dsl.analyses.studies.rows import plainly_valid, run_rows
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.model.checked import Request, combinations, count_combinations
from reliab_dsl.model.fields import beside

_ROWS_NAMED = 3
"""How many rows a warning names, so that it stays readable."""


def sweep(request: Request, context: Context, diagnostics: Diagnostics) -> Fields:
    """Runs the subject for every combination of the axes' values, and gives a row for each."""
    count = _row_count(request, context)
    if not 0 < count <= size_limits.SWEEP_ROWS:
        raise AnalysisFailedError(
            f"the ranges make {count:.6g} rows; a sweep has from 1 to {size_limits.SWEEP_ROWS:,}"
        )
    names = [axis.param.name for axis in request.axes]
    values, params = combinations(request.axes, context.constants), [axis.param for axis in request.axes]
    shown = ({one.name: cell_of(row[one.name], one.quantity) for one in params} for row in values)
    if isinstance(request.subject, Request):
        results = run_rows(context, request.subject, values)
    else:
        results = _expression_rows(context, request, values)
    pairs = (pair for one in zip(shown, results, strict=True) for pair in _rows(request, *one))
    rows, diagnostics.errors["rows"] = zip(*pairs, strict=True)
    _judge(rows, names, diagnostics)
    if context.detailed:
        show_sweep(request, context, rows, diagnostics)
    return {"rows": rows}


def _row_count(request: Request, context: Context) -> float:
    """Counts the rows, with those of a sweep within this one, as far as they are known before it starts."""
    count = count_combinations(request.axes, context.constants)
    if isinstance(request.subject, Request) and request.subject.declaration.has_rows:
        inner = _row_count(request.subject, context)
        return count * inner if 0 < inner < math.inf else count
    return count


def _rows(request: Request, params: Fields, result: Result) -> Iterator[tuple[Fields, Fields]]:
    """Gives a result's row with its standard errors, or the rows of a sweep within this one."""
    inner = [({"status": result.status, "warnings": result.warnings, **result.fields}, result.errors)]
    if isinstance(request.subject, Request) and result.declaration.has_rows and result.fields["rows"]:
        inner = list(zip(result.fields["rows"], result.errors["rows"], strict=True))
    return (({**params, **beside(params, row)}, beside(params, errors)) for row, errors in inner)


def _expression_rows(context: Context, request: Request, rows: Sequence[Values]) -> list[Result]:
    read = dependencies.fields(column.node for column in request.columns().values())
    valid = plainly_valid(context, rows)
    # A row that changes the graph's shape may read other results than these, so it finds its own.
    ahead = read if context.model.structural.isdisjoint(rows[0]) else []
    results = {one: run_rows(context, one, rows) for one in dict.fromkeys(field.request for field in ahead)}
    done = []
    for index, values in enumerate(rows):
        diagnostics, inner = Diagnostics(), context.varied(values)
        try:
            columns = inner.own(request).columns()
            if valid[index]:
                for column in results.values():
                    diagnostics.rely_on(column[index])
                numbers = {field: results[field.request][index].number(field.path) for field in read}
                inner.learn(numbers)
            else:
                inner.resolve([column.node for column in columns.values()], diagnostics)
            cells = {label: cell(inner, column) for label, column in columns.items()}
            undefined = next((label for label, one in cells.items() if one is None), None)
            done.append(diagnostics.result(request, cells, undefined and f"'{undefined}' is undefined"))
        except AnalysisFailedError as failure:
            done.append(diagnostics.result(request, dict.fromkeys(request.columns()), str(failure)))
    return done


def _judge(rows: Sequence[Fields], names: Sequence[str], diagnostics: Diagnostics) -> None:
    status, warnings = beside(names, dict.fromkeys(("status", "warnings")))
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
