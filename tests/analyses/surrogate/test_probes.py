import numpy as np
import pytest
from scipy import stats

from reliab_dsl.analyses.surrogate.probes import Probes, input_directions
from reliab_dsl.graph.nodes import find
from reliab_dsl.model.joint import StandardSpace
from tests.support import context_of


@pytest.mark.parametrize("size", [2, 6, 12])
def test_probes_enter_every_pair_and_nearly_every_plane_that_would_double_pf(size):
    probes, pf = Probes(np.eye(size), 1), 1e-4
    points = probes.choose(np.zeros((size, 1)), pf, 150)
    first, second = np.triu_indices(size, 1)
    for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        assert ((a * points[first] + b * points[second]).max(axis=1) / 2**0.5 > stats.norm.isf(pf)).all()
    normals = np.random.default_rng(1).standard_normal((2000, size))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    assert np.mean((normals @ points).max(axis=1) > stats.norm.isf(pf)) > 0.98
    assert probes.coverage(points, pf) > 0.95 > 0.6 > probes.coverage(points[:, :2], pf)
    assert np.abs(points).max() <= stats.norm.isf(pf / 100) + 1e-9


def test_a_sum_of_many_variables_is_one_direction():
    context = context_of("""
random w[1 .. 9] ~ normal(mean = 0, sd = 1)
random v ~ normal(mean = 0, sd = 1)
limit g: min(sum(i in 1 .. 9: w[i]), v) >= 0
""")
    margin = context.specialize(context.model.limits["g"].margin.node)
    directions = input_directions(StandardSpace(context.joint, [margin]), find([margin], "min"))
    assert directions[np.argsort(directions[:, 0])] == pytest.approx(
        np.array([[0] + [1 / 3] * 9, [1] + [0] * 9])
    )
