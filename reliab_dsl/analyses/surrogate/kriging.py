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

from reliab_dsl.analyses.surrogate.boundary import Boundary
from reliab_dsl.analyses.surrogate.sides import gains_of_changing_side, offset_runs, split_by_gradient
from reliab_dsl.external.differences import FiniteDifference
from reliab_dsl.external.external_function import External
from reliab_dsl.external.solvers import Arguments
from reliab_dsl.numerics.arrays import Array, ArrayOrFloat, scipy_special

SDS = 2.0
"""How many of the surrogate's standard deviations its bounds lie from its mean. It gives about 95 %."""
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
_SURPRISE = 4.0
"""A run so many sds from its prediction is a surprise. A choice: under the process that has a chance of 6e-5."""
_EVIDENCE = 8.0
"""The gain in log likelihood for which a jump is believed. A choice, above the 5 that Kass and Raftery (1995) call very
strong, since the sides are chosen to fit."""
_CHANGE_OF_SIDE, _REVISIONS = 2.0, 4
"""The gain in log likelihood for which a run changes sides, and how often a new split is revised. Choices."""
_OPTIMIZER = "fmin_l_bfgs_b"
_STIFF_LENGTH, _STIFF_NOISE = 20.0, 1e-5
"""The length scale and the noise of a process that is too stiff to follow a jump, which so stands out. Choices."""
_NOISE_SHARE = 0.3
"""The share of the solver's noise that counts in the bounds. Noise moves pf only to second order, and this covers that
while its sd is below 1.2 / beta of the margin's."""

Output = Callable[["Kriging", Array], Array]
"""A method that gives a number for each row of inputs."""


class Kriging:
    """Predicts an external function, in SI numbers.

    The kernel is Matern 5/2, since a smoother one is too sure of itself where the mode changes. Where the runs show a
    jump, `boundary` says where it lies, and the side of it is one more input of the process.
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
        self._is_beyond = np.zeros(0, dtype=bool)
        self.boundary: Boundary | None = None
        self.was_misplaced = False
        """Whether one of the latest runs fell on the side of the jump that was ruled out for it."""

    @property
    def inflation(self) -> float:
        """Gives the factor on the sd: the root mean square of the latest standardized residuals, and at least 1."""
        return max(1.0, math.sqrt(sum(one**2 for one in self._residuals) / max(len(self._residuals), 1)))

    @property
    def runs_beyond(self) -> int:
        """Counts the runs beyond the jump."""
        return int(self._is_beyond.sum())

    def learn(self, runs: Mapping[Arguments, float], is_slow: bool) -> None:
        """Fits the process to all runs, in the order in which they were asked for. If slow, it looks for a kink."""
        if len(runs) == len(self._results):
            return
        inputs = np.array(list(runs)) * self._units
        results = np.array(list(runs.values())) * float(self.external.result.unit.scale)
        new = np.isfinite(results) & (np.arange(results.size) >= len(self._results))
        is_beyond, residuals = self._compare(inputs[new], results[new])
        if self.boundary:
            certainties = self.level(inputs[new]) / self.level_sd(inputs[new])
            self.was_misplaced = bool((np.where(is_beyond, -certainties, certainties) > _SURPRISE).any())
        self._inputs, self._results = inputs, results
        self._is_beyond = np.concatenate([self._is_beyond, is_beyond])
        if self._is_beyond.size < 2:
            return
        had_jump, surprises = self.boundary is not None, residuals > _SURPRISE
        if (
            self._process is None
            or self._is_beyond.size >= _GROWTH * self._tuned_at
            or (surprises.any() and not had_jump)
        ):
            self._tune(surprises, is_slow)
        else:
            self._process = self._fit(self._process.kernel_, self._is_beyond)
        self._is_beyond, self._process = self._revise_sides(self._is_beyond, self._process)
        self.boundary = self._boundary_of(self._is_beyond)
        if self.boundary and not had_jump:
            residuals = residuals[~self._is_beyond[self._is_beyond.size - residuals.size :]]
        self._residuals = [*self._residuals, *residuals][-max(_RESIDUALS_KEPT, residuals.size) :]

    def with_predictions_at(self, inputs: Array) -> Kriging:
        """Gives the process as if runs at these points had given what it predicts: the kriging believer."""
        other = copy.copy(self)
        if self._process is not None and len(inputs):
            other._inputs = np.vstack([self._inputs, inputs])
            other._results = np.concatenate([self._results, self.mean(inputs)])
            other._is_beyond = np.concatenate([self._is_beyond, self.level(inputs) > 0])
            other._process = other._fit(self._process.kernel_, other._is_beyond)
        return other

    def with_known_boundary(self, random: np.random.Generator | None = None) -> Kriging:
        """Gives the process as if the jump were known to lie at its best estimate, or else at a random draw."""
        other = copy.copy(self)
        if self.boundary:
            boundary = self.boundary.draw(random) if random else self.boundary
            other.boundary = boundary._replace(root=boundary.root[:, :0])
        return other

    def mean(self, inputs: Array, is_beyond: Any = None) -> Array:
        """Gives the predicted mean at each row of inputs, by default on the side of the jump on which each lies."""
        if self._process is None:
            return np.zeros(len(inputs))
        mean: Array = self._level + self._range * (
            self._covariances(inputs, is_beyond) @ self._process.alpha_
        )
        return mean

    def sd(self, inputs: Array, is_beyond: Any = None, noise_share: float = _NOISE_SHARE) -> Array:
        """Gives the sd of the prediction with a share of the solver's noise, widened by `inflation`."""
        if self._process is None:
            return np.full(len(inputs), _PRIOR_SD * float(self.external.result.unit.scale))
        process, covariances = self._process, self._covariances(inputs, is_beyond)
        explained = solve_triangular(process.L_, covariances.T, lower=True, check_finite=False)
        level, noise = process.kernel_.k1.constant_value, process.kernel_.k2.k2.noise_level
        variance = level * (1 + noise_share**2 * noise) - np.einsum("ij,ij->j", explained, explained)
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

    def near_value(self, inputs: Array) -> Array:
        """Gives the mean on the near side of any jump where the function is taken to be defined, and else NaN."""
        return self.mean(inputs, False) * self.defined(inputs)

    def far_value(self, inputs: Array) -> Array:
        """Gives the same for the far side."""
        return self.mean(inputs, True) * self.defined(inputs)

    def level(self, inputs: Array) -> Array:
        """Gives a function that is -1 at the first run, and positive beyond the jump."""
        return self.boundary.level(self._offsets(inputs)) if self.boundary else np.full(len(inputs), -1.0)

    def level_sd(self, inputs: Array) -> Array:
        """Gives the sd of the level."""
        return self.boundary.sd(self._offsets(inputs)) if self.boundary else np.zeros(len(inputs))

    def possible_jump(self, inputs: Array, sds: float) -> Array:
        """Gives how far the other side's mean plus so many sds is from the mean, or NaN where the side is sure."""
        found, level = np.full(len(inputs), np.nan), self.level(inputs)
        if (
            self.boundary
            and self.boundary.root.size
            and (unsure := np.abs(level) < SDS * self.level_sd(inputs)).any()
        ):
            inputs, other = inputs[unsure], level[unsure] <= 0
            found[unsure] = self.mean(inputs, other) + sds * self.sd(inputs, other) - self.mean(inputs)
        return found

    def drop(self, inputs: Array) -> Array:
        """Gives how far the lower bound lies below the mean because of a jump, or 0."""
        return np.asarray(np.fmin(self.possible_jump(inputs, -SDS), 0))

    def rise(self, inputs: Array) -> Array:
        """Gives how far the upper bound lies above the mean because of a jump, or 0."""
        return np.asarray(np.fmax(self.possible_jump(inputs, SDS), 0))

    def _standardize(self, inputs: Array) -> Array:
        scaled: Array = (inputs - self._centre) / np.where(self.spreads > 0, self.spreads, self._units)
        return scaled

    def _offsets(self, inputs: Array) -> Array:
        """Measures from the first run with a result, which by definition lies on the near side."""
        return np.asarray(self._standardize(inputs) - self._process.X_train_[0, : self._units.size])

    def _covariances(self, inputs: Array, is_beyond: Any) -> Array:
        points = self._standardize(inputs)
        if self._process.X_train_.shape[1] > self._units.size:
            sides = self.level(inputs) > 0 if is_beyond is None else is_beyond
            points = np.column_stack([points, np.broadcast_to(sides, len(points))])
        found: Array = self._process.kernel_(points, self._process.X_train_)
        return found

    def _compare(self, inputs: Array, results: Array) -> tuple[np.ndarray, Array]:
        """Gives the likelier side of each new run, and how many sds its result lies from the prediction there."""
        if self._process is None or not results.size:
            return np.zeros(results.size, dtype=bool), np.empty(0)
        sides = (False, True) if self.boundary else (False,)
        sds = np.array([self.sd(inputs, side, 1) for side in sides]) + _ROUNDING * self._range
        misses = np.abs(results - np.array([self.mean(inputs, side) for side in sides])) / sds
        logs = -(misses**2) / 2 - np.log(sds)
        if self.boundary:
            logs += scipy_special().log_ndtr(np.outer([-1, 1], self.level(inputs) / self.level_sd(inputs)))
        best = logs.argmax(axis=0)
        return best > 0, self.inflation * misses[best, np.arange(results.size)]

    def _boundary_of(self, is_beyond: np.ndarray) -> Boundary | None:
        if not is_beyond.any():
            return None
        return Boundary.between(self._offsets(self._inputs[np.isfinite(self._results)]), is_beyond)

    def _tune(self, surprises: np.ndarray, is_slow: bool) -> None:
        """Fits the hyperparameters, and takes whichever sides, or none, explain the runs best."""
        defined = np.isfinite(self._results)
        inputs, results, count = self._inputs[defined], self._results[defined], self._is_beyond.size
        if self._process is None:
            self._centre = inputs.mean(axis=0)
            self.spreads = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), 0)
        self._level = float(results.mean())
        self._range = float(results.std()) or abs(self._level) or 1.0
        self._tuned_at, self._process = count, self._best_fit(self._is_beyond)
        best = self._evidence(self._is_beyond, self._process)
        stiff = Matern(_STIFF_LENGTH, nu=_SMOOTHNESS)(self._standardize(inputs)) + _STIFF_NOISE * np.eye(
            count
        )
        offset, gain = offset_runs(stiff, self._process.y_train_)
        rivals = [
            np.zeros(count, dtype=bool),
            np.concatenate([np.zeros(count - surprises.size, dtype=bool), surprises]),
            (offset ^ offset[0]) & (gain > _EVIDENCE),
        ]
        if is_slow and not self._is_beyond.any():
            steps = np.diag(_STEP * self.spreads)
            split = split_by_gradient(
                np.array([self.mean(inputs + one) - self.mean(inputs - one) for one in steps]).T
            )
            rivals.append(split ^ split[0])
        for sides in {one.tobytes(): one for one in rivals if (one != self._is_beyond).any()}.values():
            process = self._best_fit(sides)
            for _ in range(_REVISIONS):
                revised, process = self._revise_sides(sides, process)
                if (revised == sides).all():
                    break
                sides, process = revised, self._fit(process.kernel_, revised, _OPTIMIZER)
            if (
                process.log_marginal_likelihood_value_ > best
                and (evidence := self._evidence(sides, process)) > best
            ):
                best, self._process, self._is_beyond = evidence, process, sides

    def _evidence(self, is_beyond: np.ndarray, process: Any) -> float:
        """Gives the log probability of the results and of their sides, less the price of believing in a jump."""
        boundary = self._boundary_of(is_beyond)
        return float(process.log_marginal_likelihood_value_ + (boundary.score - _EVIDENCE if boundary else 0))

    def _revise_sides(self, is_beyond: np.ndarray, process: Any) -> tuple[np.ndarray, Any]:
        """Moves runs to the other side, one at a time, while the other runs make that much likelier."""
        for _ in range(is_beyond.size * is_beyond.any()):
            crossed = process.X_train_.copy()
            crossed[:, -1] = ~is_beyond
            covariances, variance = (
                process.kernel_(process.X_train_, crossed),
                process.kernel_.diag(crossed[:1])[0],
            )
            gains = gains_of_changing_side(process.L_, covariances, variance, process.y_train_)
            sides = is_beyond ^ (np.arange(gains.size) == 1 + gains[1:].argmax())
            if gains[1:].max() < _CHANGE_OF_SIDE or not sides.any():
                break
            is_beyond, process = sides, self._fit(process.kernel_, sides)
        return is_beyond, process

    def _best_fit(self, is_beyond: np.ndarray) -> Any:
        """Optimizes the hyperparameters from a fixed start, and from the present ones."""
        size = self._units.size + int(is_beyond.any())
        # The white term is the solver's own noise, such as that of a finite load step.
        shape = Matern(np.full(size, _LENGTH[0]), _LENGTH[1], _SMOOTHNESS) + WhiteKernel(*_NOISE)
        starts = [ConstantKernel(*_VARIANCE) * shape]
        if self._process is not None and self._process.X_train_.shape[1] == size:
            starts.append(self._process.kernel_)
        fits = [self._fit(kernel, is_beyond, _OPTIMIZER) for kernel in starts]
        return max(fits, key=lambda fit: fit.log_marginal_likelihood_value_)

    def _fit(self, kernel: Any, is_beyond: np.ndarray, optimizer: str | None = None) -> Any:
        defined = np.isfinite(self._results)
        inputs = self._standardize(self._inputs[defined])
        inputs = np.column_stack([inputs, is_beyond]) if is_beyond.any() else inputs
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
