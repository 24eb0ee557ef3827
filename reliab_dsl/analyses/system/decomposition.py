"""Splits a margin at its min, max, abs and if, until the atoms are smooth."""

from collections.abc import Sequence
from itertools import islice

from reliab_dsl.analyses.system.cut_sets import ALWAYS, NEVER, Choice, Event, combined, named
from reliab_dsl.analyses.system.domain import is_rescued_root
from reliab_dsl.graph import binders
from reliab_dsl.graph.nodes import Node, bypass, captured, operands, postorder, substitute
from reliab_dsl.graph.operations import BINDERS, SEAM
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.kernel.scalar import ScalarEvaluator

SIGN_REACH = 9.0
"""A factor counts as positive if it is so within this many sd. Atoms only guide the search and the sampling;
whether a point fails is always asked of the margin itself."""
_DEEPEST = 60
_MOST_BRANCHINGS = 128
_FEEDING_SWITCHES = 3
"""How many switches among the inputs of a `solve` or an `integral` are split."""
_SWITCHES_WEIGHED = 8
_MOST_VISITS = 300_000
_RISING = frozenset({"add", "min", "max", "exp", "expm1", "atan", "Phi", "strict", "variable"})


class _TooManyError(Exception):
    """Switches that are independent of each other multiply the atoms."""


def is_switch(node: Node) -> bool:
    if node.op == "select":
        return node.value != SEAM and node.args[0].is_random
    return node.op in ("min", "max", "abs") and node.is_random


def _random_operands(node: Node) -> Sequence[Node]:
    return operands(node) if node.is_random and node.op != "call" else ()


def _is_solved(node: Node) -> bool:
    return node.is_random and (node.op in BINDERS or is_rescued_root(node))


def without_guards(margin: Node) -> Node:
    return bypass(margin, lambda node: node.args[0] if node.op == "guard" else None)


class Decomposition:
    """`complete` turns false when an atom is left with switches because there are too many."""

    def __init__(self, constants: ScalarEvaluator, margin: Node) -> None:
        binders = [node for node in postorder([margin], _random_operands) if node.op in BINDERS]
        inputs = [node for binder in binders for node in (*binder.args[2:4], *captured(binder))]
        innermost = (
            node
            for node in postorder(inputs, _random_operands)
            if is_switch(node)
            and not _is_solved(node)
            and not any(map(is_switch, postorder(node.args, _random_operands)))
        )
        self._feeding = frozenset(islice(innermost, _FEEDING_SWITCHES))
        self._everywhere, self._nearby = Intervals(constants), Intervals(constants, SIGN_REACH)
        self._done: dict[tuple[Node, bool], Event] = {}
        self._visits = 0
        self._branchings: int | None = None
        self.complete = True

    def negative(self, node: Node, side: bool = False, depth: int = 0) -> Event:
        """The event node < 0. In a `side` condition, a min or max is split only where that needs no further one."""
        if (node, side) not in self._done:
            self._done[node, side] = self._negative(node, side, depth + 1)
        return self._done[node, side]

    def holds(self, condition: Node, depth: int = 0) -> Event:
        return self.negative(binders.margin(condition.graph.apply("not", condition)), True, depth)

    def _negative(self, node: Node, side: bool, depth: int) -> Event:
        low, high = self._everywhere[node]
        if low >= 0 or high < 0 or node.is_fixed:
            return ALWAYS if high < 0 else NEVER
        if depth > _DEEPEST or self._visits > _MOST_VISITS:
            self.complete = False
            return Event("atom", component=node)
        if is_switch(node) and not is_rescued_root(node):
            return self._split(node, node, 1, side, depth)
        order = postorder([node], _random_operands)
        self._visits += len(order)
        switches = [inner for inner in reversed(order) if is_switch(inner)]
        if any(map(_is_solved, order)):
            switches = [switch for switch in switches if self._is_worth_splitting(switch, order)]
        # An intersection goes last. Whatever is split after it is split in each of its parts, and they multiply.
        last: tuple[Node, int] | None = None
        for switch in switches[:_SWITCHES_WEIGHED]:
            trend = 0 if switch.op == "select" else self._trend(order, switch)
            if trend and (switch.op == "min") != (trend > 0):
                last = last or (switch, trend)
            elif trend or not side or switch.op == "select":
                return self._bounded_split(node, switch, trend, side, depth)
        return self._bounded_split(node, *last, side, depth) if last else Event("atom", component=node)

    def _is_worth_splitting(self, switch: Node, order: Sequence[Node]) -> bool:
        """The kinks within a `solve` or an `integral` stay whatever is split around it, and each copy is dear."""
        binders = [node for node in order if _is_solved(node)]
        if switch in postorder(binders, _random_operands):
            return switch in self._feeding
        # A switch on a root that is also read beside it mostly repeats a kink of the equation.
        beside = postorder(order[-1:], lambda node: () if node is switch else _random_operands(node))
        return set(binders).isdisjoint(set(beside).intersection(postorder([switch], _random_operands)))

    def _bounded_split(self, node: Node, switch: Node, trend: int, side: bool, depth: int) -> Event:
        if self._branchings is not None:
            self._branchings += 1
            if self._branchings > _MOST_BRANCHINGS:
                raise _TooManyError
            return self._split(node, switch, trend, side, depth)
        self._branchings = 0
        try:
            return self._split(node, switch, trend, side, depth)
        except _TooManyError:
            self.complete = False
            return Event("atom", component=node)
        finally:
            self._branchings = None

    def _split(self, node: Node, switch: Node, trend: int, side: bool, depth: int) -> Event:
        def taking(branch: Node) -> Event:
            return self.negative(
                branch if node is switch else substitute([node], {switch: branch})[0], side, depth
            )

        def under(condition: Node, branch: Node, choice: Choice) -> Event:
            there = self.holds(condition, depth)
            return NEVER if there is NEVER else named(combined("all", [taking(branch), there]), choice)

        graph = node.graph
        if switch.op == "select":
            condition, then, otherwise = switch.args
            return combined(
                "any",
                [
                    under(condition, then, Choice(condition, "true")),
                    under(graph.apply("not", condition), otherwise, Choice(condition, "false")),
                ],
            )
        terms = _terms(switch)
        choices = [Choice(term) for term in terms]
        if switch.op == "abs":
            choices = [Choice(terms[0], "positive"), Choice(terms[0], "negative")]
        if trend and (switch.op == "min") != (trend > 0):
            return combined("all", [taking(term) for term in terms])
        if trend:
            return combined(
                "any", [named(taking(term), choice) for term, choice in zip(terms, choices, strict=True)]
            )
        first, second = terms if switch.op == "abs" else switch.args
        first_wins = graph.apply("le", *((first, second) if switch.op == "min" else (second, first)))
        choices = choices if switch.op == "abs" else [Choice(first), Choice(second)]
        return combined(
            "any",
            [under(first_wins, first, choices[0]), under(graph.apply("not", first_wins), second, choices[1])],
        )

    def _trend(self, order: Sequence[Node], switch: Node) -> int:
        """1 if the last node rises with the switch, whatever value that takes; -1 if it falls; else 0."""
        trends = {switch: 1}
        positive = switch.op != "select" and all(self._nearby[term][0] > 0 for term in _terms(switch))
        for node in order:
            reached = [(place, arg) for place, arg in enumerate(_random_operands(node)) if arg in trends]
            if reached and node is not switch:
                alone = len(reached) == 1
                found = {
                    trends[arg] * self._slope(node, place, alone, positive and arg is switch)
                    for place, arg in reached
                }
                trends[node] = found.pop() if len(found) == 1 else 0
        return trends[order[-1]]

    def _slope(self, node: Node, place: int, alone: bool, positive: bool) -> int:
        if node.op in _RISING or (node.op == "select" and place > 0) or (node.op == "sub" and place == 0):
            return 1
        if node.op in ("sub", "neg"):
            return -1
        if alone and (node.op == "mul" or (node.op == "div" and place == 0)):
            return self._nearby.sign(node.args[1 - place])
        if alone and positive and node.op == "div":
            return -self._nearby.sign(node.args[0])
        return 1 if positive and node.op in ("sqrt", "ln", "log10", "square") else 0


def _terms(switch: Node) -> list[Node]:
    """The terms of a whole chain of min, or of max. abs(x) is max(x, -x)."""
    if switch.op == "abs":
        return [switch.args[0], -switch.args[0]]
    chain = postorder([switch], lambda node: node.args if node.op == switch.op else ())
    return [node for node in chain if node.op != switch.op]
