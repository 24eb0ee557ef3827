"""Bounds on every node's value, by interval arithmetic. They are safe, and often wider than the truth."""

import math
from collections.abc import Callable, Sequence

from reliab_dsl.graph.nodes import Node, postorder
from reliab_dsl.graph.operations import compute
from reliab_dsl.kernel.scalar import ScalarEvaluator

Interval = tuple[float, float]
ANY: Interval = (-math.inf, math.inf)
_TRUTH: Interval = (0.0, 1.0)
_POSITIVE: Interval = (0.0, math.inf)
_RISING: dict[str, Interval] = {
    **dict.fromkeys(("exp", "expm1", "atan", "Phi", "hazard", "strict"), ANY),
    **dict.fromkeys(("sqrt", "ln", "log10", "hazard_inverse"), _POSITIVE),
    "log1p": (-1.0, math.inf),
    "asin": (-1.0, 1.0),
    "Phi_inv": _TRUTH,
}
"""The functions that rise throughout their domain, and that domain."""


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _reciprocal(a: Interval) -> Interval:
    if a[0] >= 0 and a[1] > 0:
        return 1 / a[1], 1 / a[0] if a[0] else math.inf
    return (1 / a[1], 1 / a[0]) if a[1] < 0 else ANY


def _magnitude(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _power(base: Interval, exponent: Interval) -> Interval:
    if exponent[0] == exponent[1] and exponent[0] % 2 == 0:
        base = _magnitude(base)
    elif base[0] < 0 and not (exponent[0] == exponent[1] > 0 and exponent[0] % 2 == 1):
        return ANY
    corners = [compute("pow", [x, y]) for x in base for y in exponent]
    return ANY if any(map(math.isnan, corners)) else (min(corners), max(corners))


def _select(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    if condition != _TRUTH:
        return then if condition[0] else otherwise
    return min(then[0], otherwise[0]), max(then[1], otherwise[1])


_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "neg": lambda a: (-a[1], -a[0]),
    "mul": _product,
    "div": lambda a, b: _product(a, _reciprocal(b)),
    "abs": _magnitude,
    "square": lambda a: _product(_magnitude(a), _magnitude(a)),
    "pow": _power,
    "select": _select,
    "lt": lambda a, b: (float(a[1] < b[0]), float(a[0] < b[1])),
    "le": lambda a, b: (float(a[1] <= b[0]), float(a[0] <= b[1])),
    "not": lambda a: (1 - a[1], 1 - a[0]),
    "acos": lambda _: (0.0, math.pi),
    "gamma_quantile": lambda *_: _POSITIVE,
    "root": lambda _, __, a, b, *___: (min(a[0], b[0]), max(a[1], b[1])),
    **dict.fromkeys(("min", "and"), lambda a, b: (min(a[0], b[0]), min(a[1], b[1]))),
    **dict.fromkeys(("max", "or"), lambda a, b: (max(a[0], b[0]), max(a[1], b[1]))),
    **dict.fromkeys(("sin", "cos"), lambda _: (-1.0, 1.0)),
    **dict.fromkeys(("eq", "if_defined", "beta_quantile"), lambda *_: _TRUTH),
    **dict.fromkeys(("variable", "guard"), lambda first, *_: first),
}


class Intervals:
    """Holds wherever the node is defined and every normal score is within `reach` of zero."""

    def __init__(self, constants: ScalarEvaluator, reach: float = math.inf) -> None:
        self._constants, self._reach = constants, reach
        self._known: dict[Node, Interval] = {}

    def __getitem__(self, node: Node) -> Interval:
        if node not in self._known:
            for inner in postorder([node], self._needed):
                if inner not in self._known:
                    low, high = self._compute(inner)
                    self._known[inner] = (low, high) if low <= high else ANY
        return self._known[node]

    def sign(self, node: Node) -> int:
        """1 if never negative, -1 if never positive, else 0."""
        low, high = self[node]
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _needed(self, node: Node) -> Sequence[Node]:
        return () if node in self._known or node.is_fixed or node.free else node.args

    def _compute(self, node: Node) -> Interval:
        if node.is_fixed:
            return self._constants[node], self._constants[node]
        if node.op == "normal":
            return -self._reach, self._reach
        if node.free:
            return ANY
        args = [self._known[arg] for arg in node.args]
        if node.op == "select" and node.args[0].op == "lt" and set(node.args[0].args) == set(node.args[1:]):
            return _RULES["min" if node.args[1] is node.args[0].args[0] else "max"](*args[1:])
        if node.op in _RISING:
            first, last = _RISING[node.op]
            low, high = (compute(node.op, [min(max(end, first), last)]) for end in args[0])
            return low, high
        return _RULES[node.op](*args) if node.op in _RULES else ANY
