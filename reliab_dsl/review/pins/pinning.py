"""Pinned results: a small file beside the model, and the check that a run still agrees with it."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from reliab_dsl.analyses.runtime.case import CaseOutcome
from reliab_dsl.check.cases import DEFAULT_CASE
from reliab_dsl.check.sources import Sources
from reliab_dsl.files.atomic import write_atomically
from reliab_dsl.model.fields import Kind
from reliab_dsl.review.pins.entries import Entry, Pinnable, entries_of
from reliab_dsl.review.pins.pin_file import as_text, read_cases
from reliab_dsl.running import Outcome
from reliab_dsl.syntax import tree
from reliab_dsl.units import parse_unit
from reliab_dsl.version import __version__

STANDARD_ERRORS = 3
"""How far a sampled number may move, by convention. Chance alone passes it once in 370 times."""
EXACT_TOLERANCE = 1e-5
"""Relative. It covers the pinned digits, and what an iteration leaves open from machine to machine."""
_INDEX_NEAR_ZERO = 1e-6
"""An absolute tolerance for a reliability index, which may be 0 up to the tolerance of its search."""


def pins_path(path: Path) -> Path:
    """Gives the path of a model's pins."""
    return path.with_name(f"{path.name.removesuffix('.rel')}.pins.json")


def write_pins(path: Path, outcome: Outcome) -> Path:
    """Pins a run. It keeps the pins of the model's other cases, and drops those of cases that no longer exist."""
    target, declared = pins_path(path), _declared_cases(path)
    is_whole = declared <= outcome.cases.keys()
    earlier = read_cases(target, may_be_damaged=is_whole) if target.exists() else {}
    cases = {name: pinned for name, pinned in earlier.items() if name in declared}
    cases |= {name: _pinned(outcome, case) for name, case in outcome.cases.items()}
    write_atomically(target, as_text(cases))
    return target


class PinCheck(NamedTuple):
    """Holds a line for each way in which a run departs from its pins, and what else the reader should know."""

    drift: list[str]
    model_has_changed: bool
    unpinned: list[str]
    """The columns and the like that the pins of an unchanged model lack, as 0.1.0 dropped some by their names."""


def check_pins(path: Path, outcome: Outcome, first_fingerprint: str) -> PinCheck:
    """Holds a run against its pins, which may have either fingerprint. Raises ModelError without usable pins."""
    pinned = read_cases(pins_path(path))
    gone = sorted(pinned.keys() - _declared_cases(path))
    drift = [f"case {name}: pinned, but no longer in the model" for name in gone]
    changed = {
        name for name in pinned if pinned[name]["fingerprint"] not in (outcome.fingerprint, first_fingerprint)
    }
    unpinned: list[str] = []
    for name, case in outcome.cases.items():
        if name not in pinned:
            drift.append(f"case {name}: not pinned")
            continue
        before = pinned[name]["analyses"]
        after = {key: entries_of(result, case.params) for key, result in case.analyses.items()}
        lines, lacking = list(_differences(before, after)), _lacking(before, after)
        if name in changed:
            lines += [f"{one} is not pinned" for one in lacking]
        else:
            unpinned += lacking
        drift += [f"case {name}: {line}" for line in lines]
    return PinCheck(drift, not changed.isdisjoint(outcome.cases), list(dict.fromkeys(unpinned)))


def _lacking(pinned: dict[str, Any], results: Mapping[str, Mapping[str, Pinnable]]) -> list[str]:
    """Gives the fields that the model names and that have no pin, once for all rows.

    A field that a later release adds to a method is not among them.
    """
    lacking = (
        f"{name}." + re.sub(r"^rows\[\d+\]", "rows", path)
        for name, entries in results.items()
        if name in pinned and _rows(pinned[name]) == _rows(entries)
        for path, one in entries.items()
        if one.is_pinned and one.is_users and path not in pinned[name]
    )
    return list(dict.fromkeys(lacking))


def _declared_cases(path: Path) -> set[str]:
    statements = Sources().file(path).statements
    return {DEFAULT_CASE, *(one.name.name for one in statements if isinstance(one, tree.Case))}


def _pinned(outcome: Outcome, case: CaseOutcome) -> dict[str, Any]:
    return {
        "fingerprint": outcome.fingerprint,
        "version": __version__,
        **({"settings": list(outcome.settings)} if outcome.settings else {}),
        "analyses": {
            name: {path: one.entry for path, one in entries_of(result, case.params).items() if one.is_pinned}
            for name, result in sorted(case.analyses.items())
        },
    }


def _differences(pinned: dict[str, Any], results: Mapping[str, Mapping[str, Pinnable]]) -> Iterator[str]:
    """Holds each pin against its field, also where that field would no longer be pinned."""
    for name in sorted(pinned.keys() | results.keys()):
        if name not in pinned or name not in results:
            yield f"{name} is {'pinned, but no longer in the model' if name in pinned else 'not pinned'}"
            continue
        before, after = pinned[name], results[name]
        # A field that a later release adds is no drift, but a row that a sweep gains is.
        if _rows(before) != _rows(after):
            yield f"{name} has {len(_rows(after))} rows, pinned {len(_rows(before))}"
            continue
        for path, entry in before.items():
            if path != "seed" and (problem := _departure(entry, *after.get(path, Pinnable(None))[:2])):
                yield f"{name}.{path} {problem}"


def _rows(entries: Iterable[str]) -> set[str]:
    return {field.partition("]")[0] for field in entries if field.startswith("rows[")}


def _departure(pinned: Entry, now: Entry, kind: Kind) -> str | None:
    """Says how a field departs from its pin, unless sampling or rounding explains it."""
    statement = f"is {_written(now)}, pinned {_written(pinned)}"
    if not isinstance(pinned, dict) or not isinstance(now, dict):
        return None if pinned == now else statement
    old_unit, unit = (parse_unit(one.get("unit", "1")) for one in (pinned, now))
    if old_unit.dimension != unit.dimension:
        return statement
    scale = float(old_unit.scale / unit.scale)
    before = pinned["value"] * scale
    sampled = STANDARD_ERRORS * math.hypot(pinned.get("error", 0) * scale, now.get("error", 0))
    allowed = max(sampled, EXACT_TOLERANCE * abs(before), _INDEX_NEAR_ZERO * (kind == "index"))
    if abs(now["value"] - before) <= allowed:
        return None
    return statement + (f"; sampling explains a change of at most {sampled:.2g}" if sampled else "")


def _written(entry: Entry) -> str:
    if isinstance(entry, dict):
        return f"{entry['value']:.7g} {entry.get('unit', '')}".rstrip()
    return "missing" if entry is None else entry if isinstance(entry, str) else json.dumps(entry)
