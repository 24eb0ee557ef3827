"""Gives the moments of an expression where a rare branch decides them, or says what the draws miss."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.sampling.sample_summary import Draws, Moments
from reliab_dsl.analyses.statistics.moments import MomentEstimate
from reliab_dsl.analyses.statistics.rare_values import rare_values
from reliab_dsl.analyses.statistics.tails import Excess, Tails
from reliab_dsl.external.external_function import External, external_of
from reliab_dsl.external.solvers import Arguments
from reliab_dsl.graph.nodes import EXTERNAL, Node, postorder, rebuild
from reliab_dsl.model.checked import Request
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.normal import UNDERFLOW_BETA
from reliab_dsl.units.number_text import with_unit

_DRAWS_PER_TAIL_DRAW, _LONGEST_TAIL = 400, 2500
"""One in so many draws at each end counts as its tail, up to so many. With 2,500 draws it is known to 2 %."""
_REACH = 12.0
"""Switches count out to a probability of 2e-33, a choice; if all draws are equal, to the least that a float holds."""
_NOTABLE_SDS, _NOTABLE_ERRORS = 6.0, 0.5
"""A rare value is followed up if it lies so many sds out, and may move the variance by so many of its standard errors.
Choices between the time that a needless follow-up takes and what may be missed."""
_DOMINANT, _DISAGREEMENT = 0.5, 2.0
"""The plain result is replaced if the tails hold this share of the variance, or if it is off by so many standard
errors. Choices that leave it as it is where no rare branch matters."""
_FIRST_LEVEL = 1e-3
"""The first level lies this share of the way to the nearest value beyond the clipping, so off a plateau. A choice."""
_FEWEST_DRAWS, _DECIDING_DRAWS, _MOST_DRAWS, _MOST_NUMBERS = 500, 16_000, 1_000_000, 50_000_000
"""The fewest draws of the tails that give a standard error, those that tell whether they matter, and the most, also as
draws times variables. Choices."""
_AIM, _ROUGH = 0.005, 0.05
"""The relative error of the tails' parts at which sampling stops, and above which a result is doubtful. Choices."""
_NEVER = 1e-20
"""Infinite values less probable than this are taken for overflow. It is a choice."""

Runs = Mapping[External, Mapping[Arguments, float]]


def tail_length(samples: int) -> int:
    """Gives how many of the draws at each end must be kept."""
    return min(_LONGEST_TAIL, samples // _DRAWS_PER_TAIL_DRAW) + 1


class Sample(NamedTuple):
    """Holds the plain draws of a node. `redraw` gives so many draws of another node, from the same random numbers."""

    node: Node
    draws: Draws
    redraw: Callable[[Node, int], Draws]
    seed: int


def refine(
    context: Context,
    request: Request,
    sample: Sample,
    stated: int | None,
    runs: Runs,
    diagnostics: Diagnostics,
) -> MomentEstimate | None:
    """Gives better moments than the plain ones where a rare branch calls for them, from at most `stated` draws.

    A solver gets no further run. A plane through its `runs` stands in for it, which tells only what is missed.
    """
    node = _with_planes(sample.node, runs) if runs else sample.node
    if node is None:
        diagnostics.doubts.append(
            "no draw takes a branch that calls an external function, so its part is unknown"
        )
        return None
    may_replace = node is sample.node
    return _RareBranches(context, request, sample._replace(node=node), diagnostics).estimate(
        stated, may_replace
    )


class _RareBranches:
    """Compares plain draws with what lies beyond the switches of their expression."""

    def __init__(self, context: Context, request: Request, sample: Sample, diagnostics: Diagnostics) -> None:
        self._context, self._request, self._sample, self._diagnostics = context, request, sample, diagnostics
        self._plain = MomentEstimate.of(sample.draws)
        self._space = StandardSpace(context.joint, [sample.node])
        self._tails = Tails(context, sample.node, request.span, self._plain.mean, sample.seed)
        self._ends = [one[: tail_length(sample.draws.samples)] for one in sample.draws.tails()]
        self._limits = (-math.inf, math.inf)

    @np.errstate(all="ignore")
    def estimate(self, stated: int | None, may_replace: bool) -> MomentEstimate | None:
        """Gives better moments than the plain ones if they are needed, from at most the `stated` number of draws."""
        if not self._space.size or not self._adapt():
            return None
        most = min(_MOST_DRAWS, _MOST_NUMBERS // self._space.size)
        chunks = self._tails.chunks(self._limits, most)
        excess = next(one for one in chunks if one.samples >= min(_DECIDING_DRAWS, most))
        if excess.infinite > _NEVER * excess.samples:
            share = f"{excess.infinite / excess.samples:.2g}"
            self._diagnostics.doubts.append(f"with a probability of about {share} the value is infinite")
        added = excess.means - self._plain_excess().means
        if not self._is_needed(excess, added):
            return None
        if not may_replace or (stated and stated < 2 * _FEWEST_DRAWS):
            self._say_what_is_missed(added, may_replace)
            return None
        if stated:
            *_, excess = self._tails.chunks(self._limits, min(most, stated // 2))
        while not stated and not _is_within(excess, _AIM) and excess.samples < most:
            excess = next(chunks)
        return self._combine(excess, stated - excess.samples if stated else self._plain.evaluations)

    def _adapt(self) -> bool:
        """Adapts densities to each tail in which a rare branch may matter, and tells whether there are any."""
        plain, samples, limits = self._plain, self._plain.evaluations, list(self._limits)
        rare = rare_values(self._space, self._sample.node, _REACH if plain.sd else UNDERFLOW_BETA)
        for place, side in enumerate((-1, 1) if rare.values.size else ()):
            drawn, found = side * (self._ends[place] - plain.mean), side * (rare.values - plain.mean)
            start, variance = max(drawn[-1], 0.0), plain.sd**2
            effects = np.minimum(rare.probabilities, 1 / samples) * found**2
            is_notable = (found > _NOTABLE_SDS * plain.sd) & (
                effects > _NOTABLE_ERRORS * 2 * plain.sd * plain.sd_error
            )
            if is_notable.any() or (drawn**2 - start**2).sum() > _DOMINANT / 2 * variance * samples > 0:
                beyond = np.concatenate([drawn, found[found > drawn[0]]])
                if (beyond := beyond[beyond > start]).size:
                    first = start + _FIRST_LEVEL * min(beyond.min() - start, np.finfo(float).max ** 0.5)
                    self._tails.adapt(side, first, beyond[np.isfinite(beyond)].max(initial=0), variance)
                    limits[place] = plain.mean + side * start
        self._limits = limits[0], limits[1]
        self._diagnostics.doubts += self._tails.doubts
        return bool(self._tails.levels)

    def _plain_excess(self) -> Excess:
        """Gives the excess as the plain draws have it."""
        low, high = self._ends
        beyond = np.concatenate([low[low < self._limits[0]], high[high > self._limits[1]]])
        found = Excess.of(beyond, np.ones(beyond.size), self._plain.mean, self._limits)
        return found._replace(samples=self._plain.evaluations)

    def _is_needed(self, excess: Excess, added: np.ndarray) -> bool:
        """Tells whether the tails dominate the variance, or move the plain result by more than its errors allow."""
        plain, variance = self._plain, self._plain.sd**2 + added[1]
        errors = np.hypot(
            [plain.mean_error, 2 * plain.sd * plain.sd_error], np.sqrt(excess.covariances.diagonal()[:2])
        )
        is_dominant = max(excess.means[1], excess.means[1] - added[1]) > _DOMINANT * variance
        return bool(is_dominant or (np.abs(added[:2]) > _DISAGREEMENT * errors).any())

    def _say_what_is_missed(self, added: np.ndarray, is_cheap: bool) -> None:
        plain, unit = self._plain, self._request.unit
        sd = math.sqrt(max(plain.sd**2 + added[1] - added[0] ** 2, 0))
        advice = (
            f"raise 'samples' to {2 * _FEWEST_DRAWS:,} or more" if is_cheap else "see 'reliability' for it"
        )
        self._diagnostics.doubts.append(
            f"a branch is too rare for {plain.evaluations:,} draws. With it the mean is about "
            f"{with_unit(plain.mean + added[0], unit)} and the sd about {with_unit(sd, unit)}; {advice}"
        )

    def _combine(self, excess: Excess, samples: int) -> MomentEstimate:
        """Adds the excess to the moments of so many plain draws of the clipped expression."""
        node, centre = self._sample.node, self._plain.mean
        for op, limit in zip(("max", "min"), self._limits, strict=True):
            node = node.graph.apply(op, node, limit) if math.isfinite(limit) else node
        found = _moments(self._sample.redraw(node, samples).moments, excess, centre)
        self._diagnostics.notes.append(
            f"A rare branch matters, so the moments join {samples:,} such draws, with their extremes clipped, and "
            f"{excess.samples:,} by importance sampling of what lies beyond. Finding those took "
            f"{self._tails.evaluations:,} more. The picture and the tests of fit are those of plain draws."
        )
        if not found.sd_error <= _ROUGH * found.sd:
            self._diagnostics.doubts.append(
                f"a rare branch decides the sd, and {excess.samples:,} draws aimed at it leave an error of "
                f"{100 * found.sd_error / found.sd:.0f} %"
            )
        return found


def _is_within(excess: Excess, share: float) -> bool:
    """Tells whether the excess is known to this share of what it adds to the mean and to the variance."""
    return bool((excess.covariances.diagonal()[:2] <= (share * excess.means[:2]) ** 2).all())


def _moments(clipped: Moments, excess: Excess, centre: float) -> MomentEstimate:
    """Gives the moments of the sum of both parts. Their errors are independent, and carried over to first order."""
    size, offset = clipped.size, clipped.mean - centre
    m2, m3, m4 = clipped.m2 / size, clipped.m3 / size, clipped.m4 / size
    first, second, third = excess.means + np.array([offset, m2 + offset**2, m3 + 3 * offset * m2 + offset**3])
    sd = math.sqrt(max(second - first**2, 0))
    covariances, weights, shift = excess.covariances, np.array([-2 * first, 1, 0]), excess.means[0]
    mean_error = math.sqrt(max(m2 / size + covariances[0, 0], 0))
    of_variance = (m4 - m2**2 - 4 * shift * m3 + 4 * shift**2 * m2) / size + weights @ covariances @ weights
    skewness = (third - 3 * first * second + 2 * first**3) / np.float64(sd) ** 3
    sd_error = np.sqrt(max(of_variance, 0)) / (2 * sd)
    return MomentEstimate(
        float(centre + first), sd, float(skewness), mean_error, float(sd_error), size + excess.samples
    )


def _with_planes(node: Node, runs: Runs) -> Node | None:
    """Gives the node with a plane through its runs in the place of each external, or None if one has no result."""
    graph, done = node.graph, dict[Node, Node]()
    for inner in postorder([node], lambda one: one.args if one.flags & EXTERNAL else ()):
        args = [done.get(arg, arg) for arg in inner.args]
        if inner.op != "call" or not (external := external_of(inner.value)):
            done[inner] = rebuild(inner, args)
            continue
        if not inner.is_random and not inner.free:
            done[inner] = inner
            continue
        known = {point: value for point, value in runs[external].items() if math.isfinite(value)}
        if not known:
            return None
        inputs = np.array(list(known)) * [float(one.unit.scale) for one in external.arguments]
        results = np.array(list(known.values())) * float(external.result.unit.scale)
        middle, spreads = (
            inputs.mean(axis=0),
            np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), np.inf),
        )
        gradient = (
            np.linalg.lstsq((inputs - middle) / spreads, results - results.mean(), rcond=None)[0] / spreads
        )
        terms = (
            rate * (arg - at) for rate, arg, at in zip(gradient.tolist(), args, middle.tolist(), strict=True)
        )
        done[inner] = graph.total(terms) + float(results.mean())
    return done[node]
