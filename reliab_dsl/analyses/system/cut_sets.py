"""A failure event as "and" and "or" of atoms. An atom is a node, and occurs where that node is negative."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliab_dsl.graph.nodes import Node
from reliab_dsl.numerics.arrays import Array


class Choice(NamedTuple):
    """Names a branch for the reader: a term of a min or max, or a condition that holds or does not."""

    node: Node
    kind: str = "term"


@dataclass(frozen=True, eq=False)
class Event:
    """`kind` is "atom", "all" or "any". Of no parts, "all" always occurs and "any" never."""

    kind: str
    parts: tuple[Event, ...] = ()
    component: Node | None = None
    choice: Choice | None = None


ALWAYS, NEVER = Event("all"), Event("any")


class CutSet(NamedTuple):
    """One way to fail: all of its atoms occur."""

    components: tuple[Node, ...]
    choices: tuple[Choice, ...] = ()


def combined(kind: str, parts: Iterable[Event]) -> Event:
    neutral, decisive = (ALWAYS, NEVER) if kind == "all" else (NEVER, ALWAYS)
    kept = [part for part in parts if part is not neutral]
    if decisive in kept:
        return decisive
    return neutral if not kept else kept[0] if len(kept) == 1 else Event(kind, tuple(kept))


def named(event: Event, choice: Choice) -> Event:
    return event if event in (ALWAYS, NEVER) else Event("all", (event,), choice=choice)


def in_order(event: Event) -> list[Event]:
    """Every event within this one once, parts first."""
    order: dict[Event, None] = {}

    def visit(inner: Event) -> None:
        if inner not in order:
            for part in inner.parts:
                visit(part)
            order[inner] = None

    visit(event)
    return list(order)


def components_of(event: Event) -> list[Node]:
    return list(dict.fromkeys(inner.component for inner in in_order(event) if inner.component))


def _joined(event: Event, modes: Iterable[CutSet]) -> CutSet:
    components, choices = [event.component] if event.component else [], [event.choice] if event.choice else []
    for mode in modes:
        components += mode.components
        choices += mode.choices
    return CutSet(tuple(dict.fromkeys(components)), tuple(dict.fromkeys(choices)))


def minimal_cut_sets(event: Event, most: int) -> list[CutSet] | None:
    """The event as a union of modes, or None when that takes more than `most`."""
    found: dict[Event, list[CutSet]] = {}
    for inner in in_order(event):
        if inner.kind == "any":
            modes = _minimal([mode for part in inner.parts for mode in found[part]], most)
        else:
            modes = [_joined(inner, [])]
            for part in inner.parts:
                if len(modes) * len(found[part]) > 8 * most:
                    return None
                modes = _minimal(
                    [_joined(inner, pair) for pair in itertools.product(modes, found[part])], most
                )
        if len(modes) > most:
            return None
        found[inner] = modes
    return found[event]


def _minimal(modes: list[CutSet], most: int) -> list[CutSet]:
    """Without the modes that lie within another."""
    distinct = {frozenset(mode.components): mode for mode in reversed(modes)}
    if len(distinct) > 8 * most:
        return modes
    return [
        mode
        for components, mode in reversed(distinct.items())
        if not any(other < components for other in distinct)
    ]


def nearest_cut_sets(event: Event, distances: Mapping[Node, Array], points: int) -> list[CutSet]:
    """For each point, the mode that it lies in or nearest to. `distances` are those of each atom at the points."""
    reach: dict[Event, Array] = {}
    for inner in in_order(event):
        parts = [distances[inner.component]] if inner.component else [reach[part] for part in inner.parts]
        reach[inner] = np.min(parts, axis=0) if inner.kind == "any" else np.max(parts, axis=0)

    def follow(inner: Event, point: int) -> CutSet:
        parts = (
            [min(inner.parts, key=lambda part: reach[part][point])] if inner.kind == "any" else inner.parts
        )
        return _joined(inner, [follow(part, point) for part in parts])

    return [follow(event, point) for point in range(points)]
