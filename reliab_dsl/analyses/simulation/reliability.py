"""`reliability`: the failure probability by whichever method suits, with what a designer wants to know beside it."""

from typing import Any

from reliab_dsl.analyses.design_point.problem import Failure
from reliab_dsl.analyses.design_point.summary import described
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Table
from reliab_dsl.analyses.runtime.result import Fields, Findings
from reliab_dsl.analyses.sampling.estimate import Estimate
from reliab_dsl.analyses.sampling.margin_plots import show_scatter
from reliab_dsl.analyses.simulation import probability
from reliab_dsl.analyses.simulation.budget import Goal
from reliab_dsl.analyses.simulation.drivers import Answer
from reliab_dsl.analyses.simulation.mode_shares import mode_shares
from reliab_dsl.diagnostics import Span
from reliab_dsl.graph.nodes import Node
from reliab_dsl.model.checked import Request
from reliab_dsl.numerics import normal

_MODES_SHOWN = 12


def failure_probability(
    context: Context, margin: Node, span: Span, findings: Findings, cov: float = 0.02, seed: int = 1
) -> Estimate:
    """For a prepared margin that another analysis has built. Every reason for doubt goes to `findings`."""
    failure, goal = Failure(context, margin, span), Goal(cov, seed)
    found = probability.answer(failure, goal, findings)
    found.estimate.pf = probability.sampled_fields(failure, found, goal, findings)["pf"]
    return found.estimate


def reliability(request: Request, context: Context, findings: Findings) -> Fields:
    failure = Failure(context, context.prepared(request.limit.margin.node), request.span)
    goal = probability.goal_of(request, context)
    found = probability.answer(failure, goal, findings)
    show_scatter(request.limit, failure.space, failure.margin, goal.seed, findings)
    fields = probability.sampled_fields(failure, found, goal, findings)
    fields["route"] = found.route
    if context.overrides or found.route == probability.EXACT:
        return fields
    return (
        fields | _modes(failure, found, goal.seed, findings) | _first_order(failure, fields["pf"], findings)
    )


def _modes(failure: Failure, found: Answer, seed: int, findings: Findings) -> dict[str, Any]:
    shares = mode_shares(failure, found, seed)
    if not failure.region.is_complete:
        findings.notes.append(
            "The limit has too many failure modes to list; sampling found those that matter."
        )
    if shares and len(failure.region.modes or ()) > 1:
        rows = [(label, f"{share:.1%}") for label, share in shares[:_MODES_SHOWN]]
        if others := shares[_MODES_SHOWN:]:
            rows.append((f"{len(others)} more", f"{sum(share for _, share in others):.1%}"))
        findings.show(Table("Failure modes", ("mode", "share of pf"), tuple(rows)))
    return {"modes": tuple({"mode": label, "share": share} for label, share in shares)}


def _first_order(failure: Failure, pf: float, findings: Findings) -> dict[str, Any]:
    discrete = [variable.name for variable in failure.space.variables if variable.law.discrete]
    points = [] if discrete else failure.across.design_points
    if not points or points[0].kind == "unsettled":
        reason = f"'{discrete[0]}' is discrete" if discrete else "no design point was found"
        findings.notes.append(f"FORM has no answer: {reason}.")
        return {"beta_form": None, "pf_form": None, "design_points": ()}
    beta = failure.sign * points[0].distance
    ratio = (
        f", {normal.tail(beta) / pf:.3g} times the result"
        if pf and abs(normal.tail(beta) / pf - 1) > 0.05
        else ""
    )
    findings.notes.append(f"FORM alone gives beta = {beta:.3f} and pf = {normal.tail(beta):.3g}{ratio}.")
    return {"beta_form": beta, "pf_form": normal.tail(beta), **described(failure, points, points, findings)}
