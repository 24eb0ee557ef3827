"""What Python users see. Import these names from `reliab_dsl` itself."""

from reliab_dsl.api.function import Function
from reliab_dsl.api.model import Model, load, loads
from reliab_dsl.api.records import Quantity
from reliab_dsl.api.results import Result, Results
from reliab_dsl.diagnostics import ModelError

__all__ = ["Function", "Model", "ModelError", "Quantity", "Result", "Results", "load", "loads"]
