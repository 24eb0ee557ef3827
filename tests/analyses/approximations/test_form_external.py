"""FORM on a solver that it cannot see into."""

import pytest

import reliab_dsl

SOLVERS = """
def hidden(a, b): return min(8 - a**2 - b, 6 - a / 5 - b)
def mirrored(a, b): return 3 - abs(a - 1e-3) + 0.01 * b
def curved(a, b): return 3 - a + 0.3 * b**2
def flat(a, b): return 3 - 0.6 * a - 0.8 * b
"""


@pytest.mark.parametrize(
    ("name", "beta", "status"),
    [
        ("hidden", 2.7839, "doubtful"),
        ("mirrored", 2.999, "doubtful"),
        ("curved", 3, "doubtful"),
        ("flat", 3, "ok"),
    ],
)
def test_a_few_runs_show_where_form_misleads(tmp_path, name, beta, status):
    (tmp_path / "solvers.py").write_text(SOLVERS)
    (tmp_path / "model.rel").write_text(
        "random x[1 .. 2] ~ normal(mean = 0, sd = 1)\n"
        f'external margin(a, b) = python("solvers.py", "{name}")\n'
        "analysis risk = form(margin(x[1], x[2]) >= 0)\n"
    )
    result = reliab_dsl.load(tmp_path / "model.rel").run(allow_external=True)["risk"]
    assert (result.status, result.beta) == (status, pytest.approx(beta, abs=2e-3))
