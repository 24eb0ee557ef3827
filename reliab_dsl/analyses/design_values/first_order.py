"""A resistance's c.o.v. from its derivatives at the means. A variable's effect is derivative * sd / Rm."""

import math
from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.design_values.resistance import MEANS, ROUNDING, Point, Resistance
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.checked import Variable
from reliab_dsl.model.loads import UNCERTAINTIES
from reliab_dsl.numerics.arrays import Array

_EXTERNAL_STEP = 0.5
"""In sds. A smaller step would measure the noise of the external function."""
_BENT = 1.25
"""The real drops may exceed the tangent's by this factor before that is doubted. It is a choice."""


def _adverse(resistance: Resistance, variable: Variable) -> int:
    """Gives the direction of Schlune's step, in which a load grows in size and a resistance shrinks.

    The format covers geometry and model error by c.o.v.s and prescribes no step for them. Theirs is only a
    difference quotient, and is always taken downwards.
    """
    rule = resistance.load_rule
    if variable.role in UNCERTAINTIES:
        return -1
    return rule.sign(variable) * (1 if rule.is_load(variable) else -1)


def step_points(resistance: Resistance, variables: Sequence[Variable]) -> list[Point]:
    """Gives, for each variable, the point one step from the means on its adverse side."""
    return [resistance.shifted(one, _adverse(resistance, one) * resistance.basis.step) for one in variables]


def step_effects(resistance: Resistance, variables: Sequence[Variable]) -> Array:
    """Gives each variable's effect from one adverse step, as Schlune's format does."""
    step, mean = resistance.basis.step, resistance.mean
    points = zip(variables, step_points(resistance, variables), strict=True)
    ends = np.array([resistance.defined_at(point, f"the step in '{one.name}'") for one, point in points])
    return np.asarray((ends / mean - 1) / [_adverse(resistance, one) * step for one in variables])


def tangent_points(resistance: Resistance) -> list[Point]:
    """Gives the points that `tangent_effects` reads."""
    sides = (-_EXTERNAL_STEP, _EXTERNAL_STEP) if resistance.is_external else ()
    return [MEANS, *(resistance.shifted(one, side) for one in resistance.varying for side in sides)]


def tangent_effects(resistance: Resistance) -> Array:
    """Gives each variable's effect from the derivative at the means, by differences across a solver."""
    mean, variables = resistance.mean, resistance.varying
    if resistance.is_external:
        ends = [
            resistance.defined_at(one, "half an sd from the mean") for one in tangent_points(resistance)[1:]
        ]
        return np.diff(np.array(ends))[::2] / (2 * _EXTERNAL_STEP * mean)
    inputs = list(resistance.inputs.values())
    derivatives = gradient(resistance.node, [resistance.inputs[one.name] for one in variables])
    means = np.array(list(resistance.means.values()), dtype=float)[:, None]
    found = compile_kernel(derivatives, inputs, resistance.context.constants)(means)[:, 0]
    for variable, derivative in zip(variables, found, strict=True):
        if not math.isfinite(derivative):
            raise AnalysisFailedError(
                f"the resistance has no derivative in '{variable.name}' at the mean values"
            )
    effects: Array = found * np.array([resistance.joint.finite_sd(one) for one in variables]) / mean
    return effects


def cov_of(resistance: Resistance, variables: Sequence[Variable], effects: Array) -> float:
    """Combines the variables' effects into a c.o.v., with their correlations."""
    return math.sqrt(max(resistance.joint.variance_parts(variables, effects).sum(), 0))


def doubt_a_kink(resistance: Resistance, effects: Array) -> None:
    """Holds the derivatives against real drops, since they say nothing of a kink or a peak at the means."""
    step, variables = _EXTERNAL_STEP if resistance.is_external else 1.0, resistance.varying
    points = [resistance.shifted(one, side) for one in variables for side in (-step, step)]
    resistance.run(points)
    ends = np.array([resistance.at(point) for point in points]).reshape(-1, 2)
    drops = np.fmax(1 - np.fmin(ends[:, 0], ends[:, 1]) / resistance.mean, 0) / step
    added = resistance.basis.added_cov
    if math.hypot(*drops, added) > _BENT * math.hypot(*effects, added) + ROUNDING:
        worst = int(np.argmax(drops**2 - effects**2))
        resistance.diagnostics.doubts.append(
            f"the derivatives at the means understate the scatter: one sd of '{variables[worst].name}' "
            f"lowers the resistance by {100 * drops[worst]:.3g} %, where its derivative says "
            f"{100 * abs(effects[worst]):.3g} %. The resistance has a kink or a bend there; use 'quantile'"
        )
