"""Runs one method until it reaches the c.o.v. asked for, or the budget."""

import math
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.sampling.estimate import Estimate, interval_around
from reliab_dsl.analyses.simulation.budget import GROUPS, EvaluationBudget, rounded_up
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance.adaptation import Proposal
from reliab_dsl.analyses.simulation.importance.estimator import Weighed
from reliab_dsl.analyses.simulation.monte_carlo import Tally
from reliab_dsl.analyses.simulation.subset import CHAIN, Subset, SubsetRun, relative_error

CRUDE, IMPORTANCE, SUBSET = "monte_carlo", "importance_sampling", "subset"
_BLIND_SAMPLES = 1_000_000
_BLIND_NUMBERS = 100_000_000
_FEWEST_REPEATS = 48
_NUMBERS_IN_RUN = 400_000


class Simulation(NamedTuple):
    """`failing` holds draws from the failure region, unless the route is crude, which has its `tally`."""

    estimate: Estimate
    route: str
    failing: FailureSample | None = None
    tally: Tally | None = None


def crude_samples(tally: Tally, cov: float) -> float:
    return (tally.samples - tally.failures) / tally.failures / cov**2 if tally.failures else math.inf


def crude(spending: EvaluationBudget, tally: Tally, diagnostics: Diagnostics) -> Simulation:
    if not tally.failures:
        spending.count(tally, min(_BLIND_SAMPLES, _BLIND_NUMBERS // spending.size))
    while (
        tally.failures
        and spending.left
        and (needed := crude_samples(tally, spending.rule.cov)) > tally.samples
    ):
        spending.count(tally, rounded_up(min(1.04 * needed, 50 * tally.samples) - tally.samples, 4096))
    diagnostics.notes.append(
        f"Crude Monte Carlo, which does not use the design points: {tally.failures:,} of {tally.samples:,} draws fail."
    )
    return Simulation(tally.estimate(), CRUDE, tally=tally)


def importance(spending: EvaluationBudget, proposal: Proposal, ceiling: float) -> Weighed | None:
    """None when the variance per draw turns out to be above `ceiling`, so that another method is cheaper."""
    rule = spending.rule
    if rule.samples:
        return spending.weigh(proposal.mixture, "final", rule.samples)
    weighed = Weighed(spending.log_unit)
    needed = min(max(1.1 * proposal.variance / rule.cov**2, 2048), 1e18)
    while spending.left and needed > weighed.samples:
        if weighed.samples and weighed.variance > ceiling:
            return None
        spending.weigh(proposal.mixture, "final", rounded_up(needed - weighed.samples, 1024), weighed)
        if weighed.cov > rule.cov:
            needed = min(1.1 * weighed.variance / rule.cov**2, 4 * weighed.samples)
    return weighed


def subset(spending: EvaluationBudget, explored: SubsetRun, diagnostics: Diagnostics) -> Simulation:
    """Repeats the levels that the exploring run found."""
    rule, size = spending.rule, spending.size
    per_chain = CHAIN + len(explored.levels) * (CHAIN - 1)
    expected = explored.cov**2 * explored.evaluations / per_chain / rule.cov**2
    # Large groups have estimates that are nearly normal, so that their scatter can be believed.
    chains = min(max(expected / _FEWEST_REPEATS, 60), 1000, _NUMBERS_IN_RUN / size)
    chains = int(max(2, min(chains, spending.left / per_chain / _FEWEST_REPEATS)))
    groups = max(1, min(GROUPS, 4000 // chains, _NUMBERS_IN_RUN // (chains * size)))
    work = Subset(spending.problem.distance, size, groups, chains, rule.seed, explored.levels)
    cost = groups * chains * per_chain
    runs: list[SubsetRun] = []
    wanted = math.ceil(_FEWEST_REPEATS / groups)
    while (more := min(wanted - len(runs), spending.left // cost)) > 0:
        runs += spending.repeat(work, range(len(runs), len(runs) + more))
        error = relative_error(np.concatenate([run.estimates for run in runs]))
        wanted = math.ceil(len(runs) * min(1.1 * (error / rule.cov) ** 2, 8)) if error > rule.cov else 0
    runs = runs if len(runs) * groups >= GROUPS else [explored]
    estimates = np.concatenate([run.estimates for run in runs])
    pf, undefined = float(estimates.mean()), float(np.mean([run.undefined.mean() for run in runs]))
    error = pf * relative_error(estimates) if pf else 0.0
    diagnostics.notes.append(
        f"Subset simulation: {estimates.size} independent repeats of {len(explored.levels) + 1} levels."
    )
    lower, upper = interval_around(pf, error, estimates.size)
    totals = np.cumsum([run.pf for run in runs]).tolist()
    history = [(cost * count, total / count) for count, total in enumerate(totals, 1)]
    examples = spending.space.scores(np.hstack([run.failing.u[:, run.failing.undefined] for run in runs]))
    estimate = Estimate(pf, error, (max(0.0, lower - undefined), upper), 0, undefined, examples, history)
    return Simulation(estimate, SUBSET, runs[0].failing)
