"""Which fields of a result are pinned, and the sampling error of each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from reliab_dsl.analyses.runtime.figures import Measure
from reliab_dsl.analyses.runtime.result import Result
from reliab_dsl.model.fields import Field, Kind

Entry = dict[str, Any] | str | int | None
"""A number is {"value", "unit", "error"}, without the parts that it lacks. The error is one standard error."""


def entries_of(result: Result, everything: bool = False) -> dict[str, tuple[Entry, Kind]]:
    """Gives the pinned fields, or every field, with their kinds, by a path such as "pf" or "rows[2].beta"."""

    def entries(path: str, field: Field, value: Any, error: Any) -> Iterator[tuple[str, tuple[Entry, Kind]]]:
        if isinstance(value, Mapping):
            for name, item in value.items():
                member = field.at(name)
                # One seed says how to repeat a result, and one in each row would say no more.
                if everything or (member.pinned and not (path and member.kind == "seed")):
                    # A sweep's column is named by its text, which reformatting may space otherwise.
                    key = "".join(name.split())
                    yield from entries(
                        f"{path}.{key}" if path else key, member, item, error and error.get(name)
                    )
        elif isinstance(value, tuple | list):
            for index, item in enumerate(value):
                yield from entries(f"{path}[{index + 1}]", field, item, error and error[index])
        else:
            entry = _number(value, error or 0.0) if isinstance(value, Measure | float) else value
            yield path, (entry, field.kind)

    fields = {"method": result.method, "status": result.status, **result.fields}
    return dict(entries("", result.declared, fields, result.errors))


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
