"""Points in the user's units: one at which a claim breaks, and values of params."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from reliab_dsl.analyses.runtime.case import cell_of
from reliab_dsl.analyses.runtime.figures import Cell, cell_text, measure
from reliab_dsl.model.checked import CheckedModel
from reliab_dsl.review.falsify.box import Box
from reliab_dsl.review.falsify.shrinking import ShrunkPoint
from reliab_dsl.units import Unit
from reliab_dsl.units.number_text import with_unit

_MOST_LISTED, _MOST_MOVED = 12, 40
"""The text lists all of this many values, or else at most that many moved ones. Choices, to keep it readable."""
_FEWEST_DIGITS, _MOST_DIGITS = 6, 15
"""The usual digits of a message, and those that a double always keeps."""


@dataclass(frozen=True)
class Counterexample:
    """A point by name. `moved` names the values that are not at their medians, or for params at their own values."""

    values: Mapping[str, Cell]
    moved: tuple[str, ...] = ()

    @classmethod
    def at(cls, box: Box, shrunk: ShrunkPoint) -> Counterexample:
        """Names the coordinates of a point of the box."""
        rows = list(zip(box.coordinates, shrunk.values, shrunk.is_moved, strict=True))
        values = {one.name: measure(value, one.unit) for one, value, _ in rows}
        return cls(values, tuple(one.name for one, _, is_moved in rows if is_moved))

    def __str__(self) -> str:
        names = list(self.values) if len(self.values) <= _MOST_LISTED else self.moved
        listed = [f"{name} = {full_text(self.values[name])}" for name in names[:_MOST_MOVED]]
        if len(names) > _MOST_MOVED:
            listed.append(f"{len(names) - _MOST_MOVED} more that --json lists")
        if others := len(self.values) - len(names):
            listed.append(f"{others} {'others' if names else 'variables'} at their medians")
        return ", ".join(listed) or "any values"


def param_cells(model: CheckedModel, values: Iterable[tuple[str, float]]) -> dict[str, Cell]:
    """Gives SI values of the model's params in their units, or as true and false."""
    return {
        name: cell_of(value, model.params[name].quantity) for name, value in values if name in model.params
    }


def params_text(cells: Mapping[str, Cell]) -> str:
    """Writes values as `--set` takes them."""
    return ", ".join(f"{name} = {cell_text(cell)}" for name, cell in cells.items())


def full_text(value: Cell, digits: int = _MOST_DIGITS) -> str:
    """Writes a cell, by default with all the digits that it has."""
    return cell_text(value, digits)


def distinct_texts(first: float, second: float, unit: Unit) -> tuple[str, str]:
    """Writes two SI values in the unit, with enough digits to show how they differ."""
    gap, size = abs(first - second), max(abs(first), abs(second))
    needed = 2 + math.ceil(math.log10(size / gap)) if 0 < gap < math.inf else 0
    digits = min(max(_FEWEST_DIGITS, needed), _MOST_DIGITS)
    one, other = ("undefined" if math.isnan(one) else with_unit(one, unit, digits) for one in (first, second))
    return one, other
