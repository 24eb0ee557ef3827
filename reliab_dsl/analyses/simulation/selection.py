"""Chooses among crude sampling, importance sampling and subset simulation."""

import math

from reliab_dsl.analyses.design_point.problem import LimitStateProblem
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.simulation import cross_check, drivers
from reliab_dsl.analyses.simulation.budget import EvaluationBudget, StoppingRule
from reliab_dsl.analyses.simulation.drivers import CRUDE, IMPORTANCE, SUBSET, Simulation
from reliab_dsl.analyses.simulation.importance.adaptation import Proposal, centres, propose
from reliab_dsl.analyses.simulation.importance.estimator import Weighed
from reliab_dsl.analyses.simulation.monte_carlo import Tally
from reliab_dsl.analyses.simulation.subset import SubsetRun

_CHEAP_NUMBERS = 3e6
"""Crude sampling is taken outright while draws times (variables + 10) stays below this."""
_CLOSER_LOOK = 8


def simulate(problem: LimitStateProblem, rule: StoppingRule, diagnostics: Diagnostics) -> Simulation:
    spending, pilot = EvaluationBudget(problem, rule), Tally()
    if rule.route is None:
        spending.count(
            pilot, max(1, min(spending.budget // 8, max(512, min(4096, 200_000 // spending.size))))
        )
    is_common = pilot.failures >= 20 and pilot.failures > 0.1 * pilot.samples
    numbers = drivers.crude_samples(pilot, rule.cov) * (spending.size + 10)
    if is_common or (pilot.failures >= 20 and numbers < _CHEAP_NUMBERS):
        answer = drivers.crude(spending, pilot, diagnostics)
    else:
        answer = _rare(spending, pilot, diagnostics)
    estimate = answer.estimate
    estimate.evaluations = spending.spent
    if answer.route != CRUDE:
        cross_check.against_pilot(estimate, pilot, diagnostics)
    if estimate.pf and estimate.cov > rule.cov and not rule.samples:
        diagnostics.doubts.insert(
            0,
            f"the budget of {spending.budget:,} evaluations is spent, with a c.o.v. of {estimate.cov:.1%} "
            f"in place of {rule.cov:.1%}; raise 'budget', or 'cov'",
        )
    return answer


def _rare(spending: EvaluationBudget, pilot: Tally, diagnostics: Diagnostics) -> Simulation:
    # With many parts to the failure region, a few chains would leave some of them out of the cross-check.
    problem = spending.problem
    is_scattered = problem.sign > 0 and (problem.region.has_more_points or not problem.region.is_complete)
    explored, looked_closer = spending.explore(_CLOSER_LOOK if is_scattered else 1), False
    while True:
        nearest = min((float(centre @ centre) for centre in centres(spending.problem)), default=0.0)
        spending.log_unit = max(math.log(explored.pf) if explored.pf else -math.inf, -min(nearest / 2, 700))
        proposal = propose(spending.problem, explored, spending.pilot)
        costs = _costs(spending, explored, proposal)
        weighed = None
        if proposal and min(costs, key=costs.__getitem__) == IMPORTANCE:
            del costs[IMPORTANCE]
            weighed = drivers.importance(spending, proposal, 3 * min(costs.values(), default=math.inf))
        if proposal is None or weighed is None:
            return _without_mixture(
                spending, pilot, explored, proposal, min(costs, key=costs.__getitem__), diagnostics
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
    return _from_mixture(spending, weighed, proposal, explored, diagnostics)


def _costs(spending: EvaluationBudget, explored: SubsetRun, proposal: Proposal | None) -> dict[str, float]:
    """Evaluations times the squared c.o.v. A crude draw counts for less, as the cheapest and the safest."""
    costs = {CRUDE: 1e300}
    if explored.pf:
        costs |= {CRUDE: 0.3 / explored.pf, SUBSET: 2 * explored.cov**2 * explored.evaluations}
    if proposal:
        weighing = 1 + len(proposal.mixture.bells) / (4 * spending.size + 100)
        costs |= {CRUDE: 0.3 / proposal.pf, IMPORTANCE: weighing * proposal.variance}
    forced = spending.rule.route
    if proposal and spending.sheets and forced is None:
        costs.pop(SUBSET, None)
    elif (
        SUBSET in costs
        and forced is None
        and spending.problem.sign > 0
        and spending.problem.region.has_more_points
    ):
        costs.pop(IMPORTANCE, None)
    return {forced: costs[forced]} if forced is not None and forced in costs else costs


def _without_mixture(
    spending: EvaluationBudget,
    pilot: Tally,
    explored: SubsetRun,
    proposal: Proposal | None,
    route: str,
    diagnostics: Diagnostics,
) -> Simulation:
    if route == CRUDE:
        return drivers.crude(spending, pilot, diagnostics)
    answer = drivers.subset(spending, explored, diagnostics)
    if proposal:
        cross_check.of_subset(spending, answer.estimate, proposal, diagnostics)
    return answer


def _from_mixture(
    spending: EvaluationBudget,
    weighed: Weighed,
    proposal: Proposal,
    explored: SubsetRun,
    diagnostics: Diagnostics,
) -> Simulation:
    problem = spending.problem
    count = len(problem.region.design_points) if problem.sign > 0 else 0
    around = f" around {count} design point{'s' * (count > 1)}" if count else ""
    fits = ", adapted by cross-entropy" if proposal.fits else ""
    diagnostics.notes.append(f"Importance sampling: {weighed.samples:,} draws from a mixture{around}{fits}.")
    if weighed.slivers > 0.01 * weighed.total:
        diagnostics.warnings.append(
            f"{weighed.slivers / weighed.total:.0%} of pf lies beside a pole of the margin, where a divisor passes "
            "through zero; check that the formula holds there and beyond"
        )
    cross_check.of_weights(weighed, proposal, spending.rule.cov, diagnostics)
    cross_check.of_importance(spending, weighed, explored, diagnostics)
    estimate = weighed.estimate()
    if estimate.undefined:
        estimate.examples = problem.space.scores(estimate.examples)
    return Simulation(estimate, IMPORTANCE, weighed.failing)
