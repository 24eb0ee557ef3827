"""Each importance density's draws, weighted by its own formula, must give the standard normal distribution back."""

import numpy as np
import pytest
from scipy import stats

from reliab_dsl.analyses.design_point.problem import LimitStateProblem
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance.blend import Blend, SparseMixture
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import isotropic_mixture
from reliab_dsl.analyses.simulation.importance.switch_events import switch_events
from reliab_dsl.analyses.simulation.importance.tilt_fitting import Tilting
from reliab_dsl.analyses.simulation.importance.tilted_mixture import Tilt
from tests.support import context_of

VARIABLES = """
random R[1 .. 12] ~ lognormal(mean = 10, cov = 20 %)
random T[1 .. 12] ~ gumbel(mean = 1, cov = 30 %)
random B[1 .. 12] ~ bernoulli(p = 0.1)
random S ~ gumbel(mean = 5, cov = 20 %)
random W ~ lognormal(mean = 1, cov = 40 %)
"""
LIMITS = {
    "fixed thresholds": "sum(i in 1 .. 12: B[i]) < S",
    "one shared variable": "sum(i in 1 .. 12: if R[i] < S then 1 else 0) < 6",
    "two shared and two own": "sum(i in 1 .. 12: if R[i] - T[i] < S * W^(i / 6) then 1 else 0) < 6",
    "cells": "sum(i in 1 .. 12: if R[i] < 8 then 1 else if 11 < R[i] < 12 then 2 else 0) < 3 * S",
    "switches beside terms": "sum(i in 1 .. 12: T[i] + 3 * B[i]) < 6 * S",
}


def region_of(limit, variables=VARIABLES):
    context = context_of(f"{variables}\nlimit g: {limit}")
    limit = context.model.limits["g"]
    return LimitStateProblem(context, context.specialize(limit.margin.node), limit.span).region


def assert_unbiased(density, size):
    blend = Blend([density, isotropic_mixture(size, 1)], [0.7, 0.3])
    u = blend.draw(np.random.default_rng(1), 40_000)
    values = np.exp(blend.log_weights(u)) * np.vstack([np.ones(u.shape[1]), u, u > 1])
    expected = np.r_[1, np.zeros(size), np.full(size, stats.norm.sf(1))]
    assert (np.abs(values.mean(axis=1) - expected) < 4.5 * values.std(axis=1) / 200).all()


@pytest.mark.parametrize("name", LIMITS)
def test_tilts_are_weighed_as_they_are_drawn(name):
    region, random = region_of(LIMITS[name]), np.random.default_rng(2)
    tilting, size = Tilting(region), region.space.size
    count = 36 if name == "cells" else 12
    assert tilting.switches.count == count
    samples = random.standard_normal((size, 500)) * 1.1 + 0.2
    table = tilting.sums.fit(samples, np.full(500, 1 / 500), 500) if tilting.sums.rows.size else None
    # These centres also reach along the switches and into the terms, where they must not count.
    tilts = [
        Tilt(random.uniform(-0.3, 0.3, size), random.uniform(0.05, 0.3, count), one) for one in (table, None)
    ]
    assert_unbiased(tilting.mixture(tilts), size)


@pytest.mark.parametrize("name", list(LIMITS)[:3])
def test_a_switch_sets_in_at_its_threshold(name):
    region = region_of(LIMITS[name])
    switches = Tilting(region).switches
    u = 1.5 * np.random.default_rng(3).standard_normal((region.space.size, 2000))
    truly = region.space.function([node for node, _ in switch_events(region)])(u) < 0
    assert np.mean(switches.states(u)[0] == truly) > 0.995


def test_sparse_gaussians_are_weighed_as_they_are_drawn():
    region = region_of(
        "max(i in 1 .. 70: x[i] + y) < 2",
        "random x[1 .. 70] ~ normal(mean = 0, sd = 1)\nrandom y ~ normal(mean = 0, sd = 1)",
    )
    failing = FailureSample(np.eye(71)[:, -1:] * 0.7, np.zeros(1), np.zeros(1, dtype=bool))
    assert_unbiased(SparseMixture(region.sparse_points, failing), 71)


def test_the_fitted_tilt_of_a_sum_of_exponentials_is_the_exponential_one():
    region = region_of("sum(i in 1 .. 50: Q[i]) < 80", "random Q[1 .. 50] ~ exponential(mean = 1)")
    sums, random = Tilting(region).sums, np.random.default_rng(4)
    u = stats.norm.isf(np.exp(-random.exponential(1.6, (50, 2000))))
    drawn = sums.draw(sums.fit(u, np.full(2000, 1 / 2000), 2000), random, 2000)
    values = -stats.norm.logsf(drawn)
    assert (values.mean(), values.std()) == pytest.approx((1.6, 1.6), rel=0.03)
