"""Bounds on a margin and its gradient over boxes of normal scores, by interval arithmetic with a box in each lane.

An interval is an array whose first axis holds the lower and the upper end, and whose last axis holds the lanes. It is
NaN unless the node is defined and smooth throughout the box.
"""

from collections.abc import Sequence

import numpy as np

from reliab_dsl.graph.derivatives import gradient
from reliab_dsl.graph.nodes import Node, postorder
from reliab_dsl.graph.operations import CONDITIONS, OPERATIONS
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array

_TURN_AT_ZERO, _WAVES = ("square", "pow"), ("sin", "cos")
_MONOTONIC_BETWEEN_SWITCHES = CONDITIONS | {"abs", "tan", "select", "guard", "chain"}
"""These are monotonic in each argument within a box that no switch crosses, although the table claims nothing."""
_CONVEX_OR_CONCAVE = ("normal", "lognormal", "gumbel", "gumbel_min", "frechet", "gamma", "exponential")
"""The distributions whose dx/dz is monotonic, so that the ends of a range of scores bound it."""
_SCORES_IN_RANGE = 9
"""At how many scores dx/dz of any other distribution is read. It is a choice: fewer would widen the bounds."""


def _surface(node: Node) -> list[Node]:
    return [node.switch.surface(*node.args)] if node.switch else []


def _has_rule(node: Node) -> bool:
    """Tells whether `_interval` can bound the operation."""
    if node.op in _MONOTONIC_BETWEEN_SWITCHES or node.op in _TURN_AT_ZERO + _WAVES:
        return True
    claims = zip(node.args, OPERATIONS[node.op].monotonicity, strict=True) if node.op in OPERATIONS else None
    return claims is not None and all(claim or not arg.is_random for arg, claim in claims)


def _interval(node: Node, args: Sequence[Array], surface: Array | None) -> Array:
    """Bounds an operation by its values at the corners. An argument that is not random has one row."""
    operation, corners = OPERATIONS[node.op], list(args)
    if all(claim in (1, -1) for claim in operation.monotonicity) and not node.switch:
        ends = np.empty((2, args[0].shape[1]))
        operation.evaluate(
            *(
                one if claim == 1 else one[::-1]
                for one, claim in zip(args, operation.monotonicity, strict=True)
            ),
            out=ends,
        )
        return ends
    if node.op in _TURN_AT_ZERO and len(args[0]) > 1:
        corners[0] = np.vstack([args[0], np.clip(0, *args[0])])
    count, lanes = len(args), args[0].shape[1]
    values = np.empty((*map(len, corners), lanes))
    spread = (one.reshape(len(one), *[1] * (count - 1 - axis), lanes) for axis, one in enumerate(corners))
    operation.evaluate(*spread, out=values)
    values = values.reshape(-1, lanes)
    ends = np.array([values.min(axis=0), values.max(axis=0)])
    if node.op in _WAVES:
        # A function whose second derivative is at most 1 leaves its chord by at most width^2 / 8.
        ends = np.clip(ends + np.outer((-1, 1), (args[0][1] - args[0][0]) ** 2 / 8), -1, 1)
    if node.switch and surface is not None:
        is_smooth = (surface[0] > 0) | (surface[-1] < 0) | node.switch.unless(*args)
        ends[:, ~is_smooth] = np.nan
    return ends


class Enclosure:
    """Bounds a margin of variables that each have one score. `params` are inputs with a value in each lane."""

    def __init__(self, margin: Node, space: StandardSpace, params: Sequence[Node]) -> None:
        self._variables, constants = space.nodes, space.constants
        self._outputs = [margin, *gradient(margin, space.nodes)]

        def is_inner(node: Node) -> bool:
            return node.is_random and node.op != "variable"

        def below(node: Node) -> Sequence[Node]:
            return (*node.args, *_surface(node)) if is_inner(node) and _has_rule(node) else ()

        order = postorder(self._outputs, below)
        self._steps = [(node, next(iter(_surface(node)), None)) for node in order if is_inner(node)]
        self.is_possible = all(_has_rule(node) for node, _ in self._steps)
        """Whether every operation has a rule. `solve`, `integral` and external functions have none."""
        self._fixed = [node for node in order if not node.is_random]
        self._fixed_kernel = compile_kernel(self._fixed, params if self.is_possible else [], constants)
        self._transforms, self._read = [], []
        for node, score in zip(space.nodes, space.leaves, strict=True):
            outputs = [node, *gradient(node, [score])]
            reached = set(postorder(outputs, lambda inner: () if inner in params else inner.args))
            self._read.append([row for row, param in enumerate(params) if param in reached])
            inputs = [score, *(params[row] for row in self._read[-1])]
            self._transforms.append(compile_kernel(outputs, inputs, constants))
        self._is_convex = [one.distribution.name in _CONVEX_OR_CONCAVE for one in space.variables]

    def __call__(self, scores: Array, params: Array) -> tuple[Array, Array]:
        """Takes the intervals of the scores (end, score, lane), and gives those of the margin and of its gradient."""
        known = dict(zip(self._fixed, self._fixed_kernel(params)[:, None], strict=True))
        by_score = np.empty_like(scores)
        for index, variable in enumerate(self._variables):
            known[variable], by_score[:, index] = self._variable(index, scores[:, index], params)
        for node, surface in self._steps:
            known[node] = _interval(
                node, [known[arg] for arg in node.args], known[surface] if surface else None
            )
        margin, *derivatives = (known[node][[0, -1]] for node in self._outputs)
        # No variable falls with its score, so each end of a product comes from the same end of the derivative.
        products = np.stack(derivatives, axis=1)[:, None] * by_score
        return margin, np.array([np.minimum(*products[0]), np.maximum(*products[1])])

    def _variable(self, index: int, score: Array, params: Array) -> tuple[Array, Array]:
        """Bounds a variable, which rises with its score, and its derivative dx/dz."""
        scores = score if self._is_convex[index] else np.linspace(score[0], score[1], _SCORES_IN_RANGE)
        inputs = np.vstack([scores.ravel(), np.tile(params[self._read[index]], len(scores))])
        values, derivatives = self._transforms[index](inputs).reshape(2, *scores.shape)
        ends = np.array([derivatives.min(axis=0), derivatives.max(axis=0)])
        if len(scores) > 2:
            # Between two scores ln(dx/dz) leaves its chord by an eighth of a second difference. This allows twice that.
            beyond = np.abs(np.diff(np.log(derivatives), 2, axis=0)).max(axis=0) / 4
            ends *= np.exp(np.outer((-1, 1), beyond))
        return values[[0, -1]], ends
