"""Names the function that runs each method, as "module:function". A module loads when first needed."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from reliab_dsl.analyses import design_values, external
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.model.checked import Request

if TYPE_CHECKING:
    from reliab_dsl.analyses.runtime.context import Context

Runner = Callable[[Request, "Context", Diagnostics], Fields]

RUNNERS = design_values.RUNNERS | {
    "value": "statistics.representative:value",
    "statistics": "statistics.moments:statistics",
    "monte_carlo": "simulation.monte_carlo:monte_carlo",
    "form": "approximations.form:form",
    "sorm": "approximations.sorm:sorm",
    "fosm": "approximations.fosm:fosm",
    "importance_sampling": "simulation.probability:importance_sampling",
    "subset": "simulation.probability:subset",
    "reliability": "simulation.reliability:reliability",
    "sweep": "studies.sweep:sweep",
    "design": "studies.design:design",
}


def runner(method: str, is_external: bool = False) -> Runner:
    """A method may have a thriftier runner for a model that calls another program."""
    module, function = ((is_external and external.RUNNERS.get(method)) or RUNNERS[method]).split(":")
    found: Runner = getattr(import_module(f"reliab_dsl.analyses.{module}"), function)
    return found
