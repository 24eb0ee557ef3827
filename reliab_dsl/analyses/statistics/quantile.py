"""`quantile`: a fractile from independent draws, with bounds that hold for any distribution.

The k-th smallest of n draws lies at or below the p-quantile with the confidence P(Binomial(n, p) >= k).
"""

import math
from bisect import bisect_left

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import histogram, measure
from reliab_dsl.analyses.runtime.result import Diagnostics, Fields
from reliab_dsl.analyses.sampling.sample_summary import Draws, draw
from reliab_dsl.analyses.sampling.sampler import sampler
from reliab_dsl.analyses.simulation.monte_carlo import DEFAULT_SAMPLES
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.graph.nodes import EXTERNAL
from reliab_dsl.model.checked import Request
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import scipy_special

FEW_BEYOND = 10
_WANTED_BEYOND = 100
_MOST_BY_DEFAULT = 30_000_000
_MOST_KEPT = 20_000_000


def bounding_rank(samples: int, p: float, confidence: float) -> int:
    """The largest k that reaches the confidence, or 0 if none does."""
    at_least = scipy_special().betainc
    return bisect_left(
        range(1, samples + 1), True, key=lambda k: at_least(k, samples - k + 1, p) < confidence
    )


def samples_needed(p: float, confidence: float) -> float:
    needed = math.log1p(-confidence) / math.log1p(-p) if p < 1 else 1.0
    return math.ceil(needed - 1e-9) if needed < 1e15 else needed


def default_samples(p: float) -> int:
    return math.ceil(min(max(DEFAULT_SAMPLES, _WANTED_BEYOND / min(p, 1 - p)), _MOST_BY_DEFAULT))


def central_rank(samples: int, p: float) -> int:
    return min(max(math.ceil(samples * p - 1e-9), 1), samples)


class Ordered:
    """The defined draws by rank, as far as the kept tail reaches."""

    def __init__(self, draws: Draws) -> None:
        self.size = draws.samples - draws.undefined
        self._low, self._high = draws.tails()

    def __getitem__(self, rank: int) -> float:
        """NaN outside 1 to `size`."""
        if not 1 <= rank <= self.size:
            return math.nan
        return float(self._low[rank - 1] if rank <= self._low.size else self._high[self.size - rank])


def quantile(
    request: Request,
    context: Context,
    diagnostics: Diagnostics,
    p: float,
    confidence: float,
    samples: int | None,
    seed: int,
) -> Fields:
    """Gives the p-quantile of the subject, between two order statistics that each bound it with the confidence."""
    node, unit = context.specialize(request.quantity.node), request.quantity.unit
    needed = samples_needed(min(p, 1 - p), confidence)
    if node.flags & EXTERNAL and not samples:
        raise AnalysisFailedError(
            f"every draw runs the external model, so state 'samples'; a bound needs at least {needed:,}"
        )
    samples = samples or default_samples(p)
    below, above = bounding_rank(samples, p, confidence), bounding_rank(samples, 1 - p, confidence)
    kept = 1 + max(central_rank(samples, min(p, 1 - p)), min(below, above), samples + 1 - max(below, above))
    if kept > _MOST_KEPT:
        raise AnalysisFailedError(
            f"this would keep {kept:,} draws, past the limit of {_MOST_KEPT:,}; lower 'samples'"
        )
    space = StandardSpace(context.joint, [node])
    draws = draw(context.session, sampler(space, [node], seed), samples, kept * (p <= 0.5), kept * (p > 0.5))
    if draws.undefined:
        share = draws.undefined_share(space, node, request.span)
        text = f"{share}. The value is that of the other draws; the bounds hold wherever these lie"
        diagnostics.mind_undefined(draws.undefined / samples, min(p, 1 - p), text)
    ordered = Ordered(draws)
    value = ordered[central_rank(ordered.size, p)]
    bounds = ordered[below - draws.undefined], ordered[samples + 1 - above]
    if math.isinf(value):
        raise AnalysisFailedError("the quantile is infinite")
    diagnostics.notes.append(f"From {samples:,} independent draws (seed {seed}).")
    if below and above:
        diagnostics.notes.append(
            f"The bounds are the draws of rank {below:,} and {samples + 1 - above:,}. "
            f"Each holds on its own with a confidence of {100 * confidence:g} %, for any distribution."
        )
    _judge_count(samples, p, confidence, bool(below and above), diagnostics)
    if context.detailed:
        marks = {request.subject_text: draws.first, "quantile": draws.first[:1] * 0 + value}
        diagnostics.show(histogram(f"Distribution of {request.subject_text}", unit, marks))
    lower, upper = (measure(bound, unit) if math.isfinite(bound) else None for bound in bounds)
    return {
        "value": measure(value, unit),
        "lower_bound": lower,
        "upper_bound": upper,
        "value_error": measure(error, unit) if math.isfinite(error := _value_error(ordered, p)) else None,
        "rank": below or None,
        "samples_needed": needed,
        "evaluations": samples,
        "undefined": draws.undefined / samples,
        "seed": seed,
    }


def _value_error(ordered: Ordered, p: float) -> float:
    """The standard error, from how far apart the draws lie on the outer side of the value."""
    rank, ranks = central_rank(ordered.size, p), math.sqrt(ordered.size * p * (1 - p))
    step = math.ceil(ranks)
    return abs(ordered[rank] - ordered[rank - step if p <= 0.5 else rank + step]) * ranks / step


def _judge_count(samples: int, p: float, confidence: float, bounded: bool, diagnostics: Diagnostics) -> None:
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
