"""The proof of a single design point passes plain limits, and none that hides something."""

import numpy as np
import pytest

from reliab_dsl.analyses.approximations.enclosure import Enclosure
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.model.joint import StandardSpace
from tests.support import analyse, context_of, standard_normals

PLANE = standard_normals(2) + "let a = x[1]\nlet b = x[2]\n"


def is_proved(limit, text=PLANE):
    return any("interval arithmetic" in note for note in analyse(text, f"form({limit})").notes)


@pytest.mark.parametrize(
    "limit", ["a + b <= 4", "a <= -2 + 0.02 * b^2", "a <= 4 + 0.1 * sqrt(9 + b)", "a <= 4 - max(b - 9, 0)"]
)
def test_a_plain_limit_is_proved(limit):
    assert is_proved(limit)


@pytest.mark.parametrize(
    "limit",
    [
        "a <= 4 - 0.25 * b^2",
        "a <= 4 - 8 * Phi((b - 3.5) / 0.01)",
        "a <= 4 - 8 * Phi((b - 4.5) / 0.01)",
        "a <= 4 - 1e-6 * exp(4 * b)",
        "a <= 4 - 0.03 * Phi((b - 0.03) / 0.001)",
        "a <= 4 - 1e-4 / (b - 3)",
        "a <= 4 - 1e-3 * sqrt(4.5 - b)",
        "a <= 4 - (if b > 3.9 then 8 else 0)",
        "a <= 4 - 8 * max(b - 3.5, 0)",
        "a + 0.01 * b <= 4 + 20 * Phi((a - 4.2) / 0.01)",
        "a + 0.01 * b <= 4 - 9 * Phi((-a - 4.5) / 0.01)",
    ],
)
def test_a_limit_that_hides_something_is_not_proved(limit):
    assert not is_proved(limit)


@pytest.mark.parametrize(
    "family", ["lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma", "uniform"]
)
@pytest.mark.parametrize(
    "formula", ["X * b - X^3 / (9 + b)", "sin(X) * cos(2 * b) + b^2", "Phi(X - b) * exp(-b^4)", "atan(X * b)"]
)
def test_the_bounds_hold_the_margin_and_its_gradient(family, formula):
    context = context_of(
        f"{PLANE}random X ~ {family}(mean = 2, cov = 0.3)\nanalysis f = form({formula} >= 0)"
    )
    margin = context.specialize(context.model.analyses["f"].limit.margin.node)
    space, generator = StandardSpace(context.joint, [margin]), np.random.default_rng(1)
    centres, radii = generator.uniform(-3, 3, (2, 200)), 2 * generator.random((2, 200)) ** 3
    values, gradients = Enclosure(margin, space, [])(
        np.array([centres - radii, centres + radii]), np.empty((0, 200))
    )
    lower, upper = np.concatenate([values[:, None], gradients], axis=1)
    exact = space.function([margin, *gradient(margin, space.leaves)])
    for _ in range(30):
        inside = exact(centres + radii * generator.uniform(-1, 1, radii.shape))
        assert np.all((lower - 1e-9 <= inside) & (inside <= upper + 1e-9))
