"""`importance_sampling` and `subset`, and what they share with `reliability`."""

import math
from typing import Any

from reliab_dsl.analyses.design_point.problem import Failure
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.result import AnalysisFailedError, Fields, Findings
from reliab_dsl.analyses.sampling import undefined
from reliab_dsl.analyses.sampling.estimate import Estimate, fields_of
from reliab_dsl.analyses.simulation.budget import Goal
from reliab_dsl.analyses.simulation.drivers import IMPORTANCE, SUBSET, Answer
from reliab_dsl.analyses.simulation.monte_carlo import judged
from reliab_dsl.analyses.simulation.selection import sampled_answer
from reliab_dsl.model.checked import Request

EXACT = "exact"
BEYOND_FLOATS = 37.0
"""A beta whose probability is too small for a float to carry through sampling."""


def goal_of(request: Request, context: Context, route: str | None = None) -> Goal:
    budget, samples = (int(context.number(request, option, 0)) or None for option in ("budget", "samples"))
    return Goal(context.number(request, "cov"), int(context.number(request, "seed")), budget, route, samples)


def certain(failure: Failure, findings: Findings) -> float | None:
    """pf, where it is 0 or 1 for a reason that needs no sampling."""
    if not failure.space.size:
        if math.isnan(failure.at_origin):
            cause = undefined.cause_at(failure.context, failure.margin, {}, failure.span)
            raise AnalysisFailedError(f"the limit is undefined: {cause}")
        outcome = "fails" if failure.sign < 0 else "holds"
        findings.warnings.append(f"the limit depends on no random variable, and always {outcome}")
        return float(failure.sign < 0)
    if failure.at_origin >= 0 and failure.cannot_fail:
        findings.warnings.append(
            "the limit cannot fail: its margin is negative for no values of the variables"
        )
        return 0.0
    return None


def answer(failure: Failure, goal: Goal, findings: Findings) -> Answer:
    if (pf := certain(failure, findings)) is not None:
        return Answer(Estimate(pf, 0.0, (pf, pf), 0), EXACT)
    return sampled_answer(failure, goal, findings)


def sampled_fields(failure: Failure, found: Answer, goal: Goal, findings: Findings) -> dict[str, Any]:
    fields = fields_of(found.estimate, failure.space, failure.margin, failure.span, findings)
    if found.estimate.pf < 1e-299 and found.route != EXACT and failure.sign > 0:
        points = failure.region.design_points
        if points and points[0].distance > BEYOND_FLOATS and points[0].kind != "unsettled":
            findings.doubts.clear()
            findings.warnings.append(
                "pf is below 1e-299, too small to represent; beta is that of the design point"
            )
            return fields | {
                "pf": 0.0,
                "beta": points[0].distance,
                "interval": (0.0, 1e-299),
                "seed": goal.seed,
            }
    if found.tally is not None:
        fields = dict(judged(found.tally, fields, findings))
    elif not found.estimate.pf and found.route != EXACT:
        raise AnalysisFailedError("no draw failed within the budget")
    return fields | {"seed": goal.seed}


def _forced(route: str, request: Request, context: Context, findings: Findings) -> Fields:
    failure = Failure(context, context.prepared(request.limit.margin.node), request.span)
    goal = goal_of(request, context, route)
    return sampled_fields(failure, answer(failure, goal, findings), goal, findings)


def importance_sampling(request: Request, context: Context, findings: Findings) -> Fields:
    return _forced(IMPORTANCE, request, context, findings)


def subset(request: Request, context: Context, findings: Findings) -> Fields:
    return _forced(SUBSET, request, context, findings)
