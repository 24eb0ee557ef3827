"""The standard normal distribution for single numbers, without the cost of importing scipy."""

import math
from statistics import NormalDist

Z_95 = 1.959963984540054
_STANDARD = NormalDist()


def tail(beta: float) -> float:
    """Phi(-beta)."""
    return math.erfc(beta / math.sqrt(2)) / 2


def density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def beta_of(pf: float) -> float:
    if math.isnan(pf):
        return math.nan
    return math.inf if pf <= 0 else -math.inf if pf >= 1 else 0.0 - _STANDARD.inv_cdf(pf)


def log_tail(beta: float) -> float:
    """ln Phi(-beta), also where Phi(-beta) is too small for a float."""
    return math.log(tail(beta)) if beta < 30 else -beta * beta / 2 - math.log(beta * math.sqrt(2 * math.pi))
