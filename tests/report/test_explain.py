import re

import numpy as np
import pytest

import reliab_dsl
from reliab_dsl.loading import load_text
from reliab_dsl.report.blocks import Code
from reliab_dsl.report.explain.document import explanation
from tests.cli.models import BAR
from tests.support import EXAMPLES

# Names that mean something else to sympy.
VARIABLES = "".join(f"random {name} ~ uniform(lower = 0.5, upper = 2)\n" for name in ("E", "I", "beta"))


def lines_of(text):
    blocks = explanation(load_text(text), "default")
    return [line.strip() for block in blocks if isinstance(block, Code) for line in block.lines]


def derivatives_of(text):
    return dict(line.split(" = ", 1) for line in lines_of(text) if line.startswith("∂"))


@pytest.mark.parametrize(
    "formula",
    [
        "E * I^3 / (12 * beta) - E / 1.1",
        "E^I + ln(beta) * sqrt(E + I) + log10(I) * exp(-beta)",
        "Phi(E - I) * atan(beta) + sin(E)^2",
        "((E * I)^2 + beta)^(2/3)",
        "2 * min(E, I^2, beta) - max(E * I, 1)",
        "clamp(upper = beta + 1, x = E * I, lower = I / 2)",
        "abs(E - I) * (if E > 1 or not I < beta then E * beta else if I > 1 then I^2 else beta)",
        "(E * 3 kN + 500 N) / (I * 2 kN) * beta",
        "sum(i in 1 .. 3: i * E^i) * I + beta",
        "integral(t in E .. 2 * beta: I * t^2)",
        "solve(x in 0 .. 9: x^3 + E * x == I + beta)",
    ],
)
def test_a_printed_derivative_agrees_with_finite_differences(formula):
    text = f"{VARIABLES}let y = {formula}\nfn sign(x) = x / abs(x)"
    model, derivatives = reliab_dsl.loads(text), derivatives_of(text)
    points = np.random.default_rng(1).uniform(0.5, 2, (40, 3))
    everything = " + 0 * (E + I + beta)"
    y = model.function(f"y{everything}")
    for name, step in zip(y.inputs, 1e-6 * np.eye(3), strict=True):
        printed = model.function(f"({derivatives[f'∂y/∂{name}'].replace('root(x)', 'y')}){everything}")
        assert printed(points) == pytest.approx(
            (y(points + step) - y(points - step)) / 2e-6, rel=1e-4, abs=1e-6
        )


def test_definitions_stay_names_and_functions_chain():
    derivatives = derivatives_of(
        VARIABLES
        + "param p = 2\nlet a = p * E\nfn f(x) = x^2 * I\nlimit g: f(a) <= beta - p\nlet fixed = p^2"
    )
    assert derivatives == {
        "∂a/∂E": "p",
        "∂f/∂x": "2*I*x",
        "∂f/∂I": "x^2",
        "∂g/∂a": "-(∂f/∂x)(a)",
        "∂g/∂I": "-(∂f/∂I)(a)",
        "∂g/∂beta": "1",
    }


def test_sections_are_explained_whether_named_or_used_in_place():
    kinds = "section A(b, h) { let area = b * h }\nsection B(r) { let area = pi * r^2 }\n"
    derivatives = derivatives_of(
        VARIABLES + kinds + "section a = A(b = E, h = 2)\nlet y = a.area * B(I).area"
    )
    assert derivatives == {
        "∂y/∂a.area": "B(...).area",
        "∂y/∂I": "a.area*(∂B.area/∂r)",
        "∂area/∂b": "h",
        "∂area/∂r": "2*pi*r",
    }


def test_derivatives_at_the_mean_and_the_kernel(command):
    shown = command("explain", "m.rel", "--set", "k = 2", model=BAR).out
    assert "at its mean it is 400.0 kN" in shown
    assert re.search(r"R +2\.000 +kN per kN +80\.00 kN", shown)
    assert "np.multiply(40000, z[R], out=" in shown


def test_the_column_is_explained_down_into_the_library(command):
    done = command("explain", str(EXAMPLES / "column.rel"))
    assert done.code == 0
    assert "∂omega/∂Rb = -0.008/(1 MPa)" in done.out
    assert max(map(len, done.out.splitlines())) <= 80


@pytest.mark.parametrize(
    "text",
    [
        "let a0 = E\n"
        + "".join(f"let a{n + 1} = a{n} * sin(a{n})\n" for n in range(200))
        + "limit g: a200 > 0",
        "fn f0(x) = x * E\n"
        + "".join(f"fn f{n + 1}(x) = f{n}(x) + I\n" for n in range(200))
        + "limit g: f200(1) > 0",
        "limit g: " + " + ".join(["E * I"] * 1000) + " > 0",
        "limit g: " + "sin(" * 200 + "E" + ")" * 200 + " > 0",
        "limit g: max(" + ", ".join(f"E + {n}" for n in range(90)) + ") > 0",
        "limit g: (if false then 9^9^9^9 + ((3 * E)^99999)^99999 else E) > 0",
    ],
    ids=["lets", "functions", "terms", "nested", "max", "tower"],
)
def test_a_big_model_does_not_swell(text):
    lines = lines_of(VARIABLES + text)
    assert any(line.startswith("limit g") for line in lines)
    assert sum(map(len, lines)) < 30_000
