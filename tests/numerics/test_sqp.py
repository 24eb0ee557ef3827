import numpy as np
import pytest
from scipy.optimize import minimize

from reliab_dsl.numerics import sqp


def planes(normals, offsets):
    """The constraints offset - normal . u <= 0."""
    normals = np.array(normals, dtype=float)
    return lambda u, lanes: (offsets - u @ normals.T, np.tile(-normals, (len(u), 1, 1)))


def parabola(beta, curvature, scale=1.0):
    """The constraint beta - u0 + curvature * u1^2 / 2 <= 0."""

    def constraints(u, lanes):
        gradients = np.stack([-np.ones(len(u)), curvature * u[:, 1]], axis=1)
        return scale * (beta - u[:, :1] + curvature * u[:, 1:] ** 2 / 2), scale * gradients[:, None]

    return constraints


def test_a_plane_takes_one_step():
    found = sqp.nearest_points(planes([[3, 4]], 10), np.zeros((1, 2)))
    assert (found.state[0], found.evaluations[0]) == (sqp.CONVERGED, 2)
    assert found.u[0] == pytest.approx([1.2, 1.6])
    assert (found.multipliers[0, 0], found.lengths[0, 0]) == pytest.approx((2, 5))


def test_a_corner_meets_the_kkt_conditions():
    found = sqp.nearest_points(planes([[1, 0, 0], [0, 2, 0], [1, 1, 1]], [2, 6, 1]), np.ones((1, 3)))
    assert found.u[0] == pytest.approx([2, 3, 0], abs=1e-6)
    assert found.multipliers[0] == pytest.approx([2, 3, 0], abs=1e-6)
    assert found.u[0] == pytest.approx(-found.multipliers[0] @ found.normals[0], abs=1e-6)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
@pytest.mark.parametrize("curvature", [0.2, 5, 100])
def test_curvature_and_scale_do_not_stop_convergence(curvature, scale):
    """The plain iteration of Hasofer, Lind, Rackwitz and Fiessler diverges where beta * curvature exceeds 1."""
    found = sqp.nearest_points(parabola(3, curvature, scale), np.array([[1.0, 1.0], [-2.0, 0.3]]))
    assert (found.state == sqp.CONVERGED).all()
    assert found.u == pytest.approx(np.array([[3, 0], [3, 0]]), abs=1e-4)


def test_each_lane_finds_the_minimum_on_its_own_side():
    """On u0 = 3 - u1^2 / 2 the distance is least at u0 = 1."""
    found = sqp.nearest_points(parabola(3, -1), np.array([[1.0, 0.5], [1.0, -0.5]]))
    assert found.u == pytest.approx(np.array([[1, 2], [1, -2]]), abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_an_intersection_of_balls_agrees_with_slsqp(seed):
    centres = 2 + 0.5 * np.random.default_rng(seed).standard_normal((3, 6))

    def balls(u, lanes=None):
        offsets = u[:, None] - centres
        return np.square(offsets).sum(axis=2) - 6, 2 * offsets

    inside = {"type": "ineq", "fun": lambda u: -balls(u[None])[0][0]}
    expected = minimize(lambda u: u @ u, centres.mean(axis=0), constraints=inside, tol=1e-12).x
    found = sqp.nearest_points(balls, np.zeros((1, 6)))
    assert found.state[0] == sqp.CONVERGED
    assert found.u[0] == pytest.approx(expected, abs=1e-4)


def test_contradicting_constraints_never_converge():
    assert sqp.nearest_points(planes([[1, 0], [-1, 0]], 1), np.zeros((1, 2))).state[0] != sqp.CONVERGED


def test_an_undefined_start_loses_only_its_own_lane():
    def root(u, lanes):
        return 2 - np.sqrt(u), -0.5 / np.sqrt(u)[:, None]

    found = sqp.nearest_points(root, np.array([[-1.0], [1.0]]))
    assert found.state.tolist() == [sqp.LOST, sqp.CONVERGED]
    assert found.u[1] == pytest.approx([4])


def test_the_iteration_limit_is_reported():
    assert sqp.nearest_points(parabola(3, 5), np.ones((1, 2)), iterations=2).state[0] == sqp.UNFINISHED
