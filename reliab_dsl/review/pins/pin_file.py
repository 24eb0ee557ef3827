"""Reads and writes the pins file: JSON with one result a line, so that a change shows as one line."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

from reliab_dsl.diagnostics import Source, Span, error
from reliab_dsl.files.text import decode, why_unreadable
from reliab_dsl.units import UnitError, parse_unit

FORMAT = 1
"""The version of the file's layout."""
_LEVELS_WITH_LINES = 5
"""The file, its cases, a case, its analyses and an analysis give each entry a line."""
_PIN_AGAIN = "restore the file, or pin every case again with 'reliab run --pin'"


def as_text(cases: dict[str, Any]) -> str:
    """Writes the pins of all cases."""
    return _laid_out({"format": FORMAT, "cases": dict(sorted(cases.items()))}, 0) + "\n"


def _laid_out(value: Any, level: int) -> str:
    if not isinstance(value, dict) or not value or level == _LEVELS_WITH_LINES:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    indent = "  " * level
    lines = [f"{indent}  {_laid_out(key, 0)}: {_laid_out(item, level + 1)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def read_cases(path: Path, may_be_damaged: bool = False) -> dict[str, Any]:
    """Reads the pins by case. A damaged file that is about to be replaced whole reads as empty.

    A newer format is always refused.
    """
    text, position, document = "", 0, None
    try:
        text = decode(path.read_bytes())
        document = json.loads(text)
        problem = "it does not hold pinned results"
    except FileNotFoundError:
        place = Span(Source(str(path), ""), 0, 0)
        raise error(place, "there are no pinned results", "write them with 'reliab run --pin'") from None
    except (OSError, UnicodeError) as cause:
        problem = why_unreadable(cause)
    except json.JSONDecodeError as cause:
        problem, position = f"it is not valid JSON ({cause.msg.lower()})", cause.pos
    except (RecursionError, ValueError):
        problem = "it is not valid JSON"
    place = Span(Source(str(path), text), position, position + 1)
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is int and version > FORMAT:
        message = f"these pins have format {version}, and this reliab reads formats up to {FORMAT}"
        raise error(place, message, "upgrade reliab")
    if document and version == FORMAT and _is_well_formed(document.get("cases")):
        return dict(document["cases"])
    if may_be_damaged:
        return {}
    raise error(place, f"cannot read these pins: {problem}", _PIN_AGAIN)


def _is_well_formed(cases: Any) -> bool:
    try:
        return all(
            isinstance(case["fingerprint"], str)
            and all(_is_entry(entry) for analysis in case["analyses"].values() for entry in analysis.values())
            for case in cases.values()
        )
    except (AttributeError, KeyError, OverflowError, TypeError, UnitError):
        return False


def _is_entry(entry: Any) -> bool:
    if not isinstance(entry, dict):
        return entry is None or isinstance(entry, str | int)
    parse_unit(entry.get("unit", "1"))
    return math.isfinite(entry["value"]) and math.isfinite(entry.get("error", 0))
