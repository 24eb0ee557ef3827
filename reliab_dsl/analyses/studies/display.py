"""The table and the curves of a sweep."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Cell, Curves, Measure, Table, cell_text, series
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.graph.nodes import RESULT
from reliab_dsl.model.checked import Request

SweepRow = Mapping[str, Any]
_NOT_TABULATED = ("status", "seed", "evaluations", "samples", "budget")
_PLOTTED = ("beta", "value", "gamma_M", "characteristic", "bias", "Rd", "probabilistic.Rd", "ecov.Rd", "mean")
_MOST_CURVES = 8


def row_text(row: SweepRow, names: Sequence[str]) -> str:
    return ", ".join(f"{name} = {cell_text(row[name])}" for name in names)


def show_sweep(
    request: Request, context: Context, rows: Sequence[SweepRow], diagnostics: Diagnostics
) -> None:
    innermost, names = request, [axis.param.name for axis in request.axes]
    while isinstance(innermost.subject, Request) and innermost.subject.method == "sweep":
        innermost = innermost.subject
        names += [axis.param.name for axis in innermost.axes]
    flat = [_flattened(row, innermost.subject) for row in rows]
    numbers = (key for row in flat for key, one in row.items() if isinstance(one, Measure | float | int))
    results = [key for key in dict.fromkeys(numbers) if key not in (*names, *_NOT_TABULATED)]
    results = [key for key in results if key != "undefined" or any(row.get(key) for row in flat)]
    results = [key for key in results if not key.endswith("_error")]
    labels = {key: key for key in (*names, *results, "status")}
    if "value" in results:
        subject = innermost.subject
        is_design = isinstance(subject, Request) and subject.method == "design"
        labels["value"] = (
            subject.axes[0].param.name
            if isinstance(subject, Request) and is_design
            else (innermost.subject_text)
        )
    table = tuple(tuple(row.get(key) for key in labels) for row in flat)
    diagnostics.show(Table("Sweep", tuple(labels.values()), table))
    if results:
        plotted = next((key for key in _PLOTTED if key in results), results[0])
        diagnostics.show(_curves(flat, names, plotted, labels[plotted], context))


def _flattened(row: SweepRow, subject: object) -> SweepRow:
    """Of each group of fields, such as a safety format, its design resistance."""
    groups = (
        [key for key, kind in subject.fields.items() if isinstance(kind, Mapping)]
        if isinstance(subject, Request)
        else []
    )
    return {**row, **{f"{key}.Rd": row[key].get("Rd") for key in groups if isinstance(row.get(key), Mapping)}}


def _shown(cell: Any) -> float:
    return cell.value if isinstance(cell, Measure) else math.nan if cell is None else float(cell)


def _axis_label(label: str, cells: Sequence[Cell]) -> str:
    unit = next((cell.unit.text for cell in cells if isinstance(cell, Measure)), "")
    return f"{label} [{unit}]" if unit else label


def _curves(
    rows: Sequence[SweepRow], names: Sequence[str], key: str, label: str, context: Context
) -> Curves | None:
    """Along the param with the most values, with a curve for each combination of the others."""
    rows = [row for row in rows if math.isfinite(_shown(row.get(key))) and all(name in row for name in names)]
    along = max(names, key=lambda name: len({row[name] for row in rows}))
    groups: dict[str, list[SweepRow]] = {}
    for row in sorted(rows, key=lambda row: _shown(row[along])):
        groups.setdefault(row_text(row, [name for name in names if name != along]) or label, []).append(row)
    if all(len(group) < 2 for group in groups.values()):
        return None
    kept = list(groups.items())[:: math.ceil(len(groups) / _MOST_CURVES)]
    curves = [
        series(text, *([_shown(row[one]) for row in group] for one in (along, key))) for text, group in kept
    ]
    field = label.rpartition(".")[2]
    title = f"{label} against {along}" + f" ({len(kept)} of {len(groups)} curves)" * (len(kept) < len(groups))
    return Curves(
        title,
        _axis_label(along, [row[along] for row in rows]),
        _axis_label(label, [row[key] for row in rows]),
        tuple(curves),
        _target(context, field) if field in ("beta", "pf") else None,
        log_y=field == "pf" and all(row[key] > 0 for row in rows),
        in_terminal=True,
    )


def _target(context: Context, field: str) -> tuple[str, float] | None:
    """The first number with which a requirement or a design compares a field of this name."""
    model = context.model
    conditions = [one.condition for one in model.requirements]
    conditions += [one.quantity for one in model.requests.values() if one.method == "design"]
    for sides in (condition.sides for condition in conditions if condition.sides):
        for read, bound in (sides, sides[::-1]):
            if read.node.op == "field" and read.node.value.path == (field,) and not bound.node.flags & RESULT:
                return "target", context.constants[bound.node]
    return None
