"""The standard normal distribution for single numbers, without the cost of importing scipy."""

import math
from statistics import NormalDist

Z_95 = 1.959963984540054
"""The 97.5 % quantile, which bounds a two-sided 95 % interval."""
LARGEST_BETA, SMALLEST_PF, TINY, LOG_TINY, UNDERFLOW_BETA = 37.0, 1e-299, 1e-300, -700, 38.0
"""What is too small for a float. Full precision ends at 2.2e-308 = exp(-708) = Phi(-37.5).

Sampling needs some powers of ten below pf for its weights, so it stops at the last whole beta before that, and
Phi(-37) = 5.7e-300 rounds up to SMALLEST_PF. TINY and LOG_TINY are round floors with the same room, for a divisor and
for an exponent. Nothing beyond the next whole beta, UNDERFLOW_BETA, can add to a probability.
"""
_ASYMPTOTIC_BETA = 30
"""From here Phi(-beta) is taken as density / beta, which is 1 / beta^2 = 0.1 % too large. A choice below 37.5."""
_STANDARD = NormalDist()


def tail(beta: float) -> float:
    """Gives Phi(-beta)."""
    return math.erfc(beta / math.sqrt(2)) / 2


def density(z: float) -> float:
    """Gives the standard normal density."""
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def beta_of(pf: float) -> float:
    """Gives the reliability index of a probability, which is infinite for 0 and 1."""
    if math.isnan(pf):
        return math.nan
    return math.inf if pf <= 0 else -math.inf if pf >= 1 else 0.0 - _STANDARD.inv_cdf(pf)


def log_tail(beta: float) -> float:
    """Gives ln Phi(-beta), also where Phi(-beta) is too small for a float."""
    if beta < _ASYMPTOTIC_BETA:
        return math.log(tail(beta))
    return -beta * beta / 2 - math.log(beta * math.sqrt(2 * math.pi))
