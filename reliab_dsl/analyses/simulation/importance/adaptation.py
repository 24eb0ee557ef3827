"""Adapts the Gaussian mixture to draw from, and tells how many draws it will need.

The first mixture lies on the design points (Au, Papadimitriou and Beck, 1999). The failure samples of subset
simulation test it. Those that it covers badly start new searches, and then it is fitted by cross-entropy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.design_point.problem import LimitStateProblem
from reliab_dsl.analyses.simulation.failure_sample import FailureSample
from reliab_dsl.analyses.simulation.importance import active_subspace
from reliab_dsl.analyses.simulation.importance import gaussian_mixture as mixtures
from reliab_dsl.analyses.simulation.importance.cross_entropy import fit_mixture
from reliab_dsl.analyses.simulation.importance.estimator import ImportanceSums
from reliab_dsl.analyses.simulation.importance.gaussian_mixture import LOG_RANGE, Mixture
from reliab_dsl.analyses.simulation.subset import SubsetRun
from reliab_dsl.numerics.arrays import Array

_GOOD_ENOUGH, _GOOD_ENOUGH_FIT, _MOST_FITS, _PATIENT_FITS = 24.0, 72.0, 5, 2
"""The variance per draw below which a first fit, and a further one, costs more than it saves; the most fits; and how
many may fail to improve. Choices: 24 means 60,000 draws for a c.o.v. of 2 %."""
_MOST_SEARCHES, _SEARCH_SAMPLES, _POINTS_ON_RING, _FARTHEST_CENTRE = 4, 200, 12, 1e3
"""The rounds of new searches, the worst-covered samples that offer starts, the points that show a continuum of design
points, and the distance beyond which a point gets no Gaussian. Choices."""
_UNCOVERED_SHARE, _DRAWS_PER_CHAIN_STATE = 0.004, 1 / 8
"""The share of pf that may lie where the mixture hardly reaches, which is small against the usual error, and the
independent draws that a state of a Markov chain counts for. Choices."""
_USABLE_COV, _LEAST_BETA, _USUAL_BETA = 0.5, 2.0, 5.0
"""The c.o.v. with which a trial's pf is used; the least beta that the defensive mixture is made wide
enough for, and the one assumed without failure samples. Choices."""
_FIT_SHARE, _DEFENSIVE_SHARE, _SUBSPACE_SHARE, _ISOTROPIC_SHARE = 0.8, 0.2, 0.97, 0.03
"""How the draws are divided between a fit and its defensive mixture, and between the active subspace and all
directions. Choices."""

Trial = Callable[[Mixture, int], ImportanceSums | None]
"""Tries a mixture in a numbered round. None when the budget allows no more."""


class Proposal(NamedTuple):
    """A mixture after so many cross-entropy `fits`, with the sums of its trial.

    `implied` is the variance of one draw over pf squared that the failure samples of subset simulation imply.
    """

    mixture: Mixture
    trial: ImportanceSums
    implied: float
    pf: float
    fits: int

    @property
    def variance(self) -> float:
        """Gives the larger of the trial's variance and the implied one."""
        return max(self.trial.variance, self.implied)


def centres(problem: LimitStateProblem) -> list[Array]:
    """Gives the points that get a Gaussian: the ends of the searches for failure and for undefined values."""
    points = problem.region.points if problem.sign > 0 else []
    return [point.u for point in (*points, *problem.undefined_points) if point.distance < _FARTHEST_CENTRE]


def implied_variance(mixture: Mixture, failing: FailureSample, pf: float) -> float:
    """Gives the variance of one draw over pf squared, from failure samples that the mixture did not draw.

    A trial cannot see what its mixture misses. Samples that reached the failure region another way can.
    """
    ratios = np.exp(np.minimum(mixture.log_weights(failing.u) - math.log(pf), LOG_RANGE))
    order = np.argsort(ratios)
    ratios, weights = ratios[order], failing.weights[order]
    kept = np.cumsum(weights) - weights <= 1 - _UNCOVERED_SHARE
    return float(ratios[kept] @ weights[kept]) - 1


def propose(problem: LimitStateProblem, explored: SubsetRun, trial: Trial) -> Proposal | None:
    """Gives the mixture with the least variance, or None when no draw from any mixture fails."""
    adaptation = _Adaptation(problem, explored, trial)
    first = adaptation.search()
    best = first and adaptation.fit(first)
    return best if best and best.pf > 0 else None


class _Adaptation:
    """The two stages. `core` is the mixture on the design points, and `beta` tells how far out failure lies."""

    def __init__(self, problem: LimitStateProblem, explored: SubsetRun, trial: Trial) -> None:
        self.problem, self.explored, self.trial, self.searches = problem, explored, trial, 0
        self.core: Mixture | None = None
        self.beta, u = _USUAL_BETA, explored.failing.u
        if u.size:
            # Each variable adds about 1 to the squared length of a failure sample.
            square = float(np.median(np.linalg.norm(u, axis=0)) ** 2 - len(u))
            self.beta = math.sqrt(max(square, _LEAST_BETA**2))

    def search(self) -> Proposal | None:
        """Tries mixtures on the design points, for as long as badly covered samples lead to new ones."""
        while True:
            if found := centres(self.problem):
                self.core = mixtures.mixture_on(found)
                tried = self._try(mixtures.defensive_mixture(self.core, self.beta), 0)
            else:
                tried = self._try(mixtures.isotropic_mixture(self.problem.space.size, self.beta), 0)
            if tried is None or tried.variance < _GOOD_ENOUGH or not self._finds_new_points(tried):
                return tried

    def fit(self, last: Proposal) -> Proposal:
        """Fits mixtures by cross-entropy, each to the failures of the one before, and gives the best."""
        best, basis = last, None
        for fits in range(1, _MOST_FITS + 1):
            samples, effective = self._training_samples(last)
            if last.variance < (_GOOD_ENOUGH_FIT if last.fits else _GOOD_ENOUGH) or not samples.count:
                break
            if fits == 1:
                basis = active_subspace.basis_of(self.problem.region, samples.u, centres(self.problem))
            mixture = self._fit_once(samples, effective, basis, 1 if fits == 1 and self.core else 2**fits)
            tried = self._try(mixture, fits)
            if tried is None or (fits > _PATIENT_FITS and not tried.variance < best.variance):
                break
            best, last = tried if tried.variance < best.variance else best, tried
        return best

    def _try(self, mixture: Mixture, fits: int) -> Proposal | None:
        if (trial := self.trial(mixture, self.searches + fits)) is None:
            return None
        pf = max(self.explored.pf, trial.pf if trial.cov < _USABLE_COV else 0.0)
        failing = self.explored.failing
        implied = implied_variance(mixture, failing, pf) if failing.count and pf > 0 else 0.0
        return Proposal(mixture, trial, implied, pf or trial.pf, fits)

    def _finds_new_points(self, tried: Proposal) -> bool:
        """Searches from the failure samples that the mixture covers worst, and tells whether that finds a minimum."""
        region, own = self.problem.region, tried.trial.failing
        samples = own if own and tried.implied <= tried.trial.variance else self.explored.failing
        if self.problem.sign < 0 or not samples.count or self.searches == _MOST_SEARCHES:
            return False
        # On a ring or a sphere of design points, more searches only find more of the same.
        if sum(point.is_on_ring for point in region.design_points) >= _POINTS_ON_RING:
            return False
        self.searches += 1
        worst = np.argsort(-tried.mixture.log_weights(samples.u))[:_SEARCH_SAMPLES]
        return region.search_from(samples.u[:, worst].T)

    def _training_samples(self, tried: Proposal) -> tuple[FailureSample, float]:
        """Gives the trial's failures or those of subset simulation, whichever count for more, and for how many.

        Half of the latter are held back, so that they can still test the fit.
        """
        half = self.explored.failing.part(slice(self.explored.failing.count // 2))
        own, effective = tried.trial.failing, half.effective * _DRAWS_PER_CHAIN_STATE
        if own and min(own.effective, tried.trial.samples / (1 + max(tried.implied, 0))) >= effective:
            return own, own.effective
        return half, effective

    def _fit_once(
        self, samples: FailureSample, effective: float, basis: Array | None, clusters: int
    ) -> Mixture:
        """Gives a defensive cross-entropy fit, made within the active subspace if there is one."""
        core, size = self.core, len(samples.u)
        if basis is not None:
            samples = FailureSample(basis @ samples.u, samples.log_weights, samples.undefined)
            core = core and active_subspace.project(core, basis)
        fit = fit_mixture(samples, effective, core, clusters)
        defensive = mixtures.defensive_mixture(core or fit, self.beta)
        fit = mixtures.blend((_FIT_SHARE, fit), (_DEFENSIVE_SHARE, defensive))
        if basis is None:
            return fit
        isotropic = mixtures.isotropic_mixture(size, self.beta)
        return mixtures.blend(
            (_SUBSPACE_SHARE, active_subspace.lift(fit, basis)), (_ISOTROPIC_SHARE, isotropic)
        )
