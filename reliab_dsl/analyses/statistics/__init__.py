"""Representative values, moments and quantiles of an expression."""
