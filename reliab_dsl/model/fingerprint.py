"""A short hash of what a model means.

Layout, comments, order, units and the names of intermediate values leave it as it is. Whatever can change a
result changes it, in any case and in any file that the model reads.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from reliab_dsl.graph.nodes import Node
from reliab_dsl.graph.operations import BINDERS, COMMUTATIVE
from reliab_dsl.model.checked import Axis, CheckedModel, LimitState, Request, TypedNode
from reliab_dsl.units import PLAIN, Dimension

_HASHED_BY_VALUE = frozenset({"const", "normal", "input", "param", "variable"})
_SOURCE_TEXT_OPTIONS = frozenset({"labels"})


def _hash(*parts: object) -> int:
    """Hashes text, whole numbers, None, and tuples and lists of them, whose repr never varies."""
    return int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:16], "big")


def _rounded(number: float) -> str:
    # A folded exp or sin, or a converted unit, may differ in its last binary digits from machine to machine.
    return f"{number:.11e}"


class _Summary(NamedTuple):
    """Is the hash of a node.

    `shape` leaves out which bound variable stands where, and `places` says that for each free one.
    So the hash of a binder does not depend on how its variable was numbered. The hashes of the assumptions around
    a value are added up in `guards`, since their order means nothing.
    """

    shape: int
    places: Mapping[Node, int]
    guards: int = 0

    @property
    def digest(self) -> int:
        """Gives the hash of the node together with its assumptions."""
        return _hash(self.shape, self.guards) if self.guards else self.shape


class _Digests:
    """Hashes each node and request of one model once."""

    def __init__(self) -> None:
        self._known: dict[Node | Request, _Summary] = {}

    def __call__(self, value: Any) -> Any:
        """Gives a stand-in for a part of the model, made only of what `_hash` takes."""
        if isinstance(value, Node | Request):
            self._visit(value)
            return self._known[value].digest
        if isinstance(value, TypedNode):
            return self(value.node), self(value.dimension or PLAIN)
        if isinstance(value, Dimension):
            return [str(exponent) for exponent in value.exponents]
        if isinstance(value, LimitState):
            return self(value.margin.node)
        if isinstance(value, Axis):
            return value.param.name, self((value.values, value.bounds, value.step))
        if isinstance(value, tuple | list):
            return [self(item) for item in value]
        if isinstance(value, float):
            return _rounded(value)
        return value if value is None or isinstance(value, str | int) else type(value).__name__

    def _visit(self, root: Node | Request) -> None:
        pending = [root]
        while pending:
            item = pending[-1]
            missing = [] if item in self._known else [one for one in _parts(item) if one not in self._known]
            if missing:
                pending += missing
            elif pending.pop() not in self._known:
                self._known[item] = self._node(item) if isinstance(item, Node) else self._request(item)

    def _request(self, request: Request) -> _Summary:
        options = [
            (name, self(value))
            for name, value in sorted(request.options.items())
            if name not in _SOURCE_TEXT_OPTIONS
        ]
        return _Summary(_hash(request.method, self(request.subject), options, self(request.axes)), {})

    def _node(self, node: Node) -> _Summary:
        if node.op == "bound":
            return _Summary(_hash("bound"), {node: 0})
        parts = [self._known[arg] for arg in node.args]
        if node.op == "guard" and not node.free:
            return parts[0]._replace(guards=parts[0].guards + _hash("guard", parts[1].digest))
        if node.op in COMMUTATIVE:
            parts.sort(key=lambda part: part.digest)
        places = {one: _hash([part.places.get(one) for part in parts]) for one in node.free}
        detail = (
            [part.places.get(node.parts.variable) for part in parts]
            if node.op in BINDERS
            else self._own(node)
        )
        return _Summary(_hash(node.op, detail, [part.digest for part in parts]), places)

    def _own(self, node: Node) -> Any:
        """Gives what a node holds besides its arguments, as far as it bears on a result."""
        if node.op == "field":
            return self(node.value.request), node.value.path
        if node.op == "call":
            return node.value.digest
        return self(node.value) if node.op in _HASHED_BY_VALUE else None


def _parts(item: Node | Request) -> Iterable[Node | Request]:
    if isinstance(item, Request):
        return [*item.nodes(), *([item.subject] if isinstance(item.subject, Request) else [])]
    return [item.value.request] if item.op == "field" else item.args


def _case(model: CheckedModel) -> int:
    """Hashes the facts of one case, in any order."""
    digest = _Digests()
    facts: list[tuple[object, ...]] = [
        *(("param", name, digest(one.quantity)) for name, one in model.params.items()),
        *(
            (
                "random",
                digest((one.node, one.unit.dimension, one.characteristic, one.partial_factor, one.role)),
            )
            for one in model.variables.values()
        ),
        *(
            ("correlate", one.kind, sorted([one.first.name, one.second.name]), digest(one.value))
            for one in model.correlations
        ),
        *(("assume", digest(condition)) for condition, _ in model.assumptions),
        *(("limit", name, digest(one)) for name, one in model.limits.items()),
        *(("analysis", name, digest(one)) for name, one in model.analyses.items()),
        *(("require", digest(one.condition.node)) for one in model.requirements),
        *(
            ("property", name, digest((one.condition.node, one.axes)))
            for name, one in model.properties.items()
        ),
    ]
    return _hash(sorted(_hash(fact) for fact in facts))


def fingerprint(cases: Mapping[str, CheckedModel]) -> str:
    """Gives the 16 hexadecimal digits that stand for the meaning of a model in all its cases."""
    return f"{_hash(sorted((name, _case(model)) for name, model in cases.items())):032x}"[:16]
