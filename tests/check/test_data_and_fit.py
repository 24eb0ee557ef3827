"""`data` and `fit =` in a model."""

import numpy as np
import pytest

from reliab_dsl.cli import exit_code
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


def moments_of(distribution):
    context = context_of(f'data t = table("cores.csv")\nrandom X ~ {distribution}')
    fitted = context.model.variables["X"].distribution
    return context.constants[fitted.mean], context.constants[fitted.sd]


def warnings_of(text):
    return " ".join(one.message for one in load_text(text).cases["default"].model.warnings)


@pytest.mark.parametrize(
    "family", ["normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma"]
)
def test_a_fit_has_the_moments_of_the_sample(family):
    assert moments_of(f"{family}(fit = t.fc)") == pytest.approx((FC.mean() * 1e6, FC.std(ddof=1) * 1e6))


def test_other_ways_to_fit():
    mean, sd = FC.mean() * 1e6, FC.std(ddof=1) * 1e6
    assert moments_of("lognormal(fit = t.fc, cov = 15 %)") == pytest.approx((mean, 0.15 * mean))
    assert moments_of("beta(fit = t.fc, lower = 0, upper = 60 MPa)") == pytest.approx((mean, sd))
    assert moments_of("exponential(fit = t.fc)") == pytest.approx((mean, mean))
    assert moments_of("bernoulli(fit = [0, 1, 0, 0])")[0] == 0.25
    assert moments_of("uniform(fit = [2, 3, 6])") == pytest.approx((4, 8 / 12**0.5))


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
        ('data u = table("cores.csv", rows = 1 .. 5)', "must start below the header"),
        ('data u = table("cores.csv", rows = 50 .. 60)', "leaves no rows"),
        ('data u = table("cores.csv", rows = 6 .. 2)', "range is empty"),
        ('data u = table("cores.csv", skip = [2.5])', "numbered 1, 2, 3"),
        ('data u = table("cores.csv", skip = [2 mm])', "number of a row"),
        ('data u = table("cores.csv", row = 2 .. 6)', "did you mean 'rows'"),
        ('data u = table("cores.csv", rows = "2-6")', "as in rows = 2 .. 6"),
        ('data u = table("cores.csv", delimiter = ":")', "not a choice"),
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


def column_of(tmp_path, content, options=""):
    (tmp_path / "t.csv").write_text(content, encoding="utf-8")
    text = f'data t = table("t.csv", {options})\nanalysis a = from_tests(t.fc, cov = 50 %)'
    model = load_text(text).cases["default"].model
    return [one.node.value for one in model.analyses["a"].options["values"]], warnings_of(text)


REPORT = "Cores\n\nid,fc\nK1,31.4\nK2,27.2\nK3,36.8\nextra,31.8\n"


@pytest.mark.parametrize(
    ("content", "options", "values", "words"),
    [
        (REPORT, "rows = 4 .. 6", [31.4, 27.2, 36.8], ""),
        (REPORT, "skip = [7]", [31.4, 27.2, 36.8], ""),
        (REPORT, "rows = 4 .. 7", [31.4, 27.2, 36.8, 31.8], ""),
        (REPORT, "rows = 4 .. 99, skip = 5 .. 6", [31.4, 31.8], ""),
        (REPORT, "rows = [4, 6]", [31.4, 36.8], ""),
        (REPORT, "rows = 4 .. 5", [31.4, 27.2], "row 6 looks like a result, but lies outside 'rows'"),
        (REPORT, "rows = 4 .. 5, skip = [6]", [31.4, 27.2], ""),
        (REPORT, "rows = 4 .. 7, skip = [9]", [31.4, 27.2, 36.8, 31.8], "nothing in these rows"),
        (REPORT + "s,4.81\n", "rows = 4 .. 8", [31.4, 27.2, 36.8, 31.8, 4.81], "'rows' counts this as data"),
        (REPORT + "\nBeams\nfc,id\n45,B1\n47,B2\n", "rows = 11 .. 12", [45, 47], ""),
        ("id,fc\nK1,30\n# K2,45\nK3,lost\nK4,31\n", "skip = [3, 4]", [30, 31], ""),
        ("fy fc\n531 627\n527 630\n", 'delimiter = " "', [627, 630], ""),
        ("a;b\tfc\n1;2\t3\n", 'delimiter = "tab"', [3], ""),
    ],
)
def test_the_model_says_which_rows_are_data(tmp_path, content, options, values, words):
    found, warnings = column_of(tmp_path, content, options)
    assert (found, words in warnings, bool(warnings)) == (values, True, bool(words))


@pytest.mark.parametrize("name", ["rows", "skip", "delimiter"])
def test_a_computed_column_may_have_the_name_of_an_option(name):
    model = f'data t = table("cores.csv", {name} = 2 * row.d)'
    assert analyse(model, f"value(t.{name}[2])").number(["value"]) == pytest.approx(0.202)
    assert not warnings_of(model)


def test_a_single_number_selects_no_row_and_says_so():
    assert "selects no rows" in warnings_of('data t = table("cores.csv", skip = 7)')


def test_a_computed_column_may_have_a_name_that_the_header_also_allows(tmp_path):
    (tmp_path / "t.csv").write_text("v (km/h)\n90\n", encoding="utf-8")
    model = 'data t = table("t.csv", v = 2 * row.v_km_h * 1 km/hour)'
    assert analyse(model, "value(t.v[1])").number(["value"]) == pytest.approx(50)


LONG = [250 + (37 * row) % 101 for row in range(25_000)]


def long_model(tmp_path, use="analysis a = from_tests(t.fc)", values=LONG, name="long"):
    (tmp_path / f"{name}.csv").write_text(
        "fc [MPa]\n" + "".join(f"{one}\n" for one in values), encoding="utf-8"
    )
    text = f'data t = table("{name}.csv")\n{use}\n'
    (tmp_path / f"{name}.rel").write_text(text, encoding="utf-8")
    return text


def test_a_long_column_makes_no_nodes_and_keeps_the_fingerprint_of_the_first_release(tmp_path):
    loaded = load_text(long_model(tmp_path, "analysis a = from_tests(t.fc)\nrandom X ~ gamma(fit = t.fc)"))
    assert len(loaded.cases["default"].model.graph) < 100
    assert load_text(long_model(tmp_path)).fingerprint == "ed42dbbea692d07c"


def test_a_column_means_the_same_as_the_list_of_its_numbers(tmp_path):
    listed = f"analysis a = from_tests([{', '.join(f'{one} MPa' for one in LONG[:20])}])"
    assert load_text(long_model(tmp_path, values=LONG[:20])).fingerprint == load_text(listed).fingerprint
    (tmp_path / "listed.rel").write_text(listed, encoding="utf-8")
    assert exit_code(["diff", "long.rel", "listed.rel"]) == 0


def test_diff_sees_one_changed_value_in_a_long_column(tmp_path):
    long_model(tmp_path)
    long_model(tmp_path, name="same")
    long_model(tmp_path, values=[*LONG[:12_345], 251, *LONG[12_346:]], name="other")
    assert [exit_code(["diff", "long.rel", f"{name}.rel"]) for name in ("same", "other")] == [0, 1]


def test_a_long_column_gives_its_statistics_and_keeps_the_checks(tmp_path):
    found = analyse(long_model(tmp_path, ""), "from_tests(t.fc)")
    assert found.number(["mean"]) == pytest.approx(1e6 * sum(LONG) / len(LONG), rel=1e-12)
    assert "not lognormal" in " ".join(found.warnings)
    failed = analyse(long_model(tmp_path, "", [*LONG[:20_000], -3, *LONG[20_000:]]), "from_tests(t.fc)")
    assert "number 20001 is -3 MPa" in " ".join(failed.warnings)
    with pytest.raises(ModelError, match="stress against length"):
        load_text(long_model(tmp_path, "analysis a = model_uncertainty(t.fc, [1 mm])"))


@pytest.mark.parametrize(
    ("use", "words"),
    [
        ("let y = sum(x in t.fc: x)", "limit of 100,000 terms"),
        ('data u = table("long.csv", x = 2 * row.fc)\nlet y = u.x[1]', "may have 100,000 rows"),
    ],
)
def test_what_needs_a_node_for_each_of_very_many_values_is_refused(tmp_path, use, words):
    with pytest.raises(ModelError, match=words):
        load_text(long_model(tmp_path, use, LONG * 5))
