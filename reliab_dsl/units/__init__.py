"""Dimensions and units. The checker converts every number to SI, so no later stage computes with units."""

from reliab_dsl.units.dimension import PLAIN, Dimension
from reliab_dsl.units.naming import default_unit, describe
from reliab_dsl.units.unit import ONE, UNIT_NAMES, Unit, UnitError, parse_unit

__all__ = [
    "ONE",
    "PLAIN",
    "UNIT_NAMES",
    "Dimension",
    "Unit",
    "UnitError",
    "default_unit",
    "describe",
    "parse_unit",
]
