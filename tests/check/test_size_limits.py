"""Past a limit comes a located refusal; below it, large models work.

Where reaching a limit would take seconds, the test lowers it. The compile_time benchmark does not.
"""

import pytest

from reliab_dsl import size_limits
from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.kernel.scalar import ScalarEvaluator
from tests.check.checking import check, problems, run
from tests.check.large_models import ABUSES, X, chain, lines


@pytest.mark.parametrize("name", ABUSES)
def test_refusal(name, monkeypatch):
    for limit in ("EXPANSION_STEPS", "STEPS_OF_ALL_CASES", "CORRELATED_VARIABLES"):
        monkeypatch.setattr(size_limits, limit, getattr(size_limits, limit) // 100)
    text, reason = ABUSES[name]
    found = problems(text)
    assert reason in found[-1].message
    assert found[-1].span.source.name == "model.rel"
    assert all(len(str(problem)) < 1000 for problem in found)


def test_too_many_variables(monkeypatch):
    monkeypatch.setattr(size_limits, "VARIABLES", 5)
    (problem,) = problems(lines("random w{i}[1 .. 3] ~ normal(mean = 0, sd = 1)", 2))
    assert problem.span.line == 2 and "limit of 5 random variables" in problem.message


def test_too_many_operations(monkeypatch):
    monkeypatch.setattr(size_limits, "GRAPH_NODES", 500)
    assert "500 operations" in problems("random w[1 .. 500] ~ gumbel(mean = 0, sd = 1)")[0].message


def test_ten_thousand_variables():
    model = check("random w[1 .. 10000] ~ normal(mean = 2, sd = 1)\nlimit g: sum(i in 1 .. 10000: w[i]) >= 0")
    assert ScalarEvaluator(at_medians=True)[model.limits["g"].margin.node] == 20000


def test_a_flat_sum_of_thousands_of_terms_has_a_gradient():
    terms = " + ".join(f"w[{i}]" for i in range(1, 2501))
    model = check(f"random w[1 .. 2500] ~ normal(mean = 0, sd = 3)\nlet total = {terms}")
    scores = [variable.score for variable in model.variables.values()]
    assert (run(gradient(model.quantities["total"].node, scores), scores, [[0]] * 2500) == 3).all()


def test_a_long_chain_of_definitions_written_backwards():
    assert ScalarEvaluator(at_medians=True)[check(chain(3000)).quantities["a3000"].node] == 3001


def test_repeated_calls_with_the_same_arguments_are_expanded_once():
    functions = lines("fn f{i}(x) = f{before}(x) + f{before}(x)", 60)
    assert (
        ScalarEvaluator(at_medians=True)[
            check(f"{X}fn f0(x) = x\n{functions}let y = f60(X)").quantities["y"].node
        ]
        == 2**60
    )


def test_functions_that_nothing_calls_do_not_count_against_the_limit(monkeypatch):
    monkeypatch.setattr(size_limits, "EXPANSION_STEPS", 10_000)
    assert not check("fn f0(x: m) = x\n" + lines("fn f{i}(x: m) = f{before}(2 * x)", 300)).warnings
