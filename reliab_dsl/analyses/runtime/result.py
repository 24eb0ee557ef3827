"""The result of an analysis, and the findings from which it is made."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from reliab_dsl.analyses.runtime.figures import Figure, Measure
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.numerics.normal import density

Status = Literal["ok", "doubtful", "failed"]
Fields = Mapping[str, Any]
"""Numbers, Measures, text and None, and tuples and mappings of them. They make up the JSON."""


@dataclass(frozen=True)
class Result:
    """`notes` say what was done. The warnings of a result that is not ok begin with the reason."""

    method: str
    subject: str
    status: Status
    warnings: tuple[str, ...]
    fields: Fields
    notes: tuple[str, ...] = ()
    figures: tuple[Figure, ...] = ()

    def number(self, path: Sequence[str]) -> float:
        """The SI value of a field, or NaN where it has none."""
        return _number(self._group(path[:-1]).get(path[-1]))

    def standard_error(self, path: Sequence[str]) -> float:
        """The sampling error of a field in SI units, or 0 where it has none."""
        error = standard_errors(self._group(path[:-1])).get(path[-1], 0.0)
        return error if 0 < error < math.inf else 0.0

    def _group(self, path: Sequence[str]) -> Fields:
        group = self.fields
        for name in path:
            group = group.get(name) or {}
        return group


def _number(value: Any) -> float:
    return (
        value.si
        if isinstance(value, Measure)
        else float(value)
        if isinstance(value, int | float)
        else math.nan
    )


def standard_errors(fields: Fields) -> dict[str, float]:
    """In SI units, from what the fields state about their own precision. A missing or NaN error is none."""

    def number(name: str) -> float:
        return _number(fields.get(name))

    errors = {name: number(f"{name}_error") for name in fields}
    if "pf" in fields and "cov" in fields:
        errors["pf"] = number("pf") * number("cov")
        slope = density(number("beta"))
        errors["beta"] = errors["pf"] / slope if slope else 0.0
    if "uncertainty" in fields:
        errors["value"] = number("uncertainty")
    if "mean_error" in fields and number("mean"):
        errors["cov"] = math.hypot(errors["sd"], number("cov") * errors["mean"]) / abs(number("mean"))
    if "value_error" in fields:
        errors["lower_bound"] = errors["upper_bound"] = errors["value"]
    return errors


@dataclass
class Diagnostics:
    """What an analysis notices as it runs. Any doubt makes the result doubtful.

    `detailed` is false where only the numbers are read, so that costly figures can be skipped.
    """

    detailed: bool = False
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def show(self, figure: Figure | None) -> None:
        if figure is not None:
            self.figures.append(figure)

    def rely_on(self, result: Result) -> None:
        """Takes over the status of a result that this one is computed from."""
        if result.status == "ok":
            return
        reason = (
            f"{result.method}({result.subject}) {'failed' if result.status == 'failed' else 'is doubtful'}"
        )
        if result.status == "failed":
            raise AnalysisFailedError(f"{reason}: {result.warnings[0]}")
        self.doubts.append(f"{reason}: {result.warnings[0]}")

    def result(self, method: str, subject: str, fields: Fields, failure: str | None = None) -> Result:
        status: Status = "failed" if failure else "doubtful" if self.doubts else "ok"
        warnings = dict.fromkeys([*([failure] if failure else []), *self.doubts, *self.warnings])
        return Result(
            method, subject, status, tuple(warnings), fields, tuple(self.notes), tuple(self.figures)
        )
