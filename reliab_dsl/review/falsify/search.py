"""Looks for a point that breaks a claim.

Hypothesis draws the starting points. From them, and from points found earlier on each side of each aim, lines run
through the box. So a branch that one line has entered, however rare, is the start of many more.
"""

from __future__ import annotations

from functools import cache
from itertools import cycle
from typing import NamedTuple

import numpy as np

from reliab_dsl.external.errors import RunsUnavailableError
from reliab_dsl.graph.nodes import find
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream
from reliab_dsl.review.falsify.box import HALF_WIDTH, Integers, clip_to_box
from reliab_dsl.review.falsify.claims import Claim, state_of
from reliab_dsl.review.falsify.shrinking import ShrunkPoint, shrink
from reliab_dsl.review.falsify.tracing import GRID_POINTS, TRIALS_PER_CROSSING, OutOfRunsError, Trace, Tracer

_ROUNDS = 20
"""The trials are spread over at least about this many rounds, since each round starts from what earlier ones found.

This and the constants below are choices. tests/benchmarks/mutants.py measures how many slips they find together.
"""
_MOST_LINES, _MOST_NUMBERS_IN_ROUND = 256, 4_000_000
"""The lines in a round, and the coordinates of all its points, which take 32 MB."""
_DRAWN_POINTS, _DRAWN_COORDINATES = 48, 12
"""The size of what Hypothesis draws, which is slow. Further coordinates repeat the first ones."""
_DIFFERENCE_GROUPS = 128
"""With more coordinates than this, neighbours are moved together to find the signs of a gradient."""
_SPREADS, _UNIFORM_SHARE = (1, 2, 3, 6, 60), 0.3
"""The standard deviations of random points, the last of which reaches the corners, and the share spread evenly
instead.
"""
_FROM_HYPOTHESIS, _FROM_KNOWN, _FROM_CLOSEST, _TO_KNOWN, _TO_CORNER = 0.3, 0.7, 0.25, 0.2, 0.3
"""The shares of lines that start at Hypothesis's point, at an earlier point and, among all, at an aim's closest
approach to zero; and of those that end at an earlier point and at an extreme corner.
"""
_SHORT_LINE_EXPONENTS = (-4, -0.5)
"""A short line is between these powers of ten of a whole one, so as to resolve narrow features."""


class SearchResult(NamedTuple):
    """What a search found.

    `excused` trials lay outside the assumptions. At `ties`, away from any surface, rounding decided the claim.
    """

    trials: int
    excused: int
    ties: int
    met_surface: bool
    counterexample: ShrunkPoint | None
    budget: int | None
    """The runs that the external functions allow, if there are any."""


def search(claim: Claim, trials: int, seed: int) -> SearchResult:
    """Searches for a counterexample, and shrinks it. Raises RunsUnavailableError if an external function cannot run."""
    externals = [call.value for call in find(claim.read, "call")]
    for external in externals:
        if not external.runs_code:
            raise RunsUnavailableError(f"'{external.name}' has only recorded runs, which a search cannot use")
    budget = min((external.budget for external in externals), default=None)
    tracer = Tracer(claim, stream(seed, "search"), np.inf if budget is None else budget)
    try:
        broken = _LineSearch(tracer, min(trials, budget or trials), seed).run()
    except OutOfRunsError:
        broken = tracer.confirm()
    counts = tracer.trials, tracer.excused, tracer.ties, tracer.met_surface
    return SearchResult(*counts, shrink(tracer, broken) if broken.shape[1] else None, budget)


@cache
def _hypothesis_points(size: int, seed: int) -> Array:
    """Draws points as columns. Hypothesis favours zeros, ends and equal coordinates, where formulas tend to slip."""
    import hypothesis
    from hypothesis import strategies

    drawn: list[list[int]] = []
    # Larger whole numbers, and floats, would be mixed with constants from whatever modules happen to be loaded.
    tenths = strategies.integers(-10 * int(HALF_WIDTH), 10 * int(HALF_WIDTH))

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=_DRAWN_POINTS,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        database=None,
        deadline=None,
    )
    @hypothesis.given(strategies.lists(tenths, min_size=size, max_size=size))
    def collect(point: list[int]) -> None:
        drawn.append(point)

    collect()
    points: Array = np.array(drawn).T / 10
    return points


class _LineSearch:
    """Chooses the lines of each round from what the earlier rounds found."""

    def __init__(self, tracer: Tracer, trials: int, seed: int) -> None:
        self._tracer, self._random, self._trials, self._seed = tracer, tracer.random, trials, seed
        self._size = tracer.box.size
        per_line = GRID_POINTS + TRIALS_PER_CROSSING
        affordable = min(trials // _ROUNDS, _MOST_NUMBERS_IN_ROUND // max(self._size, 1)) // per_line
        self._lines = int(np.clip(affordable, 2, _MOST_LINES))
        self._starts: dict[tuple[int, int | None], Array] = {}
        """For each aim, a point on each side that has been seen, and one near its zero."""
        self._closest: dict[int, tuple[float, Array]] = {}
        """For an aim that has not changed sign, where it came nearest to doing so."""
        self._reads: dict[int, Integers] = {}
        """For each aim, the coordinates that have been seen to move it."""

    def run(self) -> Array:
        """Gives the counterexamples of the first round that has any, as columns."""
        tracer = self._tracer
        tracer.look(tracer.box.nominal[:, None])
        broken = tracer.confirm()
        if broken.shape[1] or not self._size:
            return broken
        drawn = _hypothesis_points(min(self._size, _DRAWN_COORDINATES), self._seed)
        starts = cycle(drawn[np.arange(self._size) % len(drawn)].T)
        while tracer.trials < self._trials and not broken.shape[1]:
            self._remember(tracer.trace(*self._next_lines(next(starts)), self._lines))
            broken = tracer.confirm()
        return broken

    def _random_points(self, count: int) -> Array:
        """Draws a mixture of likely points, points spread evenly, and points on the faces and corners of the box."""
        shape = (self._size, count)
        scattered = self._random.standard_normal(shape) * self._random.choice(_SPREADS, count)
        even = self._random.uniform(-HALF_WIDTH, HALF_WIDTH, shape)
        return clip_to_box(np.where(self._random.random(count) < _UNIFORM_SHARE, even, scattered))

    def _mix_in(self, points: list[Array], share: float, others: Array) -> Array:
        """Replaces about this share of the `others` by picks from the `points`."""
        if not points:
            return others
        which, whether = self._random.random((2, others.shape[1]))
        picked = np.column_stack([points[int(draw * len(points))] for draw in which])
        return np.where(whether < share, picked, others)

    def _origins(self, start: Array) -> tuple[Array, Integers]:
        """Gives points to start from, and for each the coordinates to leave alone so as to stay in its branch."""
        origins = self._mix_in([start], _FROM_HYPOTHESIS, self._random_points(self._lines))
        held = self._random.random(origins.shape) < 0.5
        seen = [(aim, point) for (aim, _), point in self._starts.items()]
        closest = [(aim, point) for aim, (_, point) in self._closest.items()]
        for line, draw in enumerate(self._random.random(self._lines)):
            if draw < _FROM_KNOWN and (known := closest if draw < _FROM_CLOSEST and closest else seen):
                aim, origins[:, line] = known[self._random.integers(len(known))]
                if known is seen and aim in self._reads and not self._reads[aim].all():
                    held[:, line] = self._reads[aim]
        return origins, held

    def _next_lines(self, start: Array) -> tuple[Array, Array]:
        """Gives the starts and ends of lines that move all coordinates, some, one, or all by a little."""
        random, count = self._random, self._lines
        origins, held = self._origins(start)
        ends = self._mix_in(list(self._starts.values()), _TO_KNOWN, self._random_points(count))
        ends = self._mix_in(self._extreme_corners(origins[:, 0]), _TO_CORNER, ends)
        kind = random.choice(["whole", "part", "axis", "short"], count)
        ends = np.where((kind == "part") & held, origins, ends)
        on_axis = np.arange(self._size)[:, None] == random.integers(self._size, size=count)
        step = (ends - origins) * 10 ** random.uniform(*_SHORT_LINE_EXPONENTS, count)
        is_kind = [kind == "axis", kind == "short"]
        starts = np.select(is_kind, [np.where(on_axis, -HALF_WIDTH, origins), origins - step], origins)
        ends = np.select(is_kind, [np.where(on_axis, HALF_WIDTH, origins), origins + step], ends)
        return clip_to_box(starts), clip_to_box(ends)

    def _extreme_corners(self, point: Array) -> list[Array]:
        """Gives the corners where each aim would be extreme if it were linear. Chance misses them among many
        variables.
        """
        groups = min(self._size, _DIFFERENCE_GROUPS)
        if groups > self._trials // _ROUNDS:
            return []
        group = np.arange(self._size) * groups // self._size
        step = np.where(point > 0, -0.5, 0.5)
        moved = point[:, None] + step[:, None] * (group[:, None] == np.arange(-1, groups))
        aims = self._tracer.look(moved).aims
        rises = (aims[:, 1:] > aims[:, :1]).astype(int) - (aims[:, 1:] < aims[:, :1])
        gradient_signs = rises[:, group] * np.sign(step)
        self._reads = {
            aim: (signs != 0) | self._reads.get(aim, False) for aim, signs in enumerate(gradient_signs)
        }
        return [
            np.where(signs == 0, point, side * HALF_WIDTH * signs)
            for signs in gradient_signs
            for side in (-1, 1)
        ]

    def _remember(self, trace: Trace) -> None:
        """Keeps a point on each side of each aim and near its zero, or else its closest approach to zero."""
        order = self._random.permutation(trace.grid.shape[1])
        grid, aims = trace.grid[:, order], trace.aims[:, order]
        states = state_of(aims)
        for side in (-1, 0, 1):
            on_side = states == side
            for aim in np.flatnonzero(on_side.any(axis=1)).tolist():
                self._starts[aim, side] = grid[:, on_side[aim].argmax()].copy()
        self._starts |= {(aim, None): zero for aim, zero in zip(trace.crossed, trace.zeros.T, strict=True)}
        distances = np.where(np.isnan(aims), np.inf, np.abs(aims))
        for aim, column in enumerate(distances.argmin(axis=1)):
            if (aim, -1) in self._starts and (aim, 1) in self._starts:
                self._closest.pop(aim, None)
            elif distances[aim, column] <= self._closest.get(aim, (np.inf,))[0]:
                self._closest[aim] = (distances[aim, column], grid[:, column].copy())
