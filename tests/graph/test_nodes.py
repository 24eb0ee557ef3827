"""Sharing and simplifying nodes, and the leaf whose value a kernel's caller gives."""

import math

import numpy as np
import pytest

from reliab_dsl.graph import binders
from reliab_dsl.graph.nodes import Graph
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.review.common_graph import Copier, Shared
from tests.support import context_of


def test_no_identity_hides_an_undefined_value():
    x = Graph().input("x")
    kernel = compile_kernel([x * 0, x - x, x / x, x**0], [x], ScalarEvaluator())
    assert np.isnan(kernel(np.array([[math.nan]]))).all()


def test_an_input_is_neither_random_nor_a_constant():
    node = 2 * Graph().input("x")
    assert not node.is_random
    assert not node.is_fixed
    assert Intervals(ScalarEvaluator(), 3)[node] == (-math.inf, math.inf)
    with pytest.raises(TypeError, match="read as a constant"):
        compile_kernel([node], [], ScalarEvaluator(at_medians=True))


def test_inputs_stay_apart_in_a_common_graph():
    graph, copy = Graph(), Copier(Shared(), context_of("param p = 1"))
    assert copy(graph.input("a")) is not copy(graph.input("b"))


def test_only_the_choice_that_solve_makes_counts_as_its_otherwise():
    graph = Graph()
    x, c, zero, one = graph.bound(), graph.input("c"), graph.const(0), graph.const(1)
    root = binders.root(x, x - c, zero, one)
    at_lower, at_upper = root.parts.at_bounds
    assert binders.is_root_or_otherwise(binders.root(x, x - c, zero, one, one))
    assert not binders.is_root_or_otherwise(
        graph.apply("select", graph.apply("le", at_lower * at_upper, 1), root, 1)
    )
