"""Design resistances and partial factors."""

RUNNERS = {
    "quantile": "statistics.quantile:quantile",
    "ecov": "design_values.ecov:ecov",
    "ecov_mod": "design_values.ecov:ecov_mod",
    "safety_formats": "design_values.safety_formats:safety_formats",
    "partial_factor": "design_values.partial_factor:partial_factor",
    "calibrate": "studies.calibrate:calibrate",
    "from_tests": "design_values.annex_d:from_tests",
    "model_uncertainty": "design_values.annex_d:model_uncertainty",
}
