"""Where the rule for ties must be applied, and where it can be left out.

A comparison counts sides that agree to 12 digits as equal, unless it is marked EXACT. A sum marked TIED is zero
where its terms cancel to 12 digits, which carries the rule over to margins and to comparisons with zero.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from reliab_dsl.graph.nodes import Node, passed_on, postorder
from reliab_dsl.graph.operations import COMPARISONS, OPERATIONS, TIED

_BITS = 509
"""Leaves share this many bits, so that the masks stay short. Sharing one can only make a tie seem possible."""


class _Masks(NamedTuple):
    """Has a bit for each continuous leaf that a node `reads`, and for each along which it `moves` everywhere."""

    reads: int = 0
    moves: int = 0


class Continuity:
    """Tells which nodes take any one value with probability zero, given the leaves that do so.

    `given` nodes are not looked into. The answers hold as long as none of `factors` is zero.
    """

    def __init__(self, continuous: Collection[Node] | None = None, given: Collection[Node] = ()) -> None:
        self._continuous, self._given = continuous, given
        self._masks: dict[Node, _Masks] = {}
        self._leaf_count = 0
        self.factors: dict[Node, None] = {}

    def is_continuous(self, node: Node) -> bool:
        """Tells whether no single value of the node has a probability."""
        return bool(self._of(node).moves)

    def cannot_tie(self, node: Node) -> bool:
        """Tells whether the two arguments of a comparison or a sum cancel with probability zero."""
        first, second = map(self._of, node.args)
        return bool(first.moves & ~second.reads or second.moves & ~first.reads)

    def _of(self, root: Node) -> _Masks:
        def unknown(node: Node) -> Sequence[Node]:
            return () if node in self._masks or node in self._given else node.args

        for node in () if root in self._masks else postorder([root], unknown):
            if node not in self._masks:
                self._masks[node] = self._combined(node) if unknown(node) else self._leaf(node)
        return self._masks[root]

    def _leaf(self, node: Node) -> _Masks:
        if node.op in ("normal", "bound") if self._continuous is None else node in self._continuous:
            self._leaf_count += 1
            return _Masks(*[1 << self._leaf_count % _BITS] * 2)
        return _Masks()

    def _combined(self, node: Node) -> _Masks:
        args = [self._masks[arg] for arg in node.args]
        first, last = args[0], args[-1]
        reads = moves = 0
        for arg in args:
            reads |= arg.reads
        if not reads or node.op not in OPERATIONS:
            return _Masks(reads)
        if node.op in ("add", "sub"):
            moves = first.moves & ~last.reads | last.moves & ~first.reads
        elif node.op in ("mul", "div", "pow"):
            for own, other, factor in ((first, last, node.args[1]), (last, first, node.args[0])):
                if (
                    own.moves
                    and (other.moves or not (other.reads or _is_zero(factor)))
                    and (node.op != "pow" or own is first)
                ):
                    moves |= own.moves & ~other.reads
                    self.factors.update({} if other.moves else {factor: None})
        elif node.op in ("min", "max") or passed_on(node):
            moves = reads
            for branch in passed_on(node) or node.args:
                moves &= self._masks[branch].moves
        elif len(args) == 1 and OPERATIONS[node.op].rounding != "whole":
            moves = first.moves
        return _Masks(reads, moves)


def _is_zero(node: Node) -> bool:
    """Tells whether a factor is zero as the model is written, like the scatter of a variable that is switched off."""
    parts = postorder([node], lambda one: one.args if one.op in ("param", "mul", "abs") else ())
    return any(part.equals(0) for part in parts)


def may_tie(node: Node) -> bool:
    """Tells whether the rule for ties bears on the result of this one operation."""
    return node.value == TIED or (node.op in COMPARISONS and node.value is None)


def comparison(op: str, smaller: Node, larger: Node) -> Node:
    """Gives a comparison. Against a side that can be zero, a side whose own terms cancel is zero too."""
    graph = smaller.graph
    continuity = graph.cached("continuity", Continuity)

    def against(side: Node, other: Node) -> Node:
        if other.op == "const" and other not in graph.residues:
            return side if other.value else graph.tied(side)
        is_rare = continuity.is_continuous(side) or continuity.is_continuous(other)
        return side if is_rare and not _is_zero(other) else graph.tied(side)

    return graph.apply(op, against(smaller, larger), against(larger, smaller))
