import math

import pytest
from scipy import integrate, stats

from reliab_dsl.numerics import sqp
from tests.reference_problems import REFERENCES
from tests.support import EXAMPLES, analyse, standard_normals

PLANE = standard_normals(2) + "let a = x[1]\nlet b = x[2]\n"
LINEAR = """
random R ~ normal(mean = 300 kN, sd = 30 kN, characteristic = 250 kN)
random S ~ normal(mean = 150 kN, sd = 40 kN, characteristic = 200 kN)
"""
SKEWED = """
param k = 1.1
param mean_R = 6
param rho = 0.5
random R ~ {distribution}(mean = mean_R + {0}, sd = 2 + {1})
random S ~ lognormal(mean = 1 + {2}, sd = 0.8 + {3})
correlate R, S = rho
"""


def test_design_values_alphas_and_partial_factors():
    fields = analyse(LINEAR, "form(R >= S)").fields
    (point,) = fields["design_points"]
    assert point["beta"] == pytest.approx(3)
    assert point["alpha"] == pytest.approx({"R": -0.6, "S": 0.8})
    assert {name: value.value for name, value in point["x"].items()} == pytest.approx({"R": 246, "S": 246})
    assert fields["partial_factors"] == pytest.approx({"R": 250 / 246, "S": 246 / 200})
    assert fields["sensitivities"]["mean"]["R"].value == pytest.approx(1 / 50)
    assert fields["sensitivities"]["sd"]["S"].value == pytest.approx(-3 * 40 / 50**2)


def test_importance_under_correlation_does_not_depend_on_the_order():
    for first, second in ("AB", "BA"):
        text = (
            f"random {first} ~ normal(mean = 300, sd = 30)\nrandom {second} ~ normal(mean = 150, sd = 40)\n"
        )
        importance = analyse(text + "correlate A, B = 0.6", f"form({first} >= {second})").fields["importance"]
        assert importance == pytest.approx({first: 0.36, second: 0.64})


@pytest.mark.parametrize("limit", ["R >= k * S", "k * S >= R", "R >= 5 * k or S <= 2"])
@pytest.mark.parametrize("distribution", ["lognormal", "weibull", "gumbel", "gamma"])
def test_sensitivities_equal_differences_of_whole_analyses(distribution, limit):
    def form(shifts=(0, 0, 0, 0), change=("", "")):
        return analyse(
            SKEWED.format(*shifts, distribution=distribution).replace(*change), f"form({limit})"
        ).fields

    found, base, step = form()["sensitivities"], form()["beta"], 1e-5
    slopes = [found[kind][name] for name in "RS" for kind in ("mean", "sd")]
    differences = [(form([step * (i == j) for j in range(4)])["beta"] - base) / step for i in range(4)]
    assert slopes == pytest.approx(differences, rel=2e-3, abs=1e-4)
    for name in ("k", "mean_R", "rho"):
        moved = form(change=(f"param {name} = ", f"param {name} = {step} + "))["beta"]
        assert found["param"][name] == pytest.approx((moved - base) / step, rel=2e-3, abs=1e-4)


def test_sensitivities_of_a_system_are_those_of_its_joint_beta():
    fields = analyse(PLANE + "param c = 4\n", "reliability(a <= c and b <= 4.2)").fields
    joint = stats.norm.isf(stats.norm.sf(4) + stats.norm.sf(4.2))
    assert fields["sensitivities"]["param"]["c"] == pytest.approx(stats.norm.pdf(4) / stats.norm.pdf(joint))


def test_the_column_has_mirror_points_and_no_false_answer():
    result = analyse((EXAMPLES / "column.rel").read_text(encoding="utf-8"), "form(strength_published)")
    points = [[value.value for value in point["x"].values()] for point in result.fields["design_points"][:2]]
    assert result.status == "doubtful"
    assert result.fields["beta"] == pytest.approx(2.919, abs=1e-3)
    assert sorted(points, key=lambda point: point[2]) == [
        pytest.approx([14.58, 430.9, side * 36.95], abs=0.05) for side in (-1, 1)
    ]


def test_an_iteration_limit_is_never_success(monkeypatch):
    monkeypatch.setattr(sqp, "MOST_ITERATIONS", 1)
    assert analyse(REFERENCES["damped_oscillator_15"].text, "form(g)").status != "ok"
    assert analyse(REFERENCES["axial_beam"].text, "form(g)").status != "ok"


def test_a_corner_inside_solve_is_found():
    result = analyse(PLANE, "form(solve(t in -30 .. 30: t == max(2 - a + 0.1 * t, 2.5 - b + 0.2 * t)) >= 0)")
    assert result.fields["beta"] == pytest.approx(math.hypot(2, 2.5), abs=1e-3)
    assert result.status == "doubtful"


def test_a_saddle_among_many_variables_is_left():
    text = standard_normals(250) + "let rest = sum(i in 3 .. 250: x[i]^2)\n"
    result = analyse(text, "form(3 - x[1] - 0.25 * x[2]^2 + 1e-4 * rest >= 0)")
    assert result.fields["beta"] == pytest.approx(math.sqrt(8), abs=1e-3)


def test_form_says_when_the_median_is_undefined():
    result = analyse(PLANE, "form(ln(a - 1) >= 0)")
    assert result.status == "failed"
    assert "logarithm" in result.warnings[0]


@pytest.mark.parametrize("curvature", [0.4, 0.1, -0.1])
def test_sorm_on_a_paraboloid(curvature):
    fields = analyse(PLANE, f"sorm(a <= 3 + {curvature / 2} * b^2)").fields
    exact = integrate.quad(lambda z: stats.norm.sf(3 + curvature / 2 * z * z) * stats.norm.pdf(z), -9, 9)[0]
    mills = stats.norm.pdf(3) / stats.norm.sf(3)
    assert fields["curvatures"] == pytest.approx([curvature])
    assert fields["pf_breitung"] == pytest.approx(stats.norm.sf(3) / math.sqrt(1 + 3 * curvature))
    assert fields["pf_hohenbichler"] == pytest.approx(stats.norm.sf(3) / math.sqrt(1 + mills * curvature))
    assert fields["pf"] == fields["pf_tvedt"] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("name", ["RP8", "adk_short_column", "ot_cantilever_normal", "trap_negative_beta"])
def test_sorm_on_reference_problems(name):
    result = analyse(REFERENCES[name].text, "sorm(g)")
    assert result.status == "ok"
    assert result.fields["pf"] == pytest.approx(REFERENCES[name].pf, rel=0.03)


@pytest.mark.parametrize(
    ("name", "status"), [("trap_sorm_saddle", "doubtful"), ("RP31", "doubtful"), ("RP25", "failed")]
)
def test_sorm_knows_where_it_does_not_apply(name, status):
    assert analyse(REFERENCES[name].text, "sorm(g)").status == status


@pytest.mark.parametrize(("correlation", "beta"), [(0, 5.599), (0.3, 6.590)])
def test_fosm_with_correlation(correlation, beta):
    text = "random R ~ normal(mean = 2, cov = 0.074)\nrandom F ~ normal(mean = 1, cov = 0.1)\n"
    result = analyse(f"{text}correlate R, F = {correlation}", "fosm(R >= F)")
    assert (result.status, result.fields["beta"]) == ("ok", pytest.approx(beta, abs=1e-3))


def test_fosm_is_doubtful_where_it_misleads():
    assert analyse(REFERENCES["trap_mixed_units"].text, "fosm(g)").status == "doubtful"
