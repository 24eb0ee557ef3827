import csv
import json
import os
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from reliab_dsl.analyses.runtime.figures import Bars, Curves, Series, Table
from reliab_dsl.loading import load_text
from reliab_dsl.report import mathml
from reliab_dsl.report.as_csv import as_csv
from reliab_dsl.report.plots import picture
from tests.cli.models import BAR, SWEPT


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def test_the_page_is_whole_and_self_contained(command):
    attack = "<script>alert(1)</script> & <img src=//x>"
    model = f'{SWEPT}assume R > 0, "{attack}"\nrequire risk.beta >= 1.5\ncase weak {{ k = 0.95 }}'
    Path("<b>.rel").write_text(model)
    done = command("run", "<b>.rel", "--html", "r.html")
    page = Page("r.html")
    fingerprint = re.search(r"fingerprint \w+", done.out)[0]
    for words in (
        attack,
        "<b>.rel",
        fingerprint,
        "weak (governing)",
        "300 kN",
        "95 % interval",
        "Case default",
    ):
        assert words in page.text
    assert {"math", "svg", "table"} <= set(page.tags)
    assert set(page.tags).isdisjoint({"script", "img", "link", "iframe"})
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    ids = [value for name, value in page.attributes if name == "id"]
    assert {link.removeprefix("#") for link in links} <= set(ids)
    assert len(ids) == len(set(ids))
    assert not re.search(r"https?:|@import", Path("r.html").read_text(encoding="utf-8"))


def test_the_page_has_the_formulas_of_the_library_and_of_used_files(command):
    Path("lib.rel").write_text("fn twice(x) = 2 * x\nfn unused(x) = 3 * x")
    model = """use snip84
use "lib.rel"
random Rb ~ truncated(normal(mean = 19 MPa, sd = 2 MPa), lower = 12.5 MPa)
let N = snip84.Column(b = 300 mm, h = 300 mm, a = 40 mm, l0 = 4 m, mu = 2 %, Rb = Rb, Rs = 400 MPa,
                      e0 = 10 mm, Eb = 27 GPa).N_u
analysis v = value(lib.twice(N))"""
    assert command("run", "m.rel", "--html", "r.html", model=model).code == 0
    text = Page("r.html").text
    assert all(words in text for words in ("Section Column", "Ncr=", "twice(x)=2·x", "lower = 12.5 MPa"))
    assert "unused" not in text


def linear(element):
    """MathML with its layout spelled out."""
    parts = [linear(child) for child in element]
    shapes = {"mfrac": "{%s}/{%s}", "msup": "{%s}^{%s}", "msub": "%s_%s", "msqrt": "√{%s}", "mtr": "%s %s;"}
    if element.tag in shapes:
        return shapes[element.tag] % tuple(parts)
    return (element.text or "").replace("\xa0", " ") + "".join(parts)


@pytest.mark.parametrize(
    ("formula", "typeset"),
    [
        ("a - (b - c)", "a−(b−c)"),
        ("a * b / c * d", "{a·b}/{c}·d"),
        ("a / b / c", "{a}/{b·c}"),
        ("a / (b / c)", "{a}/{{b}/{c}}"),
        ("(a + b) * c / d", "{(a+b)·c}/{d}"),
        ("-a^2 + (-a)^2", "−{a}^{2}+{(−a)}^{2}"),
        ("a^b^c", "{a}^{{b}^{c}}"),
        ("sqrt(a + 1) * abs(b)", "√{a+1}·|b|"),
        ("4 m^2 + 4 m ^ 2", "4 m²+{(4 m)}^{2}"),
        ("1.5e-3 * gamma_M * h0", "1.5·{10}^{−3}·γ_M·h_0"),
        ("if a <= b then c else d", "c if a≤b;d otherwise;"),
        ("sum(i in 1 .. 3: i + a) * b", "(∑i∈1 … 3(i+a))·b"),
    ],
)
def test_a_formula_is_typeset_as_written(formula, typeset):
    names = "".join(f"\nparam {name} = 1" for name in ("a", "b", "c", "d", "gamma_M", "h0"))
    statement = load_text(f"let y = {formula}{names}").file.statements[0]
    markup = mathml.statement(statement)[0].replace("<wbr>", "")
    assert linear(ElementTree.fromstring(f"<p>{markup}</p>")) == f"y={typeset}"


def test_a_formula_too_wide_for_paper_is_given_as_source():
    terms = " + ".join(["12345"] * 30)
    breakable, unbreakable = load_text(f"let a = {terms}\nlet b = sqrt({terms})").file.statements
    assert mathml.statement(breakable)[0].count("<wbr>") == 30
    assert mathml.statement(unbreakable)[0] == f"<code>let b = sqrt({terms})</code>"


def rows_of(path):
    return list(csv.reader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def test_a_sweep_goes_to_csv(command):
    assert command("run", "m.rel", "--json", "--csv", "t.csv", model=SWEPT).code == 0
    heading, *rows = rows_of("t.csv")
    assert (heading[0], heading[1][-4:], heading[2]) == ("k", "[kN]", "status")
    assert rows == [["1.0", "100.0", "ok"], ["1.5", "250.0", "ok"], ["2.0", "400.0", "ok"]]


def test_each_sweep_gets_a_file_and_cases_share_it(command):
    model = """param a = 1
param b = 0
analysis up = sweep(a in [1, 2]: value(a + b))
analysis UP = sweep(a in [-1, 4]: value(sqrt(a)))
case more { b = 10 }"""
    command("run", "m.rel", "--csv", "t.csv", model=model)
    assert [row[:3] for row in rows_of("t-up.csv")[2:4]] == [
        ["default", "2.0", "2.0"],
        ["more", "1.0", "11.0"],
    ]
    assert rows_of("t-UP-2.csv")[1] == ["default", "-1.0", "", "failed"]


def test_csv_holds_no_live_formula():
    table = Table("", ("-x", "γ", "γ"), (("=1+1", -2.5, " @A1"), ("+1", 1 / 3, 'a,"b"\n=c')))
    content = as_csv({"default": table}, with_case=False)
    assert content.startswith(b"\xef\xbb\xbf")
    assert list(csv.reader(content.decode("utf-8-sig").splitlines())) == [
        ["'-x", "γ", "γ"],
        ["'=1+1", "-2.5", "' @A1"],
        ["'+1", repr(1 / 3), 'a,"b" =c'],
    ]


@pytest.mark.parametrize(("kind", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG")])
def test_plots_are_saved(command, kind, start):
    model = "param a = 1\nanalysis t = sweep(a in 1 .. 3: value(a / 2))"
    assert command("run", "m.rel", "--plots", "new/plots", "--plot-format", kind, model=model).code == 0
    (saved,) = Path("new/plots").iterdir()
    assert re.fullmatch(rf"t-[\w-]+-against-a\.{kind}", saved.name)
    assert saved.read_bytes().startswith(start)


def test_labels_stay_text_and_a_picture_is_reproducible():
    chart = Curves("$\\oops{$", "<x>", "y", (Series("_first $a$", (1.0, 10.0), (1e-5, 0.1)),), log_y=True)
    drawn = picture(chart, "svg")
    texts = {element.text for element in ElementTree.fromstring(drawn).iter()}
    assert {"$\\oops{$", "<x>", "_first $a$", "1e-4"} <= texts
    assert drawn == picture(chart, "svg")


def test_a_plot_of_many_bars_says_that_it_shows_the_largest():
    drawn = picture(Bars("Shares", "%", tuple((f"x{n}", float(n)) for n in range(100))), "svg").decode()
    assert ">Shares: the largest 25<" in drawn
    assert ">x99<" in drawn
    assert ">x74<" not in drawn


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--html", "m.rel"], "the model reads it"),
        (["--csv", "./cores.csv"], "the model reads it"),
        (["--csv", "link.csv"], "the model reads it"),
        (["--csv", "runs.csv"], "the model reads it"),
        (["--html", "other.rel"], "named like a model"),
        (["--html", "none/r.html"], "there is no folder"),
        (["--html", "."], "it is a folder"),
        (["--html", "same", "--csv", "same"], "--html names it too"),
        (["--plots", "cores.csv"], "needs a folder"),
        (["--plots", "cores.csv/plots"], "needs a folder"),
        (["--html", "x" * 300], "too long"),
    ],
)
def test_a_bad_place_is_refused_before_the_run(command, flags, reason):
    Path("cores.csv").write_text("fc [MPa]\n30\n32\n35\n")
    Path("link.csv").symlink_to("cores.csv")
    Path("m.rel").write_text(
        SWEPT + 'data t = table("cores.csv")\nexternal f(x: kN): kN = recorded("runs.csv")'
    )
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    done = command("run", "m.rel", *flags)
    assert (done.code, done.out) == (2, "")
    assert reason in done.err
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_csv_needs_a_sweep(command):
    done = command("run", "m.rel", "--csv", "t.csv", model=BAR)
    assert done.code == 2
    assert "there is no sweep" in done.err


def test_a_bad_model_leaves_the_earlier_report(command):
    Path("r.html").write_text("earlier")
    assert command("run", "m.rel", "--html", "r.html", model="let a = b").code == 2
    assert Path("r.html").read_text() == "earlier"


def test_every_form_of_the_report_keeps_the_warnings_about_the_input(command):
    Path("t.csv").write_text("id,fc [MPa]\n1,30\n2,34\n3,\n")
    model = 'data t = table("t.csv")\nanalysis total = value(sum(x in t.fc: x))\ncase again {}'
    done = command("run", "m.rel", "--html", "m.html", model=model)
    warning = "ends here, with 2 values in 3 rows (t.csv:4:3)"
    assert warning in done.out
    assert warning in Path("m.html").read_text(encoding="utf-8")
    assert json.loads(command("run", "m.rel", "--json").out)["warnings"] == [f"the column 'fc' {warning}"]
