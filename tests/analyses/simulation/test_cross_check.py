"""Each check of a sampled pf fires where it should. Where no model is known to need one, a fault is planted."""

import math
from types import SimpleNamespace

import pytest
from scipy import stats

from reliab_dsl.analyses.simulation import selection
from reliab_dsl.analyses.simulation.budget import EvaluationBudget
from reliab_dsl.analyses.simulation.importance import adaptation
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import Mixture
from reliab_dsl.analyses.simulation.subset import SubsetSimulation
from tests.support import analyse, standard_normals

PLANE = standard_normals(2) + "let a = x[1]\nlet b = x[2]\n"


def only_doubt(result):
    assert result.status == "doubtful"
    (warning,) = result.warnings
    return warning


def bias_subset_simulation(monkeypatch, factor, also_exploratory=True):
    run = SubsetSimulation.__call__

    def biased(self, number):
        found = run(self, number)
        return (
            found._replace(estimates=factor * found.estimates) if self.levels or also_exploratory else found
        )

    monkeypatch.setattr(SubsetSimulation, "__call__", biased)


def test_the_pilot_sample_exposes_two_estimators_that_are_wrong_alike(monkeypatch):
    log_weights = Mixture.log_weights
    monkeypatch.setattr(Mixture, "log_weights", lambda self, u: log_weights(self, u) + math.log(1e-3))
    bias_subset_simulation(monkeypatch, 1e-3)
    assert "of 4,096 plain draws fail, far too many" in only_doubt(analyse(PLANE, "reliability(a <= 2.9)"))


def test_the_pilot_sample_sees_stripes_of_failure_that_searches_and_chains_miss():
    limit = "min(6 - a, 1 - 2 * exp(-4e5 * sin(40 * b)^2)) >= 0"
    result = analyse(PLANE, f"reliability({limit}, seed = 10, budget = 40000, cov = 10 %)")
    assert result.fields["pf"] < 0.01 * 2 * math.sqrt(math.log(2) / 4e5) / math.pi
    assert any("plain draws fail, far too many" in warning for warning in result.warnings)


@pytest.mark.parametrize("dip", ["1e7 * sin(40 * b)^2", "1e10 * (b - 1)^2"])
def test_thin_failure_that_only_the_search_finds_is_doubted(dip):
    result = analyse(PLANE, f"reliability(min(5 - a, 1 - 2 * exp(-{dip})) >= 0)")
    assert "so thin that no draw hits it" in only_doubt(result)


def test_wide_draws_expose_an_importance_sampling_that_is_too_low(monkeypatch):
    bias_subset_simulation(monkeypatch, 1e-3)
    sample = EvaluationBudget.sample_mixture

    def with_more_found(self, mixture, name, *rest):
        sums = sample(self, mixture, name, *rest)
        return SimpleNamespace(pf=10 * sums.pf, cov=sums.cov) if name == "wide" else sums

    monkeypatch.setattr(EvaluationBudget, "sample_mixture", with_more_found)
    assert "draws with a wider scatter" in only_doubt(analyse(PLANE, "importance_sampling(a <= 4)"))


def test_subset_simulation_never_takes_over_beside_a_rare_jump(monkeypatch):
    monkeypatch.setattr(selection, "_SUBSET_COST", 1e-9)
    assert analyse(PLANE, "reliability(a <= 4, cov = 10 %)").fields["route"] == "subset"
    variables = PLANE + "random B[1 .. 30] ~ bernoulli(p = 1e-6)"
    fields = analyse(variables, "reliability(a + 9 * sum(i in 1 .. 30: B[i]) <= 4.5, cov = 10 %)").fields
    assert fields["pf"] == pytest.approx(3e-5 + stats.norm.sf(4.5), rel=3.5 * fields["cov"])


def test_importance_sampling_exposes_a_subset_simulation_that_is_too_low(monkeypatch):
    assert analyse(PLANE, "subset(a <= 4, cov = 10 %)").status == "ok"
    bias_subset_simulation(monkeypatch, 0.2, also_exploratory=False)
    doubt = only_doubt(analyse(PLANE, "subset(a <= 4, cov = 10 %)"))
    assert doubt.startswith("the methods disagree: subset simulation gives")
    assert float(doubt.split()[-1]) == pytest.approx(stats.norm.sf(4), rel=0.15)


def test_wide_draws_overrule_a_subset_simulation_that_is_too_low(monkeypatch):
    bias_subset_simulation(monkeypatch, 1e-3)
    result = analyse(PLANE, "importance_sampling(a <= 4)")
    assert result.status == "ok"
    assert any("Subset simulation lost its way" in note for note in result.notes)


def test_a_result_that_subset_simulation_cannot_reach_is_doubtful():
    result = analyse(PLANE, "reliability(a + b <= 9, budget = 8000, cov = 10 %)")
    assert "could not be cross-checked" in only_doubt(result)


def test_one_dominant_weight_is_doubtful():
    assert "one draw carries" in only_doubt(analyse(PLANE, "importance_sampling(a <= 4, samples = 10)"))


def test_weights_that_scatter_far_less_than_the_failure_samples_imply_are_doubtful(monkeypatch):
    monkeypatch.setattr(adaptation, "implied_variance", lambda *_: 1e4)
    result = analyse(PLANE, "importance_sampling(a <= 4, samples = 20000)")
    assert "a part of the failure region was hardly sampled" in only_doubt(result)


def test_failure_beside_a_pole_is_pointed_out():
    """Without the pole pf is Phi(-5), so the rest lies beside it."""
    result = analyse(PLANE, "reliability(a <= 5 + 0.01 / (b - 3))")
    share, _, words = result.warnings[0].partition("% ")
    assert words.startswith("of pf lies beside a pole")
    assert float(share) / 100 == pytest.approx(1 - stats.norm.sf(5) / result.fields["pf"], abs=0.03)


def test_a_cov_that_the_budget_does_not_reach_is_doubtful():
    result = analyse(PLANE, "reliability(a <= 4, budget = 5000, cov = 1 %)")
    assert "the budget of 5,000 evaluations is spent" in only_doubt(result)
