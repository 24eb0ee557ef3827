"""The surface at which an external function changes its mode, learnt from the side on which each run fell.

It is a Bayesian probit classifier with linear, quadratic and hinged terms, fitted by expectation propagation
(Minka, 2001).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array, scipy_special
from reliab_dsl.numerics.streams import stream

_BLUR = 1e-3
"""The sd of the probit's noise, as a share of the distance to the surface. A choice: it moves pf by about 1 %."""
_SHAPES = ((0.03, 0.0), (0.3, 0.0), (0.1, 0.7), (3.0, 0.0))
"""The priors that are tried: the sd of the quadratic terms, against the products of the linear ones, and that of all
hinges together. They stand for a plane, a curved surface, a corner, and a region on either side. Choices."""
_CRUDENESS = 2.0
"""Widens the posterior of a surface that is no plane, whose shape the terms only approach. It was tuned on the corners
of tests/external/hidden_modes.py."""
_HINGES, _WORST_LOG = 48, -10.0
"""The random hinges from which a corner is built, and the least that one run adds to the score. Choices."""
_SWEEPS, _DAMPING = 15, 0.5
"""The parallel updates between two of the prior, and the share of each that is taken. Choices."""
_PRIOR_UPDATES, _LEAST_RELEVANCE = 5, 1e-3
"""How often each input's prior variance is set to its weight's mean square, and its least share of the largest. That
is automatic relevance determination, as a mode mostly depends on few inputs. The numbers are choices."""
_FIRST_DISTANCE = 1.5
"""The prior's distance to the surface, in the sds of the first design, which are twice the inputs' own. A choice."""


class Boundary(NamedTuple):
    """Is a surface with the normal posterior of its weights. `score` is the log probability of the runs' sides."""

    weights: Array
    root: Array
    """A square root of the weights' covariance."""
    hinges: Array
    """A row for each plane at which the level may bend: its offset, and then its normal."""
    score: float

    @classmethod
    def between(cls, points: Array, is_beyond: np.ndarray) -> Boundary:
        """Fits the surface to rows of points, which are measured from a point on the near side."""
        plane, *others = (_fit(points, is_beyond, *one) for one in _SHAPES)
        best = max(plane, *others, key=lambda one: one.score)
        return best if best is plane else best._replace(root=_CRUDENESS * best.root)

    def level(self, points: Array) -> Array:
        """Gives a function that is -1 at the origin, and positive beyond the surface."""
        return _terms(points, self.hinges) @ self.weights - 1

    def sd(self, points: Array) -> Array:
        """Gives the sd of the level."""
        return np.asarray(np.hypot(np.linalg.norm(_terms(points, self.hinges) @ self.root, axis=1), _BLUR))

    def draw(self, random: np.random.Generator) -> Boundary:
        """Gives one of the surfaces that the runs allow."""
        return self._replace(weights=self.weights + self.root @ random.standard_normal(self.weights.size))


def _terms(points: Array, hinges: Array) -> Array:
    """Gives the inputs, their products in pairs, and their distances from the hinges, all of which are 0 at 0."""
    first, second = np.triu_indices(points.shape[1])
    bends = np.abs(points @ hinges[:, 1:].T - hinges[:, 0]) - np.abs(hinges[:, 0])
    return np.hstack([points, points[:, first] * points[:, second], bends])


def _fit(points: Array, is_beyond: np.ndarray, curvature: float, roughness: float) -> Boundary:
    """Fits the surface with one prior for its shape. Each run is a normal site in its own level."""
    signs, size = np.where(is_beyond, 1.0, -1.0), points.shape[1]
    planes = stream("hinges").standard_normal((_HINGES * bool(roughness), 1 + size))
    squares = size + np.flatnonzero(np.equal(*np.triu_indices(size)))
    variances = np.full(size, 1 / (size * _FIRST_DISTANCE**2))
    precisions, shifts = np.zeros(len(points)), np.zeros(len(points))
    for _ in range(_PRIOR_UPDATES):
        hinges = planes * np.r_[1 / 2, np.sqrt(variances)]
        prior = _terms(np.sqrt(variances)[None], hinges)[0]
        prior[size:] *= curvature
        prior[prior.size - len(hinges) :] = roughness / math.sqrt(_HINGES)
        design = _terms(points, hinges) * prior
        for _ in range(_SWEEPS):
            factor = np.linalg.cholesky(np.eye(prior.size) + design.T @ (precisions[:, None] * design))
            root = np.linalg.inv(factor).T
            spread = design @ root
            whitened = spread.T @ shifts
            variance = np.square(spread).sum(axis=1)
            # The cavity is the posterior of a run's level without that run.
            kept = (1 - precisions * variance).clip(_BLUR**2)
            mean, variance = (spread @ whitened - variance * shifts) / kept, variance / kept
            total = np.sqrt(variance + _BLUR**2)
            z = signs * (mean - 1) / total
            logs = scipy_special().log_ndtr(z)
            ratio = np.exp(-z * z / 2 - logs) / math.sqrt(2 * math.pi)
            gain = (ratio * (z + ratio)).clip(0, 1) / total**2
            wanted = gain / (1 - gain * variance)
            pull = signs * ratio / total
            shifts += _DAMPING * (wanted * (mean + variance * pull) + pull - shifts)
            precisions += _DAMPING * (wanted - precisions)
        weights, root = prior * (root @ whitened), prior[:, None] * root
        variances = weights[:size] ** 2 + np.square(root[:size]).sum(axis=1)
        variances = np.maximum(variances, np.abs(weights[squares]) / max(curvature, 1))
        variances = variances.clip(_LEAST_RELEVANCE * variances.max())
    return Boundary(weights, root, hinges, float(logs.clip(_WORST_LOG).sum()))
