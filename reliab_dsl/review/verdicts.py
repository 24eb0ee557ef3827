"""What `equiv` and `test` found, as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from reliab_dsl.loading import Loaded
from reliab_dsl.report.as_json import SCHEMA
from reliab_dsl.report.blocks import counted, printable
from reliab_dsl.review.equivalence.comparison import Comparison, Equivalence
from reliab_dsl.review.properties import Tried
from reliab_dsl.version import __version__

_MOST_VARIABLES_LISTED = 12


def head() -> dict[str, Any]:
    return {"schema": SCHEMA, "version": __version__}


def _in_case(case: str) -> str:
    return "" if case == "default" else f" (case {case})"


def equivalence_text(found: Equivalence) -> str:
    """The words of the outcome stand in the first line only, so that a part cannot be taken for the whole."""
    first, second = found.names
    headline = {
        "proved": f"proved: {first} and {second} are equivalent",
        "no difference found": f"no difference found in {counted(found.trials, 'trial')}: {first} and {second}",
        "undecided": f"undecided: {first} and {second} could not be compared in full",
        "different": f"different: {first} and {second} are not the same model",
    }[found.outcome]
    variables = [one for one in found.comparisons if one.kind == "variable" and one.outcome != "proved"]
    unlisted = variables[_MOST_VARIABLES_LISTED:] if found.outcome == "different" else []
    hidden = {id(one) for one in unlisted}
    lines = [headline]
    if found.comparisons and not any(
        one.kind in ("variable", "correlation", "model") and one.outcome != "proved"
        for one in found.comparisons
    ):
        lines.append("  random variables: the same joint distribution")
    for one in found.comparisons:
        if (one.kind != "variable" or one.outcome != "proved") and id(one) not in hidden:
            lines += _comparison_lines(one)
    if unlisted:
        lines.append(f"  and {counted(len(unlisted), 'more variable')}, which --json lists")
    return "\n".join(map(printable, [*lines, *(f"  note: {note}" for note in found.notes)]))


def _comparison_lines(one: Comparison) -> list[str]:
    finding = {
        "proved": "the same, by algebra",
        "no difference found": f"agrees in {counted(one.trials, 'trial')}",
        "undecided": "left open",
        "different": "differs",
    }[one.outcome]
    lines = [f"  {f'{one.kind} {one.name}'.strip()}{_in_case(one.case)}: {finding}"]
    if one.counterexample and one.kind != "variable":
        lines.append(f"    counterexample: {one.counterexample}")
    return lines + [f"    {part}" for part in one.detail.replace("; in ", "\nin ").splitlines()]


def equivalence_document(found: Equivalence) -> dict[str, Any]:
    comparisons = [
        vars(one) | {"counterexample": one.counterexample and one.counterexample.document()}
        for one in found.comparisons
    ]
    return head() | {
        "files": list(found.names),
        "fingerprints": list(found.fingerprints),
        "outcome": found.outcome,
        "trials": found.trials,
        "comparisons": comparisons,
        "notes": list(found.notes),
    }


def property_text(tried: Tried) -> str:
    outside = f", and {tried.excused:,} more lie outside the model's assumptions" if tried.excused else ""
    finding = {
        "holds": f"holds in {counted(tried.trials, 'trial')}{outside}",
        "broken": "does not hold",
        "undecided": "is undecided",
    }[tried.status]
    lines = [f"{tried.location}: property {tried.name}{_in_case(tried.case)} {finding}"]
    lines += [f"  counterexample: {tried.counterexample}"] if tried.counterexample else []
    return "\n".join(map(printable, lines + ([f"  {tried.detail}"] if tried.detail else [])))


def properties_document(loaded: Loaded, results: Sequence[Tried]) -> dict[str, Any]:
    cases: dict[str, Any] = {}
    for one in results:
        cases.setdefault(one.case, {"properties": {}})["properties"][one.name] = {
            "status": one.status,
            "trials": one.trials,
            "outside_assumptions": one.excused,
            "counterexample": one.counterexample and one.counterexample.document(),
            "detail": one.detail,
        }
    return head() | {"file": loaded.name, "fingerprint": loaded.fingerprint, "cases": cases}
