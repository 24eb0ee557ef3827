import tracemalloc

import numpy as np
import pytest
from scipy import stats

from reliab_dsl.analyses.runtime.context import Context, Session
from reliab_dsl.analyses.runtime.executor import Threads
from reliab_dsl.loading import load_text
from tests.reference_problems import REFERENCES
from tests.support import EXAMPLES, analyse, standard_normals

PLANE = standard_normals(2)


def test_the_interval_is_clopper_and_pearsons():
    fields = analyse(PLANE, "monte_carlo(x[1] <= 2, samples = 5000)").fields
    exact = stats.binomtest(round(fields["pf"] * 5000), 5000).proportion_ci(method="exact")
    assert fields["interval"] == pytest.approx(tuple(exact), rel=1e-9)
    assert fields["evaluations"] == 5000


def test_no_failure_is_an_upper_bound():
    result = analyse(PLANE, "monte_carlo(x[1] <= 7, samples = 1e4)")
    assert result.status == "doubtful"
    assert result.fields["pf"] == pytest.approx(1 - 0.025**1e-4)


@pytest.mark.parametrize(
    "analysis", ["monte_carlo(g, samples = 3e5)", "reliability(g, cov = 1 %)", "subset(g, cov = 3 %)"]
)
def test_workers_change_nothing(analysis):
    model = (
        load_text(f"{REFERENCES['adk_short_column'].text}\nanalysis r = {analysis}").cases["default"].model
    )
    one, three = (Context(model, Session(Threads(count))).run(model.analyses["r"]) for count in (1, 3))
    assert one == three


def test_order_and_unused_variables_change_nothing():
    lines = ["random R ~ weibull(mean = 9, sd = 1)", "random S ~ gumbel(mean = 5, sd = 1)"]
    other = [lines[1], "random A ~ normal(mean = 0, sd = 1)", lines[0]]
    first, second = (
        analyse("\n".join(text), "monte_carlo(R >= S, samples = 1e5)") for text in (lines, other)
    )
    assert first.fields == second.fields


@pytest.mark.parametrize("name", ["RP54", "calrel_1", "adk_short_column", "trap_load_often_absent"])
@pytest.mark.parametrize("sampling", ["random", "latin_hypercube", "sobol"])
def test_every_scheme_is_unbiased(name, sampling):
    reference = REFERENCES[name]
    fields = analyse(reference.text, f"monte_carlo(g, samples = 2e5, sampling = {sampling})").fields
    assert fields["pf"] == pytest.approx(reference.pf, rel=4 * fields["cov"] + 1e-4)


@pytest.mark.parametrize("sampling", ["latin_hypercube", "sobol"])
def test_stratified_schemes_gain_and_report_their_true_error(sampling):
    runs = [
        analyse(
            PLANE,
            f"monte_carlo(x[1] + 0.3 * x[2] <= 1, samples = 4096, sampling = {sampling}, seed = {seed})",
        )
        for seed in range(40)
    ]
    pfs, covs = (np.array([run.fields[name] for run in runs]) for name in ("pf", "cov"))
    assert covs.mean() < 0.7 * np.sqrt((1 - pfs.mean()) / pfs.mean() / 4096)
    assert pfs.std() / pfs.mean() == pytest.approx(covs.mean(), rel=0.35)


def test_the_cause_is_traced_where_the_draw_is_not_a_normal_score():
    text = "random S ~ gumbel(mean = 5, sd = 1)\nrandom U ~ uniform(lower = -0.1, upper = 1)\nassume S < 7\n"
    warning = analyse(text, "monte_carlo(S + sqrt(U) <= 7, samples = 1e4)").warnings[0]
    assert "square root of a negative number" in warning
    assert "does not hold: S < 7" in warning


def test_a_negligible_undefined_share_is_only_a_warning():
    result = analyse(PLANE + "assume x[2] < 3.5\n", "monte_carlo(x[1] <= 0, samples = 1e5)")
    assert (result.status, len(result.warnings)) == ("ok", 1)


def test_all_draws_undefined_is_a_failure():
    assert analyse(PLANE, "monte_carlo(sqrt(-1 - x[1]^2) >= 0, samples = 100)").status == "failed"


def test_memory_does_not_grow_with_the_samples():
    def peak(samples):
        tracemalloc.start()
        analyse(PLANE, f"monte_carlo(x[1] <= 2, samples = {samples})")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1e7) < peak(1e6) + 2e6


@pytest.mark.parametrize(("limit", "pf"), [("strength", 0.046191), ("strength_published", 0.003682)])
def test_the_column(limit, pf):
    fields = analyse((EXAMPLES / "column.rel").read_text(encoding="utf-8"), f"monte_carlo({limit})").fields
    assert fields["pf"] == pytest.approx(pf, rel=3 * fields["cov"])
