import numpy as np
import pytest
from scipy.optimize import nnls

from reliab_dsl.numerics.lcp import solve_lcp


@pytest.mark.parametrize("size", [1, 2, 5, 30])
def test_it_agrees_with_nonnegative_least_squares(size):
    """The optimality conditions of min |A x - b| for x >= 0 are the LCP of A'A and A'b."""
    random = np.random.default_rng(size)
    a, b = random.standard_normal((40, size + 2, size)), random.standard_normal((40, size + 2))
    found = solve_lcp(a.mT @ a, np.einsum("lmn,lm->ln", a, b))
    assert found == pytest.approx(np.array([nnls(*lane)[0] for lane in zip(a, b, strict=True)]), abs=1e-7)


def test_strongly_coupled_rows_meet_the_complementarity_conditions():
    """Block pivoting alone cycles on some of these."""
    random = np.random.default_rng(1)
    a = random.standard_normal((3000, 4, 4)) * [10, 3, 0.3, 0.1]
    matrix, bounds = a @ a.mT + 1e-3 * np.eye(4), random.standard_normal((3000, 4))
    x = solve_lcp(matrix, bounds)
    slack = np.einsum("lmn,ln->lm", matrix, x) - bounds
    assert x.min() >= 0
    assert np.abs(np.minimum(x, slack)).max() < 1e-6


def test_a_repeated_row_shares_its_multiplier():
    assert solve_lcp(np.ones((1, 2, 2)), np.full((1, 2), 3.0)).sum() == pytest.approx(3)


def test_bounds_that_already_hold_give_zero():
    assert not solve_lcp(np.eye(3)[None], -np.ones((1, 3))).any()
