"""How far a point is from a failure event, on a scale that does not depend on how its atoms are written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliab_dsl.analyses.system.cut_sets import Event, components_of, in_order
from reliab_dsl.graph.nodes import Node
from reliab_dsl.model.joint import StandardFunction, StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import tail
from reliab_dsl.numerics.streams import stream

_DRAWS = 1024
_WIDE = 3.0
_SCORES = np.linspace(-2.75, 2.75, 23)
_RANKS = np.array([tail(-score) for score in _SCORES])


@dataclass(frozen=True)
class Distance:
    """Negative where the event occurs, and minus infinity where the margin is undefined. It pickles.

    `function` gives the margin, then the atoms. `scales` map each atom to standard deviations. Each step takes
    the least or the largest of earlier rows.
    """

    function: StandardFunction
    scales: tuple[tuple[Array, Array], ...]
    steps: tuple[tuple[bool, tuple[int, ...]], ...]

    def __call__(self, u: Array) -> Array:
        values = self.function(u)
        margin: Array = values[0]
        rows = self.of_components(values)
        for least, parts in self.steps:
            chosen = [rows[part] for part in parts]
            rows.append(chosen[0] if len(chosen) == 1 else (np.min if least else np.max)(chosen, axis=0))
        distance = np.abs(rows[-1] if rows else margin)
        # The margin itself has the last word on which side a point lies.
        return np.where(margin >= 0, distance, np.where(margin < 0, -1 - distance, -np.inf))

    def of_components(self, values: Array) -> list[Array]:
        """An atom that is undefined belongs to a branch that is not taken."""
        components = np.fmin(values[1:], np.inf)
        if not self.scales:
            return list(components)
        return [np.interp(row, *scale) for row, scale in zip(components, self.scales, strict=True)]


def distance_to(event: Event, margin: Node, space: StandardSpace) -> Distance:
    components = components_of(event)
    function = space.function([margin, *components])
    row = {component: index for index, component in enumerate(components)}
    place: dict[Event, int] = {}
    steps: list[tuple[bool, tuple[int, ...]]] = []
    for inner in in_order(event) if components else ():
        if inner.component:
            place[inner] = row[inner.component]
        elif len(inner.parts) == 1:
            place[inner] = place[inner.parts[0]]
        else:
            place[inner] = len(components) + len(steps)
            steps.append((inner.kind == "any", tuple(place[part] for part in inner.parts)))
    if len(components) < 2:
        return Distance(function, (), tuple(steps))
    u = stream("scales").standard_normal((space.size, _DRAWS))
    plain, wide = np.split(function(np.hstack([u, _WIDE * u]))[1:], 2, axis=1)
    return Distance(function, tuple(map(_scale, plain, wide)), tuple(steps))


def _scale(plain: Array, wide: Array) -> tuple[Array, Array]:
    """Maps an atom to its own normal score, counted from where it is zero.

    For any rising function of a linear margin that is the distance to the surface. Draws with a wider scatter
    reach a far surface, but in many dimensions they may overshoot a curved one altogether.
    """
    share = np.mean(wide < 0)
    values, spread = (
        (wide, _WIDE)
        if 0.003 < share < 0.997 and (share < 0.5) == (np.mean(plain < 0) < 0.5)
        else (plain, 1.0)
    )
    values = np.sort(values[np.abs(values) < 1e250])
    knots, first = np.unique(
        values[(_RANKS * values.size).astype(int)] if values.size else values, return_index=True
    )
    if knots.size < 2:
        size = abs(knots[0]) if knots.size and knots[0] else 1.0
        return np.array([-size, size]) * 1e3, np.array([-5e3, 5e3])
    scores = spread * _SCORES[first]
    lower, upper = (
        _extended(knots, scores, 0, min(4, knots.size - 1)),
        _extended(knots, scores, -1, -min(5, knots.size)),
    )
    knots, scores = np.r_[lower[0], knots, upper[0]], np.r_[lower[1], scores, upper[1]]
    return knots, scores - np.interp(0.0, knots, scores)


def _extended(knots: Array, scores: Array, end: int, inward: int) -> Sequence[float]:
    stretch = max(1e3, 10 * abs(knots[end] / (knots[end] - knots[inward])))
    return [one[end] + stretch * (one[end] - one[inward]) for one in (knots, scores)]
