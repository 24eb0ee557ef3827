"""`data` and `fit =` in a model."""

import numpy as np
import pytest

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.loading import load_text
from tests.support import analyse, context_of

FC = np.array([31.5, 36.2, 28.9, 34.1, 30.4, 38.0, 33.3, 27.6, 35.2, 32.8])


@pytest.fixture(autouse=True)
def cores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"K{row},{fc},{100 + row}" for row, fc in enumerate(FC)]
    (tmp_path / "cores.csv").write_text("\n".join(["core,FC [MPa],d [mm]", *rows]))
    (tmp_path / "ragged.csv").write_text("a,b,c\n1,4,7\n2,5,\n3,,9\n")


def law_of(distribution):
    context = context_of(f'data t = table("cores.csv")\nrandom X ~ {distribution}')
    law = context.model.variables["X"].distribution
    return context.constants[law.mean], context.constants[law.sd]


def warnings_of(text):
    return " ".join(one.message for one in load_text(text).cases["default"].model.warnings)


@pytest.mark.parametrize(
    "family", ["normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma"]
)
def test_a_fit_has_the_moments_of_the_sample(family):
    assert law_of(f"{family}(fit = t.fc)") == pytest.approx((FC.mean() * 1e6, FC.std(ddof=1) * 1e6))


def test_other_ways_to_fit():
    mean, sd = FC.mean() * 1e6, FC.std(ddof=1) * 1e6
    assert law_of("lognormal(fit = t.fc, cov = 15 %)") == pytest.approx((mean, 0.15 * mean))
    assert law_of("beta(fit = t.fc, lower = 0, upper = 60 MPa)") == pytest.approx((mean, sd))
    assert law_of("exponential(fit = t.fc)") == pytest.approx((mean, mean))
    assert law_of("bernoulli(fit = [0, 1, 0, 0])")[0] == 0.25
    assert law_of("uniform(fit = [2, 3, 6])") == pytest.approx((4, 8 / 12**0.5))


def test_a_fit_can_set_the_characteristic_value():
    model = 'data t = table("cores.csv")\nrandom X ~ normal(fit = t.fc, fractile = 5 %)'
    found = analyse(model, "value(X, at = characteristic)").fields["value"]
    assert (found.value, found.unit.text) == (pytest.approx(FC.mean() - 1.644854 * FC.std(ddof=1)), "MPa")


def test_a_fit_follows_params():
    result = analyse("param k = 1\nrandom X ~ normal(fit = [k, 2, 3])", "sweep(k in [1, 4]: value(X))")
    assert [row["value"] for row in result.fields["rows"]] == pytest.approx([2, 3])


def test_computed_columns_go_row_by_row():
    model = 'fn area(d: mm) = pi * d^2 / 4\ndata t = table("cores.csv", N = row.fc * row.A, A = area(row.d))'
    expected = FC * np.pi * (100 + np.arange(10)) ** 2 / 4
    assert analyse(model, "value(sum(x in t.N: x))").number(["value"]) == pytest.approx(expected.sum())
    assert analyse(model, "value(t.N[3])").number(["value"]) == pytest.approx(expected[2])


def test_warnings():
    assert "only 3 values" in warnings_of("random X ~ normal(fit = [1, 2, 4])")
    assert "not normal" in warnings_of("random X ~ normal(fit = [30, 31, 32, 30, 31, 32, 31, 30, 31, 310])")
    assert "2 values in 3 rows" in warnings_of('data t = table("ragged.csv")\nlet x = t.b[1]')
    assert not warnings_of('data t = table("cores.csv")\nrandom X ~ lognormal(fit = t.fc)')


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('data u = table("lost.csv")', "cannot read 'lost.csv'"),
        ("data u = 3", "expected a table"),
        ("data u = table(3)", "expected text"),
        ('data u = table("cores.csv", shet = "A")', "did you mean 'sheet'"),
        ('data u = table("cores.csv", d = 1)', "already has a column 'd'"),
        ('data u = table("cores.csv", x = row.x)\nlet y = u.x[1]', "depends on itself"),
        ('data u = table("cores.csv", x = sqrt(row.d - 101 mm))\nlet y = u.x[5]', "cores.csv:2:1"),
        ('data u = table("ragged.csv")\nlet y = u.c[1]', "ragged.csv:3:5"),
        ('data u = table("ragged.csv", x = row.b)\nlet y = u.x[1]', "no value in row 3"),
        ("let y = t.fy[1]", "no member 'fy'"),
        ("let y = t.core[1]", "cores.csv:2:1"),
        ("let y = t.fc[1] + 1 mm", "stress against length"),
        ("random X ~ normal(fit = t.fc, mean = 3 MPa)", "comes from 'fit'"),
        ("random X ~ normal(fit = 3)", "expected a list"),
        ("random X ~ normal(fit = [3])", "no scatter"),
        ("random X ~ normal(fit = [3 mm, 4 kN])", "length against force"),
        ("random X ~ lognormal(fit = [3, -1, 2])", "value number 2 is -1"),
        ("random X ~ beta(fit = t.fc, lower = 0, upper = 35 MPa)", "value number 2 is 36.2 MPa"),
    ],
)
def test_bad_input(text, words):
    with pytest.raises(ModelError) as refusal:
        load_text(f'data t = table("cores.csv")\n{text}')
    assert words in str(refusal.value)


@pytest.mark.parametrize("content", ["id:fc [MPa]\nK1:30\nK2:31\n", "fc\n30 MPa\n31 MPa\n"])
def test_a_table_without_bare_numbers_says_how_to_write_one(tmp_path, content):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(ModelError, match="separate the columns with commas"):
        load_text('data t = table("t.csv")')
