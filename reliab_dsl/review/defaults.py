"""The defaults of `equiv` and `test`, apart from the rest so that the command can show them without loading it."""

TRIALS = 100_000
"""The points of one search. A choice between time and thoroughness, which tests/benchmarks/mutants.py measures."""
SEED = 1
TOLERANCE = 1e-9
"""The relative difference to overlook. A choice: well above rounding, and below any edit of a written number."""
LARGEST_TOLERANCE = 0.5
"""A choice that keeps a value's sign when it is changed by the tolerance."""
TIME_LIMIT = 5.0
"""The seconds that sympy gets for one proof. A choice: it may never finish, and the search has answered by then."""
