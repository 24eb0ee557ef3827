"""What engineers call a dimension, and the unit it is shown in when the model names none."""

from fractions import Fraction
from functools import cache

from reliab_dsl.units.dimension import PLAIN, Dimension, Exponent
from reliab_dsl.units.unit import ONE, Unit, parse_unit

_USUAL_UNITS = [
    ("length", "mm"),
    ("area", "mm^2"),
    ("volume or section modulus", "mm^3"),
    ("second moment of area", "mm^4"),
    ("warping constant", "mm^6"),
    ("curvature", "1/m"),
    ("force", "kN"),
    ("moment", "kN*m"),
    ("bending stiffness", "kN*m^2"),
    ("line load", "kN/m"),
    ("stress", "MPa"),
    ("unit weight", "kN/m^3"),
    ("mass", "kg"),
    ("mass per length", "kg/m"),
    ("density", "kg/m^3"),
    ("time", "s"),
    ("frequency", "Hz"),
    ("speed", "m/s"),
    ("acceleration", "m/s^2"),
    ("temperature", "K"),
]


@cache
def _familiar() -> dict[Dimension, tuple[str, Unit]]:
    """Gives the name and the usual unit of each familiar dimension. Many checks need none."""
    return {parse_unit(unit).dimension: (name, parse_unit(unit)) for name, unit in _USUAL_UNITS}


def describe(dimension: Dimension) -> str:
    """Names a dimension for a message, as "stress" or else as "force/time^2"."""
    if dimension == PLAIN:
        return "plain number"
    if dimension in _familiar():
        return _familiar()[dimension][0]
    if dimension**2 in _familiar():
        return f"square root of {_familiar()[dimension**2][0]}"
    return _spell(("force", "length", "time", "temperature"), dimension)


def default_unit(dimension: Dimension) -> Unit:
    """Gives the unit in which a dimension is shown when the model names none."""
    if dimension == PLAIN:
        return ONE
    if dimension in _familiar():
        return _familiar()[dimension][1]
    return Unit(_spell(("N", "m", "s", "K"), dimension), Fraction(1), dimension)


def _spell(bases: tuple[str, ...], dimension: Dimension) -> str:
    """Writes a dimension as powers of the `bases`."""
    powers = list(zip(bases, dimension.exponents, strict=True))
    above = "*".join(_power(base, exponent) for base, exponent in powers if exponent > 0)
    below = "".join("/" + _power(base, -exponent) for base, exponent in powers if exponent < 0)
    return (above or "1") + below


def _power(base: str, exponent: Exponent) -> str:
    if exponent == 1:
        return base
    return f"{base}^{exponent}" if exponent.denominator == 1 else f"{base}^({exponent})"
