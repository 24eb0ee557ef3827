"""Looks for a point that breaks a claim.

Hypothesis draws the starting points. From them, and from points found earlier on each side of each aim, lines run
through the box. So a branch that one line has entered, however rare, is the start of many more.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import cycle

import numpy as np

from reliab_dsl.external.errors import RunsUnavailableError
from reliab_dsl.graph.nodes import find
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream
from reliab_dsl.review.falsify.box import REACH, Integers
from reliab_dsl.review.falsify.claims import Claim, state_of
from reliab_dsl.review.falsify.shrinking import Shrunk, shrink
from reliab_dsl.review.falsify.tracing import STATIONS, TRIALS_PER_CROSSING, OutOfRunsError, Trace, Tracer

_ROUNDS = 20
_MOST_LINES = 256
_MOST_NUMBERS_IN_ROUND = 4_000_000
_DRAWN_POINTS = 48
_DRAWN_COORDINATES = 12
_SLOPE_GROUPS = 128


@dataclass(frozen=True)
class Found:
    """`excused` trials lay outside the assumptions. At `ties`, away from any surface, rounding decided the claim."""

    trials: int
    excused: int
    ties: int
    met_surface: bool
    counterexample: Shrunk | None
    budget: int | None
    """Of the external functions, if there are any."""


def search(claim: Claim, trials: int, seed: int) -> Found:
    """Raises RunsUnavailableError if an external function cannot be tried."""
    externals = [call.value for call in find(claim.read, "call")]
    for external in externals:
        if not external.runs_code:
            raise RunsUnavailableError(f"'{external.name}' has only recorded runs, which a search cannot use")
    budget = min((external.budget for external in externals), default=None)
    tracer = Tracer(claim, stream(seed, "search"), np.inf if budget is None else budget)
    broken = np.empty((0, 0))
    try:
        for broken in _Explorer(tracer, min(trials, budget or trials), seed).rounds():
            if broken.shape[1]:
                break
    except OutOfRunsError:
        broken = tracer.confirmed()
    counts = tracer.trials, tracer.excused, tracer.suspect_stations, tracer.met_surface
    return Found(*counts, shrink(tracer, broken) if broken.shape[1] else None, budget)


@cache
def _drawn_points(size: int, seed: int) -> Array:
    """A column per point. Hypothesis favours zeros, ends and equal coordinates, where formulas tend to slip."""
    import hypothesis
    from hypothesis import strategies

    drawn: list[list[int]] = []
    # Larger whole numbers, and floats, would be mixed with constants from whatever modules happen to be loaded.
    tenths = strategies.integers(-10 * int(REACH), 10 * int(REACH))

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


class _Explorer:
    def __init__(self, tracer: Tracer, trials: int, seed: int) -> None:
        self._tracer, self._random, self._trials, self._seed = tracer, tracer.random, trials, seed
        self._size = tracer.box.size
        per_line = STATIONS + TRIALS_PER_CROSSING
        affordable = min(trials // _ROUNDS, _MOST_NUMBERS_IN_ROUND // max(self._size, 1)) // per_line
        self._lines = int(np.clip(affordable, 2, _MOST_LINES))
        self._anchors: dict[tuple[int, int | None], Array] = {}
        """For each aim, a point on each side that has been seen, and one near its edge."""
        self._closest: dict[int, tuple[float, Array]] = {}
        """For an aim that has not changed sign, where it came nearest to doing so."""
        self._reads: dict[int, Integers] = {}
        """For each aim, the coordinates that have been seen to move it."""

    def rounds(self) -> Iterator[Array]:
        """The confirmed counterexamples of each round."""
        tracer = self._tracer
        tracer.look(tracer.box.home[:, None])
        yield tracer.confirmed()
        if not self._size:
            return
        drawn = _drawn_points(min(self._size, _DRAWN_COORDINATES), self._seed)
        drawn = drawn[np.arange(self._size) % len(drawn)]
        for start in cycle(drawn.T):
            if tracer.trials >= self._trials:
                return
            self._remember(tracer.trace(*self._next_lines(start), self._lines))
            yield tracer.confirmed()

    def _anywhere(self, count: int) -> Array:
        """A mixture of likely points, points spread evenly, and points on the faces and corners of the box."""
        shape = (self._size, count)
        scattered = self._random.standard_normal(shape) * self._random.choice([1, 2, 3, 6, 60], count)
        even = self._random.uniform(-REACH, REACH, shape)
        return np.clip(np.where(self._random.random(count) < 0.3, even, scattered), -REACH, REACH)

    def _some_of(self, points: list[Array], share: float, others: Array) -> Array:
        if not points:
            return others
        picked = np.column_stack(
            [points[int(self._random.random() * len(points))] for _ in range(others.shape[1])]
        )
        return np.where(self._random.random(others.shape[1]) < share, picked, others)

    def _origins(self, start: Array) -> tuple[Array, Integers]:
        """Points to start from, and for each the coordinates to leave alone so as to stay in its branch."""
        origins = self._some_of([start], 0.3, self._anywhere(self._lines))
        held = self._random.random(origins.shape) < 0.5
        anchors = [(aim, point) for (aim, _), point in self._anchors.items()]
        closest = [(aim, point) for aim, (_, point) in self._closest.items()]
        for line, luck in enumerate(self._random.random(self._lines)):
            if luck < 0.7 and (known := closest if luck < 0.25 and closest else anchors):
                aim, origins[:, line] = known[self._random.integers(len(known))]
                if known is anchors and aim in self._reads and not self._reads[aim].all():
                    held[:, line] = self._reads[aim]
        return origins, held

    def _next_lines(self, start: Array) -> tuple[Array, Array]:
        random, count = self._random, self._lines
        origins, held = self._origins(start)
        ends = self._some_of(list(self._anchors.values()), 0.2, self._anywhere(count))
        ends = self._some_of(self._extreme_corners(origins[:, 0]), 0.3, ends)
        kind = random.choice(["whole", "part", "axis", "short"], count)
        ends = np.where((kind == "part") & held, origins, ends)
        on_axis = np.arange(self._size)[:, None] == random.integers(self._size, size=count)
        step = (ends - origins) * 10 ** random.uniform(-4, -0.5, count)
        is_kind = [kind == "axis", kind == "short"]
        starts = np.select(is_kind, [np.where(on_axis, -REACH, origins), origins - step], origins)
        ends = np.select(is_kind, [np.where(on_axis, REACH, origins), origins + step], ends)
        return np.clip(starts, -REACH, REACH), np.clip(ends, -REACH, REACH)

    def _extreme_corners(self, point: Array) -> list[Array]:
        """Where each aim would be largest and smallest if it were linear. Among many variables chance misses them."""
        groups = min(self._size, _SLOPE_GROUPS)
        if groups > self._trials // _ROUNDS:
            return []
        group = np.arange(self._size) * groups // self._size
        step = np.where(point > 0, -0.5, 0.5)
        moved = point[:, None] + step[:, None] * (group[:, None] == np.arange(-1, groups))
        aims = self._tracer.look(moved).aims
        rises = (aims[:, 1:] > aims[:, :1]).astype(int) - (aims[:, 1:] < aims[:, :1])
        slopes = rises[:, group] * np.sign(step)
        self._reads = {aim: (slope != 0) | self._reads.get(aim, False) for aim, slope in enumerate(slopes)}
        return [np.where(slope == 0, point, side * REACH * slope) for slope in slopes for side in (-1, 1)]

    def _remember(self, trace: Trace) -> None:
        order = self._random.permutation(trace.stations.shape[1])
        stations, aims = trace.stations[:, order], trace.aims[:, order]
        states = state_of(aims)
        for side in (-1, 0, 1):
            on_side = states == side
            for aim in np.flatnonzero(on_side.any(axis=1)).tolist():
                self._anchors[aim, side] = stations[:, on_side[aim].argmax()].copy()
        self._anchors |= {(aim, None): edge for aim, edge in zip(trace.crossed, trace.edges.T, strict=True)}
        distances = np.where(np.isnan(aims), np.inf, np.abs(aims))
        for aim, station in enumerate(distances.argmin(axis=1)):
            if (aim, -1) in self._anchors and (aim, 1) in self._anchors:
                self._closest.pop(aim, None)
            elif distances[aim, station] <= self._closest.get(aim, (np.inf,))[0]:
                self._closest[aim] = (distances[aim, station], stations[:, station].copy())
