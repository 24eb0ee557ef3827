"""A cell of a table, and the ways in which people write a number in one."""

import re
from typing import NamedTuple

from reliab_dsl.diagnostics import Span

_SIGNS = str.maketrans("−–‐‑\u00a0\u2009\u202f’", "----   '")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9](?:[0-9.,' ]{0,400}[0-9])?\.?|[.,][0-9]+)"
    r"(?P<exponent>[eEеЕdD][-+]?[0-9]+)? ?(?P<suffix>%|(?<= )[^\s0-9]\S*)?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[.,' ])[0-9]{3}(?:(?P=mark)[0-9]{3})*")


class DataCell(NamedTuple):
    """The text and the place of a cell. A `typed` one holds a spreadsheet's number, with a decimal point."""

    text: str
    span: Span
    typed: bool = False


DataRow = list[DataCell]


class Numeral(NamedTuple):
    """A number as written. `readings` gives its value under each decimal mark that it allows.

    `1,234` has two readings, and so has `12`, but there they agree. `suffix` is a unit or a percent sign.
    """

    readings: dict[str, float]
    suffix: str = ""

    @property
    def is_ambiguous(self) -> bool:
        """Tells whether the value depends on the decimal mark."""
        return len(set(self.readings.values())) > 1


def numeral(cell: DataCell) -> Numeral | None:
    """Gives the number that the cell holds, if any."""
    found = _NUMBER.fullmatch(cell.text.translate(_SIGNS).removeprefix("'"))
    if found is None:
        return None
    readings = {}
    for mark in "." if cell.typed else ".,":
        whole, _, fraction = found["digits"].partition(mark)
        if _GROUPED.fullmatch(whole):
            whole = re.sub("[^0-9]", "", whole)
        if (whole + fraction).isdigit():
            readings[mark] = float(f"{found['sign']}{whole}.{fraction}e{(found['exponent'] or 'e0')[1:]}")
    if found["exponent"] and len(readings) == 2:
        # Nobody groups thousands in front of an exponent.
        readings = {mark: value for mark, value in readings.items() if mark in found["digits"]} or readings
    return Numeral(readings, found["suffix"] or "") if readings else None


def has_number(row: DataRow) -> bool:
    """Tells whether any cell holds just a number or a percentage."""
    return any((found := numeral(cell)) and found.suffix in ("", "%") for cell in row)


def extent(row: DataRow) -> int:
    """Counts the cells up to the last that is filled."""
    return max((place + 1 for place, cell in enumerate(row) if cell.text), default=0)


def trimmed(text: str) -> str:
    """Gives the text without invisible characters and needless spaces."""
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())
