import numpy as np
import pytest

from reliab_dsl.numerics.secant import secant


def test_each_lane_finds_its_root_and_rests_there():
    squares, start = np.array([2.0, 3.0, 1.0]), np.ones(3)
    x, step = secant(lambda x: x**2 - squares, start, start - squares, np.full(3, 0.5), 20, 1e-12)
    assert x == pytest.approx(np.sqrt(squares), rel=1e-12)
    assert not step.any()


def test_a_cap_bounds_the_steps_and_stops_an_undefined_lane():
    roots, start = np.array([100.0, np.nan]), np.zeros(2)
    x, _ = secant(lambda x: x - roots, start, -roots, np.full(2, 0.5), 3, 1e-12, cap=1)
    assert x.tolist() == [2.5, 0.5]
