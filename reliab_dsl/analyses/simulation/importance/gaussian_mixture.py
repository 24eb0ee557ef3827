"""Mixtures of normal densities in standard normal space, to draw from in place of the model's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import log_tail

_NEGLIGIBLE = 1e-5


class Bell(NamedTuple):
    """A normal density with the sd `scale`, except along the rows of `axes`, where it has the sds `spreads`."""

    centre: Array
    scale: float = 1.0
    axes: Array | None = None
    spreads: Array | None = None


class Mixture:
    """It pickles."""

    def __init__(self, bells: Sequence[Bell], weights: Array) -> None:
        self.bells, self.weights = list(bells), weights / weights.sum()
        self._centres = np.array([bell.centre for bell in bells])
        self._scales = np.array([bell.scale for bell in bells])[:, None]

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """A column per draw. Each bell gets its share of the draws, rounded at random."""
        u = random.standard_normal((self._centres.shape[1], count))
        ends = np.minimum(np.cumsum(self.weights) * count + random.random(), count).astype(int)
        ends[-1] = count
        for bell, start, end in zip(self.bells, np.r_[0, ends], ends, strict=False):
            part = u[:, start:end]
            _halve(part, bell.centre, random)
            if bell.axes is not None and bell.spreads is not None:
                part += bell.axes.T @ ((bell.spreads / bell.scale - 1)[:, None] * (bell.axes @ part))
            if bell.scale != 1:
                part *= bell.scale
            part += bell.centre[:, None]
        return u

    def log_ratios(self, u: Array) -> Array:
        """For each bell and draw, the logarithm of the bell's density over the standard normal one."""
        squares = np.einsum("ij,ij->j", u, u)
        ratios: Array = self._centres @ u
        ratios -= np.square(self._centres).sum(axis=1, keepdims=True) / 2
        ratios -= squares / 2
        ratios /= self._scales**2
        ratios += squares / 2
        ratios -= len(u) * np.log(self._scales)
        for row, bell in zip(ratios, self.bells, strict=True):
            if bell.axes is not None and bell.spreads is not None:
                along = bell.axes @ u - (bell.axes @ bell.centre)[:, None]
                row -= (bell.spreads**-2 - bell.scale**-2) @ along**2 / 2 + np.log(
                    bell.spreads / bell.scale
                ).sum()
        return ratios

    def log_weights(self, u: Array) -> Array:
        """The logarithm of the standard normal density over the mixture's."""
        ratios = self.log_ratios(u)
        largest = ratios.max(axis=0)
        ratios -= largest
        # Far below the largest term, exp would only spend time on subnormal numbers.
        np.exp(np.maximum(ratios, -200, out=ratios), out=ratios)
        weights: Array = -largest - np.log(self.weights @ ratios)
        return weights


def _halve(normals: Array, direction: Array, random: np.random.Generator) -> None:
    """Puts half of the draws on either side, as about half fail. The stated error takes no credit for the gain,
    which makes up for its being estimated from the same draws."""
    if normals.size and direction.any():
        unit = direction / np.linalg.norm(direction)
        along = unit @ normals
        wanted = np.abs(along)
        wanted[: (along.size + random.integers(2)) // 2] *= -1
        normals += unit[:, None] * (wanted - along)


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    bells = [bell for _, part in parts for bell in part.bells]
    return Mixture(bells, np.concatenate([share * part.weights for share, part in parts]))


def on_centres(centres: Sequence[Array]) -> Mixture:
    """Unit bells by first-order probability, flattened a little, since curvature can raise a far point's share."""
    logs = np.array([log_tail(float(np.linalg.norm(centre))) for centre in centres])
    shares = np.exp(logs - logs.max())
    kept = np.flatnonzero(shares > _NEGLIGIBLE).tolist()
    weights = 0.75 * shares[kept] / shares.sum() + 0.25 * shares[kept] ** 0.4 / (shares[kept] ** 0.4).sum()
    return Mixture([Bell(centres[index]) for index in kept], weights)


def all_round(size: int, reach: float) -> Mixture:
    """Bells at the origin: the model's own density, which bounds every weight, and wider ones out to `reach`."""
    scales = [1.0, math.sqrt(1 + reach**2 / (3 * size)), math.sqrt(1 + reach**2 / size)]
    return Mixture([Bell(np.zeros(size), scale) for scale in scales], np.array([1.0, 2.0, 3.0]))


def defended(core: Mixture, reach: float) -> Mixture:
    """The core, with a part of the draws spent on wider copies of it and on all directions (Hesterberg, 1995)."""
    size = core.bells[0].centre.size
    wider = Mixture([Bell(bell.centre, 1 + 1.1 / math.sqrt(size)) for bell in core.bells], core.weights)
    return blend((0.82, core), (0.12, wider), (0.06, all_round(size, reach)))
