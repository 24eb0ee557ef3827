"""`value`: an expression with every variable at one representative value."""

import math
from collections.abc import Mapping

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.sampling.undefined import cause_at
from reliab_dsl.diagnostics import AnalysisFailedError, Span
from reliab_dsl.graph.nodes import Node
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Variable
from reliab_dsl.model.joint import JointDistribution

_PARTIAL_FACTORS = {"concrete": 1.5, "reinforcement": 1.15, "prestress": 1.15}


def representative(variable: Variable, at: str, joint: JointDistribution) -> float:
    """Gives a variable's mean, median, characteristic or design value.

    The mean stands in for a missing characteristic value.
    """
    if at == "median":
        return joint.median(variable)
    if at == "design":
        return factored(variable, representative(variable, "characteristic", joint), joint)
    nominal = None if at == "mean" else variable.characteristic
    value = joint.constants[nominal] if nominal else joint.mean(variable)
    if math.isnan(value):
        raise AnalysisFailedError(f"'{variable.name}' has no finite mean; use 'at = median'")
    return value


def is_load(variable: Variable, joint: JointDistribution) -> bool:
    if variable.role or variable.characteristic is None:
        return variable.role == "load"
    return abs(joint.constants[variable.characteristic]) >= abs(joint.mean(variable))


def factored(variable: Variable, value: float, joint: JointDistribution) -> float:
    """Applies a variable's partial factor, which multiplies a load and divides anything else."""
    usual = _PARTIAL_FACTORS.get(variable.role or "", 1.0)
    factor = joint.constants[variable.partial_factor] if variable.partial_factor else usual
    return value * factor if is_load(variable, joint) else value / factor


def value_at(context: Context, node: Node, values: Mapping[str, float], span: Span) -> float:
    """Gives a specialized node's value where the variables have these SI values, and fails where it is undefined."""
    number = ScalarEvaluator(context.constants.given | dict(values.items()))[node]
    if math.isnan(number):
        raise AnalysisFailedError(
            f"the value is undefined: {cause_at(context.constants, node, values, span)}"
        )
    return number
