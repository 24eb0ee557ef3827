"""A design value from a few dozen runs: a Latin hypercube, and a lognormal fit to its results."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.design_values.probabilistic import Tail
from reliab_dsl.analyses.design_values.resistance import Resistance
from reliab_dsl.analyses.design_values.safety_formats import compare_formats
from reliab_dsl.analyses.runtime.result import Fields
from reliab_dsl.analyses.statistics.quantile import samples_needed
from reliab_dsl.analyses.statistics.shape import not_lognormal
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics import normal
from reliab_dsl.numerics.arrays import Array, scipy_special
from reliab_dsl.numerics.streams import stream
from reliab_dsl.units import Unit
from reliab_dsl.units.number_text import with_unit

_RIDGE = 1e-9
"""Keeps the covariance of the scores positive definite. A choice, far below their variance of about 1."""
FEWEST = 5
"""The fewest results to which a distribution is fitted. It is a choice."""
_CONFIDENCE = 0.95
"""Of the bound that a warning quotes, by convention."""


def design(space: StandardSpace, size: int, seed: int) -> Array:
    """Gives points in u, at the middles of equally probable strata, paired so that the variables hardly correlate.

    Chance correlation is the main error in the sd from a small hypercube (Iman and Conover, 1982).
    """
    scores = scipy_special().ndtri((np.arange(size) + 0.5) / size)
    scores /= scores.std(ddof=1) if size > 1 else 1
    u = np.array([stream(seed, leaf.value, "hypercube").permutation(scores) for leaf in space.leaves])
    for _ in range(5 if 1 < space.size < size // 2 else 0):
        spread = np.linalg.cholesky(np.cov(u) + _RIDGE * np.eye(space.size))
        u = scores[np.linalg.solve(spread, u).argsort(axis=1).argsort(axis=1)]
    return u.reshape(space.size, size)


class Fit(NamedTuple):
    """Holds the mean and the sd of `size` results, or of their logarithms if all are positive."""

    mean: float
    sd: float
    size: int
    is_logarithmic: bool

    @classmethod
    def of(cls, results: Array) -> Fit:
        """Fits the finite results."""
        values = results[np.isfinite(results)]
        if values.size < FEWEST:
            raise AnalysisFailedError(
                f"{values.size} of {results.size} draws have a result, and a fit needs at least {FEWEST}"
            )
        is_logarithmic = bool(values.min() > 0)
        values = np.log(values) if is_logarithmic else values
        return cls(float(values.mean()), float(values.std(ddof=1)), values.size, is_logarithmic)

    def at(self, score: float) -> float:
        """Gives the value at a standard normal score."""
        value = self.mean + score * self.sd
        return float(np.exp(min(value, 700))) if self.is_logarithmic else value

    def quantile(self, p: float) -> float:
        """Gives the p-quantile of the fitted distribution."""
        return self.at(-normal.beta_of(p))

    def bound(self, p: float, confidence: float) -> float:
        """Gives the one-sided tolerance limit on the outer side of the p-quantile, by the noncentral t distribution."""
        root, outwards = math.sqrt(self.size), -1 if p <= 0.5 else 1
        factor = scipy_special().nctdtrit(self.size - 1, abs(normal.beta_of(p)) * root, confidence) / root
        return self.at(outwards * float(factor))

    def worth(self, p: float, confidence: float, unit: Unit) -> str:
        """Says what confidence so few runs buy."""
        share, bound = min(p, 1 - p), with_unit(self.bound(p, confidence), unit, 4)
        distribution = "lognormal" if self.is_logarithmic else "normal"
        side, percent = "least" if p <= 0.5 else "most", f"{100 * confidence:g} %"
        return (
            f"the quantile at {p:.3g} is extrapolated from {self.size} Latin hypercube runs by a {distribution} fit. "
            f"If the result is {distribution}, the quantile is at {side} {bound} with about "
            f"{percent} confidence. Without that assumption, {self.size} independent runs buy only "
            f"{-100 * math.expm1(self.size * math.log1p(-share)):.2g} % confidence in a bound, and "
            f"{percent} needs {samples_needed(share, confidence):,}"
        )


def safety_formats(resistance: Resistance, chosen: tuple[str, ...] | None, samples: int, seed: int) -> Fields:
    """Compares the safety formats, with the tail of the resistance from a fit."""
    request, diagnostics = resistance.request, resistance.diagnostics
    space, basis = StandardSpace(resistance.joint, [resistance.node]), resistance.basis
    drawn = space.values(design(space, samples, seed))
    rows = {
        one.name: row for one, row in zip(space.variables, drawn, strict=True) if one not in resistance.held
    }
    points = [resistance.point({name: row[lane] for name, row in rows.items()}) for lane in range(samples)]

    def tail() -> Tail:
        results = np.array([resistance.at(point) for point in points])
        usable = results[np.isfinite(results) & (results > 0)]
        lost = 1 - usable.size / samples
        if lost:
            diagnostics.doubts.append(
                f"{samples - usable.size} of {samples} draws give no positive result, and count as failures"
            )
        if usable.size < FEWEST:
            return Tail(math.nan, samples, lambda design: lost or math.nan, usable)
        fit, p = Fit.of(usable), max(normal.tail(basis.target), normal.TINY)
        if not lost:
            diagnostics.warnings.append(fit.worth(p, _CONFIDENCE, request.quantity.unit))
        if not_lognormal(request.subject_text, usable):
            diagnostics.doubts.append(
                "the runs do not look lognormal, and beta_R and the probabilistic format assume it"
            )
        variance = math.log1p(basis.added_cov**2)
        centre, sd = fit.mean + math.log(basis.model_bias) - variance / 2, math.sqrt(fit.sd**2 + variance)

        def shortfall(design: float) -> float:
            return float(lost + (1 - lost) * normal.tail((centre - math.log(design)) / max(sd, normal.TINY)))

        return Tail(math.nan if lost else fit.at(-basis.target), samples, shortfall, usable)

    return compare_formats(resistance, chosen, tail, points)
