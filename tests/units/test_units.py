"""The table of units against pint, and the rules for writing them."""

import math
import re
from pathlib import Path

import pint
import pytest

from reliab_dsl.units import UNIT_NAMES, UnitError, default_unit, describe, parse_unit
from tests.check.checking import check, problems, value_of

# Every other name means the same to pint.
PINT_SPELLING = dict(
    pair.split("=")
    for pair in """‰=permille °=degree Nm=N*m kNm=kN*m MNm=MN*m Nmm=N*mm tf=metric_ton_force
    psf=lbf/ft**2 ksf=kip/ft**2 рад=radian град=degree мкм=um мм=mm см=cm дм=dm м=m км=km Н=N кН=kN МН=MN
    кгс=kgf тс=metric_ton_force Па=Pa кПа=kPa МПа=MPa ГПа=GPa Дж=J кНм=kN*m г=g кг=kg т=tonne с=s мин=minute
    час=hour сут=day год=year Гц=Hz""".split()  # noqa: SIM905
)
COMPOUNDS = [
    "kN*m",
    "kN/m^3",
    "cm^4",
    "kgf/cm^2",
    "kip*ft/in",
    "1/year",
    "kN/(m*s)",
    "kN/m/s",
    "MPa^(1/2)",
    "m^-2",
]


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


def test_every_unit_has_the_size_and_dimension_that_pint_gives(registry):
    bases = [registry.newton, registry.meter, registry.second, registry.kelvin]
    for name in [*UNIT_NAMES, *COMPOUNDS]:
        unit = parse_unit(name)
        si = math.prod(
            base ** float(power) for base, power in zip(bases, unit.dimension.exponents, strict=True)
        )
        expected = registry.Quantity(1.0, PINT_SPELLING.get(name, name)).to(si).magnitude
        assert value_of(f"1 [{name}]") == pytest.approx(expected, rel=1e-14, abs=0), name


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("300 mm", "0.3 m"),
        ("19.2 MPa", "19.2 N/mm^2"),
        ("12 in", "1 ft"),
        ("2.5 %", "0.025"),
        ("7 кН*м", "7 kNm"),
    ],
)
def test_equal_quantities_are_the_same_float(first, second):
    assert value_of(f"{first} == {second}") == 1


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0.85 - 0.008 * 20 MPa / 1 MPa", 0.69),
        ("10 kN / 2 m", 5000),
        ("6 kN / 3 kN/m", 2),
        ("2 m^2", 2),
        ("(2 m)^2", 4),
        ("3 [kN / m]", 3000),
        ("2 hour", 7200),
        ("sin(30 deg) + cos(60°)", 1),
        ("max(0, -3 kN) + 0 + 2 kN", 2000),
        ("sqrt(4 MPa) * (9 MPa)^(1/2) + 1 MPa", 7e6),
        ("(8 m^3)^(1/3) + 1 m", 3),
        ("0.3 * (27 MPa / 1 MPa)^(2/3) * 1 MPa", 2.7e6),
        ("if true then 5 in else 2 in", 0.127),
    ],
)
def test_a_number_with_its_unit_is_one_atom(expression, expected):
    assert value_of(expression) == pytest.approx(expected, rel=1e-14)


def test_units_take_no_names_away():
    names = ["m", "h", "N", "s", "E", "I", "beta", "gamma", "lambda", "kN", "t", "g"]
    definitions = "\n".join(f"param {name} = 2" for name in names)
    assert value_of(f"({' + '.join(names)}) * 3 m * 1 [kN/m] / m", definitions) == 36000


def test_an_argument_of_a_function_also_makes_a_unit_ambiguous():
    (problem,) = problems("fn load(m) = 3 kN/m")
    assert "3 [kN/m]" in problem.hint and "3 kN / m" in problem.hint


def test_a_spaced_power_raises_the_number_too_and_says_so():
    assert value_of("4 m ^ 2") == 16
    assert "raises the number 4" in check("let a = 4 m ^ 2").warnings[0].message


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("param mu = 2 %\ncase a { mu = 3 }", "3 is 300 %"),
        ("param mu = 2 %\ncase a { mu = 0.03 }", None),
        ("param mu = 2 %\ncase a {}\nanalysis s = sweep(mu in 0.5 .. 4 %: mu)", "0.5 is 50 %"),
        ("param mu = 2 %\ncase a {}\nanalysis s = sweep(mu in 0 .. 4 %: mu)", None),
        ("fn f(angle: deg) = sin(angle)\nlet y = f(30)\ncase a {}", "30 is 1719 deg"),
        ("fn f(angle: deg) = sin(angle)\nlet y = f(1.5)\ncase a {}", None),
        ("let y = sin(30)\ncase a {}", "30 is 1719 deg"),
        ("param alpha = 45\nlet y = tan(alpha)\ncase a {}", "45 is 2578 deg"),
        ("param alpha = 450 deg\nlet y = tan(alpha) + sin(3) + cos(4 * pi)\ncase a {}", None),
        ("param mu: % = 2.5\ncase a {}", "2.5 is 250 %"),
    ],
)
def test_a_forgotten_percent_or_degree_is_pointed_out(text, warning):
    messages = [one.message for one in check(text, "a").warnings]
    assert messages == ([f"without a unit, {warning}"] if warning else [])


def test_bounds_of_clamp_in_the_wrong_order_are_pointed_out():
    warnings = check("param x = 2\nlet y = clamp(x, 3, 1)\nlet z = clamp(x, 1, 3)").warnings
    assert [(one.span.line, "lower bound is above" in one.message) for one in warnings] == [(2, True)]


def test_an_annotation_sets_the_unit_shown():
    shown = check("let a: kip*ft = 80 kN*m\nlet b = 3 tf + 1 kN\nlet c = 2 m * 3 kN").quantities
    assert [quantity.unit.text for quantity in shown.values()] == ["kip*ft", "tf", "kN*m"]


@pytest.mark.parametrize(
    ("unit", "name"), [("kN*m", "moment"), ("ksi", "stress"), ("kN/m", "line load"), ("N*s", "force*time")]
)
def test_dimensions_have_engineers_names(unit, name):
    dimension = parse_unit(unit).dimension
    assert describe(dimension) == name
    assert parse_unit(default_unit(dimension).text).dimension == dimension


@pytest.mark.parametrize(
    "text", ["", "kN m", "kN*", "(kN", "m^99", "m^(1/0)", "2", "km^24*km^24", "(" * 12 + "m" + ")^24" * 12]
)
def test_nonsense_is_no_unit(text):
    with pytest.raises(UnitError):
        parse_unit(text)


def test_the_reference_lists_every_unit():
    page = (Path(__file__).parents[2] / "docs" / "language.md").read_text(encoding="utf-8")
    table = page.partition("| Dimension | Units |")[2].partition("\n\n")[0]
    assert set(re.findall("`(.+?)`", table)) == set(UNIT_NAMES)
