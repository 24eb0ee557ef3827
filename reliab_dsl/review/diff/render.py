"""A difference as text, as Markdown for a pull request, and as JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from reliab_dsl.analyses.runtime.result import Result
from reliab_dsl.report.as_json import plain
from reliab_dsl.report.blocks import counted, printable
from reliab_dsl.report.digits import MISSING, shown
from reliab_dsl.review.diff.changes import Change
from reliab_dsl.review.diff.difference import Difference, Shift
from reliab_dsl.review.verdicts import head

_COLUMNS = ("limit", "case", "beta before", "beta after", "change", "pf before", "pf after")
_HOW = "From reliability(limit) on each side, with common random numbers."
_WHOLE_STATEMENT = {
    "added": "added",
    "removed": "removed",
    "formula": "changed",
    "contents": "its file changed",
}


def _headline(found: Difference) -> str:
    return f"{counted(len(found.changes), 'change') if found.changes else 'no change'} in meaning"


def _summary(change: Change, arrow: str) -> str:
    what = _WHOLE_STATEMENT.get(change.aspect) or f"{change.aspect} {change.before} {arrow} {change.after}"
    cases = f" (in case {', '.join(change.cases)})" if change.cases else ""
    return what.removeprefix("value ") + cases


def _subject(change: Change) -> str:
    return f"{change.keyword} {change.name}".strip()


def _statements(change: Change) -> list[str]:
    if change.aspect not in ("added", "removed", "formula"):
        return []
    sides = ("-", change.before), ("+", change.after)
    return [f"{sign} {line}" for sign, lines in sides if lines for line in lines.split("\n")]


def _change_in_beta(shift: Shift) -> float:
    return (
        shift.after.number(["beta"]) - shift.before.number(["beta"])
        if shift.before and shift.after
        else math.nan
    )


def _row(shift: Shift) -> list[str]:
    def cell(result: Result | None, name: str) -> str:
        if result is None:
            return MISSING
        return shown(result.fields.get(name), name) + (
            "" if result.status == "ok" or name != "beta" else " (!)"
        )

    change = _change_in_beta(shift)
    betas, chances = (
        [cell(result, name) for result in (shift.before, shift.after)] for name in ("beta", "pf")
    )
    return [shift.limit, shift.case, *betas, MISSING if math.isnan(change) else f"{change:+.3f}", *chances]


def _doubts(found: Difference) -> Iterator[str]:
    for shift in found.shifts:
        for when, result in (("before", shift.before), ("after", shift.after)):
            if result and result.status != "ok":
                yield f"(!) {shift.limit}, case {shift.case}, {when}: {result.status}: {result.warnings[0]}"


def text(found: Difference) -> str:
    lines = [f"{found.names[0]} -> {found.names[1]}: {_headline(found)}"]
    for change in found.changes:
        lines += ["", f"{_subject(change)}: {_summary(change, '->')}"]
        lines += [f"  {line}" for line in _statements(change)]
        lines.append(f"  reaches {', '.join(change.limits) or 'no limit'}")
    if found.shifts:
        rows = [_COLUMNS, *map(_row, found.shifts)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for row in rows:
            lines.append(
                "  ".join(f"{row[at]:{'<' if at < 2 else '>'}{width}}" for at, width in enumerate(widths))
            )
        lines += [_HOW, *_doubts(found)]
    return "\n".join(map(printable, lines))


def _fence(content: str, least: int) -> str:
    """More backticks than any run of them in the content."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", content))])


def _code(content: str) -> str:
    fence, padding = _fence(content, 1), " " * ("`" in content)
    return f"{fence}{padding}{content}{padding}{fence}"


def _escaped(words: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|])", r"\\\1", words)


def markdown(found: Difference) -> str:
    lines = [f"### {_code(found.names[0])} → {_code(found.names[1])}: {_headline(found)}", ""]
    for change in found.changes:
        reach = ", ".join(map(_code, change.limits)) or "no limit"
        lines.append(f"- {_code(_subject(change))}: {_escaped(_summary(change, '→'))}. Reaches {reach}.")
        if statements := _statements(change):
            fence = _fence("\n".join(statements), 3)
            lines += [f"  {line}" for line in (f"{fence}diff", *statements, fence)]
    if found.shifts:
        rows = [[*map(_code, row[:2]), *row[2:]] for row in map(_row, found.shifts)]
        rule = ["---"] * 2 + ["---:"] * (len(_COLUMNS) - 2)
        lines += ["", *(f"| {' | '.join(row)} |" for row in (_COLUMNS, rule, *rows)), "", _HOW]
        lines += [line for doubt in _doubts(found) for line in ("", _escaped(doubt))]
    lines += [""] * bool(found.changes) + [f"Fingerprint {' → '.join(map(_code, found.fingerprints))}."]
    return "\n".join(map(printable, lines))


def document(found: Difference) -> dict[str, Any]:
    def numbers(result: Result | None) -> dict[str, Any] | None:
        if result is None:
            return None
        fields = {name: plain(result.fields.get(name)) for name in ("beta", "pf", "cov")}
        return {"status": result.status, "warnings": list(result.warnings), **fields}

    changes = [
        {
            "kind": one.keyword,
            "name": one.name,
            "aspect": one.aspect,
            "before": one.before,
            "after": one.after,
        }
        | {"cases": one.cases, "limits": one.limits}
        for one in found.changes
    ]
    limits = [
        {"case": one.case, "limit": one.limit, "before": numbers(one.before), "after": numbers(one.after)}
        | {"beta_change": plain(_change_in_beta(one))}
        for one in found.shifts
    ]
    sides = {"files": list(found.names), "fingerprints": list(found.fingerprints)}
    return head() | sides | {"changed": bool(found.changes), "changes": changes, "limits": limits}
