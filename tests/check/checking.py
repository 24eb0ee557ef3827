"""Drives the front end alone, without any analysis."""

import numpy as np
import pytest

from reliab_dsl.check.cases import check_cases
from reliab_dsl.check.sources import Sources
from reliab_dsl.diagnostics import ModelError
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.scalar import ScalarEvaluator


def check(text, case="default"):
    sources = Sources()
    return check_cases(sources.text(text, "model.rel"), sources)[case].model


def check_path(path):
    sources = Sources()
    return check_cases(sources.file(path), sources)["default"].model


def value_of(expression, definitions=""):
    """In SI units, with every random variable at its median."""
    return ScalarEvaluator(at_medians=True)[
        check(f"{definitions}\nlet tested = {expression}").quantities["tested"].node
    ]


def problems(text):
    with pytest.raises(ModelError) as refusal:
        check(text)
    return refusal.value.diagnostics


def run(outputs, inputs, values):
    """One row of `values` per input node, and one row of the answer per output node."""
    return compile_kernel(outputs, inputs, ScalarEvaluator())(np.atleast_2d(np.array(values, dtype=float)))
