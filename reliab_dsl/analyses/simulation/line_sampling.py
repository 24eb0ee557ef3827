"""Line sampling (Koutsourelakis, Pradlwarter and Schueller, 2004), which tells whether Phi(-beta) can stand for pf."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import log_tail
from reliab_dsl.numerics.secant import secant
from reliab_dsl.numerics.streams import stream

NOTICEABLE, MISLEADING, MISLEADING_AMONG_SEVERAL = 1.1, 1.4, 1.25
"""Factors between an approximation and the sampled pf. With several design points the picture is wrong too. Choices:
near beta = 3.8 they are errors of about 0.02, 0.08 and 0.06 in beta."""
LINES, _SECANT_STEPS, _TOLERANCE, _LARGEST_LAST_STEP = 48, 2, 1e-6, 0.05
"""The lines, and the secant method on each. A line whose next step is still longer has missed the surface. Choices."""
_CLOSE_CALL, _MORE_LINES = 1.08, 384
"""A ratio within this factor of MISLEADING is worked out again with this many lines. Choices: the factor is two
standard errors of the sampling that checks other limits, and the lines bring the error down by a factor of 2.8."""
_GRID = np.r_[-1e3, np.linspace(-8, 40, 481), 1e3]
"""Where ln Phi(-beta) is tabulated: from certainty to underflow. With steps of 0.1 it interpolates to 0.1^2 / 8."""
_LOG_TAILS = np.array([log_tail(beta) for beta in _GRID])


def along_lines(
    margins: Callable[[Array], Array], betas: Array, alphas: Array, lengths: Array, lines: int = LINES
) -> Array:
    """Gives for each design point pf over Phi(-beta), from where lines parallel to alpha meet the surface.

    `margins` maps points (design point, line, coordinate) to values. `lengths` are the gradients' lengths. NaN where
    a line does not meet the surface as expected.
    """
    half = stream("lines").standard_normal((lines // 2, alphas.shape[1]))
    if alphas.shape[1] <= lines // 2:
        # With the exact second moments, so few lines give the mean effect of curvature.
        half = np.linalg.qr(half)[0] * np.sqrt(lines // 2)
    offsets = np.vstack([half, -half])
    feet = offsets - (alphas @ offsets.T)[:, :, None] * alphas[:, None]

    def on_lines(along: Array) -> Array:
        return margins(feet + along[:, :, None] * alphas[:, None])

    with np.errstate(all="ignore"):
        along = np.repeat(betas[:, None], lines, axis=1)
        values = on_lines(along)
        along, step = secant(on_lines, along, values, values / lengths[:, None], _SECANT_STEPS, _TOLERANCE)
        along = np.where(np.abs(step) < _LARGEST_LAST_STEP, along + step, np.nan)
        logs = np.interp(along, _GRID, _LOG_TAILS) - np.interp(betas, _GRID, _LOG_TAILS)[:, None]
        return np.asarray(np.exp(logs).mean(axis=1))


def decisive_ratios(
    margins: Callable[[Array, NDArray[np.intp]], Array], betas: Array, alphas: Array, lengths: Array
) -> Array:
    """Gives the ratios of `along_lines`, from more lines where their noise could decide whether pf is misleading.

    `margins` also takes the numbers of the design points that it is asked about.
    """

    def of(chosen: NDArray[np.intp], lines: int) -> Array:
        return along_lines(
            lambda at: margins(at, chosen), betas[chosen], alphas[chosen], lengths[chosen], lines
        )

    ratios = of(np.arange(len(betas)), LINES)
    with np.errstate(all="ignore"):
        close = np.flatnonzero(np.abs(np.abs(np.log(ratios)) - np.log(MISLEADING)) < np.log(_CLOSE_CALL))
    # In parts, so that the further lines take little more memory than the first.
    size = max(1, len(betas) * LINES // _MORE_LINES)
    for start in range(0, len(close), size):
        ratios[close[start : start + size]] = of(close[start : start + size], _MORE_LINES)
    return ratios


def from_few_runs(margins: Callable[[Array], Array], beta: float, alpha: Array, length: float) -> float:
    """Gives pf over Phi(-beta) from two runs per tangent, as if their effects were independent. Points are rows."""
    tangents = np.linalg.qr(alpha[:, None], mode="complete")[0][:, 1:].T
    if not tangents.size:
        return 1.0
    # Gauss and Hermite's three points: the centre has a weight of 2/3.
    along = beta + margins(beta * alpha + np.sqrt(3) * np.vstack([tangents, -tangents])) / length
    ratios = np.exp(np.interp(along, _GRID, _LOG_TAILS) - log_tail(beta)).reshape(2, -1)
    return float(np.prod(2 / 3 + ratios.mean(axis=0) / 3))


def compare_with_sampling(
    method: str,
    pf: float,
    sampled: float,
    why: str,
    diagnostics: Diagnostics,
    slack: float = 1.0,
    points: int = 1,
) -> None:
    """Warns of an approximation that is far from the sampled pf, which may itself be off by the factor `slack`."""
    factor = max(pf / sampled, sampled / pf) / slack if min(pf, sampled) > 0 else np.inf
    said = f"sampling gives about {sampled:.2g}, because {why}"
    if factor > (MISLEADING if points == 1 else MISLEADING_AMONG_SEVERAL):
        diagnostics.doubts.append(f"{method}'s pf of {pf:.3g} is misleading: {said}; use reliability(...)")
    elif factor > NOTICEABLE:
        diagnostics.warnings.append(f"{method}'s pf is only approximate: {said}")
