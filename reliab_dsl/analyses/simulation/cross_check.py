"""Holds one method's estimate against another's."""

import math

from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.sampling.estimate import Estimate
from reliab_dsl.analyses.simulation.budget import EvaluationBudget, rounded_up
from reliab_dsl.analyses.simulation.importance.adaptation import Proposal
from reliab_dsl.analyses.simulation.importance.estimator import Weighed
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import all_round
from reliab_dsl.analyses.simulation.monte_carlo import Tally
from reliab_dsl.analyses.simulation.subset import SubsetRun

SUSPICIOUS, DISAGREEING = 3.0, 4.0
"""In standard errors of the logarithm of the ratio of two estimates."""
_NUMBERS = 20_000_000


def discrepancy(weighed: Weighed, run: SubsetRun) -> float:
    """How many standard errors importance sampling lies above subset simulation."""
    if not weighed.pf or not run.pf:
        return math.inf if weighed.pf else -math.inf
    # Subset simulation may or may not see the slivers beside poles.
    seen = min(max(run.pf, weighed.pf * (1 - weighed.slivers / weighed.total)), weighed.pf)
    return math.log(seen / run.pf) / math.hypot(weighed.cov, run.cov)


def of_weights(weighed: Weighed, proposal: Proposal, cov: float, diagnostics: Diagnostics) -> None:
    share = weighed.largest / weighed.total if weighed.total else 1.0
    if share > 0.1:
        diagnostics.doubts.append(f"the weights are degenerate: one draw carries {share:.0%} of the estimate")
    elif proposal.variance > 4 * max(weighed.variance, cov**2 * weighed.samples):
        diagnostics.doubts.append(
            "the weights are degenerate: a part of the failure region was hardly sampled"
        )


def of_importance(
    spending: EvaluationBudget, weighed: Weighed, explored: SubsetRun, diagnostics: Diagnostics
) -> None:
    pf, apart = weighed.pf, discrepancy(weighed, explored)
    said = f"subset simulation, which does not use the design points, gives {explored.pf:.2g}"
    if abs(apart) < DISAGREEING:
        diagnostics.notes.append(f"Cross-check: {said} (c.o.v. {explored.cov:.0%}), which agrees.")
    elif not explored.pf and pf < explored.bound < 1e-25:
        diagnostics.notes.append(
            f"Cross-check: subset simulation finds no failure down to {explored.bound:.0e}."
        )
    elif apart > 0 and (wide := _agreeing_wide_draws(spending, weighed)):
        diagnostics.notes.append(
            f"Cross-check: draws with a wider scatter in all directions give {wide.pf:.2g} "
            f"(c.o.v. {wide.cov:.0%}), which agrees. Subset simulation lost its way."
        )
    elif explored.pf:
        diagnostics.doubts.append(f"the methods disagree: importance sampling gives {pf:.3g}, but {said}")
    else:
        diagnostics.doubts.append(
            "the result could not be cross-checked: subset simulation reached no failure"
        )


def _agreeing_wide_draws(spending: EvaluationBudget, weighed: Weighed) -> Weighed | None:
    """The margin's values can lead subset simulation astray. These draws look at nothing but its sign."""
    mixture = all_round(spending.size, math.sqrt(max(-2 * math.log(weighed.pf), 1)))
    wide = spending.weigh(mixture, "wide", min(500_000, _NUMBERS // spending.size))
    if wide.cov < 0.3 and abs(math.log(wide.pf / weighed.pf)) < DISAGREEING * math.hypot(
        wide.cov, weighed.cov
    ):
        return wide
    return None


def of_subset(
    spending: EvaluationBudget, estimate: Estimate, proposal: Proposal, diagnostics: Diagnostics
) -> None:
    """However poor its mixture, importance sampling hardly comes out far too high, so it bounds pf from below."""
    samples = rounded_up(min(proposal.variance / 0.03**2, _NUMBERS / spending.size, 2e5), 4096)
    weighed = spending.weigh(proposal.mixture, "check", samples)
    if not weighed.pf:
        return
    said = f"importance sampling gives {weighed.pf:.3g}"
    excess = (weighed.pf - estimate.pf) / math.hypot(estimate.error, weighed.cov * weighed.pf)
    if excess > DISAGREEING or (weighed.cov < 0.5 and weighed.pf > 5 * estimate.interval[1]):
        diagnostics.doubts.append(
            f"the methods disagree: subset simulation gives {estimate.pf:.3g}, but {said}"
        )
    else:
        diagnostics.notes.append(f"Cross-check: {said} (c.o.v. {weighed.cov:.0%}).")


def against_pilot(estimate: Estimate, pilot: Tally, diagnostics: Diagnostics) -> None:
    """Scattered specks of failure escape both a search and a chain, but not plain draws."""
    expected = estimate.interval[1] * pilot.samples
    if pilot.failures > expected > 0:
        # Chernoff's bound on the tail of a Poisson count.
        log_chance = pilot.failures * (1 + math.log(expected / pilot.failures)) - expected
        if log_chance < math.log(1e-6):
            diagnostics.doubts.append(
                f"the methods disagree: {pilot.failures} of {pilot.samples:,} plain draws fail, "
                f"far too many for a pf of {estimate.pf:.3g}"
            )
