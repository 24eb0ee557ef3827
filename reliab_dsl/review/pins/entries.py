"""Which fields of a result are pinned, and the sampling error of each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from reliab_dsl.analyses.runtime.figures import Measure
from reliab_dsl.analyses.runtime.result import Result, standard_errors

Entry = dict[str, Any] | str | int | None
"""A number is {"value", "unit", "error"}, without the parts that it lacks. The error is one standard error."""

_DIAGNOSTICS = frozenset(
    {"evaluations", "undefined", "interval", "pf_bounds", "uncertainty", "warnings", "notes", "rank"}
    | {"design_points", "importance", "sensitivities", "curvatures", "normal", "lognormal", "skewness"}
    | {"route", "modes", "runs", "shares", "samples_needed"}
)
"""They explain a result or say how it was reached. Pinned, they would bury it, and drift while it stays."""


def entries_of(result: Result) -> dict[str, Entry]:
    """By path, such as "pf" or "rows[2].beta"."""
    return {"method": result.method, **dict(_entries("", result, 0.0))}


def _entries(path: str, value: Any, error: float) -> Iterator[tuple[str, Entry]]:
    if isinstance(value, Result):
        value = {"status": value.status, **value.fields}
    if isinstance(value, Mapping):
        errors = standard_errors(value)
        for name, item in value.items():
            if not _is_diagnostic(name, value) and not (name == "seed" and path):
                # A sweep's column is named by its text, which reformatting may space otherwise.
                key = "".join(name.split())
                yield from _entries(f"{path}.{key}" if path else key, item, errors.get(name, 0.0))
    elif isinstance(value, tuple | list):
        for index, item in enumerate(value, start=1):
            yield from _entries(f"{path}[{index}]", item, 0.0)
    elif isinstance(value, Measure | float):
        yield path, _number(value, error)
    else:
        yield path, value


def _is_diagnostic(name: str, fields: Mapping[str, Any]) -> bool:
    is_sampled_pf = "pf" in fields and "cov" in fields
    on_the_way = is_sampled_pf and name in ("cov", "beta_form", "pf_form", "partial_factors")
    return on_the_way or name in _DIAGNOSTICS or name.endswith("_error")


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
