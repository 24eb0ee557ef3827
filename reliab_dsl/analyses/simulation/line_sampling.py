"""Whether Phi(-beta) can stand for pf."""

from collections.abc import Callable

import numpy as np

from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import log_tail
from reliab_dsl.numerics.streams import stream

NOTICEABLE, MISLEADING, MISLEADING_AMONG_SEVERAL = 1.1, 1.4, 1.25
"""Factors between an approximation and the sampled pf. With several design points the picture is wrong too."""
LINES = 48
_GRID = np.r_[-1e3, np.linspace(-8, 40, 481), 1e3]
_LOG_TAILS = np.array([log_tail(beta) for beta in _GRID])


def along_lines(margins: Callable[[Array], Array], betas: Array, alphas: Array, slopes: Array) -> Array:
    """For each design point, pf over Phi(-beta), from where lines parallel to alpha meet the surface.

    `margins` maps points (design point, line, coordinate) to values. `slopes` are the gradients' lengths. NaN where
    a line does not meet the surface as expected.
    """
    half = stream("lines").standard_normal((LINES // 2, alphas.shape[1]))
    if alphas.shape[1] <= LINES // 2:
        # With the exact second moments, so few lines give the mean effect of curvature.
        half = np.linalg.qr(half)[0] * np.sqrt(LINES // 2)
    offsets = np.vstack([half, -half])
    feet = offsets - (alphas @ offsets.T)[:, :, None] * alphas[:, None]
    with np.errstate(all="ignore"):
        reach = np.repeat(betas[:, None], LINES, axis=1)
        values = margins(feet + reach[:, :, None] * alphas[:, None])
        step = values / slopes[:, None]
        for _ in range(2):
            reach = reach + step
            values, previous = margins(feet + reach[:, :, None] * alphas[:, None]), values
            step = np.where(np.abs(step) < 1e-6, 0, step * values / (previous - values))
        reach = np.where(np.abs(step) < 0.05, reach + step, np.nan)
        logs = np.interp(reach, _GRID, _LOG_TAILS) - np.interp(betas, _GRID, _LOG_TAILS)[:, None]
        ratios: Array = np.exp(logs).mean(axis=1)
    return ratios


def from_few_runs(margins: Callable[[Array], Array], beta: float, alpha: Array, slope: float) -> float:
    """pf over Phi(-beta) from two runs per tangent, as if their effects were independent. `margins` takes rows."""
    tangents = np.linalg.qr(alpha[:, None], mode="complete")[0][:, 1:].T
    if not tangents.size:
        return 1.0
    # Gauss and Hermite's three points: the centre has a weight of 2/3.
    reach = beta + margins(beta * alpha + np.sqrt(3) * np.vstack([tangents, -tangents])) / slope
    ratios = np.exp(np.interp(reach, _GRID, _LOG_TAILS) - log_tail(beta)).reshape(2, -1)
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
    """`slack` is the factor by which the sampled value may itself be off."""
    factor = max(pf / sampled, sampled / pf) / slack if min(pf, sampled) > 0 else np.inf
    if factor > (MISLEADING if points == 1 else MISLEADING_AMONG_SEVERAL):
        diagnostics.doubts.append(
            f"{method}'s pf of {pf:.3g} is misleading: sampling gives about {sampled:.2g}, because {why}; "
            "use reliability(...)"
        )
    elif factor > NOTICEABLE:
        diagnostics.warnings.append(
            f"{method}'s pf is only approximate: sampling gives about {sampled:.2g}, because {why}"
        )
