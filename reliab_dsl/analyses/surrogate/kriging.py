"""A Gaussian process that predicts one external function, with the sd of each prediction."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from reliab_dsl.external.differences import FiniteDifference
from reliab_dsl.external.external_function import External
from reliab_dsl.external.solvers import Arguments
from reliab_dsl.numerics.arrays import Array, ArrayOrFloat

_BLOCK = 2048
"""The points predicted at once, which limits the size of the covariance matrix."""
_RESIDUALS_KEPT = 12
"""How many of the latest prediction errors widen the sd. It is a choice."""
_PRIOR_SD = 1e9
"""The sd, in the result's unit, before there are two results."""
_STEP = 1e-3
"""Of the finite differences across the surrogate, as a share of an argument's spread. It is a choice."""
_ROUNDING = 1e-9
"""Is added to an sd that divides, as a share of the results' sd. It is a choice, well above rounding errors."""
_GROWTH = 1.15
"""The hyperparameters are fitted anew when the runs have grown by this factor. It trades time against the fit."""
_SMOOTHNESS = 2.5
"""Matern's nu. Such a process has two derivatives (Rasmussen and Williams, 2006, section 4.2)."""
_LENGTH, _VARIANCE, _NOISE = (2.0, (0.1, 50)), (1.0, (1e-2, 1e5)), (1e-6, (1e-11, 0.1))
"""The start and the bounds of a length scale, in sds of its argument, and of the variances of the process and of the
solver's own noise, in that of the results. Choices, wide enough for a plane and for a step."""

Output = Callable[["Kriging", Array], Array]
"""One of the methods `value`, `mean`, `sd` and `defined`."""


class Kriging:
    """Predicts an external function, in SI numbers.

    The kernel is Matern 5/2, since a smoother one is too sure of itself where the mode changes.
    """

    def __init__(self, external: External) -> None:
        self.external = external
        self._units = np.array([float(one.unit.scale) for one in external.arguments])
        self._inputs, self._results = np.empty((0, self._units.size)), np.empty(0)
        self._centre, self.spreads = np.zeros_like(self._units), np.zeros_like(self._units)
        self._level, self._range = 0.0, 1.0
        self._process: Any = None
        self._tuned_at = 0
        self._residuals: list[float] = []

    @property
    def inflation(self) -> float:
        """Gives the factor on the sd: the root mean square of the latest standardized residuals, and at least 1."""
        recent = self._residuals[-_RESIDUALS_KEPT:]
        return max(1.0, math.sqrt(sum(one**2 for one in recent) / max(len(recent), 1)))

    def learn(self, runs: Mapping[Arguments, float]) -> None:
        """Fits the process to all runs that have been made, in the order in which they were asked for."""
        if len(runs) == len(self._results):
            return
        inputs = np.array(list(runs)) * self._units
        results = np.array(list(runs.values())) * float(self.external.result.unit.scale)
        if self._process is not None:
            new = slice(len(self._results), None)
            mean, sd = self.mean(inputs[new]), self.sd(inputs[new]) / self.inflation
            misses = np.abs(results[new] - mean) / (sd + _ROUNDING * self._range)
            self._residuals += misses[np.isfinite(misses)].tolist()
        self._inputs, self._results = inputs, results
        defined = np.isfinite(results)
        if defined.sum() < 2:
            return
        if self._process is None or defined.sum() >= _GROWTH * self._tuned_at:
            self._tune(inputs[defined], results[defined])
        else:
            self._process = self._fit(self._process.kernel_, None)

    def with_predictions_at(self, inputs: Array) -> Kriging:
        """Gives the process as if runs at these points had given what it predicts: the kriging believer."""
        other = copy.copy(self)
        if self._process is not None and len(inputs):
            other._inputs = np.vstack([self._inputs, inputs])
            other._results = np.concatenate([self._results, self.mean(inputs)])
            other._process = other._fit(self._process.kernel_, None)
        return other

    def mean(self, inputs: Array) -> Array:
        """Gives the predicted mean at each row of inputs."""
        if self._process is None:
            return np.zeros(len(inputs))
        mean: Array = self._level + self._range * (self._covariances(inputs) @ self._process.alpha_)
        return mean

    def sd(self, inputs: Array) -> Array:
        """Gives the sd of the prediction, widened by `inflation`."""
        if self._process is None:
            return np.full(len(inputs), _PRIOR_SD * float(self.external.result.unit.scale))
        process, first = self._process, self._standardize(inputs[:1])
        explained = solve_triangular(process.L_, self._covariances(inputs).T, lower=True, check_finite=False)
        variance = process.kernel_.diag(first) - np.einsum("ij,ij->j", explained, explained)
        sd: Array = self.inflation * self._range * np.sqrt(np.maximum(variance, 0))
        return sd

    def defined(self, inputs: Array) -> Array:
        """Gives 1, or NaN where the nearest run failed: the process itself would call such a place safe."""
        if np.isfinite(self._results).all():
            return np.ones(len(inputs))
        nearest = cdist(self._standardize(inputs), self._standardize(self._inputs), "sqeuclidean").argmin(
            axis=1
        )
        return np.where(np.isfinite(self._results[nearest]), 1.0, np.nan)

    def value(self, inputs: Array) -> Array:
        """Gives the predicted mean where the function is taken to be defined, and else NaN."""
        return self.mean(inputs) * self.defined(inputs)

    def _standardize(self, inputs: Array) -> Array:
        scaled: Array = (inputs - self._centre) / np.where(self.spreads > 0, self.spreads, self._units)
        return scaled

    def _covariances(self, inputs: Array) -> Array:
        found: Array = self._process.kernel_(self._standardize(inputs), self._process.X_train_)
        return found

    def _tune(self, inputs: Array, results: Array) -> None:
        if self._process is None:
            self._centre = inputs.mean(axis=0)
            self.spreads = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), 0)
        self._level = float(results.mean())
        self._range = float(results.std()) or abs(self._level) or 1.0
        # The white term is the solver's own noise, such as that of a finite load step.
        shape = Matern(np.full(self._units.size, _LENGTH[0]), _LENGTH[1], _SMOOTHNESS) + WhiteKernel(*_NOISE)
        first = ConstantKernel(*_VARIANCE) * shape
        starts = [first, self._process.kernel_] if self._process else [first]
        fits = [self._fit(kernel, "fmin_l_bfgs_b") for kernel in starts]
        self._process = max(fits, key=lambda fit: fit.log_marginal_likelihood_value_)
        self._tuned_at = len(results)

    def _fit(self, kernel: Any, optimizer: str | None) -> Any:
        defined = np.isfinite(self._results)
        inputs = self._standardize(self._inputs[defined])
        results = (self._results[defined] - self._level) / self._range
        # scikit-learn warns when a length ends at its bound, which only means that the function is smooth.
        with warnings.catch_warnings(action="ignore"):
            return GaussianProcessRegressor(kernel, optimizer=optimizer).fit(inputs, results)


@dataclass(eq=False)
class CurrentKriging:
    """Holds the current process, where the calls in a compiled kernel find it."""

    kriging: Kriging


@dataclass(frozen=True)
class Prediction:
    """Takes the place of an external in a `call` node."""

    slot: CurrentKriging
    output: Output

    @property
    def name(self) -> str:
        """Gives the name of the external function."""
        return self.slot.kriging.external.name

    def __call__(self, *arguments: ArrayOrFloat) -> Array:
        inputs = np.array(np.broadcast_arrays(*map(np.atleast_1d, arguments)), dtype=float).T
        lanes, results = np.flatnonzero(np.isfinite(inputs).all(axis=1)), np.full(len(inputs), np.nan)
        for start in range(0, lanes.size, _BLOCK):
            block = lanes[start : start + _BLOCK]
            results[block] = self.output(self.slot.kriging, inputs[block])
        return results

    def partial(self, position: int) -> FiniteDifference:
        """Gives the derivative by one argument."""
        kriging = self.slot.kriging
        units = tuple(float(one.unit.scale) for one in kriging.external.arguments)
        return FiniteDifference(self, position, _STEP, tuple(kriging.spreads.tolist()), units)
