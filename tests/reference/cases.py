"""Computes the answers of the models in tests/cases. Each function is named after its model."""

import math
from fractions import Fraction

import numpy as np
from scipy import optimize, special, stats

from tests.closed_forms.systems import bundle_pf
from tests.closed_forms.variables import coarse, count_of, distribution, quadrature, sum_of
from tests.reference.quadrature import expectation, hermite, midpoints, threshold

LOAD = distribution("gumbel", 1, 0.2)


def _brittle(v, onset):
    return 1 - 0.8 * special.ndtr((v - onset) / 0.1)


def _nearest(capacity):
    """Gives FORM's beta of `LOAD <= capacity(v)`, for a standard normal v."""
    v = np.linspace(-8, 8, 160_001)
    return np.hypot(v, np.maximum(stats.norm.isf(LOAD.sf(capacity(v))), 0)).min()


def calibrate_second_point():
    return optimize.brentq(
        lambda gamma: _nearest(lambda v: 3 * gamma * _brittle(v, 4)) - 4.6, 0.8, 6, xtol=1e-6
    )


def sweep_second_point():
    return _nearest(lambda v: 3.5 * _brittle(v, 4))


def sweep_resonance():
    def capacity(v):
        q = 5 / (7 * np.exp(0.1 * v))
        return 3 / (1 + 0.02 / np.hypot(1 - q**2, 0.01 * q))

    return _nearest(capacity)


def sweep_assume():
    """The assumption is broken far more often than the limit, so the limit's own pf says little."""
    return "doubtful" if stats.norm.sf(3.6) > stats.norm.sf(5 / math.hypot(1, 0.01)) else "ok"


def needless_doubt():
    return expectation(lambda v: LOAD.sf(4.5 * _brittle(v, 5)), midpoints(4000))


def expected_cost():
    return 1000 + 1e10 * stats.norm.cdf(-60 / math.hypot(10, 6))


def integral_600_cycles():
    return 600 / 2 - math.sin(4 * math.pi * 600) / (8 * math.pi)


def integral_hole():
    return (600 - 2 * 12) * 10


def integral_periodic():
    half_angle = math.acos(19 / 20)
    return 10 * (20 * math.sin(half_angle) - 19 * half_angle) / math.pi


def integral_singular():
    return special.gamma(0.1) * special.gammainc(0.1, 60)


def solve_jump():
    """Each branch's root lies outside that branch."""
    thin, thick = (40 * (380 / strength) ** (1 / 3) for strength in (355, 400))
    return "ok" if thin <= 40 or thick > 40 else "failed"


def _weakened(probabilities):
    """Gives pf of a normal margin whose resistance loses 60 % for each event."""
    count, masses = count_of(probabilities)
    factor = 1 - 0.6 * count
    return masses @ stats.norm.cdf((45 - 100 * factor) / np.hypot(10 * factor, 5))


def rare_defects():
    return _weakened([1e-7] * 40)


def seventieth_weld():
    return _weakened(stats.norm.sf([*[6] * 69, 4.6]))


def rare_defects_in_solve():
    (count, masses), resistance = count_of([1e-6] * 4), quadrature(distribution("lognormal", 300, 0.1))
    return (
        masses
        @ distribution("gumbel", 100, 0.15).sf(np.outer(0.3**count, resistance.values))
        @ resistance.masses
    )


def rare_impact():
    load = coarse(sum_of(stats.norm(10, 5), [1] * 12, positive_part=True)).plus(count_of([1e-6]).times(600))
    return distribution("normal", 384, 0.14).cdf(load.values) @ load.masses


def surrogate_switch():
    """The difference and the sum of the logarithms of mb and mc are independent."""
    load, switch = distribution("gumbel", 0.46, 0.15), math.log(1.45) / (0.07 * math.sqrt(2))

    def between(lower, upper, factor):
        def failing(difference, total, *others):
            pair = 2 * np.exp(0.07 * total / math.sqrt(2)) * np.cosh(0.07 * difference / math.sqrt(2))
            return load.sf(factor * (pair + sum(np.exp(0.07 * other) for other in others)) / 6)

        share = stats.norm.sf(lower) - stats.norm.sf(upper)
        return share * expectation(failing, midpoints(100, lower, upper), *[hermite(5)] * 5)

    return between(-8, switch, 1) + between(switch, 8, 0.4)


def tie_class_limit():
    return 3 if Fraction(140, 10) <= 14 else 4


def tie_ec3_class():
    """By Table 5.2 of EN 1993-1-1, with epsilon = 1."""
    flange, web = Fraction(200 - 6, 2 * 20), Fraction(538 - 2 * 20, 6)
    return 1 + max(sum(flange > limit for limit in (9, 10, 14)), sum(web > limit for limit in (72, 83, 124)))


def tie_share():
    return stats.binom.sf(3, 10, 0.01)


def daniels():
    return bundle_pf(distribution("weibull", 5.5, 0.25).cdf, 6, np.array([12.0]))[0]


def five_of_20():
    load, masses = quadrature(distribution("normal", 165, 0.05))
    return stats.binom.sf(4, 20, distribution("lognormal", 250, 0.15).cdf(load)) @ masses


def _ultimate_moment(fc, fy, d, axial):
    """Works in N and mm. The parabola-rectangle block has the force 17/21 fc b x, at 99/238 x below the top.

    The neutral axis lies within the section unless fc is some eight standard deviations below its median.
    """

    def forces(x):
        steel = [1500 * np.clip(200e3 * 0.0035 * (1 - depth / x), -fy, fy) for depth in (50, d)]
        return 17 / 21 * fc * 300 * x, *steel

    x = threshold(lambda x: sum(forces(x)) < axial, 1, 500, halvings=25)
    concrete, top, bottom = forces(x)
    return concrete * (250 - 99 / 238 * x) + top * (250 - 50) + bottom * (250 - d)


def nonlinear_section(fineness=1):
    variables = (
        distribution("lognormal", 38, 0.15),
        distribution("lognormal", 550, 0.05),
        stats.truncnorm(-np.inf, 4.5, 450, 10),
        stats.norm(1500e3, 150e3),
    )

    def failing(*scores):
        values = (
            variable.ppf(special.ndtr(score)) for variable, score in zip(variables, scores, strict=True)
        )
        return distribution("gumbel", 220e6, 0.15).sf(_ultimate_moment(*values))

    across = midpoints(24 * fineness, -6, 6)
    return expectation(failing, midpoints(60 * fineness, -8, 6), across, hermite(8), across)


def sum_of_500():
    return stats.gamma.sf(620, 500)


def switches_and_impact():
    load = count_of([0.3] * 12).plus(count_of([1e-6]).times(20))
    return stats.norm.cdf(load.values, 17.8, 2.5) @ load.masses


def three_of_12_events():
    return stats.binom.sf(2, 12, 0.001)
