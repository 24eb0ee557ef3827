"""The secant method on many lines at once."""

from collections.abc import Callable

import numpy as np

from reliab_dsl.numerics.arrays import Array


def secant(
    f: Callable[[Array], Array], x: Array, y: Array, step: Array, count: int, tolerance: float, cap: float = 0
) -> tuple[Array, Array]:
    """Takes `count` steps towards a root of f from x, where f(x) = y, and gives the last x and the step due next.

    A lane rests once its step is below `tolerance`. With a `cap` no step is longer, and an undefined step is 0.
    """
    with np.errstate(all="ignore"):
        for _ in range(count):
            x = x + step
            y, previous = f(x), y
            step = np.where(np.abs(step) < tolerance, 0.0, step * y / (previous - y))
            step = np.nan_to_num(step).clip(-cap, cap) if cap else step
    return x, step
