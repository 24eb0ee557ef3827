"""The operations of the graph, and the array function that computes each.

Besides these there are leaves (`const`, `normal`, `bound`, `field`), the two operations that bind a
variable (`root`, `integral`) and `call`, which leaves the process.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from reliab_dsl.graph import special
from reliab_dsl.numerics.arrays import Array, ArrayOrFloat

FUNCTIONS: dict[str, Callable[..., object]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": special.power,
    "square": np.square,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "ln": np.log,
    "log1p": np.log1p,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "abs": np.absolute,
    "min": np.minimum,
    "max": np.maximum,
    "Phi": special.from_scipy("ndtr"),
    "Phi_inv": special.from_scipy("ndtri"),
    "lgamma": special.from_scipy("gammaln"),
    "polygamma": special.polygamma,
    "hazard": special.hazard,
    "hazard_inverse": special.hazard_inverse,
    "gamma_quantile": special.gamma_quantile,
    "gamma_score": special.gamma_score,
    "beta_quantile": special.beta_quantile,
    "beta_score": special.beta_score,
    "lt": special.less,
    "le": special.less_equal,
    "eq": special.equal,
    "not": special.negate,
    "and": special.both,
    "or": special.either,
    "if_defined": special.if_defined,
    "select": special.select,
    "guard": special.guard,
    "strict": special.strict,
    "chain": special.chain,
    "param": special.identity,
    "variable": special.identity,
}

BINDERS = frozenset({"root", "integral"})
NAMED = frozenset({"param", "variable"})
"""Pass their argument through under a name, and can be given a value from outside."""

SEAM = "seam"
"""Marks a `select` between two formulas for one smooth function, which is no failure mode."""


class ExternalFunction(Protocol):
    """What a `call` node holds: a function that the compiler cannot see into. Hashable, and takes SI values."""

    @property
    def name(self) -> str: ...

    def __call__(self, *arguments: ArrayOrFloat) -> Array:
        """One result per lane, NaN where there is none. The arguments are arrays of one length."""

    def partial(self, position: int) -> "ExternalFunction":
        """The derivative with respect to one argument."""


def compute(operation: str, operands: list[float]) -> float:
    out = np.empty(1)
    with np.errstate(all="ignore"):
        FUNCTIONS[operation](*map(np.float64, operands), out=out)
    return float(out[0])
