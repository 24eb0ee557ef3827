"""Numbers as text, in reports and in messages alike."""

import math
import re

from reliab_dsl.units.unit import Unit

VALUE_DIGITS = 6
"""Chosen as more than any input is known to, so that a hand calculation can be checked against a value."""


def significant(number: float, digits: int) -> str:
    """Keeps trailing zeros and every digit before the point. Very large and small numbers get an exponent."""
    if number == 0 or not math.isfinite(number):
        return f"{number + 0.0:g}"
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) < 7:
        return f"{number:.{max(0, digits - 1 - int(exponent))}f}"
    return f"{mantissa}e{int(exponent)}"


def trimmed(number: float, digits: int = VALUE_DIGITS) -> str:
    """Writes a number with at most so many digits, and without trailing zeros."""
    return re.sub(r"(\.\d*[1-9])0+(?=e|$)|\.0+(?=e|$)", r"\1", significant(number, digits))


def with_unit(si: float, unit: Unit, digits: int = VALUE_DIGITS) -> str:
    """Writes an SI number in the given unit, followed by that unit."""
    return f"{trimmed(unit.from_si(si), digits)} {unit.text}".rstrip()
