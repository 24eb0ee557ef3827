"""What an expression can be while a model is checked, and the scopes that hold such values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Final, NamedTuple

from reliab_dsl.diagnostics import Source, Span
from reliab_dsl.graph.nodes import Node
from reliab_dsl.model.checked import Assumption, FieldTypes, LimitState, Request, ResultField, TypedNode
from reliab_dsl.syntax import tree


class AlreadyReportedError(Exception):
    """Gives up on an expression whose part is in error, without a second message."""


class Broken(Enum):
    """Is the type of BROKEN, the value of an expression whose error has been recorded."""

    BROKEN = "broken"


BROKEN: Final = Broken.BROKEN


class Operand(NamedTuple):
    quantity: TypedNode
    span: Span


@dataclass(eq=False, slots=True)
class Slot:
    """A name's place in a scope. A definition is evaluated when first read, so order does not matter."""

    definition: tree.Definition | None = None
    value: Value | None = None
    """None until the definition has been evaluated."""
    in_progress: bool = False
    is_read: bool = False


@dataclass(eq=False, slots=True)
class Scope:
    """`prefix` qualifies the names defined here, and is None where they have no name of their own."""

    source: Source
    parent: Scope | None = None
    prefix: str | None = None
    slots: dict[str, Slot] = field(default_factory=dict)

    def child(self, values: Mapping[str, Value | None], prefix: str | None = None) -> Scope:
        return Scope(self.source, self, prefix, {name: Slot(None, value) for name, value in values.items()})

    def owner(self, name: str) -> Scope | None:
        scope: Scope | None = self
        while scope is not None and name not in scope.slots:
            scope = scope.parent
        return scope

    def visible_names(self) -> Iterator[str]:
        scope: Scope | None = self
        while scope is not None:
            yield from scope.slots
            scope = scope.parent


@dataclass(eq=False)
class Closure:
    """A function or a kind of section, with the scope it was defined in."""

    definition: tree.Function | tree.SectionKind
    scope: Scope


@dataclass(eq=False)
class Native:
    """A function whose body is Python. `apply` gets the arguments by name, checked against `parameters`."""

    name: str
    parameters: tuple[tree.Parameter, ...]
    scope: Scope
    apply: Callable[[dict[str, Value], Span], Value]


@dataclass(eq=False)
class Namespace:
    """A module, a section or a table: something with members. Reading one brings in the assumptions."""

    kind: str
    scope: Scope
    assumptions: list[tuple[Node, Assumption]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class ListValue:
    """A list, a family of variables or a column of data. `indices` are the numbers that select the items."""

    items: tuple[Value, ...]
    indices: range

    @classmethod
    def of(cls, items: list[Value]) -> ListValue:
        return cls(tuple(items), range(1, len(items) + 1))


@dataclass(eq=False)
class FieldGroup:
    """A part of a result that has fields of its own, such as one format of `safety_formats`."""

    field: ResultField
    types: FieldTypes


Value = (
    TypedNode | LimitState | Request | FieldGroup | Closure | Native | Namespace | ListValue | str | Broken
)


def kind_of(value: Value) -> str:
    """The value's kind with its article, for messages."""
    if isinstance(value, TypedNode):
        return "a condition" if value.is_condition else "a number"
    if isinstance(value, Closure) and isinstance(value.definition, tree.SectionKind):
        return "a kind of section"
    if isinstance(value, Namespace):
        return f"a {value.kind}"
    names = {
        Closure: "a function",
        Native: "a function",
        ListValue: "a list",
        LimitState: "a limit",
        str: "text",
    }
    return (
        "an analysis" if isinstance(value, Request | FieldGroup) else names.get(type(value), "something else")
    )
