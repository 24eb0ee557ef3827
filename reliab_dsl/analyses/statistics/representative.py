"""Representative values of variables, and the value of an expression at them."""

import math
from collections.abc import Mapping

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.sampling.undefined import cause_at
from reliab_dsl.diagnostics import AnalysisFailedError, Span
from reliab_dsl.graph.nodes import Node
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model.checked import Variable
from reliab_dsl.model.joint import JointDistribution
from reliab_dsl.model.loads import LoadRule, is_in_question

_PARTIAL_FACTORS = {"concrete": 1.5, "reinforcement": 1.15, "prestress": 1.15}
"""The recommended values of EN 1992-1-1, Table 2.1N, for persistent design situations."""


def representative(variable: Variable, at: str, joint: JointDistribution) -> float:
    """Gives a variable's mean or median, or else its characteristic value.

    The mean stands in for a missing characteristic value.
    """
    if at == "median":
        return joint.median(variable)
    nominal = None if at == "mean" else variable.characteristic
    value = joint.constants[nominal] if nominal else joint.mean(variable)
    if math.isnan(value):
        raise AnalysisFailedError(f"'{variable.name}' has no finite mean; use 'at = median'")
    return value


def design_value(variable: Variable, value: float, rule: LoadRule, diagnostics: Diagnostics) -> float:
    """Applies a variable's partial factor to a value, and says how where the role leaves that open."""
    usual = _PARTIAL_FACTORS.get(variable.role or "", 1.0)
    factor = rule.joint.constants[variable.partial_factor] if variable.partial_factor else usual
    if is_in_question(variable):
        diagnostics.warnings.append(rule.explanation(variable))
    return value * factor if factor == 1 or rule.is_load(variable) else value / factor


def value_at(context: Context, node: Node, values: Mapping[str, float], span: Span) -> float:
    """Gives a specialized node's value where the variables have these SI values, and fails where it is undefined."""
    number = ScalarEvaluator(context.constants.given | dict(values.items()))[node]
    if math.isnan(number):
        raise AnalysisFailedError(
            f"the value is undefined: {cause_at(context.constants, node, values, span)}"
        )
    return number
