"""A failure event as "and" and "or" of component limit states, each of which is a node that fails where negative."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from reliab_dsl.graph.nodes import Node
from reliab_dsl.numerics.arrays import Array

_BEFORE_PRUNING = 8
"""How many times the cap a list of cut sets may hold before pruning. A choice."""


class Choice(NamedTuple):
    """Names a branch for the reader: a term of a min or max, a side of a condition or of abs, or a step's `level`."""

    node: Node
    kind: Literal["term", "true", "false", "positive", "negative", "step"] = "term"
    level: int = 0


@dataclass(frozen=True, eq=False)
class Event:
    """Is one component, or the intersection or union of its parts. Of no parts, "all" always occurs and "any" never."""

    kind: Literal["component", "all", "any"]
    parts: tuple[Event, ...] = ()
    component: Node | None = None
    choice: Choice | None = None


ALWAYS, NEVER = Event("all"), Event("any")


class CutSet(NamedTuple):
    """Is one way to fail, in which all of its components do."""

    components: tuple[Node, ...]
    choices: tuple[Choice, ...] = ()


def combined(kind: Literal["all", "any"], parts: Iterable[Event]) -> Event:
    """Gives the intersection or the union of events, without parts that make no difference."""
    neutral, decisive = (ALWAYS, NEVER) if kind == "all" else (NEVER, ALWAYS)
    kept = [part for part in parts if part is not neutral]
    if decisive in kept:
        return decisive
    return neutral if not kept else kept[0] if len(kept) == 1 else Event(kind, tuple(kept))


def named(event: Event, choice: Choice) -> Event:
    """Gives the same event, marked with the choice that leads to it."""
    return event if event in (ALWAYS, NEVER) else Event("all", (event,), choice=choice)


def in_order(event: Event) -> list[Event]:
    """Gives every event within this one once, parts first."""
    order: dict[Event, None] = {}

    def visit(inner: Event) -> None:
        if inner not in order:
            for part in inner.parts:
                visit(part)
            order[inner] = None

    visit(event)
    return list(order)


def components_of(event: Event) -> list[Node]:
    """Gives the distinct component limit states of an event."""
    return list(dict.fromkeys(inner.component for inner in in_order(event) if inner.component))


def _joined(event: Event, modes: Iterable[CutSet]) -> CutSet:
    """Gives the intersection of cut sets, with the event's own component and choice."""
    components, choices = [event.component] if event.component else [], [event.choice] if event.choice else []
    for mode in modes:
        components += mode.components
        choices += mode.choices
    return CutSet(tuple(dict.fromkeys(components)), tuple(dict.fromkeys(choices)))


def minimal_cut_sets(event: Event, most: int) -> list[CutSet] | None:
    """Gives the event as a union of minimal cut sets, or None when that takes more than `most`."""
    found: dict[Event, list[CutSet]] = {}
    for inner in in_order(event):
        if inner.kind == "any":
            modes = _minimal([mode for part in inner.parts for mode in found[part]])
        else:
            modes = [_joined(inner, [])]
            for part in inner.parts:
                if len(modes) * len(found[part]) > _BEFORE_PRUNING * most:
                    return None
                modes = _minimal([_joined(inner, pair) for pair in product(modes, found[part])])
        if len(modes) > most:
            return None
        found[inner] = modes
    return found[event]


def _minimal(modes: list[CutSet]) -> list[CutSet]:
    """Drops the cut sets that contain another."""
    distinct = {frozenset(mode.components): mode for mode in reversed(modes)}
    # A cut set that lies within another is found under one of the other's components.
    counts = Counter(component for own in distinct for component in own)
    filed: dict[Node | None, list[frozenset[Node]]] = {}
    for own in distinct:
        filed.setdefault(min(own, key=counts.__getitem__, default=None), []).append(own)
    return [
        mode
        for own, mode in reversed(distinct.items())
        if not any(other < own for key in (None, *own) for other in filed.get(key, ()))
    ]


def nearest_cut_sets(event: Event, distances: Mapping[Node, Array], points: int) -> list[CutSet]:
    """Gives for each point the cut set that it lies in or nearest to, from the `distances` of each component."""
    reach: dict[Event, Array] = {}
    nearest: dict[Event, list[int]] = {}
    for inner in in_order(event):
        parts = [distances[inner.component]] if inner.component else [reach[part] for part in inner.parts]
        reach[inner] = np.min(parts, axis=0) if inner.kind == "any" else np.max(parts, axis=0)
        nearest[inner] = np.argmin(parts, axis=0).tolist() if inner.kind == "any" else []

    def follow(inner: Event, point: int) -> CutSet:
        parts = [inner.parts[nearest[inner][point]]] if inner.kind == "any" else inner.parts
        return _joined(inner, [follow(part, point) for part in parts])

    return [follow(event, point) for point in range(points)]
