import math

import pytest

from reliab_dsl.diagnostics import ModelError
from tests.support import analyse


@pytest.mark.parametrize(
    ("records", "at", "expected"),
    [
        ("", "mean", 30),
        ("", "median", 30 / math.sqrt(1.04)),
        (", characteristic = 24", "characteristic", 24),
        (", role = geometry", "characteristic", 30),
        (", characteristic = 24, role = concrete", "design", 16),
        (", characteristic = 24, role = concrete, partial_factor = 1.2", "design", 20),
        (", characteristic = 24, role = load, partial_factor = 1.5", "design", 36),
    ],
)
def test_representative_values(records, at, expected):
    result = analyse(f"random X ~ lognormal(mean = 30, cov = 0.2{records})", f"value(X, at = {at})")
    assert (result.fields["value"], result.warnings) == (pytest.approx(expected), ())


@pytest.mark.parametrize(
    ("characteristic", "expected", "kind"), [(24, 16, "a resistance"), (40, 60, "a load")]
)
def test_without_a_role_the_side_is_said(characteristic, expected, kind):
    text = f"random X ~ normal(mean = 30, sd = 4, characteristic = {characteristic}, partial_factor = 1.5)"
    result = analyse(text, "value(X, at = design)")
    assert result.fields["value"] == pytest.approx(expected)
    assert result.warnings[0].endswith(kind)


def test_a_missing_record_names_the_variable():
    with pytest.raises(ModelError, match="'Q' has no 'partial_factor'"):
        analyse(
            "random Q ~ normal(mean = 3, sd = 1, characteristic = 5, role = load)", "value(Q, at = design)"
        )


def test_an_undefined_value_fails_with_its_cause():
    result = analyse("random X ~ normal(mean = -1, sd = 1)", "value(ln(X))")
    assert result.status == "failed"
    assert "logarithm" in result.warnings[0]
