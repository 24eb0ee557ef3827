"""The units that a number may carry, and how compound units are read."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from reliab_dsl.units.dimension import PLAIN, Dimension, ExponentError

FROM_SUPERSCRIPT = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_LARGEST_EXPONENT, _MOST_PARTS = 24, 40
"""Choices far beyond any real unit, which bound the work of reading one."""
_LARGEST_SCALE, _MOST_DIGITS = 1e100, 200
"""Choices that keep the scale of a unit, and a power of it, well inside the range of floats."""


@dataclass(frozen=True, slots=True)
class Unit:
    """Is a unit as it was written. `scale` is exact where it can be, so 300 mm and 0.3 m become the same float."""

    text: str
    scale: Fraction
    dimension: Dimension

    def to_si(self, value: float) -> float:
        """Converts a number in this unit to SI, with one rounding from its decimal digits."""
        if self.scale == 1 or not math.isfinite(value * float(self.scale)):
            return float(value * float(self.scale))
        above, below = Decimal(repr(float(value))).as_integer_ratio()
        return above * self.scale.numerator / (below * self.scale.denominator)

    def from_si(self, value: float) -> float:
        """Converts an SI number to this unit."""
        # The last binary digit of a conversion is noise that would show as 1718.2500000000002.
        return value if self.scale == 1 else float(f"{value / float(self.scale):.15g}")


class UnitError(ValueError):
    """Reports a bad unit. `part` is the name that is not a unit, or "" when the spelling as a whole is wrong."""

    def __init__(self, message: str, part: str = "") -> None:
        super().__init__(message)
        self.part = part


ONE = Unit("", Fraction(1), PLAIN)
FORCE, LENGTH, TIME = Dimension(force=1), Dimension(length=1), Dimension(time=1)
_GRAVITY = Fraction("9.80665")
_INCH = Fraction("0.0254")
_FOOT = 12 * _INCH
_POUND = Fraction("0.45359237")
_POUND_FORCE = _POUND * _GRAVITY
_DAY = 86400
"""These are exact by definition, in SI units."""

_DEFINITIONS: dict[Dimension, dict[str, Fraction | str | int]] = {
    PLAIN: {"%": "0.01", "‰": "0.001", "rad рад": 1, "mrad": "0.001", "deg ° град": Fraction(math.pi) / 180},
    LENGTH: {
        "nm": "1e-9",
        "um μm мкм": "1e-6",
        "mm мм": "0.001",
        "cm см": "0.01",
        "dm дм": "0.1",
        "m м": 1,
        "km км": 1000,
        "in inch": _INCH,
        "ft": _FOOT,
        "yd": 3 * _FOOT,
    },
    FORCE: {
        "mN": "0.001",
        "N Н": 1,
        "daN": 10,
        "kN кН": 1000,
        "MN МН": 10**6,
        "GN": 10**9,
        "kgf кгс": _GRAVITY,
        "tf тс": 1000 * _GRAVITY,
        "lbf": _POUND_FORCE,
        "kip": 1000 * _POUND_FORCE,
    },
    FORCE / LENGTH**2: {
        "Pa Па": 1,
        "hPa": 100,
        "kPa кПа": 1000,
        "MPa МПа": 10**6,
        "GPa ГПа": 10**9,
        "bar": 10**5,
        "psi": _POUND_FORCE / _INCH**2,
        "ksi": 1000 * _POUND_FORCE / _INCH**2,
        "psf": _POUND_FORCE / _FOOT**2,
        "ksf": 1000 * _POUND_FORCE / _FOOT**2,
    },
    FORCE * LENGTH: {"J Nm Дж": 1, "kJ kNm кНм": 1000, "MJ MNm": 10**6, "Nmm": "0.001"},
    FORCE * LENGTH / TIME: {"W": 1, "kW": 1000, "MW": 10**6},
    FORCE * TIME**2 / LENGTH: {"g г": "0.001", "kg кг": 1, "t tonne т": 1000, "lb": _POUND},
    TIME: {
        "ms": "0.001",
        "s с": 1,
        "min minute мин": 60,
        "hour час": 3600,
        "day сут": _DAY,
        "week": 7 * _DAY,
        "year год": Fraction("365.25") * _DAY,
    },
    TIME**-1: {"Hz Гц": 1, "kHz": 1000},
    Dimension(temperature=1): {"K": 1},
}
_UNITS = {
    name: Unit(name, Fraction(scale), dimension)
    for dimension, scales in _DEFINITIONS.items()
    for names, scale in scales.items()
    for name in names.split()
}
UNIT_NAMES = tuple(_UNITS)

_TOKEN = re.compile(
    r"\s*(?:(?P<power>\^\s*(?:-?\d{1,6}(?:\.\d{1,16})?|\(-?\d{1,6}(?:/[1-9]\d{0,5})?\)))"
    r"|(?P<name>[^\W\d]\w*|[%‰]|°C?|1)|(?P<sign>[*/()]))"
)


@lru_cache(maxsize=1024)
def canonical_spelling(text: str) -> str:
    """Writes the unit with ASCII operators: `кН·м²` becomes `кН*м^2`."""
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda found: "^" + found[0].translate(FROM_SUPERSCRIPT), text)
    return re.sub("[·⋅×]", "*", text.replace("**", "^").replace("−", "-").replace("µ", "μ")).strip()


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """Reads `kN*m`, `cm^4`, `1/year` or `kN/(m*s)`. Raises UnitError."""
    text = canonical_spelling(text)
    tokens: list[str] = []
    position = 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None or len(tokens) > _MOST_PARTS:
            raise UnitError(f"cannot read '{text}' as a unit")
        tokens.append(found[0].strip())
        position = found.end()
    remaining = tokens[::-1]
    try:
        scale, dimension = _product(remaining, text)
    except ExponentError as problem:
        raise UnitError(str(problem)) from None
    if remaining:
        raise UnitError(f"cannot read '{text}' as a unit")
    return Unit("".join(tokens) if text != "1" else "", scale, dimension)


def _product(remaining: list[str], text: str) -> tuple[Fraction, Dimension]:
    """Reads factors joined by `*` and `/`. `remaining` holds the tokens, the next one last."""
    scale, dimension = _factor(remaining, text)
    while remaining and remaining[-1] in "*/":
        sign = 1 if remaining.pop() == "*" else -1
        factor_scale, factor_dimension = _factor(remaining, text)
        scale, dimension = _in_range(scale * factor_scale**sign, text), dimension * factor_dimension**sign
    return scale, dimension


def _factor(remaining: list[str], text: str) -> tuple[Fraction, Dimension]:
    """Reads a name or a bracket, with its exponent."""
    token = remaining.pop() if remaining else ")"
    if token == "(":
        scale, dimension = _product(remaining, text)
        if not remaining or remaining.pop() != ")":
            raise UnitError(f"a bracket is not closed in the unit '{text}'")
    elif token[0] in "*/)^":
        raise UnitError(f"cannot read '{text}' as a unit")
    else:
        unit = ONE if token == "1" else _UNITS.get(token)
        if unit is None:
            raise UnitError(f"'{token}' is not a unit", token)
        scale, dimension = unit.scale, unit.dimension
    if remaining and remaining[-1].startswith("^"):
        power = Fraction(remaining.pop().strip("^() "))
        if abs(power * (math.log10(scale) or 1)) > _MOST_DIGITS or abs(power) > _LARGEST_EXPONENT:
            raise UnitError(f"the exponent in the unit '{text}' is too large")
        # Nested whole powers of an exact scale near 1 would make its digits grow without bound.
        scale = scale if scale.denominator < 10**_MOST_DIGITS else Fraction(float(scale))
        scale, dimension = Fraction(scale**power), dimension**power
    return _in_range(scale, text), dimension


def _in_range(scale: Fraction, text: str) -> Fraction:
    """Gives the scale, unless it is too large or too small to compute with."""
    if not 1 / _LARGEST_SCALE < scale < _LARGEST_SCALE:
        raise UnitError(f"the unit '{text}' is too large or too small to compute with")
    return scale
