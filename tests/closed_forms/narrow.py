"""Problems with a second failure region that the gradient at the medians does not point to.

A member's capacity is multiplied by a function of one standard normal variable, which is near 1 outside its tail.
"""

import math
from functools import partial

import numpy as np
from scipy import interpolate, special

from tests.closed_forms.model import LOADS, RESISTANCES, Limit, rounded, tuned
from tests.closed_forms.variables import quadrature, scores


class Member:
    """Gives pf and beta of `level * R >= S` for many levels at once, from a table."""

    def __init__(self, model):
        self.resistance = model.variable("R", RESISTANCES)
        self.load = quadrature(model.variable("S", LOADS))

    def pf(self, level):
        return self.resistance.cdf(self.load.values / level) @ self.load.masses

    def tables(self, c):
        """Gives pf and beta as functions of a factor on the level `c`."""
        factors = np.geomspace(0.01, 1.5, 300)
        below = self.resistance.cdf(self.load.values / (c * factors[:, None]))
        squares = special.ndtri(np.clip(below, 1e-300, 0.5)) ** 2 + scores().values ** 2
        log_pf = interpolate.CubicSpline(factors, np.log(np.maximum(below @ self.load.masses, 1e-300)))
        beta = interpolate.PchipInterpolator(factors, np.sqrt(squares.min(axis=1)))
        ends = factors[0], factors[-1]
        return lambda factor: np.exp(log_pf(np.clip(factor, *ends))), lambda factor: beta(
            np.clip(factor, *ends)
        )


def second_region(write_factor, model, target):
    """Gives the limit. `write_factor` gives the factor, and a function that writes it, for any place of the region."""
    member, (factor, write) = Member(model), write_factor(model)
    c = tuned(member.pf, target * model.random.uniform(0.15, 0.6), 0.3, 300)
    (pf_at, beta_at), (v, masses) = member.tables(c), scores(fineness=20)

    def pf(place):
        return pf_at(factor(v, place)) @ masses

    place = tuned(pf, target, 1, 7)
    beta = float(np.hypot(v, beta_at(factor(v, place))).min())
    return Limit(f"c * R * {model.let('factor', write(place))}", "S", c, pf(place), beta)


def _standard_sum(model):
    """Defines `v`, a standard normal variable that is made of up to 100 others."""
    count = model.pick(1, 3, 10, 40, 100)
    if model.pick(True, False):
        model.declare("k", "normal(mean = 20, sd = 4)", count)
        model.let("v", f"sum(i in 1 .. {count}: k[i] - 20) / (4 * sqrt({count}))")
    else:
        model.declare("k", "lognormal(median = 1, log_sd = 0.1)", count)
        model.let("v", f"-sum(i in 1 .. {count}: ln(k[i])) / (0.1 * sqrt({count}))")


def smooth_step(model):
    _standard_sum(model)
    depth, width = model.between(0.5, 0.9), model.between(0.03, 0.3)
    text, step = model.pick(
        ("Phi({})", special.ndtr),
        ("(0.5 + atan(5 * {}) / pi)", lambda x: 0.5 + np.arctan(5 * x) / np.pi),
        ("1 / (1 + exp(-{}))", special.expit),
    )
    return (
        lambda v, place: 1 - depth * step((v - place) / width),
        lambda place: f"1 - {depth} * {text.format(f'(v - {place}) / {width}')}",
    )


def gaussian_dip(model):
    _standard_sum(model)
    depth, width = model.between(0.6, 0.9), model.between(0.05, 0.5)
    return (
        lambda v, place: 1 - depth * np.exp(-(((v - place) / width) ** 2)),
        lambda place: f"1 - {depth} * exp(-((v - {place}) / {width})^2)",
    )


def resonance(model):
    scatter, damping = model.between(0.05, 0.12), model.between(0.003, 0.02)
    share = rounded(damping * model.between(3, 10), 2)
    model.declare("fn", f"lognormal(median = 7 Hz, log_sd = {scatter})")

    def forcing(place):
        return rounded(7 * math.exp(-scatter * place))

    def factor(v, place):
        q = forcing(place) / (7 * np.exp(-scatter * v))
        return (1 + share) / (1 + share / np.hypot(1 - q**2, 2 * damping * q))

    def write(place):
        model.let("q", f"{forcing(place)} Hz / fn")
        return f"{1 + share:.10g} / (1 + {share} / sqrt((1 - q^2)^2 + (2 * {damping} * q)^2))"

    return factor, write


BUILDERS = {
    "narrow-step": partial(second_region, smooth_step),
    "narrow-dip": partial(second_region, gaussian_dip),
    "narrow-resonance": partial(second_region, resonance),
}
