"""Numbers as a reader wants them: as many digits as the kind of number deserves."""

import math
from collections.abc import Sequence
from typing import Any

from reliab_dsl.analyses.runtime.figures import Cell, Measure
from reliab_dsl.model.fields import Kind
from reliab_dsl.units.number_text import VALUE_DIGITS, significant, trimmed

MISSING = "-"
_ESTIMATE_DIGITS = 4
"""The digits of a computed number, by convention."""
_INPUT_DIGITS = 8
"""An input with no more digits than these is taken as written, not as computed. It is a choice."""
_CONVERSION_NOISE, _CLOSEST = 1e-13, 1e-7
"""The relative error that converting a unit leaves, and the least relative spread that earns digits. Choices."""
_FIXED_POINT = (0.01, 1000)
"""The sizes between which an index or a factor has a fixed number of decimals, by convention."""
_WITH_UNITS = ("exact", "error")
"""The kinds whose digits hold in any unit. A probability that is asked for in % is a plain number."""
_KINDS_BY_NAME: dict[str, Kind] = {"pf": "probability", "beta": "index"}
"""For the table of `diff`, which names its two fields."""


def as_given(number: float, digits: int = VALUE_DIGITS) -> str:
    """Writes an input with the digits that its author wrote. One that was computed is rounded."""
    return trimmed(number, _INPUT_DIGITS if _is_round(number) else digits)


def _is_round(number: float) -> bool:
    return math.isclose(float(f"{number:.{_INPUT_DIGITS}g}"), number, rel_tol=_CONVERSION_NOISE)


def _by_kind(number: float, kind: str) -> str | None:
    """Writes a number whose kind has digits of its own, within the range where they suit."""
    if kind == "probability" and 0 <= number <= 1:
        nines = math.floor(-math.log10(1 - number)) if number < 1 else 0
        return significant(number, 3 + min(nines, 12))
    if kind in ("index", "factor") and _FIXED_POINT[0] <= abs(number) < _FIXED_POINT[1]:
        return f"{number:.3f}"
    if kind == "cov":
        return f"{significant(100 * number, 3)} %"
    return significant(number, 2) if kind == "error" else None


def shown(value: Any, kind: Kind | str = "number") -> str:
    """Writes a cell, or an interval of cells, with the digits of its kind."""
    if isinstance(value, tuple):
        return " .. ".join(shown(item, kind) for item in value)
    if isinstance(value, Measure):
        return f"{shown(value.value, kind if kind in _WITH_UNITS else 'number')} {value.unit.text}".rstrip()
    if isinstance(value, float) and not math.isnan(value):
        plain = trimmed(value) if kind == "exact" else significant(value, _ESTIMATE_DIGITS)
        return _by_kind(value, _KINDS_BY_NAME.get(kind, kind)) or plain
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int) and kind != "seed":
        return f"{value:,}"
    return MISSING if value is None or isinstance(value, float) else str(value)


def shown_as_given(value: Cell, digits: int = VALUE_DIGITS) -> str:
    """Writes a cell that is an input."""
    if isinstance(value, Measure):
        return f"{as_given(value.value, digits)} {value.unit.text}".rstrip()
    return as_given(value, digits) if isinstance(value, float) else shown(value)


def without_unit(label: str, cells: Sequence[Cell]) -> tuple[str, list[Cell]]:
    """Moves a unit that all cells of a column share into its heading."""
    units = {cell.unit.text if isinstance(cell, Measure) else "" for cell in cells if cell is not None}
    if len(units) != 1 or "" in units:
        return label, list(cells)
    return f"{label} [{units.pop()}]", [cell.value if isinstance(cell, Measure) else cell for cell in cells]


def column(label: str, cells: Sequence[Cell], kind: Kind = "number") -> tuple[str, list[str]]:
    """Writes the heading and the cells of a column. A column of round numbers, such as an axis, stays exact."""
    heading, cells = without_unit(label, cells)
    numbers = {cell for cell in cells if isinstance(cell, float) and math.isfinite(cell)}
    if (heading == label or kind in _WITH_UNITS) and any(_by_kind(number, kind) for number in numbers):
        return heading, [shown(cell, kind) for cell in cells]
    texts = _exact(numbers) if all(map(_is_round, numbers)) else _rounded(numbers)
    return heading, [
        texts[cell] if type(cell) is not bool and cell in texts else shown(cell) for cell in cells
    ]


def _exact(numbers: set[float]) -> dict[Cell, str]:
    texts: dict[Cell, str] = {number: as_given(number) for number in numbers}
    if any("e" in text for text in texts.values()):
        return texts
    decimals = max((len(text.partition(".")[2]) for text in texts.values()), default=0)
    return {number: f"{number:.{decimals}f}" for number in numbers}


def _rounded(numbers: set[float]) -> dict[Cell, str]:
    """Writes numbers with more digits where the numbers are close together."""
    spread = (max(numbers) - min(numbers)) / max(map(abs, numbers))
    needed = 2 - math.floor(math.log10(spread)) if _CLOSEST < spread < 1 else 0
    return {number: significant(number, max(_ESTIMATE_DIGITS, needed)) for number in numbers}


def unrounded(value: Cell) -> str:
    """Writes a number that misses a bound, with enough digits not to look like a round one that would meet it."""
    number = value.value if isinstance(value, Measure) else value
    if not isinstance(number, float) or not math.isfinite(number):
        return shown(value)
    texts = [trimmed(number, digits) for digits in range(VALUE_DIGITS, 17)]
    short = float(significant(number, _ESTIMATE_DIGITS))
    text = next((text for text in texts if float(text) != short), texts[0])
    return f"{text} {value.unit.text}" if isinstance(value, Measure) else text


def labelled(label: str, value: float, unit: str = "") -> str:
    """Names a line in a chart. A label that is itself the number needs no second one."""
    size = f"{as_given(value, _ESTIMATE_DIGITS)} {unit}".rstrip()
    return size if label.strip() == size else f"{label}: {size}"
