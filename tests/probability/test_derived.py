"""Distributions made from another one."""

from reliab_dsl.loading import load_text


def test_a_distribution_derived_twice_keeps_its_released_fingerprint():
    """The inner distribution's moments are part of the variable's node. The value is that of release 0.1.0."""
    text = "param p = 10\nrandom X ~ maximum(truncated(frechet(scale = p, shape = 3), lower = 1), n = 5)"
    assert load_text(text).fingerprint == "93428f17a3a01d04"
