"""A variable is a load or a resistance in every analysis of a model alike."""

import json

import pytest

from tests.external.models import calls, run, write_model
from tests.support import analyse, reliab, results_of

R = "random R ~ normal(mean = 200, sd = 20)\n"
G = "random G ~ normal(mean = 100, sd = 10, characteristic = 95, partial_factor = 1.35)\n"
EFFECT, CHARACTERISTIC = "By its effect", "By its characteristic value"


def test_value_and_form_agree_on_a_load_whose_characteristic_value_is_low():
    found = results_of(R + G + "analysis v = value(G, at = design)\nanalysis f = form(R >= G)")
    assert found["v"].fields["value"] == pytest.approx(95 * 1.35)
    assert EFFECT in found["v"].warnings[0]
    # G is 100 + 10^2 / (10^2 + 20^2) * 100 at the design point.
    assert found["f"].fields["partial_factors"] == {"G": pytest.approx(120 / 95)}
    assert found["f"].warnings == ()


@pytest.mark.parametrize(
    ("lines", "is_load", "reason"),
    [
        ("limit g: R >= G", True, EFFECT),
        ("limit g: G >= R / 4", False, EFFECT),
        ("limit g: R <= 250 and G < 900", True, EFFECT),
        ("analysis e = ecov_mod(R - G)", True, EFFECT),
        ("analysis s = statistics(R - G)", False, CHARACTERISTIC),
        ("limit g: R >= G\nlimit h: G >= 20", False, CHARACTERISTIC),
        ("limit g: R >= (G - 100)^2", False, CHARACTERISTIC),
        ("analysis m = value(R)\nlimit g: R >= m.value / 200 * G", False, CHARACTERISTIC),
    ],
)
def test_the_effect_decides_where_there_is_one(lines, is_load, reason):
    result = analyse(R + G + lines, "value(G, at = design)")
    assert result.fields["value"] == pytest.approx(95 * 1.35 if is_load else 95 / 1.35)
    assert reason in result.warnings[0]


def test_a_negative_load_grows_in_size():
    text = R + "random N ~ normal(mean = -100, sd = 10, characteristic = -95, partial_factor = 1.35)\n"
    found = analyse(text + "limit g: R + N >= 0", "value(N, at = design)")
    assert found.fields["value"] == pytest.approx(-95 * 1.35)


def test_a_role_decides_against_the_effect():
    text = R + G.replace("1.35", "1.35, role = steel") + "limit g: R >= G"
    assert analyse(text, "value(G, at = design)").fields["value"] == pytest.approx(95 / 1.35)
    assert analyse(text, "form(g)").fields["partial_factors"] == {"G": pytest.approx(95 / 120)}


def test_a_design_point_warns_where_the_variable_acts_the_other_way():
    result = analyse(R + G + "limit g: R >= G\nlimit h: G >= 20", "form(g)")
    assert result.fields["partial_factors"] == {"G": pytest.approx(95 / 120)}
    assert "acts the other way" in result.warnings[0]


def test_a_span_is_a_load_to_the_formats_too():
    text = "random L ~ normal(mean = 5, sd = 0.1, characteristic = 5, partial_factor = 1.1, role = geometry)"
    result = analyse(text, 'safety_formats(100 / L, formats = ["partial_factors", "schlune"], samples = 1e4)')
    assert result.number(["partial_factors", "Rd"]) == pytest.approx(100 / 5.5)
    assert result.number(["schlune", "V_R"]) == pytest.approx(5 / 4.9 - 1)
    assert any("role geometry" in one and one.endswith("a load") for one in result.warnings)
    assert analyse(text, "value(L, at = design)").fields["value"] == pytest.approx(5 / 1.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_schlune_steps_to_the_adverse_side(sign):
    text = f"random X ~ normal(mean = {5 * sign}, sd = 0.5)"
    result = analyse(text, 'safety_formats(100 / X^2, formats = ["schlune"], samples = 1e4)')
    assert result.number(["schlune", "V_R"]) == pytest.approx(1 - 25 / 5.5**2)


def test_a_sweep_and_a_case_give_the_same_answer(tmp_path):
    """The param turns the effect of G, and the swept value does not read it."""
    text = R + G + "param k = 1\nlimit g: R >= k * G\nanalysis v = value(G, at = design)\n"
    text += "analysis s = sweep(k in [1, -1]: v.value)\ncase relieving { k = -1 }\n"
    expected = pytest.approx([95 * 1.35, 95 / 1.35])
    assert [row["value"] for row in results_of(text)["s"].fields["rows"]] == expected
    (tmp_path / "m.rel").write_text(text)
    found = []
    for case in ("default", "relieving"):
        report = json.loads(reliab("run", tmp_path / "m.rel", "--case", case, "--json", "-").stdout)
        found.append(report["cases"][case]["analyses"]["v"]["value"])
    assert found == expected


def test_the_rule_runs_no_solver(tmp_path):
    lines = (
        "limit g: R >= G * 1 kN/m\nlimit h: r(G * 1 MPa, fy) >= 1 kN/m\nanalysis v = value(G, at = design)"
    )
    result = run(write_model(tmp_path, G + lines))["v"]
    assert result.fields["value"] == pytest.approx(95 * 1.35)
    assert calls(tmp_path) == []
