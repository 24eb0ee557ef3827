"""Makes a counterexample easy to read: few variables away from their medians, and few digits in the user's units.

A counterexample often lies in a thin shell, which any step along one coordinate leaves. So each step is followed
by a search along the other coordinates for the way back in.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array
from reliab_dsl.review.falsify.box import REACH, Integers
from reliab_dsl.review.falsify.tracing import OutOfRunsError, Tracer

_MOST_AXES = 12
_MOST_ATTEMPTS = 40
_ONE_BY_ONE = 24
_SHORT = 3
_MOST_DIGITS = 15
_LEEWAY = 0.25
"""How far rounding may move a coordinate."""


class Shrunk(NamedTuple):
    """SI values, and whether each is other than its median or its param's own value."""

    values: Array
    is_moved: Integers


def shrink(tracer: Tracer, broken: Array) -> Shrunk:
    shrinker = _Shrinker(tracer, broken)
    with suppress(OutOfRunsError):
        shrinker.go_home()
        shrinker.round_off()
    return Shrunk(shrinker.values(), shrinker.point != tracer.box.home)


class _Shrinker:
    """At every moment `point`, with the `pinned` values, is a confirmed counterexample."""

    def __init__(self, tracer: Tracer, broken: Array) -> None:
        self._tracer, self._box, self._home = tracer, tracer.box, tracer.box.home
        self.point = self._nearest(broken)
        self.pinned: dict[int, float] = {}

    def values(self) -> Array:
        return self._box.values(self.point[:, None], self.pinned)[:, 0]

    def _nearest(self, points: Array) -> Array:
        return points[:, ((points - self._home[:, None]) ** 2).sum(axis=0).argmin()]

    def _moved(self, point: Array) -> list[int]:
        """The coordinates that are away from home, the nearest first."""
        distance = np.abs(point - self._home)
        return [int(row) for row in np.argsort(distance, kind="stable") if distance[row]]

    def _attempt(self, base: Array, pinned: dict[int, float]) -> bool:
        """Looks at `base`, and along lines from it that keep what is at home or pinned."""
        tracer = self._tracer
        tracer.pinned = pinned
        free = [row for row in self._moved(base) if row not in pinned]
        tracer.look(base[:, None])
        if free:
            axes = np.arange(base.size)[:, None] == np.array(free[-_MOST_AXES:])
            away = np.where(np.isin(np.arange(base.size), free), base - self._home, 0)
            inward = base - away
            outward = inward + away * 2 * REACH / np.abs(away).max()
            starts = np.column_stack([np.where(axes, -REACH, base[:, None]), inward, inward])
            ends = np.column_stack([np.where(axes, REACH, base[:, None]), base, outward.clip(-REACH, REACH)])
            tracer.trace(starts, ends, 2 * starts.shape[1])
        broken = tracer.confirmed()
        if broken.shape[1]:
            self.point, self.pinned = self._nearest(broken), pinned
        return bool(broken.shape[1])

    def go_home(self) -> None:
        if self._box.size > _ONE_BY_ONE:
            # A large family is read most easily when all its members have one value.
            self._attempt((self._home + np.sign((self.point - self._home).mean())).clip(-REACH, REACH), {})
        groups = [self._moved(self.point)]
        for _ in range(_MOST_ATTEMPTS):
            if not groups:
                break
            group = groups.pop()
            base = self.point.copy()
            base[group] = self._home[group]
            if not self._attempt(base, {}) and len(group) > 1:
                groups += [group[len(group) // 2 :], group[: len(group) // 2]]
        self._attempt(self.point, {})

    def round_off(self) -> None:
        rows = [row for row, one in enumerate(self._box.coordinates) if not one.is_listed]
        params = [row for row in rows if self._box.coordinates[row].choices]
        variables = sorted(set(rows) - set(params), key=lambda row: (abs(self.point[row]), row))
        if len(variables) > _ONE_BY_ONE:
            groups = [*([row] for row in params), variables]
        else:
            groups = [[row] for row in (*params, *variables)]
        for group in groups:
            options = self._roundings(group)
            chosen = self._first_broken([pins for _, pins in options])
            short = next((index for index, (digits, _) in enumerate(options) if digits >= _SHORT), None)
            is_long = chosen is None or options[chosen][0] > _SHORT + 1
            if is_long and short is not None and self._attempt(self.point, options[short][1]):
                continue
            if chosen is not None:
                self.pinned = options[chosen][1]

    def _roundings(self, rows: Sequence[int]) -> list[tuple[int, dict[int, float]]]:
        """Ways to pin these rows too, with their digits, fewest first. None of them leaves the box."""
        leeway = np.where(self.point == self._home, _LEEWAY / 25, _LEEWAY)[:, None] * [-1, 0, 1]
        around = self._box.values((self.point[:, None] + leeway).clip(-REACH, REACH), self.pinned)[rows]
        units = [self._box.coordinates[row].unit for row in rows]
        options = []
        for digits in range(1, _MOST_DIGITS + 1):
            for way in (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING):
                rounded = Context(digits, way).create_decimal_from_float
                values = [
                    unit.to_si(float(rounded(unit.from_si(float(value)))))
                    for unit, value in zip(units, around[:, 1], strict=True)
                ]
                if np.all((around.min(axis=1) <= values) & (values <= around.max(axis=1))):
                    options.append((digits, self.pinned | dict(zip(rows, values, strict=True))))
        return options

    def _first_broken(self, options: list[dict[int, float]]) -> int | None:
        # With an external function each option costs a run, so the later ones are tried only if need be.
        for start in range(0, len(options), 9):
            batch = options[start : start + 9]
            self._tracer.spend(len(batch))
            values = np.hstack([self._box.values(self.point[:, None], pinned) for pinned in batch])
            broken = self._tracer.claim.is_broken(values)
            if broken.any():
                return start + int(broken.argmax())
        return None
