"""Numbers as a reader wants them: as many digits as the kind of number deserves."""

import math
import re
from collections.abc import Sequence
from typing import Any

from reliab_dsl.analyses.runtime.figures import Cell, Measure
from reliab_dsl.units.number_text import VALUE_DIGITS, significant, trimmed

MISSING = "-"
_ESTIMATE_DIGITS = 4
_INPUT_DIGITS = 8
_PROBABILITY = re.compile(r"pf(_\w+)?|undefined|p_value")
_INDEX = re.compile(r"(beta|alpha|gamma)(_\w+)?")


def as_given(number: float, digits: int = VALUE_DIGITS) -> str:
    """An input keeps the digits that its author wrote; one that was computed is rounded."""
    return trimmed(number, _INPUT_DIGITS if _is_round(number) else digits)


def _is_round(number: float) -> bool:
    return math.isclose(float(f"{number:.{_INPUT_DIGITS}g}"), number, rel_tol=1e-13)


def _field(label: str) -> str:
    """The field that a label such as `form(g).beta` reads, or "" for a formula of fields."""
    return "" if re.search(r"[-+*/^]", re.sub(r"\(.*?\)", "", label)) else label.rpartition(".")[2]


def _by_kind(number: float, field: str) -> str | None:
    if _PROBABILITY.fullmatch(field) and 0 <= number <= 1:
        nines = math.floor(-math.log10(1 - number)) if number < 1 else 0
        return significant(number, 3 + min(nines, 12))
    if _INDEX.fullmatch(field) and 0.01 <= abs(number) < 1000:
        return f"{number:.3f}"
    if field == "cov":
        return f"{significant(100 * number, 3)} %"
    return None


def shown(value: Any, label: str = "") -> str:
    """A cell, or an interval of cells, with the digits of the field that `label` names."""
    if isinstance(value, tuple):
        return " .. ".join(shown(item, label) for item in value)
    if isinstance(value, Measure):
        return f"{_plain(value.value, _field(label))} {value.unit.text}".rstrip()
    if isinstance(value, float):
        return (
            MISSING if math.isnan(value) else _by_kind(value, _field(label)) or _plain(value, _field(label))
        )
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int) and label != "seed":
        return f"{value:,}"
    return MISSING if value is None else str(value)


def _plain(number: float, field: str) -> str:
    if field == "uncertainty" or field.endswith("_error"):
        return significant(number, 2)
    return trimmed(number) if field == "value" else significant(number, _ESTIMATE_DIGITS)


def shown_as_given(value: Cell, digits: int = VALUE_DIGITS) -> str:
    if isinstance(value, Measure):
        return f"{as_given(value.value, digits)} {value.unit.text}".rstrip()
    return as_given(value, digits) if isinstance(value, float) else shown(value)


def without_unit(label: str, cells: Sequence[Cell]) -> tuple[str, list[Cell]]:
    """Moves a unit that all cells of a column share into its heading."""
    units = {cell.unit.text if isinstance(cell, Measure) else "" for cell in cells if cell is not None}
    if len(units) != 1 or "" in units:
        return label, list(cells)
    return f"{label} [{units.pop()}]", [cell.value if isinstance(cell, Measure) else cell for cell in cells]


def column(label: str, cells: Sequence[Cell]) -> tuple[str, list[str]]:
    """The heading and the cells of a column. A column of round numbers, such as an axis, stays exact."""
    heading, cells = without_unit(label, cells)
    numbers = {cell for cell in cells if isinstance(cell, float) and math.isfinite(cell)}
    field = _field(label)
    if field == "uncertainty" or (heading == label and any(_by_kind(number, field) for number in numbers)):
        return heading, [shown(cell, field) for cell in cells]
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
    """With more digits where the numbers are close together."""
    spread = (max(numbers) - min(numbers)) / max(map(abs, numbers))
    needed = 2 - math.floor(math.log10(spread)) if 1e-7 < spread < 1 else 0
    return {number: significant(number, max(_ESTIMATE_DIGITS, needed)) for number in numbers}


def unrounded(value: Cell) -> str:
    """For a number that misses a bound: enough digits not to look like a round one that would meet it."""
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
