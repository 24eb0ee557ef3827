"""What a request depends on: nodes, other results and params."""

from collections.abc import Iterable

from reliab_dsl.graph.nodes import RESULT, Node, find
from reliab_dsl.model.checked import CheckedModel, Request, ResultField


def nodes(model: CheckedModel, request: Request) -> list[Node]:
    """What must be known before the request runs. What it computes along its axes is not among that."""
    if not request.axes:
        return model.graph.cached(("inputs", request), lambda: _with_surroundings(model, request.nodes()))
    ranges = [node for axis in request.axes for node in (*axis.values, *(axis.bounds or ()), axis.step)]
    return [node for node in ranges if node]


def _with_surroundings(model: CheckedModel, own: list[Node]) -> list[Node]:
    own = own + [condition for condition, _ in model.assumptions]
    variables = set(model.variables_in(own))
    records = [node for one in variables for node in (one.characteristic, one.partial_factor) if node]
    return own + records + [one.value for one in model.correlations if {one.first, one.second} <= variables]


def fields(roots: Iterable[Node]) -> list[ResultField]:
    return [node.value for node in find([root for root in roots if root.flags & RESULT], "field")]


def params(model: CheckedModel, request: Request) -> frozenset[str]:
    """Every param that can change the result, through other results too."""

    def collect() -> frozenset[str]:
        read = _with_surroundings(model, request.nodes())
        inner = [one.request for one in fields(read)]
        inner += [request.subject] if isinstance(request.subject, Request) else []
        return frozenset(node.value for node in find(read, "param")).union(
            *(params(model, one) for one in inner)
        )

    # A result that depends on itself fails when it runs; until then the empty set ends the recursion.
    under_way: set[Request] = model.graph.cached("collecting params", set)
    if request in under_way:
        return frozenset()
    under_way.add(request)
    try:
        return model.graph.cached(("params", request), collect)
    finally:
        under_way.discard(request)
