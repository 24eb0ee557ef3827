"""A region of standard normal space, its modes, and the design points found on it so far."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliab_dsl import size_limits
from reliab_dsl.analyses.design_point import nonsmooth, optimality
from reliab_dsl.analyses.design_point.constraints import is_linear
from reliab_dsl.analyses.design_point.discontinuities import Crossing, crossings
from reliab_dsl.analyses.design_point.local_search import Descent, DesignPoint, Start
from reliab_dsl.analyses.design_point.starts import generic_starts, probes_away_from, scouts, spread_out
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
"""A design point matters when its first-order probability is this share of the nearest one's."""
_SAME_POINT = 5e-3
_RESTARTS = 3
_FLAT = 2e-3
_EDGE_REACH = 4.0
_SIBLING_TURNS = 5
_SIBLING_NUMBERS = 60_000
_BESIDE = (-0.3, -1e-2, -1e-4, -1e-6, 1e-6)
_MOST_CHECKED = 2 * size_limits.FAILURE_MODES


class Region:
    """Where `margin` is negative. `guide` has the same sign, and is what is split and searched."""

    def __init__(self, space: StandardSpace, margin: Node, guide: Node | None = None) -> None:
        self.space, self.margin = space, margin
        self.is_external = bool(margin.flags & EXTERNAL)
        self._descent = Descent(space, self.is_external)
        guide = without_guards(guide or margin)
        splitter = Decomposition(space.constants, guide)
        self.event = splitter.negative(guide)
        self.modes = cut_sets.minimal_cut_sets(self.event, size_limits.FAILURE_MODES)
        self.is_complete = splitter.complete and self.modes is not None
        self.components = cut_sets.components_of(self.event)
        self._probes = 0
        self._margin = space.function([margin])
        self._found: list[DesignPoint] = []
        self._poles: list[Crossing] = []
        self._is_exhausted = True
        self._marks: Array = np.empty(0)
        self._slant = optimality.directions(space.size, 2, "marks")[0]

    @cached_property
    def distance(self) -> Distance:
        return distance_to(self.event, self.margin, self.space)

    @cached_property
    def is_polyhedral(self) -> bool:
        return self.is_complete and all(map(is_linear, self.components))

    @property
    def evaluations(self) -> int:
        return self._probes + self._descent.evaluations

    def margins(self, points: Array) -> Array:
        """At points given as rows."""
        self._probes += len(points)
        values: Array = self._margin(np.ascontiguousarray(points.T))[0]
        return values

    @property
    def points(self) -> list[DesignPoint]:
        """Every point at which a search ended in the region, nearest first."""
        self._searched  # noqa: B018
        return self._found

    @property
    def design_points(self) -> list[DesignPoint]:
        """The local minima that matter, and an unsettled point only if it is nearer than them all."""
        minima = [point for point in self.points if point.kind not in ("passed", "unsettled")]
        if self.points and (not minima or self.points[0].distance < minima[0].distance - 5e-4):
            minima.insert(0, replace(self.points[0], kind="unsettled", weights=None))
        return [point for point in minima if _matters(point.distance, minima[0].distance)]

    @cached_property
    def _searched(self) -> bool:
        if not self.components:
            return True
        size = self.space.size
        origin, around = np.zeros((1, size)), generic_starts(size)
        seen = origin[:0] if self.is_external or self.is_polyhedral else scouts(self.margins, size)
        jobs = self._jobs_from(seen)
        for mode in self.modes or self._nearest_modes(origin):
            flat = self.is_external or all(map(is_linear, mode.components))
            jobs += [(mode, start) for start in (origin if flat else np.vstack([origin, around]))]
        self._search(jobs)
        if self.is_external and not self._found:
            self._search([(mode, around[0]) for mode, _ in jobs])
        if self.is_external and self._found:
            probes = probes_away_from([point.u for point in self._found])
            self._search(self._jobs_from(probes[self.margins(probes) < 0]))
        if not self.is_external and not self.is_polyhedral:
            self._search_edges()
            self._search_siblings()
        return True

    def _siblings(self) -> int:
        """How many separate minima that matter share their mode with another."""
        minima = [one for one in self._found if one.kind in ("smooth", "corner") and not one.is_on_ring]
        counts = Counter(one.mode.components for one in minima if _matters(one.distance, minima[0].distance))
        return sum(count for count in counts.values() if count > 1)

    def _search_siblings(self) -> None:
        """A mode with several minima may have many, as a sum of heavy tails has one for each term."""
        known = 0
        for turn in range(_SIBLING_TURNS):
            if (count := self._siblings()) == known:
                return
            known = count
            rays = min(8 * count + 16, _SIBLING_NUMBERS // self.space.size)
            self._search(
                self._jobs_from(scouts(self.margins, self.space.size, rays, f"siblings {turn}"), rays)
            )
        self._is_exhausted = self._siblings() == known

    @property
    def has_more_points(self) -> bool:
        """Whether the last search of a mode with many minima still found new ones."""
        self._searched  # noqa: B018
        return not self._is_exhausted

    def _search_edges(self) -> None:
        reach = math.hypot(self._found[0].distance, _EDGE_REACH) if self._found else SIGN_REACH
        jobs: list[Start] = []
        for crossing in crossings(self.components, self.space, reach):
            beside = crossing.u + np.outer(_BESIDE, crossing.direction)
            in_region = self.margins(beside) < 0
            self._poles += [crossing] * crossing.is_pole
            if in_region[:-1].any() and not in_region[0]:
                jobs += self._jobs_from(beside[in_region][:1])
            if in_region[-1]:
                jobs.append((CutSet((crossing.component,)), crossing.u))
            elif not crossing.is_pole:
                # Beyond a jump the margin follows another formula, which may fail sooner.
                (mode,) = self._nearest_modes(beside[-1:])
                beyond = CutSet((*mode.components, crossing.component + 1e-4 * crossing.slope), mode.choices)
                jobs.append((beyond, crossing.u + 1e-3 * crossing.direction))
        self._search(jobs)

    @property
    def poles(self) -> list[Crossing]:
        """Those near enough for a sliver beside them to matter."""
        self._searched  # noqa: B018
        return self._poles

    def search_from(self, points: Array) -> bool:
        """Starts again from points in the region, given as rows. True if that finds a new minimum."""
        known = sum(point.kind != "passed" for point in self.points)
        if self.components and not self.is_polyhedral:
            self._search(self._jobs_from(points))
        return sum(point.kind != "passed" for point in self._found) > known

    def _nearest_modes(self, points: Array) -> list[CutSet]:
        if self.modes is not None and len(self.modes) == 1:
            return self.modes * len(points)
        columns = np.ascontiguousarray(points.T)
        if self.is_external:
            # The atoms' common scale takes thousands of runs; their signs are enough to tell the mode.
            rows = list(np.sign(np.fmin(self.space.function(self.components)(columns), np.inf)))
        else:
            rows = self.distance.of_components(self.distance.function(columns))
        return cut_sets.nearest_cut_sets(
            self.event, dict(zip(self.components, rows, strict=True)), len(points)
        )

    def _jobs_from(self, points: Array, most: int = 16) -> list[Start]:
        """For each mode the first few of its points that lie in different directions."""
        groups: dict[frozenset[Node], tuple[CutSet, list[Array]]] = {}
        for mode, point in zip(self._nearest_modes(points) if len(points) else [], points, strict=True):
            groups.setdefault(frozenset(mode.components), (mode, []))[1].append(point)
        each = max(2, most // max(len(groups), 1))
        chosen = list(groups.values())[: size_limits.FAILURE_MODES]
        return [(mode, start) for mode, own in chosen for start in spread_out(np.array(own), each)]

    def _search(self, jobs: Sequence[Start]) -> None:
        for _ in range(_RESTARTS + 1):
            ended = sorted(self._descent.ends(jobs), key=lambda one: one[0].distance)
            jobs = []
            for point, ends, at in ended[: 8 * _MOST_CHECKED]:
                if self._is_new(point) and len(self._found) < _MOST_CHECKED:
                    jobs += self._check(point, ends, at)
            if not jobs:
                break

    def _is_new(self, point: DesignPoint) -> bool:
        """An end that has not settled gives way to a converged one at the same place."""
        marks = self._marks
        for index in np.flatnonzero(np.abs(marks - self._mark(point)) < _SAME_POINT).tolist():
            known = self._found[index]
            if np.linalg.norm(known.u - point.u) < _SAME_POINT:
                if known.kind not in ("unsettled", "kink") or point.kind == "unsettled":
                    return False
                del self._found[index]
                self._marks = np.delete(marks, index)
                break
        return True

    def _mark(self, point: DesignPoint) -> float:
        """One number that differs between most points, and spares comparing them whole."""
        return float(self._slant @ point.u)

    def _keep(self, point: DesignPoint) -> None:
        place = bisect_right(self._found, round(point.distance, 7), key=lambda one: round(one.distance, 7))
        self._found.insert(place, point)
        self._marks = np.insert(self._marks, place, self._mark(point))

    def _check(self, point: DesignPoint, ends: sqp.Ends, at: optimality.AtPoints) -> list[Start]:
        """Keeps the point if it borders on the region. Gives new starts if it is no minimum and could matter."""
        restarts: list[Start] = []
        active = ends.gaps > -1e-4
        if not self.is_external:
            inward = np.linalg.lstsq(ends.normals[active], -np.ones(active.sum()), rcond=1e-8)[0]
            inside = point.u + np.array([1e-6 * inward, 2e-4 * inward, 1e-3 * point.direction])
            neighbours = optimality.nearer_neighbours(point.u) if point.distance > 1e-3 else inside[:0]
            in_region = self.margins(np.vstack([inside, neighbours])) < 0
            if not in_region[:3].any():
                return []
            matters = not self._found or _matters(point.distance, self._found[0].distance)
            if in_region[3:].any():
                point = replace(point, kind="passed")
                restarts = (
                    self._jobs_from(neighbours[in_region[3:]][-1:])
                    if matters and not self.is_polyhedral
                    else []
                )
            elif point.kind == "unsettled":
                if ends.state == sqp.STALLED and nonsmooth.rests_on_kink(at, point.u):
                    point = replace(point, kind="kink")
            elif matters and active.sum() < point.u.size and not self.is_polyhedral:
                weights = ends.multipliers / ends.lengths
                curvature, way = optimality.least_curvature(at, point.u, weights, ends.normals[active])
                point = replace(point, is_on_ring=abs(curvature) <= _FLAT)
                if curvature < -_FLAT:
                    point = replace(point, kind="passed")
                    restarts = [(point.mode, point.u + side * way) for side in (0.5, -0.5)]
        self._keep(point)
        return restarts


def _matters(distance: float, nearest: float) -> bool:
    return log_tail(distance) - log_tail(nearest) > math.log(MATTERS)
