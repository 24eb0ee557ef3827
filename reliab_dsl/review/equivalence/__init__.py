"""Whether two models agree."""
