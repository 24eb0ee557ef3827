"""Finds one root per lane by Chandrupatla's method (Advances in Engineering Software 28, 1997).

It keeps a bracket as bisection does, and interpolates where the last three points show that to be safe.
"""

from collections.abc import Callable, Sequence

import numpy as np

from reliab_dsl.numerics.arrays import Array, ArrayOrFloat

Body = Callable[[Sequence[ArrayOrFloat], int], Array]
"""Maps the bound variable, then the captured values, and the number of lanes to one result per lane."""

_RELATIVE_TOLERANCE, _TOLERANCE_AT_ZERO = 2e-14, 1e-30
"""A root is found to some 100 rounding errors, or to this share of the range if it lies at zero. Both are choices."""
_MOST_ITERATIONS = 400
"""Four times the 100 halvings that bisection needs to reach the tolerance at zero."""
_COMPACT_BELOW = 0.7
"""Finished lanes are dropped when fewer than this share go on. It trades copying against idle work, and is a choice."""
_JUMP = 1e-4
"""A sign change is a jump or a pole, and no root, when this share of the residual's size is left at the end.
It is a choice: a true root leaves about 1e-14, and one at which the residual rises as a square root 1e-7."""


def take(operands: Sequence[ArrayOrFloat], lanes: ArrayOrFloat) -> list[ArrayOrFloat]:
    """Gives the operands in some of the lanes. A plain number holds for all lanes, and stays."""
    return [operand[lanes] if isinstance(operand, np.ndarray) else operand for operand in operands]


def find_roots(
    residual: Body, bracket: Sequence[ArrayOrFloat], captured: Sequence[ArrayOrFloat], out: Array
) -> None:
    """Fills `out` with the roots, or with NaN. `bracket` holds the two bounds and the residual at each."""
    a, b, fa, fb = (np.broadcast_to(operand, out.shape) for operand in bracket)
    out[...] = np.where(fa == 0, a, np.where(fb == 0, b, np.nan))
    lanes = np.flatnonzero(np.sign(fa) * np.sign(fb) < 0)
    if not lanes.size:
        return
    a, b, fa, fb = a[lanes], b[lanes], fa[lanes], fb[lanes]
    captured = captured if lanes.size == out.size else take(captured, lanes)
    absolute = _TOLERANCE_AT_ZERO * np.abs(b - a)
    size = np.abs(np.where(np.isinf(fa), 0, fa)) + np.abs(np.where(np.isinf(fb), 0, fb))
    x = 0.5 * (a + b)
    pending = np.ones(lanes.size, dtype=bool)
    for iteration in range(_MOST_ITERATIONS):
        fx = residual([x, *captured], lanes.size)
        if iteration == 0:
            size += np.abs(np.where(np.isinf(fx), 0, fx))
        # Afterwards a is the newest point, b the other end of the bracket, and c the point let go.
        crossed = np.flatnonzero(np.signbit(fx) != np.signbit(fa))
        c, fc = a, fa
        for dropped, kept in ((c, b), (fc, fb)):
            dropped[crossed], kept[crossed] = kept[crossed], dropped[crossed]
        a, fa = x, fx
        width = b - a
        least_step = np.abs(a)
        least_step *= _RELATIVE_TOLERANCE
        least_step += absolute
        least_step /= width
        np.abs(least_step, out=least_step)
        going = (least_step < 0.5) & (np.abs(fa) > 0)
        finished = np.flatnonzero(pending & ~going)
        if finished.size:
            left = np.abs(fa[finished])
            out[lanes[finished]] = np.where(left <= _JUMP * size[finished], a[finished], np.nan)
            pending &= going
            remaining = np.count_nonzero(pending)
            if not remaining:
                return
            if remaining < _COMPACT_BELOW * lanes.size:
                state = [lanes, a, b, c, fa, fb, fc, width, least_step, absolute, size, pending, *captured]
                state = take(state, np.flatnonzero(pending))
                lanes, a, b, c, fa, fb, fc, width, least_step, absolute, size, pending, *captured = state
        x = _interpolated_step(a, b, c, fa, fb, fc, width)
        np.maximum(x, least_step, out=x)
        np.minimum(x, np.subtract(1, least_step, out=least_step), out=x)
        x *= width
        x += a


def _interpolated_step(a: Array, b: Array, c: Array, fa: Array, fb: Array, fc: Array, width: Array) -> Array:
    """Gives the share of the way from a to b: inverse quadratic interpolation where it is monotone, else a half.

    The step is fa / fcb * (fc / fab + (1 - 1 / xi) * fb / (fc - fa)), and it is monotone where
    phi^2 < xi < phi * (2 - phi). Both are worked in place, since new arrays would push the lanes out of the cache.
    """
    fab, fcb, xi = fa - fb, fc - fb, b - c
    np.divide(width, xi, out=xi)
    phi = fab / fcb
    work = phi * phi
    monotone = work < xi
    np.subtract(2, phi, out=work)
    work *= phi
    monotone &= work > xi
    step: Array = np.divide(-1, xi, out=xi)
    step += 1
    step *= fb
    step /= np.subtract(fc, fa, out=work)
    step += np.divide(fc, fab, out=fab)
    step *= np.divide(fa, fcb, out=fcb)
    step[np.flatnonzero(~monotone)] = 0.5
    return step
