"""`form`: the design points, and the first-order probability of the nearest."""

import math

import numpy as np

from reliab_dsl.analyses.design_point.local_search import DesignPoint
from reliab_dsl.analyses.design_point.multistart import MATTERS
from reliab_dsl.analyses.design_point.problem import Failure
from reliab_dsl.analyses.design_point.summary import described
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.result import AnalysisFailedError, Fields, Findings
from reliab_dsl.analyses.sampling import undefined
from reliab_dsl.analyses.sampling.estimate import Estimate
from reliab_dsl.analyses.sampling.margin_plots import show_scatter
from reliab_dsl.analyses.simulation import line_sampling
from reliab_dsl.analyses.simulation.budget import Goal
from reliab_dsl.analyses.simulation.probability import BEYOND_FLOATS, certain
from reliab_dsl.analyses.simulation.selection import sampled_answer
from reliab_dsl.model.checked import Request
from reliab_dsl.numerics import normal
from reliab_dsl.numerics.arrays import Array

CURVED = "the limit surface is curved"
_CHECK_COV = 0.04
_CHECK_NUMBERS = 20_000_000
_CHECK_BUDGET = 400_000


def form(request: Request, context: Context, findings: Findings) -> Fields:
    failure = Failure(context, context.prepared(request.limit.margin.node), request.span)
    if (pf := certain(failure, findings)) is not None:
        return {"pf": pf, "beta": normal.beta_of(pf), "evaluations": 0, "design_points": ()}
    points, sampled = searched(failure, "FORM", findings)
    beta = failure.sign * points[0].distance + 0.0
    pf = normal.tail(beta)
    by_lines = pf * _curvature_factor(failure, points)
    if by_lines > 0:
        line_sampling.judge("FORM", pf, by_lines, CURVED, findings)
    if sampled and not (by_lines > 0 and findings.doubts):
        # Lines have less noise, but only the sampling sees the whole failure region.
        slack = 1 + 3 * sampled.cov if by_lines > 0 else 1.0
        line_sampling.judge(
            "FORM", pf, sampled.pf, why_not_flat(failure, points), findings, slack, len(points)
        )
    if pf == 0:
        findings.warnings.append("pf is too small to represent; read beta")
    if pf == 1:
        findings.warnings.append(
            "failure is certain; check that the limit states the condition for being safe"
        )
    show_scatter(request.limit, failure.space, failure.margin, 1, findings)
    fields = {"pf": pf, "beta": beta, "evaluations": failure.across.evaluations}
    return fields | described(failure, points, points[:1], findings)


def searched(failure: Failure, method: str, findings: Findings) -> tuple[list[DesignPoint], Estimate | None]:
    """The design points, and a rough sampled pf to judge an approximation by. The sampling may find further points."""
    space = failure.space
    for variable in space.variables:
        if variable.law.discrete:
            raise AnalysisFailedError(
                f"{method} needs continuous variables, and '{variable.name}' is discrete; use reliability(...)"
            )
    if math.isnan(failure.at_origin):
        cause = undefined.causes(space, failure.margin, np.zeros((space.size, 1)), failure.span)
        raise AnalysisFailedError(f"the limit is undefined where the variables have their medians: {cause}")
    sampled = _sampled(failure, findings)
    points = failure.across.design_points
    if not points:
        raise AnalysisFailedError(
            "no design point was found: no search reached the limit surface; use reliability(...)"
        )
    if points[0].kind == "unsettled":
        findings.doubts.append(
            "the search for the nearest design point did not converge; use reliability(...)"
        )
    if not failure.across.is_complete:
        findings.warnings.append(
            "the limit has too many failure modes to search each; a nearer point may exist"
        )
    _mind_undefined(failure, normal.tail(failure.sign * points[0].distance), sampled, findings)
    modes = len(failure.across.modes or ())
    findings.notes.append(
        f"{len(points)} design point{'s matter' if len(points) > 1 else ' matters'}"
        + (f", from a search of {modes} failure modes." if modes > 1 else ".")
    )
    return points, sampled


def _sampled(failure: Failure, findings: Findings) -> Estimate | None:
    region = failure.across
    if region.is_costly:
        findings.warnings.append(
            "with an external model only a few runs look for curvature and for other design points, "
            "so either could go unnoticed"
        )
        if len(region.design_points) > 1:
            findings.doubts.append(f"{len(region.design_points)} design points matter, and pf is that of one")
        elif any(point.kind == "corner" for point in region.design_points):
            findings.doubts.append("the design point lies in a corner, where Phi(-beta) overstates pf")
        return None
    is_exact = region.is_polyhedral and len(region.atoms) == 1 and failure.undefined is None
    if is_exact or (region.points and region.points[0].distance > BEYOND_FLOATS and failure.sign > 0):
        return None
    goal = Goal(_CHECK_COV, budget=min(_CHECK_BUDGET, _CHECK_NUMBERS // failure.space.size))
    estimate = sampled_answer(failure, goal, Findings()).estimate
    if estimate.cov > 0.2 and region.points:
        findings.doubts.append(
            "sampling could not confirm that the design points describe the failure region"
        )
        return None
    findings.notes.append(f"Sampling, as a check, gives pf = {estimate.pf:.3g} (c.o.v. {estimate.cov:.0%}).")
    return estimate


def _mind_undefined(failure: Failure, pf: float, sampled: Estimate | None, findings: Findings) -> None:
    space, share = failure.space, 0.0
    if sampled and sampled.undefined:
        share, scores = sampled.undefined, sampled.examples
    elif points := failure.undefined_points:
        share, scores = (
            normal.tail(points[0].distance),
            space.scores((points[0].u + 1e-3 * points[0].direction)[:, None]),
        )
    if share > MATTERS * pf:
        cause = undefined.causes(space, failure.margin, scores, failure.span)
        findings.doubts.append(
            f"the limit is undefined with a probability of about {share:.2g}, which pf leaves out: {cause}"
        )


def _curvature_factor(failure: Failure, points: list[DesignPoint]) -> float:
    """NaN unless there is one smooth surface with one design point."""
    region, point, sign = failure.across, points[0], failure.sign
    if len(points) > 1 or len(region.atoms) > 1 or point.weights is None or not point.weights[0]:
        return math.nan

    def margins(rows: Array) -> Array:
        return sign * region.margins(rows.reshape(-1, point.u.size)).reshape(rows.shape[:-1])

    beta, alpha, slopes = sign * point.distance, sign * point.direction, 1 / point.weights
    if region.is_costly:
        return line_sampling.from_few_runs(margins, beta, alpha, float(slopes[0]))
    return float(line_sampling.along_lines(margins, np.array([beta]), alpha[None], slopes)[0])


def why_not_flat(failure: Failure, points: list[DesignPoint]) -> str:
    if len(points) > 1:
        return f"{len(points)} design points matter"
    if points[0].kind in ("corner", "kink"):
        return "the design point lies in a corner"
    return CURVED if len(failure.across.atoms) == 1 else f"{CURVED}, or other modes add to it"
