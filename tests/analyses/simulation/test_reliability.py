import math

import numpy as np
import pytest
from scipy import integrate, stats

from reliab_dsl.analyses.design_point.multistart import Region
from reliab_dsl.analyses.simulation.importance import adaptation
from tests.reference_problems import REFERENCES
from tests.support import EXAMPLES, analyse, results_of, standard_normals

tail = stats.norm.sf
PLANE = standard_normals(2) + "let a = x[1]\nlet b = x[2]\n"
HALVES = standard_normals(32) + "let a = sum(i in 1 .. 16: x[i]) / 4\nlet b = sum(i in 17 .. 32: x[i]) / 4\n"


def mean_over_normal(function):
    return integrate.quad(
        lambda z: function(z) * stats.norm.pdf(z), -9, 9, epsabs=0, limit=500, points=[0, 4]
    )[0]


def beside_pole(level, strength, pole):
    """P(a > level + strength / (b - pole)): given a, b lies between the pole and a bound, or else outside."""

    def given(a):
        between = abs(tail(pole) - tail(pole + strength / (a - level)))
        return between if a < level else 1 - between

    parts = ((-9, level - 0.1), (level - 0.1, level), (level, level + 0.1), (level + 0.1, 9))
    return sum(
        integrate.quad(lambda a: given(a) * stats.norm.pdf(a), *ends, epsabs=1e-13)[0] for ends in parts
    )


def heavy_sum(count, level, cov):
    """Asmussen and Kroese's estimator: the last term is the largest, and carries the sum past the level."""
    log_sd = math.sqrt(math.log1p(cov**2))
    term = stats.lognorm(log_sd, scale=math.exp(-(log_sd**2) / 2))
    others = term.rvs((20_000, count - 1), random_state=1)
    return count * term.sf(np.maximum(others.max(axis=1), level - others.sum(axis=1))).mean()


HARD = {
    "hidden by scale": (PLANE, "min(5 - a, 1e9 * (3.5 - b)) >= 0", tail(5) + tail(3.5)),
    "island": (PLANE, "(a - 4)^2 + (b - 2)^2 >= 0.04", stats.ncx2(2, 20).cdf(0.04)),
    "thin slab": (PLANE, "abs(a - 4) >= 0.001", tail(3.999) - tail(4.001)),
    "plateau": (PLANE, "clamp(4.5 - a, -0.1, 0.1) >= 0", tail(4.5)),
    "smooth plateau": (PLANE, "Phi(10 * (a - 4)) <= 0.5", tail(4)),
    "no slope on the surface": (PLANE, "(4 - a)^3 >= 0", tail(4)),
    "waves": (PLANE, "a <= 4.5 + sin(8 * b)", mean_over_normal(lambda z: tail(4.5 + math.sin(8 * z)))),
    "four corners": (PLANE, "abs(a * b) <= 12.5", mean_over_normal(lambda z: 2 * tail(12.5 / abs(z)))),
    "through solve": (PLANE, "solve(t in -20 .. 20: t^3 + t == 60 - 15 * max(a, b)) >= 0", 2 * tail(4)),
    "beside a pole": (PLANE, "a <= 4 + 1e-3 / (b - 1.5)", beside_pole(4, 1e-3, 1.5)),
    "only beside a pole": (PLANE, "a <= 5 + 0.01 / (b - 3)", beside_pole(5, 0.01, 3)),
    "beyond a pole": (PLANE, "1 / (4 - a) >= 0", tail(4)),
    "beyond a bracket": (
        standard_normals(30),
        "solve(z in -10 .. 4: z == sum(i in 1 .. 30: x[i]) / sqrt(30), otherwise = -100) >= -5",
        tail(4) + tail(5),
    ),
    "jump within solve": (
        HALVES,
        "solve(t in -50 .. 50: t == (if b > 3 then 3 + 0.1 * t else 6) - a) >= 0",
        tail(3) ** 2 + tail(6),
    ),
    "a point for each term": (
        "random x[1 .. 30] ~ lognormal(mean = 1, cov = 2)\n",
        "sum(i in 1 .. 30: x[i]) <= 400",
        heavy_sum(30, 400, 2),
    ),
    "rare state": (
        PLANE + "random B ~ bernoulli(p = 1e-4)\n",
        "(if B == 1 then 2 else 6) >= a",
        1e-4 * tail(2) + tail(6),
    ),
    "far tail": (PLANE, "a + b <= 30", tail(30 / math.sqrt(2))),
    "failing origin": (standard_normals(10), "sum(i in 1 .. 10: x[i]^2) >= 0.5", stats.chi2(10).cdf(0.5)),
    "sphere": (standard_normals(100), "sum(i in 1 .. 100: x[i]^2) <= 180", stats.chi2(100).sf(180)),
    "long series": (standard_normals(60), "max(i in 1 .. 60: x[i]) <= 5", 60 * tail(5)),
    "wide parallel": (standard_normals(8), "min(i in 1 .. 8: x[i]) <= 1", tail(1) ** 8),
    "three of six": (
        standard_normals(6),
        "sum(i in 1 .. 6: if x[i] > 2 then 1 else 0) < 3",
        stats.binom(6, tail(2)).sf(2),
    ),
    "corner of a cube": (
        "random x[1 .. 6] ~ uniform(lower = 0, upper = 1)\n",
        "sum(i in 1 .. 6: x[i]) >= 0.2",
        0.2**6 / 720,
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_limits(name):
    variables, limit, pf = HARD[name]
    result = analyse(variables, f"reliability({limit})")
    assert result.status == "ok", result.warnings
    assert result.fields["pf"] == pytest.approx(pf, rel=4 * result.fields["cov"], abs=0)
    assert result.fields["evaluations"] < 1e6


def test_past_the_bound_on_modes_the_answer_is_still_right():
    text = "random B[1 .. 30] ~ bernoulli(p = 0.05)\n"
    result = analyse(text, "reliability(sum(i in 1 .. 30: B[i]) <= 7, cov = 6 %)")
    assert result.status == "ok"
    assert result.fields["pf"] == pytest.approx(stats.binom(30, 0.05).sf(7), rel=0.24)
    assert any("too many failure modes" in note for note in result.notes)


@pytest.mark.parametrize("method", ["reliability", "importance_sampling", "subset", "form"])
def test_the_scale_of_a_mode_changes_nothing(method):
    options = "" if method == "form" else ", cov = 10 %"
    results = [
        analyse(PLANE, f"{method}(min(4.2 - a, {k} * (4 - b + 0.1 * a^2)) >= 0{options})")
        for k in (1, 1e8, 1e-8)
    ]
    assert [result.fields["pf"] for result in results] == pytest.approx(
        [results[0].fields["pf"]] * 3, rel=1e-5
    )


def test_shares_are_named_after_limits():
    text = PLANE + "limit bending: a <= 4\nlimit shear: b <= 4.3\nlimit both: bending and shear\n"
    shares = {one["mode"]: one["share"] for one in results_of(text)["both"].fields["modes"]}
    first = tail(4) / (tail(4) + tail(4.3))
    assert shares == pytest.approx({"bending": first, "shear": 1 - first}, abs=0.03)


@pytest.mark.parametrize(
    ("line", "share"), [("assume b < 4.8", tail(4.8)), ("assume sqrt(4.5 - b) >= 0", tail(4.5))]
)
def test_a_rare_undefined_region_is_found(line, share):
    result = analyse(PLANE + line, "reliability(a <= 5)")
    assert result.status == "doubtful"
    assert result.fields["undefined"] == pytest.approx(share, rel=0.1)
    assert "<text>:4:" in result.warnings[0]


def test_a_branch_not_taken_is_not_undefined():
    result = analyse(PLANE, "reliability(a <= 4 + (if b > 0 then 0 * sqrt(b) else 0))")
    assert (result.status, result.fields["undefined"]) == ("ok", 0)


@pytest.mark.parametrize(
    ("variable", "limit", "pf"),
    [
        ("normal(mean = 0, sd = 1)", "X^2 + 1 >= 0", 0),
        ("uniform(lower = 0, upper = 1)", "X <= 2", 0),
        ("lognormal(mean = 1, sd = 1)", "X >= 0", 0),
        ("truncated(normal(mean = 0, sd = 1), lower = -1)", "X >= -2", 0),
        ("normal(mean = 1, sd = 0)", "X >= 0", 0),
        ("normal(mean = 1, sd = 0)", "X >= 2", 1),
    ],
)
@pytest.mark.parametrize("method", ["reliability", "form"])
def test_certainty_is_proved_and_said(method, variable, limit, pf):
    result = analyse(f"random X ~ {variable}", f"{method}({limit})")
    assert (result.status, result.fields["pf"], len(result.warnings)) == ("ok", pf, 1)


def test_no_failure_found_gives_a_bound_and_a_doubt():
    result = analyse(PLANE, "reliability(a^2 - 2 * a + 2 >= 0)")
    assert result.status == "doubtful"
    assert 0 < result.fields["pf"] == result.fields["interval"][1] < 1e-5


def test_a_pf_too_small_for_a_float_keeps_its_beta():
    result = analyse(PLANE, "reliability(a <= 50)")
    assert (result.status, result.fields["beta"]) == ("ok", pytest.approx(50))


@pytest.mark.parametrize("budget", [1, 30, 1000, 10_000])
@pytest.mark.parametrize("method", ["reliability", "importance_sampling", "subset"])
def test_a_spent_budget_is_never_ok(method, budget):
    result = analyse(PLANE, f"{method}(a + b <= 6, budget = {budget})")
    assert result.status != "ok"
    assert (result.fields["evaluations"] or 0) <= budget


def test_a_missed_design_point_is_noticed(monkeypatch):
    """With the search and the fitting blinded to the larger mode, only the cross-check is left to see it."""
    monkeypatch.setattr(
        adaptation, "centres", lambda failure: [point.u for point in failure.region.points[1:]]
    )
    monkeypatch.setattr(adaptation, "implied_variance", lambda *_: 0.0)
    monkeypatch.setattr(Region, "search_from", lambda *_: False)
    text = standard_normals(60) + "let rest = sum(i in 2 .. 60: x[i]) / sqrt(59)\n"
    result = analyse(text, "reliability(x[1] <= 6.5 and rest <= 5.5)")
    assert result.status == "doubtful"
    assert "the methods disagree" in result.warnings[0]


@pytest.mark.parametrize("method", ["importance_sampling", "subset"])
def test_intervals_hold_the_truth(method):
    reference = REFERENCES["RP89"]
    results = [analyse(reference.text, f"{method}(g, cov = 6 %, seed = {seed})").fields for seed in range(25)]
    held = sum(fields["interval"][0] < reference.pf < fields["interval"][1] for fields in results)
    assert held >= stats.binom(25, 0.95).ppf(0.005)


def test_the_column_in_both_profiles():
    """The references are quadratures of the two profiles, converged to 1e-6."""
    results = results_of((EXAMPLES / "column.rel").read_text(encoding="utf-8"))
    for name, pf, beta in (("risk", 0.046191, 1.999), ("risk_published", 0.003682, 2.919)):
        fields = results[name].fields
        assert results[name].status == "ok"
        assert fields["pf"] == pytest.approx(pf, rel=3 * fields["cov"])
        assert [point["beta"] for point in fields["design_points"][:2]] == pytest.approx([beta] * 2, abs=1e-3)
        assert fields["sensitivities"]["mean"]["e0"].si == 0
