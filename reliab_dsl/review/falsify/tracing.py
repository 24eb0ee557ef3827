"""Tries a claim along straight lines, and closes in on each place where a line crosses one of its aims.

Two limits that differ by a hair disagree only in a thin shell. Closing in on the surface of one of them tries
points at every distance from it, down to about 1e-7, so it steps into the shell however rare failure is.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array
from reliab_dsl.review.falsify.box import Integers
from reliab_dsl.review.falsify.claims import Claim, Sight, state_of

GRID_POINTS = 9
"""The points that are tried on each line, with its ends. A choice between few points per line and few missed
crossings.
"""
_CUTS = np.array([0.25, 0.5, 0.75])
_REFINEMENTS = 12
"""Each quarters the interval, so 12 narrow one step of the grid, about 1.5 long, down to about 1e-7."""
TRIALS_PER_CROSSING = _CUTS.size * _REFINEMENTS
_MOST_SUSPECTS = 96
"""The points confirmed at a time. A choice, since Monte Carlo arithmetic evaluates each of them several times."""


class OutOfRunsError(Exception):
    """The next trials would pass the budget of an external function."""


class Trace(NamedTuple):
    """What a set of lines showed, with a column per point.

    `aims` are the aims' values on the `grid`. `zeros` lie close to where the aims numbered `crossed` change sign.
    """

    grid: Array
    aims: Array
    zeros: Array
    crossed: Integers


class Tracer:
    """Evaluates a claim, counts the trials, and keeps the points that look like counterexamples.

    `ties` counts those of them that lie on the grid, and so away from any surface.
    """

    def __init__(self, claim: Claim, random: np.random.Generator, budget: float) -> None:
        self.claim, self.box, self.random, self.budget = claim, claim.box, random, budget
        self.trials = self.excused = self.ties = 0
        self.met_surface = False
        self.fixed: Mapping[int, float] = {}
        self._suspects: list[tuple[Array, Array]] = []

    def spend(self, trials: int) -> None:
        """Counts trials that are about to be made. Raises OutOfRunsError if they would pass the budget."""
        if self.trials + trials > self.budget:
            raise OutOfRunsError
        self.trials += trials

    def look(self, points: Array) -> Sight:
        """Evaluates the claim at the points, and keeps the suspects among them."""
        self.spend(points.shape[1])
        sight = self.claim.look(self.box.values(points, self.fixed))
        self.excused += sight.excused
        if sight.suspicion.any():
            lanes = np.flatnonzero(sight.suspicion)
            self._suspects.append((points[:, lanes], sight.suspicion[lanes]))
        return sight

    def confirm(self) -> Array:
        """Gives those of the suspects since the last call that break the claim by more than rounding explains."""
        if not self._suspects:
            return np.empty((self.box.size, 0))
        points, suspicion = (np.hstack(part) for part in zip(*self._suspects, strict=True))
        self._suspects = []
        if suspicion.size > _MOST_SUSPECTS:
            # Rounding can flood the list, and a real break need not be the largest.
            some = self.random.choice(suspicion.size, _MOST_SUSPECTS // 2, replace=False)
            points = points[:, np.union1d(some, np.argsort(suspicion, kind="stable")[-_MOST_SUSPECTS // 2 :])]
        return points[:, self.claim.is_broken(self.box.values(points, self.fixed))]

    def trace(self, starts: Array, ends: Array, most_crossings: int) -> Trace:
        """Tries a grid on each line from `starts` to `ends`, and narrows down some of the crossings."""
        lines = starts.shape[1]
        grid = _along(starts, ends, np.linspace(0, 1, GRID_POINTS))
        sight = self.look(grid)
        inner = sight.suspicion.reshape(lines, GRID_POINTS)[:, 1:-1]
        self.ties += int(np.count_nonzero(inner))
        sides = state_of(sight.aims).reshape(-1, lines, GRID_POINTS)
        aim, line, column = np.nonzero(sides[:, :, 1:] != sides[:, :, :-1])
        self.met_surface |= bool((aim < self.claim.surface_count).any())
        chosen = self._pick_crossings(aim, most_crossings)
        aim, before = aim[chosen], (line * GRID_POINTS + column)[chosen]
        side = state_of(sight.aims[aim, before])
        zeros = self._narrow_down(grid[:, before], grid[:, before + 1], aim, side)
        return Trace(grid, sight.aims, zeros, aim)

    def _pick_crossings(self, aim: Integers, count: int) -> Integers:
        """Picks crossings so that a rare aim gets as many as a common one, and the surfaces get half."""
        tally = np.bincount(aim)
        weight = np.where(aim < self.claim.surface_count, max(1, np.count_nonzero(tally) / 2), 1) / tally[aim]
        picked: Integers = np.argsort(self.random.exponential(size=aim.size) / weight)[:count]
        return picked

    def _narrow_down(self, near: Array, far: Array, aim: Integers, side: Integers) -> Array:
        """Gives one point per crossing, on either side and at a distance that is as likely tiny as large."""
        lanes, kept = np.arange(aim.size), near.copy()
        keep_at = self.random.integers(_REFINEMENTS, size=aim.size)
        for step in range(_REFINEMENTS if aim.size else 0):
            aims = self.look(_along(near, far, _CUTS)).aims.reshape(-1, aim.size, _CUTS.size)
            passed = np.cumprod(state_of(aims[aim, lanes]) == side[:, None], axis=1).sum(axis=1)
            stride = (far - near) * _CUTS[0]
            near, far = near + passed * stride, near + (passed + 1) * stride
            kept = np.where(keep_at == step, np.where(self.random.random(aim.size) < 0.5, near, far), kept)
        return kept


def _along(starts: Array, ends: Array, shares: Array) -> Array:
    """Gives the points at these shares of each line, line by line."""
    points = starts[:, :, None] + (ends - starts)[:, :, None] * shares
    return points.reshape(starts.shape[0], starts.shape[1] * shares.size)
