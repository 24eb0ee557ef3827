import codecs
import re
from pathlib import Path
from random import Random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from reliab_dsl.check.sources import LIBRARY, Sources
from reliab_dsl.loading import load_text
from reliab_dsl.syntax.format import formatted
from reliab_dsl.syntax.format_lines import WIDTH
from tests.generated_models import UNIT_SYSTEMS, models
from tests.support import EXAMPLES


def layout(text):
    return formatted(Sources().text(text, "test.rel"))


def meaning(text):
    return load_text(text).fingerprint


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("param  b:mm=300.0mm", "param b: mm = 300.0 mm"),
        (
            "random w [ 1..10 ]~normal( mean=1e3 ,sd = 2% ,)",
            "random w[1 .. 10] ~ normal(mean = 1e3, sd = 2 %)",
        ),
        ("let a=4 m ^2+4 m^2- -x ^ 2+x²+3 m ²+45°", "let a = 4 m ^ 2 + 4 m^2 - -x^2 + x² + 3 m ² + 45°"),
        ("let a=3 kN /m+3kN/m+3[kN/m]", "let a = 3 kN / m + 3 kN/m + 3 [kN/m]"),
        ("let a = f(\n1,\n  s . x[ 2 ]\n)+\n(b)", "let a = f(1, s.x[2]) + (b)"),
        ("let a=sum(i in 1..3 step 1,j in[1,2]:i*j)", "let a = sum(i in 1 .. 3 step 1, j in [1, 2]: i * j)"),
        ("limit g:not(a≥b)or\n c<=d", "limit g: not (a ≥ b) or c <= d"),
        ("correlate rank A,B=-0.3", "correlate rank A, B = -0.3"),
        ('use"a # b.rel"as x', 'use "a # b.rel" as x'),
        ("property p(a in 1..2):a>0", "property p(a in 1 .. 2): a > 0"),
        ("let a=sweep(s . k in 1..2:b)", "let a = sweep(s.k in 1 .. 2: b)"),
        ("case a{x=1\ny=2,}", "case a { x = 1, y = 2 }"),
        ("case a{x=1 # why\ny=2}", "case a {\n  x = 1  # why\n  y = 2\n}"),
        (
            "section S(a){\n\nlet x=a\n\n\n# last\n\n}#after",
            "section S(a) {\n  let x = a\n\n  # last\n}  #after",
        ),
        (
            "\n\n# top\n\n\n\nlet a=1 # one\nlet bc=2#two  \n\n",
            "# top\n\nlet a = 1   # one\nlet bc = 2  #two",
        ),
        (
            "let a=[1, # one\n# own line\n2,3]",
            "let a = [1,  # one\n         # own line\n         2,\n         3]",
        ),
    ],
)
def test_layout(written, canonical):
    assert layout(written) == layout(canonical) == canonical + "\n"


def test_long_calls_break_evenly_under_their_bracket():
    canonical = (
        "section col = snip84.Column(b = 300 mm, h = 300 mm, a = 40 mm, l0 = 4.8 m,\n"
        "                            mu = mu, Rb = Rb, Rs = Rs, e0 = e0, Eb = 27 GPa)\n"
    )
    assert layout(" ".join(canonical.split())) == layout(canonical.replace(", ", ",\n")) == canonical


def test_deep_and_long_expressions():
    deep = "let a = " + "abs(" * 240 + "1" + ")" * 240
    assert "".join(layout(deep).split()) == "".join(deep.split())
    assert max(map(len, layout("let a = " + "+".join(["1"] * 3000)).splitlines())) <= WIDTH


@settings(
    max_examples=15, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(models(), st.sampled_from(list(UNIT_SYSTEMS)), st.integers(0, 99))
def test_generated_models_round_trip(model, units, seed):
    text, random = model.text(units), Random(seed)
    canonical = layout(text)
    assert layout(canonical) == canonical
    assert meaning(canonical) == meaning(text)
    assert "".join(canonical.split()) == "".join(text.split())

    def disturbed(fillers):
        return re.sub(r"[(,]| [-+=] ", lambda found: found[0] + random.choice(fillers), text)

    assert layout(disturbed(["", "  ", "\n", "\n\n\t"])) == canonical
    commented = disturbed(["", "", "", " # a, (b\n", "\n# 'own {line\n"])
    once = layout(commented)
    assert layout(once) == once
    assert re.findall("#.*", once) == re.findall("#.*", commented)
    assert meaning(once) == meaning(text)


def test_shipped_models_round_trip():
    for path in [*EXAMPLES.rglob("*.rel"), *LIBRARY.glob("*.rel")]:
        once = layout(path.read_text(encoding="utf-8"))
        assert layout(once) == once, path


def test_check_changes_nothing_and_a_bad_file_stops_no_other(reliab):
    assert reliab("fmt", "--check", "a.rel", a="let a=1") == (1, "a.rel is not formatted\n", "")
    assert Path("a.rel").read_text() == "let a=1"
    ran = reliab("fmt", "bad.rel", "missing.rel", "a.rel", bad="let  a = (1 +\n")
    assert ran.code == 2 and "bad.rel:1:" in ran.err and "missing.rel:1:1" in ran.err
    assert Path("bad.rel").read_text() == "let  a = (1 +\n"
    assert Path("a.rel").read_text() == "let a = 1\n"
    assert reliab("fmt", "--check", "a.rel") == (0, "", "")


def test_a_folder_stands_for_its_models(reliab):
    for folder in ("inner", ".hidden"):
        Path(folder).mkdir()
        Path(folder, "a.rel").write_text("let a=1")
    assert reliab("fmt", ".").out == f"formatted {Path('inner/a.rel')}\n"


def test_a_decimal_comma_is_not_turned_into_a_list(reliab):
    ran = reliab("fmt", "a.rel", a="let a = [1,5, 2,5]")
    assert ran.code == 2 and "a.rel:1:10" in ran.err
    assert Path("a.rel").read_text() == "let a = [1,5, 2,5]"


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "cp1251"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_encoding_and_line_ends_are_kept(reliab, mark, encoding):
    Path("a.rel").write_bytes(mark + "# бетон\r\nlet a=30МПа\r\n".encode(encoding))
    assert reliab("fmt", "a.rel").code == 0
    assert Path("a.rel").read_bytes() == mark + "# бетон\r\nlet a = 30 МПа\r\n".encode(encoding)
