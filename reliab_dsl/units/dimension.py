"""Physical dimensions, on the base quantities that structural engineers think in."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

Exponent = int | Fraction
_LARGEST_TERM = 10**9
"""Bounds the numerator and denominator of an exponent. A choice, far beyond any real formula."""


class ExponentError(ArithmeticError):
    """Stops repeated powers, which would make the exact exponents grow without bound."""


@dataclass(frozen=True, slots=True)
class Dimension:
    """Holds the exact exponent of each base quantity."""

    force: Exponent = 0
    length: Exponent = 0
    time: Exponent = 0
    temperature: Exponent = 0

    @property
    def exponents(self) -> tuple[Exponent, ...]:
        """Gives the exponents of force, length, time and temperature."""
        return (self.force, self.length, self.time, self.temperature)

    def __mul__(self, other: Dimension) -> Dimension:
        return self if other is PLAIN else other if self is PLAIN else _combined(self, other, 1)

    def __truediv__(self, other: Dimension) -> Dimension:
        return self if other is PLAIN else _combined(self, other, -1)

    def __pow__(self, power: Exponent) -> Dimension:
        return self if self is PLAIN else _combined(PLAIN, self, power)


@lru_cache(maxsize=4096)
def _combined(first: Dimension, second: Dimension, power: Exponent) -> Dimension:
    """Gives first * second^power."""
    exponents = [a + b * power for a, b in zip(first.exponents, second.exponents, strict=True)]
    if any(max(abs(exponent.numerator), exponent.denominator) > _LARGEST_TERM for exponent in exponents):
        raise ExponentError("the exponent of a unit here is too large, or too fine a fraction")
    return Dimension(*exponents) if any(exponents) else PLAIN


PLAIN = Dimension()
