"""Numbers as text, in reports and in messages alike."""

import math
import re

from reliab_dsl.units.unit import Unit

VALUE_DIGITS = 6
"""Chosen as more than any input is known to, so that a hand calculation can be checked against a value."""
_WITHOUT_EXPONENT = range(-3, 7)
"""The powers of ten that are written out, from 0.001 to millions. A choice for ease of reading."""


def significant(number: float, digits: int) -> str:
    """Writes a number with trailing zeros and every digit before the point, or with an exponent if extreme."""
    if number == 0 or not math.isfinite(number):
        return f"{number + 0.0:g}"
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    if int(exponent) in _WITHOUT_EXPONENT:
        return f"{number:.{max(0, digits - 1 - int(exponent))}f}"
    return f"{mantissa}e{int(exponent)}"


def trimmed(number: float, digits: int = VALUE_DIGITS) -> str:
    """Writes a number with at most so many digits, and without trailing zeros."""
    return re.sub(r"(\.\d*[1-9])0+(?=e|$)|\.0+(?=e|$)", r"\1", significant(number, digits))


def with_unit(si: float, unit: Unit, digits: int = VALUE_DIGITS) -> str:
    """Writes an SI number in the given unit, followed by that unit."""
    return f"{trimmed(unit.from_si(si), digits)} {unit.text}".rstrip()
