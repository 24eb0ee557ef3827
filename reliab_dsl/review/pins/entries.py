"""Which fields of a result are pinned, and the sampling error of each."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from reliab_dsl.analyses.runtime.figures import Measure
from reliab_dsl.analyses.runtime.result import Result
from reliab_dsl.model.fields import Field, Kind

Entry = dict[str, Any] | str | int | None
"""A number is {"value", "unit", "error"}, without the parts that it lacks. The error is one standard error."""


class Pinnable(NamedTuple):
    """Is one field of a result. It `is_users` if the model names it, as it does a column, a param or a variable."""

    entry: Entry
    kind: Kind = "number"
    is_pinned: bool = True
    is_users: bool = False


def entries_of(result: Result, params: Container[str]) -> dict[str, Pinnable]:
    """Gives every field by a path such as "pf" or "rows[2].beta"."""
    found: dict[str, Pinnable] = {}

    def add(path: str, field: Field, value: Any, error: Any, is_pinned: bool, is_users: bool) -> None:
        if isinstance(value, Mapping):
            for name, item in value.items():
                member = field.at(name)
                # One seed says how to repeat a result, and one in each row would say no more.
                pinned = is_pinned and member.pinned and not (path and member.kind == "seed")
                users = bool(path) and (name in params or name not in field.members or name != member.name)
                # A sweep's column is named by its text, which reformatting may space otherwise.
                key = "".join(name.split())
                add(f"{path}.{key}" if path else key, member, item, error and error.get(name), pinned, users)
        elif isinstance(value, tuple | list):
            for index, item in enumerate(value):
                add(f"{path}[{index + 1}]", field, item, error and error[index], is_pinned, is_users)
        else:
            entry = _number(value, error or 0.0) if isinstance(value, Measure | float) else value
            found[path] = Pinnable(entry, field.kind, is_pinned, is_users)

    fields = {"method": result.method, "status": result.status, **result.fields}
    add("", result.declared, fields, result.errors, True, False)
    return found


def _number(value: Measure | float, error: float) -> Entry:
    number, unit = (value.value, value.unit) if isinstance(value, Measure) else (value, None)
    if not math.isfinite(number):
        return None if math.isnan(number) else f"{number}"
    entry: dict[str, Any] = {"value": float(f"{number:.7g}")}
    if unit and unit.text:
        entry["unit"] = unit.text
    if 0 < error < math.inf:
        entry["error"] = float(f"{unit.from_si(error) if unit else error:.2g}")
    return entry
