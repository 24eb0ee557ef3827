"""A resistance's c.o.v. from its slopes at the means. A variable's effect is slope * sd / Rm."""

import math
from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.design_values.resistance import MEANS, Point, Resistance
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.checked import Variable
from reliab_dsl.numerics.arrays import Array

_OUTSIDE_STEP = 0.5
"""In sds. A smaller step would measure the noise of the outside program."""
_BENT = 1.25


def _adverse(variable: Variable) -> int:
    return 1 if variable.role == "load" else -1


def step_points(resistance: Resistance, variables: Sequence[Variable]) -> list[Point]:
    return [resistance.shifted(one, _adverse(one) * resistance.basis.step) for one in variables]


def step_effects(resistance: Resistance, variables: Sequence[Variable]) -> Array:
    step, mean = resistance.basis.step, resistance.mean
    return np.array(
        [
            (resistance.defined_at(point, f"the step in '{one.name}'") / mean - 1) / (_adverse(one) * step)
            for one, point in zip(variables, step_points(resistance, variables), strict=True)
        ]
    )


def tangent_points(resistance: Resistance) -> list[Point]:
    sides = (-_OUTSIDE_STEP, _OUTSIDE_STEP) if resistance.is_external else ()
    return [MEANS, *(resistance.shifted(one, side) for one in resistance.varying for side in sides)]


def tangent_effects(resistance: Resistance) -> Array:
    mean, variables = resistance.mean, resistance.varying
    if resistance.is_external:
        ends = [
            resistance.defined_at(one, "half an sd from the mean") for one in tangent_points(resistance)[1:]
        ]
        return np.diff(np.array(ends))[::2] / (2 * _OUTSIDE_STEP * mean)
    inputs = list(resistance.inputs.values())
    slopes = gradient(resistance.node, [resistance.inputs[one.name] for one in variables])
    means = np.array(list(resistance.means.values()), dtype=float)[:, None]
    found = compile_kernel(slopes, inputs, resistance.context.constants)(means)[:, 0]
    for variable, slope in zip(variables, found, strict=True):
        if not math.isfinite(slope):
            raise AnalysisFailedError(f"the resistance has no slope in '{variable.name}' at the mean values")
    effects: Array = found * np.array([resistance.joint.finite_sd(one) for one in variables]) / mean
    return effects


def cov_of(resistance: Resistance, variables: Sequence[Variable], effects: Array) -> float:
    return math.sqrt(max(resistance.joint.variance_parts(variables, effects).sum(), 0))


def doubt_a_kink(resistance: Resistance, effects: Array) -> None:
    """Slopes say nothing of a kink, a peak or a plateau at the means, so they are held against real drops."""
    step, variables = _OUTSIDE_STEP if resistance.is_external else 1.0, resistance.varying
    points = [resistance.shifted(one, side) for one in variables for side in (-step, step)]
    resistance.run(points)
    ends = np.array([resistance.at(point) for point in points]).reshape(-1, 2)
    drops = np.fmax(1 - np.fmin(ends[:, 0], ends[:, 1]) / resistance.mean, 0) / step
    added = resistance.basis.added_cov
    if math.hypot(*drops, added) > _BENT * math.hypot(*effects, added) + 1e-12:
        worst = int(np.argmax(drops**2 - effects**2))
        resistance.diagnostics.doubts.append(
            f"the slopes at the means understate the scatter: one sd of '{variables[worst].name}' "
            f"lowers the resistance by {100 * drops[worst]:.3g} %, where its slope says "
            f"{100 * abs(effects[worst]):.3g} %. The resistance has a kink or a bend there; use 'quantile'"
        )
