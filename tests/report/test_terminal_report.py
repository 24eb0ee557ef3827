import io
import json
import math
import re

import pytest
from rich.console import Console

from reliab_dsl.analyses.runtime.figures import Bars, Curves, Measure, Series, Table
from reliab_dsl.report import digits
from reliab_dsl.report.contents import grid
from reliab_dsl.report.plots import picture
from reliab_dsl.report.terminal import Report, as_text
from reliab_dsl.units import parse_unit
from tests.cli.models import BAR, SWEPT

KN = parse_unit("kN")


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (0.046191, "probability", "0.0462"),
        (7.2348e-5, "probability", "7.23e-5"),
        (9.9996e-4, "probability", "0.00100"),
        (0.999968, "probability", "0.9999680"),
        (1e-300, "probability", "1.00e-300"),
        (-1.68297, "index", "-1.683"),
        (math.inf, "index", "inf"),
        (math.nan, "index", "-"),
        (1.23456, "number", "1.235"),
        (0.0198, "cov", "1.98 %"),
        ((0.04561, 0.04742), "probability", "0.0456 .. 0.0474"),
        (Measure(1718250.0, KN), "exact", "1718.25 kN"),
        (Measure(12345678.0, KN), "quantity", "12346 kN"),
        (100.0, "exact", "100"),
        (2.5e12, "exact", "2.5e12"),
        (-0.0, "quantity", "0"),
        (1000000, "count", "1,000,000"),
        (12345, "seed", "12345"),
    ],
)
def test_digits(value, kind, text):
    assert digits.shown(value, kind) == text


def test_an_axis_keeps_its_digits_and_its_unit_goes_to_the_heading():
    cells = [Measure(1718250.0, KN), Measure(1718300.0, KN), None]
    assert digits.column("N", cells) == ("N [kN]", ["1718.25", "1718.30", "-"])


def test_close_results_stay_apart_in_a_column():
    _, texts = digits.column("N", [1000 + 1 / 3, 1000 + 1 / 7])
    assert texts[0] != texts[1]


def test_the_report_holds_inputs_results_and_verdicts(command):
    model = BAR + "random w[1 .. 900] ~ gumbel(mean = 2 m, cov = 10 %)\nrequire risk.beta >= 3"
    shown = command("run", "m.rel", model=model).out
    document = json.loads(command("run", "m.rel", "--json").out)
    risk = document["cases"]["default"]["analyses"]["risk"]
    assert document["fingerprint"] in shown
    assert re.search(r"R +normal +300 kN +40 kN +13\.3 %", shown)
    assert re.search(r"w\[1 \.\. 900\] +gumbel +2 m +0\.2 m +10 %", shown)
    assert re.search(rf"pf +{risk['pf']:.4f} .*\n +beta +{risk['beta']:.3f}", shown)
    assert re.search(r"NOT MET +risk\.beta >= 3", shown)
    assert "Capacity against load" in shown
    assert "\x1b" not in shown


def test_a_narrow_miss_does_not_read_as_a_hit(command):
    model = "analysis beta = value(3.79999999)\nrequire beta.value >= 3.8"
    assert "beta.value = 3.79999999" in command("run", "m.rel", model=model).out


@pytest.mark.parametrize(
    ("lines", "governing"),
    [
        ("case weak { k = 0.9 }\ncase strong { k = 1.1 }", "weak"),
        ("case strong { k = 1.1 }", "default"),
        ("case weak { k = 0.9 }\ncase odd { k = 1.1 }\nrequire k < 1.05", "odd"),
    ],
)
def test_the_governing_case_is_marked(command, lines, governing):
    shown = command("run", "m.rel", model=BAR + lines).out
    assert re.findall(r"(\w+) \(governing\)", shown) == [governing]
    assert json.loads(command("run", "m.rel", "--json").out)["governing"] == governing


def test_without_a_beta_the_least_reserve_governs(command):
    model = "param a = 5\nanalysis v = value(a)\nrequire v.value <= 9\ncase up { a = 8 }\ncase down { a = 1 }"
    assert "up (governing)" in command("run", "m.rel", model=model).out


def test_many_results_of_few_cases_stay_one_table(command):
    analyses = "".join(f"analysis result_{n} = value({n} * a)\n" for n in range(12))
    shown = command("run", "m.rel", model=f"param a = 1\n{analyses}case double {{ a = 2 }}").out
    assert re.search(r"case +default +double\n", shown)
    assert re.search(r"result_11\.value +11 +22\n", shown)


def test_no_case_hides_its_warning(command):
    shown = command("run", "m.rel", model=BAR + "case strong { k = 9 }").out
    assert "warning: strong, risk: no failure in 20,000 draws" in shown
    assert re.search(r"strong .*\(doubtful\)", shown)


def test_a_sweep_has_a_table_and_a_plot(command):
    shown = command("run", "m.rel", model=SWEPT).out
    assert re.search(r"1\.0 +100\n +1\.5 +250\n +2\.0 +400", shown)
    assert re.search(r"400 ┤ +\.*o\n", shown)
    assert re.search(r"100 ┤o", shown)


@pytest.mark.parametrize("width", [40, 80])
def test_a_wide_table_goes_on_below_and_breaks_no_number(width):
    numbers = [1000.5 + index for index in range(30)]
    table = Table("Wide", ("name", *(f"column_{n}" for n in range(30))), (("row", *numbers),))
    shown = as_text([grid(table)], width)
    assert max(map(len, shown.splitlines())) <= width
    assert [float(one) for one in re.findall(r"\d+\.\d+", shown)] == numbers


def test_a_long_table_says_what_it_leaves_out():
    shown = as_text([grid(Table("Long", ("n",), tuple((n,) for n in range(1000))))])
    assert "800 rows are left out" in shown
    assert "999" in shown


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp1251", "cp437"])
def test_a_narrow_encoding_keeps_the_columns_in_line(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    table = Table("∂", ("name", "n"), (("γ_M", 1), ("Жσ", 2), ("plain", 3)))
    bars = Bars("Importance, α²", "%", (("λ", 75.0), ("b", 25.0)))
    Console(file=stream, width=80).print(Report([grid(table), bars]))
    lines = stream.buffer.getvalue().decode(encoding).splitlines()
    assert lines[3].split() == ["gamma_M", "1"]
    assert len({len(line) for line in lines[1:6]}) == 1
    assert [line.count("#") for line in lines[-2:]] == [40, 13]


def test_users_text_is_neither_markup_nor_an_escape_sequence(command):
    text = "[bold red]x[/] [/oops] :smile: \x1b[2J"
    shown = command("run", "m.rel", model=f'{BAR}assume R > 250 kN, "{text}"').out
    assert "[bold red]x[/] [/oops] :smile:" in " ".join(shown.split())
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    "chart",
    [
        Curves("flat", "x", "y", (Series("a", (1.0, 1.0), (2.0, 2.0)),), in_terminal=True),
        Curves(
            "gaps",
            "x",
            "y",
            (Series("a", (0.0, 1.0, 2.0), (0.0, math.nan, math.inf)),),
            None,
            True,
            True,
            True,
        ),
        Curves("empty", "x", "y", (), ("target", math.nan), in_terminal=True),
        Bars("odd", "kN", (("a", math.nan), ("b", -1.0), ("c", 0.0)), ("mark", math.inf)),
        Bars("none", "%", ()),
    ],
    ids=lambda chart: chart.title,
)
def test_a_degenerate_chart_is_still_drawn(chart):
    assert chart.title in as_text([chart])
    assert f">{chart.title}<".encode() in picture(chart, "svg")
