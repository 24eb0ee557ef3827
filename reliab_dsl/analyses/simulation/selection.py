"""Chooses among crude sampling, importance sampling and subset simulation."""

import math

from reliab_dsl.analyses.design_point.problem import Failure
from reliab_dsl.analyses.runtime.result import Findings
from reliab_dsl.analyses.simulation import cross_check, drivers
from reliab_dsl.analyses.simulation.budget import Goal, Spending
from reliab_dsl.analyses.simulation.drivers import CRUDE, IMPORTANCE, SUBSET, Answer
from reliab_dsl.analyses.simulation.importance.adaptation import Proposal, centres, propose
from reliab_dsl.analyses.simulation.importance.estimator import Weighed
from reliab_dsl.analyses.simulation.monte_carlo import Tally
from reliab_dsl.analyses.simulation.subset import SubsetRun

_CHEAP_NUMBERS = 3e6
"""Crude sampling is taken outright while draws times (variables + 10) stays below this."""
_CLOSER_LOOK = 8


def sampled_answer(failure: Failure, goal: Goal, findings: Findings) -> Answer:
    spending, pilot = Spending(failure, goal), Tally()
    if goal.route is None:
        spending.count(
            pilot, max(1, min(spending.budget // 8, max(512, min(4096, 200_000 // spending.size))))
        )
    is_common = pilot.failures >= 20 and pilot.failures > 0.1 * pilot.samples
    numbers = drivers.crude_samples(pilot, goal.cov) * (spending.size + 10)
    if is_common or (pilot.failures >= 20 and numbers < _CHEAP_NUMBERS):
        answer = drivers.crude(spending, pilot, findings)
    else:
        answer = _rare(spending, pilot, findings)
    estimate = answer.estimate
    estimate.evaluations = spending.spent
    if answer.route != CRUDE:
        cross_check.against_pilot(estimate, pilot, findings)
    if estimate.pf and estimate.cov > goal.cov and not goal.samples:
        findings.doubts.insert(
            0,
            f"the budget of {spending.budget:,} evaluations is spent, with a c.o.v. of {estimate.cov:.1%} "
            f"in place of {goal.cov:.1%}; raise 'budget', or 'cov'",
        )
    return answer


def _rare(spending: Spending, pilot: Tally, findings: Findings) -> Answer:
    # With many parts to the failure region, a few chains would leave some of them out of the cross-check.
    failure = spending.failure
    is_scattered = failure.sign > 0 and (failure.region.has_more_points or not failure.region.is_complete)
    explored, looked_closer = spending.explore(_CLOSER_LOOK if is_scattered else 1), False
    while True:
        nearest = min((float(centre @ centre) for centre in centres(spending.failure)), default=0.0)
        spending.log_unit = max(math.log(explored.pf) if explored.pf else -math.inf, -min(nearest / 2, 700))
        proposal = propose(spending.failure, explored, spending.pilot)
        costs = _costs(spending, explored, proposal)
        weighed = None
        if proposal and min(costs, key=costs.__getitem__) == IMPORTANCE:
            del costs[IMPORTANCE]
            weighed = drivers.importance(spending, proposal, 3 * min(costs.values(), default=math.inf))
        if proposal is None or weighed is None:
            return _without_mixture(
                spending, pilot, explored, proposal, min(costs, key=costs.__getitem__), findings
            )
        if (
            looked_closer
            or not explored.pf
            or abs(cross_check.discrepancy(weighed, explored)) < cross_check.SUSPICIOUS
        ):
            break
        # A small subset run strays now and then. A larger one settles it, and may show what the mixture missed.
        closer, looked_closer = spending.explore(_CLOSER_LOOK), True
        explored = closer if closer.pf else explored
        if (
            cross_check.discrepancy(weighed, explored) > -cross_check.SUSPICIOUS
            or spending.left < spending.spent
        ):
            break
    return _from_mixture(spending, weighed, proposal, explored, findings)


def _costs(spending: Spending, explored: SubsetRun, proposal: Proposal | None) -> dict[str, float]:
    """Evaluations times the squared c.o.v. A crude draw counts for less, as the cheapest and the safest."""
    costs = {CRUDE: 1e300}
    if explored.pf:
        costs |= {CRUDE: 0.3 / explored.pf, SUBSET: 2 * explored.cov**2 * explored.evaluations}
    if proposal:
        weighing = 1 + len(proposal.mixture.bells) / (4 * spending.size + 100)
        costs |= {CRUDE: 0.3 / proposal.pf, IMPORTANCE: weighing * proposal.variance}
    forced = spending.goal.route
    if proposal and spending.sheets and forced is None:
        costs.pop(SUBSET, None)
    elif (
        SUBSET in costs
        and forced is None
        and spending.failure.sign > 0
        and spending.failure.region.has_more_points
    ):
        costs.pop(IMPORTANCE, None)
    return {forced: costs[forced]} if forced is not None and forced in costs else costs


def _without_mixture(
    spending: Spending,
    pilot: Tally,
    explored: SubsetRun,
    proposal: Proposal | None,
    route: str,
    findings: Findings,
) -> Answer:
    if route == CRUDE:
        return drivers.crude(spending, pilot, findings)
    answer = drivers.subset(spending, explored, findings)
    if proposal:
        cross_check.of_subset(spending, answer.estimate, proposal, findings)
    return answer


def _from_mixture(
    spending: Spending, weighed: Weighed, proposal: Proposal, explored: SubsetRun, findings: Findings
) -> Answer:
    failure = spending.failure
    count = len(failure.region.design_points) if failure.sign > 0 else 0
    around = f" around {count} design point{'s' * (count > 1)}" if count else ""
    fits = ", adapted by cross-entropy" if proposal.fits else ""
    findings.notes.append(f"Importance sampling: {weighed.samples:,} draws from a mixture{around}{fits}.")
    if weighed.slivers > 0.01 * weighed.total:
        findings.warnings.append(
            f"{weighed.slivers / weighed.total:.0%} of pf lies beside a pole of the margin, where a divisor passes "
            "through zero; check that the formula holds there and beyond"
        )
    cross_check.of_weights(weighed, proposal, spending.goal.cov, findings)
    cross_check.of_importance(spending, weighed, explored, findings)
    estimate = weighed.estimate()
    if estimate.undefined:
        estimate.examples = failure.space.scores(estimate.examples)
    return Answer(estimate, IMPORTANCE, weighed.failing)
