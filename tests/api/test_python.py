import copy
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import reliab_dsl
from tests.cli.models import BAR, SWEPT

BEAM = """
param L = 6 m
random fy ~ lognormal(mean = 300 MPa, cov = 8 %)
random q ~ gumbel(mean = 20 kN/m, cov = 25 %)
random W ~ normal(mean = 600 cm^3, sd = 20 cm^3)
correlate fy, W = 0.4
let M: kN*m = fy * W
limit g: M >= q * L^2 / 8
analysis centre = value(M)
case long { L = 8 m }
"""


@pytest.fixture(scope="module")
def results():
    return reliab_dsl.loads(SWEPT + "require risk.beta >= 1.5\ncase weak { k = 0.8 }").run()


def test_fields_are_attributes_and_keys(results):
    assert results.risk.beta == results["risk"]["beta"] == pytest.approx(2, abs=0.06)
    assert (results.risk.method, results.risk.status, results.risk.warnings) == ("monte_carlo", "ok", ())
    assert [(row.k, row["value"], row.value.unit) for row in results.table.rows][1] == (1.5, 250, "kN")
    assert list(results) == ["risk", "table"]
    with pytest.raises(AttributeError, match="did you mean 'beta'"):
        _ = results.risk.betta
    with pytest.raises(KeyError, match="risk, table"):
        results["other"]


def test_cases_and_verdicts(results):
    weak = results.cases["weak"]
    assert weak.risk.beta == pytest.approx(40 / np.hypot(32, 30), abs=0.03)
    assert (weak.params.k, weak.requirements) == (0.8, (("risk.beta >= 1.5", False),))
    assert [requirement.holds for requirement in results.requirements] == [True, False]
    assert (results.passed, results.cases.default.passed) == (False, True)


def test_results_are_frozen_and_pickle(results):
    row = results.table.rows[0]
    for owner, name in ((results, "risk"), (results.risk, "pf"), (row, "k"), (row.value, "unit")):
        with pytest.raises(AttributeError):
            setattr(owner, name, 0)
    with pytest.raises(TypeError):
        row["k"] = 0
    for twin in (pickle.loads(pickle.dumps(results)), copy.deepcopy(results)):
        assert twin == results
        assert twin.table.rows[0].value.unit == "kN"


def test_results_render_as_the_command_does(command):
    model = "param a = 2 kN\nanalysis v = value(3 * a)"
    printed = command("run", "m.rel", "--html", "r.html", model=model).out
    results = reliab_dsl.load("m.rel").run()
    assert str(results) == printed.rstrip()
    assert results.to_html() == Path("r.html").read_text(encoding="utf-8")
    assert json.loads(results.to_json()) == json.loads(command("run", "m.rel", "--json").out)
    assert "<td>6 kN</td>" in results.v._repr_html_()


def test_results_print_on_a_console_that_is_not_utf_8(monkeypatch):
    results = reliab_dsl.loads("analysis γ = value(3 МПа)").run()
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert str(results).isascii()
    assert "gamma = value(3 MPa)" in str(results)


def test_a_run_that_is_not_recorded_yet_is_bad_input(tmp_path):
    (tmp_path / "m.rel").write_text(BAR + 'external f(x: kN): kN = recorded("runs.csv")')
    with pytest.raises(reliab_dsl.ModelError, match=r"runs\.csv"):
        reliab_dsl.load(tmp_path / "m.rel").function("f(R)")(R=100)


def test_a_quantity_converts():
    moment = reliab_dsl.loads(BEAM).run("default").centre.value
    assert (moment, moment.unit, repr(moment.to("N*m"))) == (pytest.approx(180), "kN*m", "180000.0 N*m")
    with pytest.raises(ValueError, match="moment"):
        moment.to("kN")


def test_with_params_leaves_the_original():
    model = reliab_dsl.loads("param a = 1 m\nparam n = 1\nparam on = false\nparam r = 2 %")
    changed = model.with_params(a="250 mm", n=np.int64(3), on=np.True_).with_params(r=0.05)
    assert dict(changed.params) == {"a": 0.25, "n": 3, "on": True, "r": 0.05}
    assert dict(model.params) == {"a": 1, "n": 1, "on": False, "r": 0.02}
    assert model.with_params(a=changed.params.a.to("cm")).params.a == 0.25
    with pytest.raises(reliab_dsl.ModelError, match="length"):
        model.with_params(a=3)


def test_bad_input_raises_with_its_place():
    with pytest.raises(reliab_dsl.ModelError, match="<text>:1:9"):
        reliab_dsl.loads("let a = b")
    model = reliab_dsl.loads(BAR)
    for expression, words in (
        ("R +", "<expression>:1:"),
        ("Rr", "did you mean 'R'"),
        ("risk", "an analysis"),
    ):
        with pytest.raises(reliab_dsl.ModelError, match=words):
            model.function(expression)
    assert model.function("R")(R=1) == 1


def test_a_limit_as_a_function_in_the_models_units():
    g = reliab_dsl.loads(BEAM).function("g", case="long")
    assert (g.inputs, g.input_units, g.unit) == (("fy", "q", "W"), ("MPa", "kN/m", "cm^3"), "kN*m")
    x = np.random.default_rng(1).uniform(10, 500, (4, 5, 3))
    fy, q, modulus = np.moveaxis(x, -1, 0)
    assert g(x) == pytest.approx(fy * modulus / 1000 - 8 * q)
    assert g.gradient(x) == pytest.approx(np.stack([modulus / 1000, np.full_like(q, -8), fy / 1000], axis=-1))
    assert g(fy=300, W=600, q=[10, 20]) == pytest.approx([100, 20])
    assert isinstance(g([300, 10, 600]), float)
    assert g.gradient(np.empty((0, 3))).shape == (0, 3)


def test_standard_space_carries_the_distributions_and_the_correlation():
    model = reliab_dsl.loads(BEAM)
    u = np.random.default_rng(1).standard_normal((100_000, 3))
    fy, modulus = (
        model.function(f"{name} * (1 + 0 * M / M)", standard=True)(u[:, :2]) for name in ("fy", "W")
    )
    assert (fy.mean(), fy.std(), modulus.std()) == pytest.approx((300, 24, 20), rel=0.01)
    assert np.corrcoef(fy, modulus)[0, 1] == pytest.approx(0.4, abs=0.01)
    g = model.function("g", standard=True)
    differences = [(g(u[0] + step) - g(u[0] - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert g.gradient(u[0]) == pytest.approx(differences, rel=1e-6)


def test_outside_the_assumptions_a_function_is_undefined():
    g = reliab_dsl.loads(BAR + "assume E > 0").function("g")
    assert np.isnan(g([[300, 200], [300, -1]])).tolist() == [False, True]
    assert np.isnan(g.gradient([300, -1])).all()


def test_a_function_may_be_constant_or_read_a_result():
    model = reliab_dsl.loads(BEAM)
    assert model.function("2 * L")() == 12
    assert model.function("2 * L").gradient().shape == (0,)
    assert model.function("M / centre.value")(fy=300, W=300) == pytest.approx(0.5)


def test_wrong_inputs_are_named():
    g = reliab_dsl.loads(BEAM).function("g")
    with pytest.raises(TypeError, match="no value for W"):
        g(fy=1, q=1)
    with pytest.raises(TypeError, match="did you mean 'fy'"):
        g(Fy=1, q=1, W=1)
    with pytest.raises(ValueError, match="fy, q, W"):
        g(np.ones((3, 10)))


def test_an_external_runs_only_when_allowed(tmp_path):
    (tmp_path / "solver.py").write_text("def f(x):\n    return 2 * x\n")
    (tmp_path / "m.rel").write_text(BAR + 'external f(x: kN): kN = python("solver.py", "f")')
    model = reliab_dsl.load(tmp_path / "m.rel")
    for refused in (model.run, lambda: model.function("f(R)")):
        with pytest.raises(reliab_dsl.ModelError, match="allow_external"):
            refused()
    f = model.function("f(R)", allow_external=True)
    assert (f(R=100), f.gradient(R=100)[0]) == pytest.approx((200, 2))
