"""Analyses of a model that calls another program, where every run counts."""

FIXED_POINTS = (
    "value",
    "fosm",
    "monte_carlo",
    "statistics",
    "quantile",
    "ecov",
    "ecov_mod",
    "partial_factor",
    "safety_formats",
)
"""These methods choose all their points before they see a result."""
SEARCHING = ("form", "sorm", "importance_sampling", "subset", "reliability")

RUNNERS = dict.fromkeys((*FIXED_POINTS, *SEARCHING), "external.budgeted:run")
