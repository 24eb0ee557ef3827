"""`value`: an expression with every variable at one representative value."""

import math
from collections.abc import Mapping

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import measure
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.analyses.sampling.undefined import cause_at
from reliab_dsl.diagnostics import AnalysisFailedError, Span
from reliab_dsl.graph.nodes import Node
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Request, Variable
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
    """The prepared node where the variables have these SI values. Fails where it is undefined."""
    number = ScalarEvaluator(context.constants.given | dict(values.items()))[node]
    if math.isnan(number):
        raise AnalysisFailedError(
            f"the value is undefined: {cause_at(context.constants, node, values, span)}"
        )
    return number


def value(request: Request, context: Context, diagnostics: Diagnostics, at: str) -> Fields:
    """Evaluates the subject with every variable at its mean, median, characteristic or design value."""
    node = context.specialize(request.quantity.node)
    variables = context.model.variables_in([node])
    values = {variable.name: representative(variable, at, context.joint) for variable in variables}
    number = value_at(context, node, values, request.span)
    for variable in (one for one in variables if at == "design" and one.role is None):
        kind = "a load" if is_load(variable, context.joint) else "a resistance"
        diagnostics.warnings.append(
            f"'{variable.name}' has no role. By its characteristic value against its mean it is taken as {kind}"
        )
    if variables:
        diagnostics.notes.append(f"The variables are at their {at} values.")
    if math.isinf(number):
        diagnostics.warnings.append("the value is infinite")
    return {"value": measure(number, request.quantity.unit)}
