"""A difference as text, as Markdown for a pull request, and as JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from reliab_dsl.analyses.runtime.result import Result
from reliab_dsl.report.blocks import counted
from reliab_dsl.report.digits import MISSING, shown
from reliab_dsl.review.diff.changes import Change
from reliab_dsl.review.diff.difference import Difference, LimitResults
from reliab_dsl.review.falsify.counterexample import params_text
from reliab_dsl.review.verdicts import document_of, text_of

_COLUMNS = ("limit", "case", "beta before", "beta after", "change", "pf before", "pf after")
_ALIGN = "<<>>>>>"
_HOW = "From reliability(limit) on each side, with common random numbers."
_WORDS = {"added": "added", "removed": "removed", "formula": "changed", "contents": "its file changed"}
"""How a change of a whole statement is worded."""


def _headline(found: Difference) -> str:
    return f"{counted(len(found.changes), 'change') if found.changes else 'no change'} in meaning"


def _summary(change: Change, arrow: str) -> str:
    """Says in a few words what changed, and in which cases."""
    what = _WORDS.get(change.aspect) or f"{change.aspect} {change.before} {arrow} {change.after}"
    if change.aspect == "unchecked":
        return f"counts as changed, since the text differs and {change.after}"
    cases = f" (in case {', '.join(change.cases)})" if change.cases else ""
    return what.removeprefix("value ") + f" at {params_text(change.params)}" * bool(change.params) + cases


def _subject(change: Change) -> str:
    return f"{change.keyword} {change.name}".strip()


def _statements(change: Change) -> list[str]:
    """Gives the statement before and after, as the lines of a patch."""
    if change.aspect not in ("added", "removed", "formula"):
        return []
    sides = ("-", change.before), ("+", change.after)
    return [f"{sign} {line}" for sign, lines in sides if lines for line in lines.split("\n")]


def _change_in_beta(limit: LimitResults) -> float:
    before, after = (one.number(["beta"]) if one else math.nan for one in (limit.before, limit.after))
    return after - before


def _situation(limit: LimitResults) -> str:
    return f"{limit.case}, {params_text(limit.params)}" if limit.params else limit.case


def _row(limit: LimitResults) -> list[str]:
    """Gives the cells of one limit under `_COLUMNS`."""
    change, betas, chances = _change_in_beta(limit), [], []
    for result in (limit.before, limit.after):
        fields, mark = (result.fields, " (!)" * (result.status != "ok")) if result else ({}, "")
        betas.append(shown(fields.get("beta"), "beta") + mark)
        chances.append(shown(fields.get("pf"), "pf"))
    return [
        limit.limit,
        _situation(limit),
        *betas,
        MISSING if math.isnan(change) else f"{change:+.3f}",
        *chances,
    ]


def _doubts(found: Difference) -> Iterator[str]:
    """Gives a footnote for each result whose status is not ok."""
    for limit in found.limits:
        for when, result in (("before", limit.before), ("after", limit.after)):
            if result and result.status != "ok":
                yield f"(!) {limit.limit}, case {_situation(limit)}, {when}: {result.status}: {result.warnings[0]}"


def text(found: Difference) -> str:
    """Writes the difference for a terminal."""
    lines = [f"{found.sides[0].name} -> {found.sides[1].name}: {_headline(found)}"]
    for change in found.changes:
        lines += ["", f"{_subject(change)}: {_summary(change, '->')}"]
        lines += [f"  {line}" for line in _statements(change)]
        lines += [f"  reaches {', '.join(change.limits) or 'no limit'}"] * (change.aspect != "unchecked")
    if found.limits:
        rows = [_COLUMNS, *map(_row, found.limits)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for row in rows:
            lines.append("  ".join(map("{:{}{}}".format, row, _ALIGN, widths)))
        lines += [_HOW, *_doubts(found)]
    return text_of(lines)


def _fence(content: str, least: int) -> str:
    """Gives more backticks than any run of them in the content."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", content))])


def _code(content: str) -> str:
    """Writes text as inline Markdown code."""
    fence, padding = _fence(content, 1), " " * ("`" in content)
    return f"{fence}{padding}{content}{padding}{fence}"


def _escaped(words: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|])", r"\\\1", words)


def markdown(found: Difference) -> str:
    """Writes the difference for a pull request."""
    lines = [f"### {_code(found.sides[0].name)} → {_code(found.sides[1].name)}: {_headline(found)}", ""]
    for change in found.changes:
        reach = ", ".join(map(_code, change.limits)) or "no limit"
        reach = f" Reaches {reach}." * (change.aspect != "unchecked")
        lines.append(f"- {_code(_subject(change))}: {_escaped(_summary(change, '→'))}.{reach}")
        if statements := _statements(change):
            fence = _fence("\n".join(statements), 3)
            lines += [f"  {line}" for line in (f"{fence}diff", *statements, fence)]
    if found.limits:
        rows = [[*map(_code, row[:2]), *row[2:]] for row in map(_row, found.limits)]
        rule = ["---" if side == "<" else "---:" for side in _ALIGN]
        lines += ["", *(f"| {' | '.join(row)} |" for row in (_COLUMNS, rule, *rows)), "", _HOW]
        lines += [line for doubt in _doubts(found) for line in ("", _escaped(doubt))]
    fingerprints = " → ".join(_code(side.fingerprint) for side in found.sides)
    lines += [""] * bool(found.changes) + [f"Fingerprint {fingerprints}."]
    return text_of(lines)


def document(found: Difference) -> dict[str, Any]:
    """Gives the JSON document of `diff`."""

    def numbers(result: Result | None) -> dict[str, Any] | None:
        if result is None:
            return None
        fields = {name: result.fields.get(name) for name in ("beta", "pf", "cov")}
        return {"status": result.status, "warnings": list(result.warnings), **fields}

    changes = [
        {"kind": one.keyword, "name": one.name, "aspect": one.aspect}
        | {"before": one.before, "after": one.after, "cases": one.cases, "limits": one.limits}
        | {"params": one.params}
        for one in found.changes
    ]
    limits = [
        {"case": one.case, "limit": one.limit, "before": numbers(one.before), "after": numbers(one.after)}
        | {"beta_change": _change_in_beta(one), "params": one.params}
        for one in found.limits
    ]
    return document_of(*found.sides, changed=bool(found.changes), changes=changes, limits=limits)
