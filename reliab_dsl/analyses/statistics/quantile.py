"""A fractile from independent draws, with bounds that hold for any distribution.

The k-th smallest of n draws lies at or below the p-quantile with the confidence P(Binomial(n, p) >= k).
"""

import math
from bisect import bisect_left

from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.sampling.sample_summary import Draws
from reliab_dsl.analyses.simulation.monte_carlo import DEFAULT_SAMPLES
from reliab_dsl.numerics.arrays import scipy_special

_ROUNDING, _LARGEST_COUNT = 1e-9, 1e15
"""Keeps a count that is whole but for rounding from going up by one. Floats hold whole numbers up to 9e15."""
FEW_BEYOND = 10
"""With fewer draws beyond it, a quantile's probability has a c.o.v. above 1 / sqrt(10), about 30 %."""
_WANTED_BEYOND = 100
"""The default puts this many draws beyond the quantile, for a c.o.v. of 10 % in its probability."""
_MOST_BY_DEFAULT = 30_000_000
"""The most draws unless `samples` says more. It is a choice that limits the time."""


def bounding_rank(samples: int, p: float, confidence: float) -> int:
    """Gives the largest k that reaches the confidence, or 0 if none does."""
    at_least = scipy_special().betainc
    return bisect_left(
        range(1, samples + 1), True, key=lambda k: at_least(k, samples - k + 1, p) < confidence
    )


def samples_needed(p: float, confidence: float) -> float:
    """Gives the number of draws whose smallest bounds the p-quantile with the confidence."""
    needed = math.log1p(-confidence) / math.log1p(-p) if p < 1 else 1.0
    return math.ceil(needed - _ROUNDING) if needed < _LARGEST_COUNT else needed


def default_samples(p: float) -> int:
    """Gives the number of draws for the p-quantile where none is stated."""
    return math.ceil(min(max(DEFAULT_SAMPLES, _WANTED_BEYOND / min(p, 1 - p)), _MOST_BY_DEFAULT))


def central_rank(samples: int, p: float) -> int:
    """Gives the rank of the draw that estimates the p-quantile."""
    return min(max(math.ceil(samples * p - _ROUNDING), 1), samples)


class Ordered:
    """Gives the defined draws by rank, as far as the kept tail reaches."""

    def __init__(self, draws: Draws) -> None:
        self.size = draws.samples - draws.undefined
        self._low, self._high = draws.tails()

    def __getitem__(self, rank: int) -> float:
        """Gives the draw of this rank, or NaN outside 1 to `size`."""
        if not 1 <= rank <= self.size:
            return math.nan
        return float(self._low[rank - 1] if rank <= self._low.size else self._high[self.size - rank])


def value_error(ordered: Ordered, p: float) -> float:
    """Gives the quantile's standard error, from how far apart the draws lie on its outer side."""
    rank, ranks = central_rank(ordered.size, p), math.sqrt(ordered.size * p * (1 - p))
    step = math.ceil(ranks)
    return abs(ordered[rank] - ordered[rank - step if p <= 0.5 else rank + step]) * ranks / step


def judge_count(samples: int, p: float, confidence: float, bounded: bool, diagnostics: Diagnostics) -> None:
    """Doubts a quantile whose draws are too few for a bound, and warns where few lie beyond it."""
    side, share = ("lower", p) if p <= 0.5 else ("upper", 1 - p)
    if not bounded:
        needed = samples_needed(share, confidence)
        # Rounded down, so that it never reads as the confidence that was asked for.
        reached = math.floor(-1000 * math.expm1(samples * math.log1p(-share))) / 10
        diagnostics.doubts.append(
            f"{samples:,} draws are too few for a {side} bound at {100 * confidence:g} % confidence: "
            f"it needs samples = {needed} or more. The outermost draw is a bound with only "
            f"{reached:g} % confidence"
        )
    elif samples * share < FEW_BEYOND:
        diagnostics.warnings.append(
            f"only about {samples * share:.2g} draws lie beyond the quantile, so rely on the {side} bound "
            "and not on the value"
        )
