"""Searches modes from given starts, in batches, and gives the points on their surfaces at which the searches end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reliab_dsl.analyses.design_point import nonsmooth
from reliab_dsl.analyses.design_point.constraints import constraints_of
from reliab_dsl.analyses.design_point.optimality import AtPoints
from reliab_dsl.analyses.system.cut_sets import CutSet
from reliab_dsl.graph.nodes import Node
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics import sqp
from reliab_dsl.numerics.arrays import Array

_KINKS = 4
_SLOPES_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """`direction` is the unit vector into the region. With `weights` w, d(distance) = sum(w * d(atom)).

    `kind` is "smooth", "corner" (where atoms meet), "kink" (within an atom; it has no weights), "unsettled"
    (the search did not converge) or "passed" (a neighbour is nearer).
    """

    u: Array
    distance: float
    direction: Array
    mode: CutSet
    weights: Array | None
    kind: str
    is_on_ring: bool = False


Start = tuple[CutSet, Array]
"""A mode and a start."""
End = tuple[DesignPoint, sqp.Ends, AtPoints]


class Descent:
    def __init__(self, space: StandardSpace, is_external: bool) -> None:
        self.space, self.is_external = space, is_external
        self.evaluations = 0

    def ends(self, jobs: Sequence[Start]) -> Iterator[End]:
        return (end for batch in self._batches(jobs) for end in self._run(batch))

    def _batches(self, jobs: Sequence[Start]) -> Iterator[list[Start]]:
        """Every lane of a batch computes all of the batch's atoms, which only pays while they are few."""
        batch: list[Start] = []
        components: set[Node] = set()
        for mode, start in sorted(jobs, key=lambda job: [component.id for component in job[0].components]):
            if (
                batch
                and not components.issuperset(mode.components)
                and (self.is_external or len(components) * self.space.size > _SLOPES_AT_ONCE)
            ):
                yield batch
                batch, components = [], set()
            batch.append((mode, start))
            components.update(mode.components)
        if batch:
            yield batch

    def _run(self, batch: list[Start]) -> Iterator[End]:
        modes = [mode for mode, _ in batch]
        components = list(dict.fromkeys(component for mode in modes for component in mode.components))
        constraints = constraints_of(modes, self.space, components)
        tolerance = 1e-3 if self.is_external else 1e-6
        ends = sqp.nearest_points(
            constraints, np.array([start for _, start in batch]), tolerance, rivals=True
        )
        self.evaluations += int(ends.evaluations.sum())

        def at(lane: int, points: Array) -> tuple[Array, Array]:
            self.evaluations += len(points)
            return constraints(points, np.full(len(points), lane))

        for lane in () if self.is_external else _stalled_near(ends):
            ends.u[lane] = nonsmooth.onto_kink(partial(at, lane), ends.u[lane])
            with np.errstate(all="ignore"):
                gaps, normals, _ = sqp.normalized(*at(lane, ends.u[lane][None]))
            ends.gaps[lane], ends.normals[lane] = gaps[0], normals[0]
        for lane in np.flatnonzero(
            (ends.state != sqp.LOST) & (ends.gaps.max(axis=1) < 100 * tolerance)
        ).tolist():
            own = sqp.Ends(*(part[lane] for part in ends))
            yield _point(own, modes[lane]), own, partial(at, lane)


def _stalled_near(ends: sqp.Ends) -> list[int]:
    """A few lanes that stalled in different places, near enough to matter."""
    reach = np.linalg.norm(ends.u, axis=1) + np.maximum(ends.gaps.max(axis=1), 0)
    best = reach[ends.state == sqp.CONVERGED].min(initial=np.inf)
    chosen: list[int] = []
    for lane in np.argsort(reach).tolist():
        is_stalled = ends.state[lane] == sqp.STALLED and reach[lane] < best + 1 and len(chosen) < _KINKS
        if is_stalled and all(np.linalg.norm(ends.u[lane] - ends.u[other]) > 1 for other in chosen):
            chosen.append(lane)
    return chosen


def _point(ends: sqp.Ends, mode: CutSet) -> DesignPoint:
    distance = float(np.linalg.norm(ends.u))
    if distance > 1e-9:
        shares, direction = ends.multipliers / distance, ends.u / distance
    else:
        shares = np.eye(ends.gaps.size)[ends.gaps.argmax()]
        distance, direction = 0.0, -shares @ ends.normals
    if ends.state != sqp.CONVERGED:
        return DesignPoint(ends.u, distance, direction, mode, None, "unsettled")
    kind = "corner" if np.count_nonzero(shares > 1e-6) > 1 else "smooth"
    return DesignPoint(
        ends.u, distance, direction, mode, (shares / ends.lengths)[: len(mode.components)], kind
    )
