"""A region of standard normal space, its minimal cut sets, and the multistart search for its design points."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliab_dsl import size_limits
from reliab_dsl.analyses.design_point import nonsmooth, optimality, starts
from reliab_dsl.analyses.design_point.constraints import is_linear
from reliab_dsl.analyses.design_point.discontinuities import Crossing, crossings
from reliab_dsl.analyses.design_point.local_search import DesignPoint, End, LocalSearch, Start
from reliab_dsl.analyses.design_point.optimality import ACTIVE, FLAT, NEAR_ORIGIN, SAME_DISTANCE, SAME_POINT
from reliab_dsl.analyses.system import cut_sets
from reliab_dsl.analyses.system.cut_sets import CutSet
from reliab_dsl.analyses.system.decomposition import SIGN_REACH, Decomposition, without_guards
from reliab_dsl.analyses.system.distance import Distance, distance_to
from reliab_dsl.graph.nodes import EXTERNAL, Node
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics import sqp
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import log_tail

MATTERS = 0.01
"""A design point matters when its first-order probability is this share of the nearest one's. A choice: half of the
default c.o.v. of a sampled pf."""
_STARTS, _LEAST_STARTS_PER_MODE, _RESTARTS, _OFF_SADDLE = 16, 2, 3, 0.5
"""How many of a batch of failing points start a search, in all and for each mode; how often an end that is no minimum
is searched on from; and how far to each side of a saddle that starts. Choices."""
_MOST_POINTS, _ENDS_PER_POINT, _DISTANCE_DIGITS = 2 * size_limits.FAILURE_MODES, 8, 7
"""Caps on the points kept, and on the ends compared for each; and the decimals, a little beyond SQP's tolerance, in
which distances must differ for points not to stay in the order found. Choices."""
_RAY_ROUNDS, _RAYS_PER_MINIMUM, _EXTRA_RAYS, _NUMBERS_ON_RAYS = 5, 8, 16, 60_000
"""The effort spent on multiple local minima: rounds, rays in each, and a cap on rays times variables. Choices."""
_DISCONTINUITY_RADIUS, _BESIDE = 4.0, (-0.3, -1e-2, -1e-4, -1e-6, 1e-6)
"""Discontinuities are searched out to hypot(beta, radius), where the density is exp(-8) of that at the design point,
and probed at these offsets, of which only the last lies beyond. Choices."""
_BEYOND_JUMP, _START_BEYOND_JUMP = 1e-4, 1e-3
"""How far beyond a jump a search must stay, and where it starts. Choices, well above SQP's tolerance."""


class _Outcome(NamedTuple):
    """What the first search of a region gives. Later searches add to `points`."""

    points: list[DesignPoint]
    poles: Sequence[Crossing] = ()
    has_more_points: bool = False


class Region:
    """The region where `margin` is negative. It is searched when its points are first asked for.

    `guide` has the same sign, and is what is split into component limit states and searched. `modes` are their
    minimal cut sets, or None if there are too many.
    """

    is_external = False

    def __init__(self, space: StandardSpace, margin: Node, guide: Node | None = None) -> None:
        self.space, self.margin = space, margin
        self._local = LocalSearch(space, self.is_external)
        guide = without_guards(guide or margin)
        decomposition = Decomposition(space.constants, guide)
        self.event = decomposition.negative(guide)
        self.modes = cut_sets.minimal_cut_sets(self.event, size_limits.FAILURE_MODES)
        self.is_complete = decomposition.complete and self.modes is not None
        self.components = cut_sets.components_of(self.event)
        self._margin, self._probes = space.function([margin]), 0
        self._found: list[DesignPoint] = []
        # The points' projections on one axis differ between most of them, which spares comparing them whole.
        self._projections: Array = np.empty(0)
        self._axis = optimality.directions(space.size, 2, "marks")[0]

    @cached_property
    def distance(self) -> Distance:
        """Gives the function that is negative in the region, with every component on one scale."""
        return distance_to(self.event, self.margin, self.space)

    @cached_property
    def is_polyhedral(self) -> bool:
        """Tells whether planes bound the region, so that one search of each mode is exact."""
        return self.is_complete and all(map(is_linear, self.components))

    @property
    def evaluations(self) -> int:
        """Counts the points at which the margin or its components were evaluated."""
        return self._probes + self._local.evaluations

    def margins(self, points: Array) -> Array:
        """Gives the margin at points given as rows."""
        self._probes += len(points)
        return np.asarray(self._margin(np.ascontiguousarray(points.T))[0])

    @property
    def points(self) -> list[DesignPoint]:
        """Gives every point at which a search ended in the region, nearest first."""
        return self._outcome.points

    @property
    def poles(self) -> Sequence[Crossing]:
        """Gives the poles that are near enough for failure beside them to matter."""
        return self._outcome.poles

    @property
    def has_more_points(self) -> bool:
        """Tells whether the last search of a mode with multiple local minima still found new ones."""
        return self._outcome.has_more_points

    @property
    def design_points(self) -> list[DesignPoint]:
        """Gives the local minima that matter, and an unsettled point only if it is nearer than them all."""
        minima = [point for point in self.points if point.kind not in ("no_minimum", "unsettled")]
        if self.points and (not minima or self.points[0].distance < minima[0].distance - SAME_DISTANCE):
            minima.insert(0, replace(self.points[0], kind="unsettled", weights=None))
        return [point for point in minima if _matters(point, minima)]

    def search_from(self, points: Array) -> bool:
        """Searches from points in the region, given as rows, and tells whether that finds a new minimum."""
        known = sum(point.kind != "no_minimum" for point in self.points)
        if self.components and not self.is_polyhedral:
            self._search(self._starts_among(points))
        return sum(point.kind != "no_minimum" for point in self.points) > known

    @cached_property
    def _outcome(self) -> _Outcome:
        return self._first_search(np.zeros((1, self.space.size))) if self.components else _Outcome([])

    def _first_search(self, origin: Array) -> _Outcome:
        """Searches from ray starts and from fixed ones, then at discontinuities and for multiple local minima."""
        size = self.space.size
        jobs = [] if self.is_polyhedral else self._starts_among(starts.ray_starts(self.margins, size))
        for mode in self.modes or self._nearest_modes(origin):
            around = () if all(map(is_linear, mode.components)) else starts.generic_starts(size)
            jobs += [(mode, start) for start in (*origin, *around)]
        self._search(jobs)
        if self.is_polyhedral:
            return _Outcome(self._found)
        return _Outcome(self._found, self._search_discontinuities(), self._search_multiple_minima())

    def _search_discontinuities(self) -> list[Crossing]:
        """Searches on and beside each pole and jump, and gives the poles."""
        radius = math.hypot(self._found[0].distance, _DISCONTINUITY_RADIUS) if self._found else SIGN_REACH
        found = crossings(self.components, self.space, radius)
        jobs: list[Start] = []
        for crossing in found:
            beside = crossing.u + np.outer(_BESIDE, crossing.direction)
            in_region = self.margins(beside) < 0
            if in_region[:-1].any() and not in_region[0]:
                jobs += self._starts_among(beside[in_region][:1])
            if in_region[-1]:
                jobs.append((CutSet((crossing.component,)), crossing.u))
            elif not crossing.is_pole:
                # Beyond a jump the margin follows another formula, which may fail sooner.
                (mode,) = self._nearest_modes(beside[-1:])
                beyond = crossing.component + _BEYOND_JUMP * crossing.slope
                start = crossing.u + _START_BEYOND_JUMP * crossing.direction
                jobs.append((CutSet((*mode.components, beyond), mode.choices), start))
        self._search(jobs)
        return [crossing for crossing in found if crossing.is_pole]

    def _search_multiple_minima(self) -> bool:
        """Searches along further rays while they find new minima, and tells whether the last ones still did.

        A mode with several minima may have many, as a sum of heavy tails has one for each term.
        """
        known, size = 0, self.space.size
        for turn in range(_RAY_ROUNDS):
            if (count := self._count_multiple_minima()) == known:
                return False
            known, rays = count, min(_RAYS_PER_MINIMUM * count + _EXTRA_RAYS, _NUMBERS_ON_RAYS // size)
            # The key names a random stream, so seeded results depend on it.
            failing = starts.ray_starts(self.margins, size, rays, f"siblings {turn}")
            self._search(self._starts_among(failing, rays))
        return self._count_multiple_minima() != known

    def _count_multiple_minima(self) -> int:
        """Counts the isolated minima that matter and share their mode with another."""
        minima = [one for one in self._found if one.kind in ("smooth", "corner") and not one.is_on_ring]
        counts = Counter(one.mode.components for one in minima if _matters(one, minima))
        return sum(count for count in counts.values() if count > 1)

    def _nearest_modes(self, points: Array) -> list[CutSet]:
        if self.modes is not None and len(self.modes) == 1:
            return self.modes * len(points)
        rows = self._component_distances(np.ascontiguousarray(points.T))
        distances = dict(zip(self.components, rows, strict=True))
        return cut_sets.nearest_cut_sets(self.event, distances, len(points))

    def _component_distances(self, u: Array) -> list[Array]:
        return self.distance.of_components(self.distance.function(u))

    def _starts_among(self, points: Array, most: int = _STARTS) -> list[Start]:
        """Picks for each mode the first few of its points that lie in different directions."""
        groups: dict[frozenset[Node], tuple[CutSet, list[Array]]] = {}
        for mode, point in zip(self._nearest_modes(points) if len(points) else [], points, strict=True):
            groups.setdefault(frozenset(mode.components), (mode, []))[1].append(point)
        each = max(_LEAST_STARTS_PER_MODE, most // max(len(groups), 1))
        chosen = list(groups.values())[: size_limits.FAILURE_MODES]
        return [(mode, start) for mode, own in chosen for start in starts.spread_out(np.array(own), each)]

    def _search(self, jobs: Sequence[Start]) -> None:
        """Runs the local searches, keeps their new ends, and goes on from those that are no minima."""
        for _ in range(_RESTARTS + 1):
            ends = sorted(self._local.run(jobs), key=lambda end: end.point.distance)
            jobs = []
            for end in ends[: _ENDS_PER_POINT * _MOST_POINTS]:
                if self._make_room(end.point) and len(self._found) < _MOST_POINTS:
                    jobs += self._accept(end)

    def _make_room(self, point: DesignPoint) -> bool:
        """Tells whether the point is new. An end that has not converged gives way to one that has at its place."""
        for index in np.flatnonzero(np.abs(self._projections - self._axis @ point.u) < SAME_POINT).tolist():
            known = self._found[index]
            if np.linalg.norm(known.u - point.u) < SAME_POINT:
                if known.kind not in ("unsettled", "kink") or point.kind == "unsettled":
                    return False
                del self._found[index]
                self._projections = np.delete(self._projections, index)
                break
        return True

    def _keep(self, point: DesignPoint) -> None:
        distance = round(point.distance, _DISTANCE_DIGITS)
        place = bisect_right(self._found, distance, key=lambda one: round(one.distance, _DISTANCE_DIGITS))
        self._found.insert(place, point)
        self._projections = np.insert(self._projections, place, self._axis @ point.u)

    def _accept(self, end: End) -> list[Start]:
        """Keeps an end that borders on the region. Gives new starts if it is no minimum and could matter."""
        point = end.point
        inside = optimality.points_inside(
            point.u, point.direction, end.result.normals[end.result.scaled > -ACTIVE]
        )
        nearer = optimality.nearer_neighbours(point.u) if point.distance > NEAR_ORIGIN else inside[:0]
        borders, fails = np.split(self.margins(np.vstack([inside, nearer])) < 0, [len(inside)])
        if not borders.any():
            return []
        is_worth_more = not self.is_polyhedral and (not self._found or _matters(point, self._found))
        restarts: list[Start] = []
        if fails.any():
            point = replace(point, kind="no_minimum")
            restarts = self._starts_among(nearer[fails][-1:]) if is_worth_more else []
        elif point.kind != "unsettled" and is_worth_more:
            point, restarts = _test_curvature(end)
        elif end.result.state == sqp.STALLED and nonsmooth.rests_on_kink(end.at, point.u):
            point = replace(point, kind="kink")
        self._keep(point)
        return restarts


class ExternalRegion(Region):
    """A region whose margin calls an external model, so that it is searched with as few runs as will do."""

    is_external = True

    def _first_search(self, origin: Array) -> _Outcome:
        """Searches from the origin, or else from one other start, then from those of a few probes that fail."""
        modes = self.modes or self._nearest_modes(origin)
        for start in (origin[0], starts.generic_starts(self.space.size)[0]):
            self._search([(mode, start) for mode in modes])
            if self._found:
                probes = starts.probes_away_from([point.u for point in self._found])
                self._search(self._starts_among(probes[self.margins(probes) < 0]))
                break
        return _Outcome(self._found)

    def _component_distances(self, u: Array) -> list[Array]:
        # The components' common scale takes thousands of runs; their signs are enough to tell the mode.
        return list(np.sign(np.fmin(self.space.function(self.components)(u), np.inf)))

    def _accept(self, end: End) -> list[Start]:
        self._keep(end.point)
        return []


def region_of(space: StandardSpace, margin: Node) -> Region:
    """Gives the region where the margin is negative, with the search that suits its cost."""
    return (ExternalRegion if margin.flags & EXTERNAL else Region)(space, margin)


def _test_curvature(end: End) -> tuple[DesignPoint, list[Start]]:
    """Applies the second-order condition to a converged end. Gives it as judged, and starts beside a saddle."""
    point, result, at = end
    normals = result.normals[result.scaled > -ACTIVE]
    if len(normals) >= point.u.size:
        return point, []
    curvature, way = optimality.least_curvature(at, point.u, result.multipliers / result.lengths, normals)
    if curvature < -FLAT:
        restarts = [(point.mode, point.u + side * way) for side in (_OFF_SADDLE, -_OFF_SADDLE)]
        return replace(point, kind="no_minimum"), restarts
    return replace(point, is_on_ring=curvature <= FLAT), []


def _matters(point: DesignPoint, nearest_first: Sequence[DesignPoint]) -> bool:
    return log_tail(point.distance) - log_tail(nearest_first[0].distance) > math.log(MATTERS)
