"""Pinned results: a small file beside the model, and the check that a run still agrees with it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reliab_dsl.analyses.runtime.case import CaseOutcome
from reliab_dsl.check.cases import DEFAULT_CASE
from reliab_dsl.check.sources import Sources
from reliab_dsl.files.atomic import write_atomically
from reliab_dsl.review.pins.entries import Entry, entries_of
from reliab_dsl.review.pins.pin_file import as_text, read_cases
from reliab_dsl.running import Outcome
from reliab_dsl.syntax import tree
from reliab_dsl.units import parse_unit
from reliab_dsl.version import __version__

STANDARD_ERRORS = 3
EXACT_TOLERANCE = 1e-5
"""Relative. It covers the pinned digits, and what an iteration leaves open from machine to machine."""
_INDEX_NEAR_ZERO = 1e-6


def pins_path(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.rel')}.pins.json")


def write_pins(path: Path, outcome: Outcome) -> Path:
    """Keeps the pins of the model's other cases, and drops those of cases that no longer exist."""
    target, declared = pins_path(path), _declared_cases(path)
    is_whole = declared <= outcome.cases.keys()
    earlier = read_cases(target, may_be_damaged=is_whole) if target.exists() else {}
    cases = {name: pinned for name, pinned in earlier.items() if name in declared}
    cases |= {name: _pinned(outcome, case) for name, case in outcome.cases.items()}
    write_atomically(target, as_text(cases))
    return target


def drift(path: Path, outcome: Outcome) -> list[str]:
    """One line for each way in which the run departs from its pins. Raises ModelError without usable pins."""
    pinned = read_cases(pins_path(path))
    gone = sorted(pinned.keys() - _declared_cases(path))
    lines = [f"case {name}: pinned, but no longer in the model" for name in gone]
    for name, case in outcome.cases.items():
        found = _differences(pinned[name], _pinned(outcome, case)) if name in pinned else ["not pinned"]
        lines += [f"case {name}: {line}" for line in found]
    return lines


def is_stale(path: Path, outcome: Outcome) -> bool:
    """Whether the model has changed in meaning since one of these cases was pinned."""
    pinned = read_cases(pins_path(path))
    return any(pinned[name]["fingerprint"] != outcome.fingerprint for name in outcome.cases.keys() & pinned)


def _declared_cases(path: Path) -> set[str]:
    statements = Sources().file(path).statements
    return {DEFAULT_CASE, *(one.name.name for one in statements if isinstance(one, tree.Case))}


def _pinned(outcome: Outcome, case: CaseOutcome) -> dict[str, Any]:
    return {
        "fingerprint": outcome.fingerprint,
        "version": __version__,
        **({"settings": list(outcome.settings)} if outcome.settings else {}),
        "analyses": {name: entries_of(result) for name, result in sorted(case.analyses.items())},
    }


def _differences(pinned: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for name in sorted(pinned["analyses"].keys() | now["analyses"].keys()):
        before, after = pinned["analyses"].get(name), now["analyses"].get(name)
        if before is None or after is None:
            yield f"{name} is {'not pinned' if before is None else 'pinned, but no longer in the model'}"
            continue
        # A field that a later release adds is no drift, but a row that a sweep gains is.
        if _rows(before) != _rows(after):
            yield f"{name} has {len(_rows(after))} rows, pinned {len(_rows(before))}"
            continue
        for field, entry in before.items():
            if field != "seed" and (problem := _departure(field, entry, after.get(field))):
                yield f"{name}.{field} {problem}"


def _rows(entries: dict[str, Entry]) -> set[str]:
    return {field.partition("]")[0] for field in entries if field.startswith("rows[")}


def _departure(field: str, pinned: Entry, now: Entry) -> str | None:
    statement = f"is {_written(now)}, pinned {_written(pinned)}"
    if not isinstance(pinned, dict) or not isinstance(now, dict):
        return None if pinned == now else statement
    old_unit, unit = (parse_unit(one.get("unit", "1")) for one in (pinned, now))
    if old_unit.dimension != unit.dimension:
        return statement
    scale = float(old_unit.scale / unit.scale)
    before = pinned["value"] * scale
    sampled = STANDARD_ERRORS * math.hypot(pinned.get("error", 0) * scale, now.get("error", 0))
    allowed = max(sampled, EXACT_TOLERANCE * abs(before), _INDEX_NEAR_ZERO * ("beta" in field))
    if abs(now["value"] - before) <= allowed:
        return None
    return statement + (f"; sampling explains a change of at most {sampled:.2g}" if sampled else "")


def _written(entry: Entry) -> str:
    if isinstance(entry, dict):
        return f"{entry['value']:.7g} {entry.get('unit', '')}".rstrip()
    return "missing" if entry is None else entry if isinstance(entry, str) else json.dumps(entry)
