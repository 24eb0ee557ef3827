"""Lets a call with constant arguments stand where a constant must, as the result of a `value` analysis."""

from reliab_dsl.check.context import CheckContext
from reliab_dsl.diagnostics import Span
from reliab_dsl.graph.nodes import EXTERNAL, Node, substitute
from reliab_dsl.methods.value import Value
from reliab_dsl.model.checked import Request, ResultField, Side, TypedNode


def as_result(checker: CheckContext, quantity: TypedNode, span: Span) -> TypedNode:
    """Makes a result of a constant that calls an external function. A comparison keeps its sides, for the report."""
    if not quantity.node.flags & EXTERNAL or quantity.node.is_random or quantity.node.free:
        return quantity

    def field(node: Node, place: Span) -> Node:
        if not node.flags & EXTERNAL:
            return node
        subject = TypedNode(node, quantity.dimension, quantity.written_unit)
        request = Request(Value, place, subject, place.one_line, {"at": "mean"}, subject.unit)
        return checker.graph.make(
            "field", (), ResultField(checker.model.requests.setdefault(place, request), ("value",))
        )

    # A request is known by its place, and a place inside a function may stand for many calls.
    if quantity.sides is None or not all(_lies_in(side.span, span) for side in quantity.sides):
        return quantity.with_node(field(quantity.node, span))
    first, second = (Side(field(side.node, side.span), side.span) for side in quantity.sides)
    fields = {old.node: new.node for old, new in zip(quantity.sides, (first, second), strict=True)}
    return quantity._replace(node=substitute([quantity.node], fields)[0], sides=(first, second))


def _lies_in(part: Span, whole: Span) -> bool:
    return part.source is whole.source and whole.start <= part.start and part.end <= whole.end
