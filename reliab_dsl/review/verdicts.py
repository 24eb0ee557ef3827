"""What `equiv` and `test` found, as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from reliab_dsl.loading import Loaded
from reliab_dsl.report.as_json import SCHEMA, plain
from reliab_dsl.report.blocks import counted, printable
from reliab_dsl.review.equivalence.comparison import Comparison, Equivalence
from reliab_dsl.review.falsify.counterexample import params_text
from reliab_dsl.review.properties import PropertyResult
from reliab_dsl.version import __version__

_MOST_VARIABLES_LISTED = 12
"""A choice, so that a family of differing variables does not push the limits off the screen."""


def document_of(*sides: Loaded, **entries: Any) -> dict[str, Any]:
    """Gives a JSON document with the versions, the two models that it compares if any, and the entries."""
    compared = {"files": [one.name for one in sides], "fingerprints": [one.fingerprint for one in sides]}
    return dict(plain({"schema": SCHEMA, "version": __version__, **(compared if sides else {}), **entries}))


def text_of(lines: Iterable[str]) -> str:
    """Joins lines for a terminal, without the control characters that a user's text may hold."""
    return "\n".join(map(printable, lines))


def _in_case(case: str) -> str:
    return "" if case == "default" else f" (case {case})"


def equivalence_text(found: Equivalence) -> str:
    """Writes what `equiv` found. Only the first line words the outcome, so that no part is taken for the whole."""
    first, second = (side.name for side in found.sides)
    settings = dict.fromkeys(params_text(cells) for cells in found.params.values() if cells)
    at = " and".join(f" for {one}" for one in settings)
    headline = {
        "proved": f"proved: {first} and {second} are equivalent{at}",
        "no difference found": f"no difference found in {counted(found.trials, 'trial')}: {first} and {second}{at}",
        "undecided": f"undecided: {first} and {second} could not be compared in full",
        "different": f"different: {first} and {second} are not the same model",
    }[found.outcome]
    unproved = [one for one in found.comparisons if one.outcome != "proved"]
    variables = [one for one in unproved if one.kind == "variable"]
    listed = set(map(id, variables[: _MOST_VARIABLES_LISTED if found.outcome == "different" else None]))
    lines = [headline]
    if found.comparisons and all(one.kind in ("limit", "value") for one in unproved):
        lines.append("  random variables: the same joint distribution")
    for one in found.comparisons:
        lines += _comparison_lines(one) if one.kind != "variable" or id(one) in listed else []
    if unlisted := len(variables) - len(listed):
        lines.append(f"  and {counted(unlisted, 'more variable')}, which --json lists")
    return text_of([*lines, *(f"  note: {note}" for note in found.notes)])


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
    """Gives the JSON document of `equiv`."""
    comparisons = [
        vars(one) | {"counterexample": one.counterexample and one.counterexample.values}
        for one in found.comparisons
    ]
    entries = {"outcome": found.outcome, "trials": found.trials, "comparisons": comparisons}
    return document_of(*found.sides, **entries, notes=found.notes, params=found.params)


def property_text(tried: PropertyResult) -> str:
    """Writes what `test` found for one property in one case."""
    outside = f", and {tried.excused:,} more lie outside the model's assumptions" if tried.excused else ""
    finding = {
        "holds": f"holds in {counted(tried.trials, 'trial')}{outside}",
        "broken": "does not hold",
        "undecided": "is undecided",
    }[tried.status]
    lines = [f"{tried.location}: property {tried.name}{_in_case(tried.case)} {finding}"]
    lines += [f"  counterexample: {tried.counterexample}"] if tried.counterexample else []
    return text_of(lines + ([f"  {tried.detail}"] if tried.detail else []))


def properties_document(loaded: Loaded, results: Sequence[PropertyResult]) -> dict[str, Any]:
    """Gives the JSON document of `test` for one model."""
    cases: dict[str, Any] = {}
    for one in results:
        cases.setdefault(one.case, {"properties": {}})["properties"][one.name] = {
            "status": one.status,
            "trials": one.trials,
            "outside_assumptions": one.excused,
            "counterexample": one.counterexample and one.counterexample.values,
            "detail": one.detail,
        }
    return document_of(file=loaded.name, fingerprint=loaded.fingerprint, cases=cases)
