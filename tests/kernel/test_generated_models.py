"""The compiler against a plain interpreter, on random models."""

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.kernel.scalar import ScalarEvaluator
from tests.check.checking import check, run
from tests.generated_models import UNIT_SYSTEMS, models

STEP = 1e-4
scores = st.lists(st.integers(-2500, 2500).map(lambda n: n / 1009), min_size=3, max_size=3).map(np.array)
examples = settings(
    max_examples=35, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


class Compiled:
    def __init__(self, generated, **spelling):
        self.generated, self.model = generated, check(generated.text(**spelling))
        self.variables = [self.model.variables[name] for name in generated.variables]
        self.scores = [variable.score for variable in self.variables]
        self.result = self.model.quantities["result"].node

    def at(self, outputs, points):
        return run(outputs, self.scores, np.atleast_2d(points).T[: len(self.scores)])

    def values(self, point):
        values = self.at([variable.node for variable in self.variables], point)[:, 0]
        return dict(zip(self.generated.variables, values.tolist(), strict=True))

    def keep_off_kinks(self, point, distance):
        gaps = []
        self.generated.evaluate(self.values(point), gaps)
        assume(min(gaps, default=1) > distance)


def slope(function):
    """The five-point central difference at 0."""
    near, far = (function(step) - function(-step) for step in (STEP, 2 * STEP))
    return (8 * near - far) / (12 * STEP)


@examples
@given(models(), scores)
def test_kernel_equals_the_interpreter(generated, point):
    compiled = Compiled(generated)
    points = [point, -point, point[::-1] / 2]
    for one in points:
        compiled.keep_off_kinks(one, 1e-9)
    expected = [generated.evaluate(compiled.values(one)) for one in points]
    assert compiled.at([compiled.result], points)[0] == pytest.approx(expected, rel=1e-9, abs=1e-9)
    one_by_one = ScalarEvaluator(compiled.values(point))[compiled.result]
    assert one_by_one == pytest.approx(expected[0], rel=1e-9, abs=1e-9)


@examples
@given(models(), scores)
def test_gradient_equals_finite_differences_of_the_interpreter(generated, point):
    compiled = Compiled(generated)
    compiled.keep_off_kinks(point, 0.02)
    params = [compiled.model.params[name].quantity.node for name in generated.params]
    values = compiled.values(point)
    expected = [
        slope(lambda step, axis=axis: generated.evaluate(compiled.values(point + step * axis)))
        for axis in np.eye(3)[: len(values)]
    ]
    expected += [
        slope(lambda step, name=name, start=param.value: generated.evaluate(values | {name: start + step}))
        for name, param in generated.params.items()
    ]
    found = compiled.at(gradient(compiled.result, [*compiled.scores, *params]), point)[:, 0]
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-6)


@settings(examples, max_examples=25)
@given(models(), scores)
def test_second_derivatives_equal_finite_differences_of_the_gradient(generated, point):
    compiled = Compiled(generated)
    compiled.keep_off_kinks(point, 0.02)
    first = gradient(compiled.result, compiled.scores)
    second = [entry for node in first for entry in gradient(node, compiled.scores)]
    expected = [
        slope(lambda step, axis=axis: compiled.at(first, point + step * axis)[:, 0])
        for axis in np.eye(3)[: len(first)]
    ]
    found = compiled.at(second, point).reshape(len(first), -1)
    assert found == pytest.approx(np.transpose(expected), rel=1e-5, abs=1e-6)


@examples
@given(models(), scores, st.sampled_from(list(UNIT_SYSTEMS)[1:]), st.integers(0, 100))
def test_neither_units_nor_the_order_of_statements_change_a_result(generated, point, units, order):
    original, respelt = Compiled(generated), Compiled(generated, units=units, shuffle=order)
    original.keep_off_kinks(point, 1e-9)
    expected = original.at([original.result], point)
    assert respelt.at([respelt.result], point) == pytest.approx(expected, rel=1e-9, abs=1e-10)
