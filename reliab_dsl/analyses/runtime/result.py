"""The result of an analysis, and the diagnostics from which it is made."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from reliab_dsl.analyses.runtime.figures import Figure, Measure, measure
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.model.checked import Request
from reliab_dsl.model.fields import Field
from reliab_dsl.model.fields import Fields as Fields
from reliab_dsl.model.method import Method
from reliab_dsl.units import Unit

Status = Literal["ok", "doubtful", "failed"]
UNDEFINED_THAT_MATTERS = 0.01
"""Undefined draws make a result doubtful above this share of the probability that it is about.

It is a choice: below it they move that probability by less than half the default c.o.v. of 2 %.
"""


@dataclass(frozen=True)
class Result:
    """Holds what an analysis gives. The warnings of one that is not ok begin with the reason.

    `declared` says what the `fields` are, and `errors` holds their SI standard errors, nested as they are. `notes`
    say what was done.
    """

    declaration: type[Method]
    declared: Field
    subject: str
    status: Status
    warnings: tuple[str, ...]
    fields: Fields
    errors: Fields
    notes: tuple[str, ...]
    figures: tuple[Figure, ...]

    @property
    def method(self) -> str:
        """Gives the method's name in the language."""
        return self.declaration.name

    def at(self, path: Sequence[str]) -> Any:
        """Gives the value of a field, or None where it has none."""
        return _at(self.fields, path)

    def number(self, path: Sequence[str]) -> float:
        """Gives the SI value of a field, or NaN where it has none."""
        return _number(self.at(path))

    def standard_error(self, path: Sequence[str]) -> float:
        """Gives the sampling error of a field in SI units, or 0 where it has none."""
        error = _number(_at(self.errors, path))
        return error if 0 < error < math.inf else 0.0


def _at(found: Any, path: Sequence[str]) -> Any:
    for name in path:
        found = found and found.get(name)
    return found


def _number(value: Any) -> float:
    if isinstance(value, Measure):
        return value.si
    return float(value) if isinstance(value, int | float) else math.nan


@dataclass
class Diagnostics:
    """Collects what an analysis notices as it runs. Any doubt makes the result doubtful.

    `detailed` is false where only the numbers are read, so that slow figures can be skipped.
    """

    detailed: bool = False
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    errors: dict[str, Any] = field(default_factory=dict)
    """SI standard errors of fields, nested as the fields are, for those whose declaration gives none."""

    def show(self, figure: Figure | None) -> None:
        """Adds a figure to the result, if there is one."""
        if figure is not None:
            self.figures.append(figure)

    def rely_on(self, result: Result) -> None:
        """Takes over the status of a result that this one is computed from."""
        if result.status == "ok":
            return
        call = f"{result.method}({result.subject})"
        if result.status == "failed":
            raise AnalysisFailedError(f"{call} failed: {result.warnings[0]}")
        self.doubts.append(f"{call} is doubtful: {result.warnings[0]}")

    def mind_undefined(self, share: float, probability: float, text: str) -> None:
        """Reports a share of undefined draws: as a doubt where it matters beside the probability."""
        (self.doubts if share > UNDEFINED_THAT_MATTERS * probability else self.warnings).append(text)

    def result(self, request: Request, fields: Fields, failure: str | None = None) -> Result:
        """Makes the result, in which SI numbers get their declared units and standard errors."""

        def number(name: str) -> float:
            return _number(fields.get(name))

        rules = {name: one.error for name, one in request.declared.members.items() if one.error}
        errors = {
            name: number(rule) if isinstance(rule, str) else rule(number) for name, rule in rules.items()
        }
        errors = {name: error for name, error in errors.items() if 0 < error < math.inf}
        status: Status = "failed" if failure else "doubtful" if self.doubts else "ok"
        warnings = tuple(dict.fromkeys([*([failure] if failure else []), *self.doubts, *self.warnings]))
        units = {name: unit for name, unit in request.fields.items() if isinstance(unit, Unit) and unit.text}
        sized = {
            name: measure(fields[name], units[name]) for name in units if isinstance(fields.get(name), float)
        }
        head = request.declaration, request.declared, request.subject_text, status, warnings
        return Result(
            *head, {**fields, **sized}, errors | self.errors, tuple(self.notes), tuple(self.figures)
        )
