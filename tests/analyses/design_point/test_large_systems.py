"""The design points of systems with many parts, and of combinations of switches, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from reliab_dsl.analyses.design_point.similar_parts import nearest_points_of
from reliab_dsl.model.joint import StandardSpace
from tests.support import analyse, context_of, standard_normals

tail = stats.norm.sf
CHAIN = "".join(f"correlate x[{i}], x[{i + 1}] = {0.4 - 0.01 * i:.2f}\n" for i in range(1, 10))


@pytest.mark.parametrize("count", [3, 9])
@pytest.mark.parametrize("correlations", ["", CHAIN])
def test_parts_alone_and_alike_have_the_nearest_points_of_planes(count, correlations):
    parts = "".join(f"let g{i} = exp({2 + i / 10}) - exp(x[{i}] + x[{i + 1}])\n" for i in range(1, count + 1))
    context = context_of(standard_normals(10) + correlations + parts)
    nodes = [context.specialize(one.node) for one in context.model.quantities.values()]
    space = StandardSpace(context.joint, nodes)
    points = nearest_points_of([(node,) for node in nodes], space)
    variances = [2 + 2 * (0.4 - 0.01 * i) * bool(correlations) for i in range(1, count + 1)]
    assert [one.distance for one in points] == pytest.approx(
        (2 + np.arange(1, count + 1) / 10) / np.sqrt(variances)
    )
    values = space.function(nodes)(np.array([one.dense(space.size) for one in points]).T)
    assert np.diag(values) == pytest.approx(0, abs=1e-4)


def test_a_large_series_system_counts_every_part():
    text = standard_normals(300) + "random y ~ normal(mean = 0, sd = 1)"
    result = analyse(text, "reliability(max(i in 1 .. 300: x[i]) + y <= 8)")
    pf = integrate.quad(
        lambda y: -math.expm1(300 * stats.norm.logcdf(8 - y)) * stats.norm.pdf(y), -5, 12, epsabs=0
    )[0]
    assert (result.status, result.fields["pf"]) == ("ok", pytest.approx(pf, rel=0.08))
    assert result.fields["beta_form"] == pytest.approx(8 / math.sqrt(2))
    assert (result.fields["importance"]["y"], result.fields["importance"]["x[77]"]) == pytest.approx(
        (1 / 2, 1 / 600)
    )
    assert any("Of 300 design points that matter" in note for note in result.notes)
    assert result.fields["evaluations"] < 1e5


@pytest.mark.parametrize(
    ("damage", "beta"),
    [
        ("sum(i in 1 .. 90: if x[i] > (if i == 88 then 4 else 7) then 1 else 0)", 4),
        (
            "sum(i in 1 .. 88: if min(x[i], x[i + 1], x[i + 2]) > (if i == 50 then 2.5 else 4) then 1 else 0)",
            2.5 * 3**0.5,
        ),
        ("sum(i in 1 .. 90: max(x[i] - (if i == 3 then 4 else 7), 0)) * 1e4", 4.0001),
        ("if sum(i in 1 .. 30: if x[i] > 2.6 then 1 else 0) >= 4 then 1 else 0", 5.2),
        ("Phi((sum(i in 1 .. 90: x[i]) / sqrt(90) - 4) / 1e-4)", 4),
    ],
)
def test_form_finds_the_nearest_point_beyond_switches(damage, beta):
    text = standard_normals(90) + "random y ~ normal(mean = 0, sd = 1)"
    assert analyse(text, f"form(y + 7 * ({damage}) <= 6.5)").fields["beta"] == pytest.approx(beta, abs=2e-3)


def test_more_poles_than_are_sampled_make_a_doubt():
    text = standard_normals(18) + "random y ~ normal(mean = 0, sd = 1)"
    result = analyse(text, "reliability(y <= 4 + sum(i in 1 .. 18: 0.001 / (x[i] - 3)), cov = 10 %)")
    assert result.status == "doubtful"
    assert any("18 poles, and failure is sought beside at most 16" in one for one in result.warnings)
