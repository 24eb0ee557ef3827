"""A point at which a claim breaks, in the user's units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from reliab_dsl.analyses.runtime.figures import Cell, cell_text, measure
from reliab_dsl.report.as_json import plain
from reliab_dsl.review.falsify.box import Box
from reliab_dsl.review.falsify.shrinking import Shrunk
from reliab_dsl.units import Unit
from reliab_dsl.units.number_text import with_unit

_MOST_LISTED = 12
_MOST_MOVED = 40
_MOST_DIGITS = 15


@dataclass(frozen=True)
class Counterexample:
    """`moved` names the values that are not at their medians, or for params at their own values."""

    values: Mapping[str, Cell]
    moved: tuple[str, ...] = ()

    @classmethod
    def at(cls, box: Box, shrunk: Shrunk) -> Counterexample:
        rows = list(zip(box.coordinates, shrunk.values, shrunk.is_moved, strict=True))
        values = {one.name: measure(value, one.unit) for one, value, _ in rows}
        return cls(values, tuple(one.name for one, _, is_moved in rows if is_moved))

    def __str__(self) -> str:
        names = list(self.values) if len(self.values) <= _MOST_LISTED else self.moved
        listed = [f"{name} = {exactly(self.values[name])}" for name in names[:_MOST_MOVED]]
        if len(names) > _MOST_MOVED:
            listed.append(f"{len(names) - _MOST_MOVED} more that --json lists")
        if others := len(self.values) - len(names):
            listed.append(f"{others} {'others' if names else 'variables'} at their medians")
        return ", ".join(listed) or "any values"

    def document(self) -> dict[str, Any]:
        return dict(plain(self.values))


def exactly(value: Cell, digits: int = _MOST_DIGITS) -> str:
    """Writes a cell, by default with all the digits that it has."""
    return cell_text(value, digits)


def told_apart(first: float, second: float, unit: Unit) -> tuple[str, str]:
    """Two SI values, with enough digits to see how they differ."""
    gap, size = abs(first - second), max(abs(first), abs(second))
    digits = min(max(6, 2 + math.ceil(math.log10(size / gap))), _MOST_DIGITS) if 0 < gap < math.inf else 6
    one, other = ("undefined" if math.isnan(one) else with_unit(one, unit, digits) for one in (first, second))
    return one, other
