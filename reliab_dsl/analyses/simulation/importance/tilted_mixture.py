"""Mixtures of product densities, in which switches and the terms of long sums are tilted, and all else is shifted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.simulation.importance.gaussian_mixture import draws_of_each, log_mean_exp
from reliab_dsl.analyses.simulation.importance.switch_tilting import Switches
from reliab_dsl.analyses.simulation.importance.term_tilting import Terms
from reliab_dsl.numerics.arrays import Array


class Tilt(NamedTuple):
    """One product density: the `chances` of the switches, the `table` of the terms, and a unit Gaussian for the rest.

    The centre's part along the switches' own directions does not count, nor that in the terms if there is a table.
    """

    centre: Array
    chances: Array
    table: Array | None = None


class TiltedMixture:
    """A weighted sum of tilts. It pickles."""

    def __init__(self, switches: Switches, sums: Terms, tilts: Sequence[Tilt], weights: Array) -> None:
        self.switches, self.sums, self.tilts = switches, sums, list(tilts)
        self.weights, self.terms = weights / weights.sum(), len(tilts)
        self._centres = switches.across(np.array([one.centre for one in tilts]).T).T
        self._centres[np.ix_(np.flatnonzero([one.table is not None for one in tilts]), sums.rows)] = 0
        self._chances = np.array([one.chances for one in tilts])

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Gives a column per draw. Each tilt gets its share of the draws, rounded at random."""
        return self.draw_each(random, draws_of_each(self.weights, random, count))

    def draw_each(self, random: np.random.Generator, spans: Sequence[range]) -> Array:
        """Gives draws in which each tilt fills its span of the columns."""
        u = random.standard_normal((self._centres.shape[1], spans[-1].stop))
        for tilt, centre, span in zip(self.tilts, self._centres, spans, strict=True):
            part = u[:, span.start : span.stop]
            part += centre[:, None]
            if tilt.table is not None and span:
                part[self.sums.rows] = self.sums.draw(tilt.table, random, len(span))
        if self.switches.count:
            chances = np.repeat(self._chances, [len(span) for span in spans], axis=0).T
            self.switches.impose(u, random.random(chances.shape) < chances, random)
        return u

    def log_ratios(self, u: Array) -> Array:
        """Gives for each tilt and draw the logarithm of its density over the standard normal one."""
        ratios = self._centres @ u - np.square(self._centres).sum(axis=1, keepdims=True) / 2
        if any(one.table is not None for one in self.tilts):
            ratios += self.sums.log_ratios([one.table for one in self.tilts], u)
        if self.switches.count:
            occurs, is_absent, own = self.switches.states(u)
            ratios += np.log(self._chances) @ occurs + np.log1p(-self._chances) @ is_absent - own
        return np.asarray(ratios)

    def log_weights(self, u: Array) -> Array:
        """Gives the logarithm of the standard normal density over this one."""
        return -log_mean_exp(self.log_ratios(u), self.weights)
