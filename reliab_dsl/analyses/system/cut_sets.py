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
    atom: Node | None = None
    choice: Choice | None = None


ALWAYS, NEVER = Event("all"), Event("any")


class Mode(NamedTuple):
    """One way to fail: all of its atoms occur."""

    atoms: tuple[Node, ...]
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


def atoms_of(event: Event) -> list[Node]:
    return list(dict.fromkeys(inner.atom for inner in in_order(event) if inner.atom))


def _joined(event: Event, modes: Iterable[Mode]) -> Mode:
    atoms, choices = [event.atom] if event.atom else [], [event.choice] if event.choice else []
    for mode in modes:
        atoms += mode.atoms
        choices += mode.choices
    return Mode(tuple(dict.fromkeys(atoms)), tuple(dict.fromkeys(choices)))


def modes_of(event: Event, most: int) -> list[Mode] | None:
    """The event as a union of modes, or None when that takes more than `most`."""
    found: dict[Event, list[Mode]] = {}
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


def _minimal(modes: list[Mode], most: int) -> list[Mode]:
    """Without the modes that lie within another."""
    distinct = {frozenset(mode.atoms): mode for mode in reversed(modes)}
    if len(distinct) > 8 * most:
        return modes
    return [
        mode for atoms, mode in reversed(distinct.items()) if not any(other < atoms for other in distinct)
    ]


def nearest_modes(event: Event, distances: Mapping[Node, Array], points: int) -> list[Mode]:
    """For each point, the mode that it lies in or nearest to. `distances` are those of each atom at the points."""
    reach: dict[Event, Array] = {}
    for inner in in_order(event):
        parts = [distances[inner.atom]] if inner.atom else [reach[part] for part in inner.parts]
        reach[inner] = np.min(parts, axis=0) if inner.kind == "any" else np.max(parts, axis=0)

    def follow(inner: Event, point: int) -> Mode:
        parts = (
            [min(inner.parts, key=lambda part: reach[part][point])] if inner.kind == "any" else inner.parts
        )
        return _joined(inner, [follow(part, point) for part in parts])

    return [follow(event, point) for point in range(points)]
