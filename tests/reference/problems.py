"""The pf and beta in the header of each reference problem, from closed forms and quadrature.

`python -m tests.reference.problems [NAME...]` prints them. Each function is named after its problem, and
gives pf and the signed distance to the nearest failure in standard normal space, or None where the header
has none. An argument named u, v or w is a standard normal variable.
"""

import sys
from math import exp, expm1, hypot, log, log1p, pi, sqrt

import numpy as np
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq, minimize
from scipy.signal import fftconvolve
from scipy.special import gamma, gammainc, log_ndtr, ndtr, ndtri

from tests.reference.quadrature import expectation, hermite, midpoints

PROBLEMS = {}


def problem(function):
    """Lists a function as the answer to the problem of its name."""
    PROBLEMS[function.__name__] = function
    return function


def mean_of(function, lower=-12, upper=12, kinks=None):
    """Integrates a function against the standard normal density."""
    total = quad(lambda u: function(u) * exp(-u * u / 2), lower, upper, points=kinks, epsabs=0, limit=200)[0]
    return total / sqrt(2 * pi)


def nearest(size, margin):
    """Gives the distance to the nearest point at which a smooth margin, or each of a list, is at most zero."""
    failing = {"type": "ineq", "fun": lambda u: -np.atleast_1d(margin(*u))}
    found = [
        minimize(lambda u: u @ u, start, constraints=failing, bounds=[(-8, 8)] * size, tol=1e-11)
        for start in 1.5 * np.random.default_rng(1).standard_normal((8, size))
    ]
    return sqrt(min(one.fun for one in found if failing["fun"](one.x).min() > -1e-7))


def linear(mean, *sds):
    """Answers a problem whose margin is a sum of independent normal terms."""
    return ndtr(-mean / hypot(*sds)), mean / hypot(*sds)


class Lognormal:
    """Maps a standard normal variable to a lognormal one of this mean and sd."""

    def __init__(self, mean, sd):
        self.log_sd = sqrt(log1p((sd / mean) ** 2))
        self.log_mean = log(mean) - self.log_sd**2 / 2

    def __call__(self, u):
        return np.exp(self.log_mean + self.log_sd * u)

    def below(self, x):
        """Gives the distribution function at a positive x."""
        return ndtr((np.log(x) - self.log_mean) / self.log_sd)


def lognormal_pair(R, S, pearson=0):
    """Answers R >= S, where ln R - ln S is normal."""
    covariance = log1p(pearson * sqrt(expm1(R.log_sd**2) * expm1(S.log_sd**2)))
    return linear(R.log_mean - S.log_mean, sqrt(R.log_sd**2 + S.log_sd**2 - 2 * covariance))


@problem
def RP8():
    """Convolves the six terms of the margin on a grid, whose error is removed by Richardson's rule."""
    terms = [(factor, Lognormal(120, 12)) for factor in (1, 2, 2, 1)]
    terms += [(-5, Lognormal(50, 10)), (-5, Lognormal(40, 8))]

    def on_grid(step):
        edges, masses, zero = step * (np.arange(round(1500 / step)) + 0.5), [1], 0
        for factor, marginal in terms:
            cells = np.diff(marginal.below(edges / abs(factor)), prepend=0)
            masses = fftconvolve(masses, cells if factor > 0 else cells[::-1])
            zero += 0 if factor > 0 else len(cells) - 1
        return masses[:zero].sum() + masses[zero] / 2

    def margin(*u):
        return sum(factor * marginal(one) for (factor, marginal), one in zip(terms, u, strict=True)) / 100

    return (4 * on_grid(0.25) - on_grid(0.5)) / 3, nearest(6, margin)


@problem
def RP22():
    """Turns the axes by 45 degrees, which makes the margin 2.5 - v + 0.2 u²."""
    return mean_of(lambda u: ndtr(-2.5 - 0.2 * u**2)), 2.5


@problem
def RP25():
    """Integrates the strip between the parabola and the line, which meet at x1 = 64 ± sqrt(3824)."""
    corner = 64 - sqrt(3824)
    pf = mean_of(lambda u: ndtr(-2 - u**2 / 8) - ndtr(32 - 16 * u), corner, kinks=[2.5])
    return pf, hypot(corner, 16 * corner - 32)


@problem
def RP31():
    """Conditions on x1."""
    return mean_of(lambda u: ndtr(-2 - 256 * u**4), -1, 1), 2


@problem
def RP33():
    """Conditions on x3."""
    return ndtr(-3) + mean_of(lambda u: ndtr((u - 3 * sqrt(3)) / sqrt(2)), upper=3), 3


@problem
def RP53():
    """Conditions on x1."""

    def critical(u):
        return 20 * (np.sin(2.5 * (1.5 + u)) + 2) / ((1.5 + u) ** 2 + 4) - 1.5

    return mean_of(lambda u: ndtr(-critical(u))), nearest(2, lambda u, v: critical(u) - v)


@problem
def RP54():
    """Takes the sum as a gamma variable. At the nearest point all terms are equal."""
    return gammainc(20, 8.951), -sqrt(20) * ndtri(-expm1(-8.951 / 20))


@problem
def RP60():
    """Conditions on the load x5. Whatever fails under half of the load is also below the whole of it."""
    first, *rest = (Lognormal(mean, mean / 10) for mean in (2200, 2100, 2300, 2000))
    load = Lognormal(1200, 480)

    def given(u):
        (a2, a3, a4), (b2, b3, b4) = (
            [marginal.below(load(u) / share) for marginal in rest] for share in (2, 1)
        )
        either_whole, either_half = 1 - (1 - b2) * (1 - b3), 1 - (1 - a2) * (1 - a3)
        others = a4 * either_whole + (b4 - a4) * either_half
        return 1 - (1 - first.below(load(u))) * (1 - others)

    # Every other mode needs a load of twice a strength, and lies further out.
    return mean_of(given), lognormal_pair(first, load)[1]


@problem
def RP63():
    """Conditions on x1, and takes the sum of squares as a chi-squared variable. The origin fails."""
    return mean_of(lambda u: stats.chi2.cdf(45 + 10 * u, 99), -4.5), -4.5


@problem
def RP75():
    """Conditions on x1, whose sign plays no part."""
    return 2 * mean_of(lambda u: ndtr(-3 / u), 0), sqrt(6)


@problem
def RP77():
    """Conditions on x3. The nearest point is the corner x2 = x3 = 5, where the second branch begins."""
    first = mean_of(lambda u: ndtr((u - 6) / hypot(0.5, 1)), upper=1)
    beta = min(nearest(3, lambda u, v, w: [6 + u / 2 - v - w, w - 1]), hypot(5, 1))
    return first + mean_of(lambda u: ndtr(-4 - u), 1), beta


@problem
def RP89():
    """Conditions on x1."""
    pf = mean_of(lambda u: ndtr(-min(8 - u**2, 6 - u / 5)), kinks=np.roots([1, -0.2, -2]))
    return pf, sqrt(7.5 + 0.5**2)


@problem
def RP107():
    """Takes the sum as a normal variable."""
    return linear(5 * sqrt(10), sqrt(10))


@problem
def adk_short_column():
    """Conditions on the axial load and the strength, which leaves the two moments as one normal term."""
    shape = brentq(lambda k: gamma(1 + 2 / k) / gamma(1 + 1 / k) ** 2 - 1.01, 2, 50)

    def axial(u):
        return 2500 - 500 * sqrt(6) / pi * (np.euler_gamma + np.log(-log_ndtr(u)))

    # A normal variable's Pearson correlation with another is that of their scores, times this factor.
    rho = 0.3 / (mean_of(lambda u: u * axial(u)) / 500)
    sd = 75 * sqrt(2 + 2 * 0.5 - (2 * rho) ** 2)

    def reserve(u, v):
        """Gives the score at which x1 + 2 x2 exhausts the section."""
        fy = 40_000 / gamma(1 + 1 / shape) * (-log_ndtr(-v)) ** (1 / shape)
        return (0.03 * fy * (1 - (axial(u) / (0.19 * fy)) ** 2) - 500 - 150 * rho * u) / sd

    pf = expectation(lambda u, v: ndtr(-reserve(u, v)), midpoints(200), midpoints(200))
    return pf, nearest(3, lambda u, v, w: reserve(u, v) - w)


@problem
def axial_beam():
    """Conditions on the load."""
    strength = Lognormal(300, 30)

    def stress(u):
        return (75_000 + 5000 * u) / (100 * pi)

    return mean_of(lambda u: strength.below(stress(u))), nearest(2, lambda u, v: log(strength(v) / stress(u)))


@problem
def bourinet_lognormal_rs():
    """Works with the logarithms."""
    return lognormal_pair(Lognormal(5, 5), Lognormal(1, 1), 0.5)


@problem
def calrel_1():
    """Integrates exp(-x / 20) over the uniform variable."""
    return -0.2 * expm1(-5), nearest(2, lambda u, v: 5 * ndtr(u) + log_ndtr(-v))


@problem
def circular_bar():
    """Takes the margin as a normal variable."""
    area = pi * 25**2 / 4
    return linear(250 - 70_000 / area, 25, 7000 / area)


@problem
def damped_oscillator_15():
    """Conditions on the two dampings and on the ratios of masses and of frequencies.

    What then remains of ln(capacity / force) is linear in the logarithms of the variables, and so normal.
    """
    moments = [
        (1.5, 0.15),
        (0.01, 0.001),
        (1, 0.2),
        (0.01, 0.002),
        (0.05, 0.02),
        (0.02, 0.01),
        (100, 10),
        (15, 1.5),
    ]
    marginals = [Lognormal(*one) for one in moments]
    m_p, m_s, k_p, k_s, _, _, S_0, capacity = np.eye(8)
    logs = np.array([(k_p - m_p - k_s + m_s) / 2, m_s - m_p, capacity - k_s - S_0 / 2 + 0.75 * (k_s - m_s)])
    means = logs @ [marginal.log_mean for marginal in marginals]
    scaled = logs * [marginal.log_sd for marginal in marginals]
    L = np.linalg.cholesky(scaled @ scaled.T)

    def reserve(u, v, u_p, u_s):
        """Gives the score at which the rest of the margin is used up, with frequencies in units of omega_s."""
        omega_p, masses = np.exp(means[0] + L[0, 0] * u), np.exp(means[1] + L[1, 0] * u + L[1, 1] * v)
        zeta_p, zeta_s = marginals[4](u_p), marginals[5](u_s)
        omega, zeta = (omega_p + 1) / 2, (zeta_p + zeta_s) / 2
        tuning = (omega_p - 1) / omega
        resonance = zeta * zeta_s / (zeta_p * zeta_s * (4 * zeta**2 + tuning**2) + masses * zeta**2)
        variance = (
            pi / (4 * zeta_s) * resonance * (zeta_p * omega_p**3 + zeta_s) * omega_p / (4 * zeta * omega**4)
        )
        return (means[2] + L[2, 0] * u + L[2, 1] * v - np.log(3 * np.sqrt(variance))) / L[2, 2]

    pf = expectation(lambda *u: ndtr(-reserve(*u)), midpoints(120), hermite(12), hermite(24), hermite(24))
    return pf, nearest(5, lambda w, *u: reserve(*u) + w)


@problem
def four_branch():
    """Turns the axes by 45 degrees, so that failure is |u| > 3.5 or |v| > 3 + 0.2 u²."""
    return 2 * ndtr(-3.5) + mean_of(lambda u: 2 * ndtr(-3 - 0.2 * u**2), -3.5, 3.5), 3


@problem
def ot_cantilever_normal():
    """Conditions on all but the load x2. A negative x4 turns the inequality round, and a negative x3 is 1e-23."""

    def reserve(u_E, u_L, u_I):
        return 9 * (50 + u_E) * (5 + u_I) / (10 + u_L) ** 3 - 1

    def given(u_E, u_L, u_I):
        return ndtr(-np.sign(5 + u_I) * reserve(u_E, u_L, u_I))

    pf = expectation(given, hermite(8), midpoints(160), midpoints(160))
    return pf, nearest(4, lambda w, *u: reserve(*u) - w)


@problem
def r_minus_s():
    """Takes the margin as a normal variable."""
    return linear(2, 1, 1)


@problem
def rs_quadratic():
    """Conditions on x2."""
    return mean_of(lambda u: ndtr((1.5 + u / 2) ** 2 - 11)), nearest(
        2, lambda u, v: 11 + v - (1.5 + u / 2) ** 2
    )


@problem
def undamped_oscillator_1():
    """Conditions on the mass, the sum of the stiffnesses and the duration, which leaves two normal terms."""

    def reserve(u_m, u_k, u_t, sign=1):
        """Gives the reliability index of 3 x4 - sign x5 times the displacement under a unit force."""
        k = 1.1 + hypot(0.1, 0.01) * u_k
        response = sign * 2 / k * abs(np.sin(np.sqrt(k / (1 + 0.05 * u_m)) * (1 + 0.2 * u_t) / 2))
        return (1.5 - response) / np.hypot(0.15, 0.2 * response)

    # A force of either sign can do it. Both at once would need a negative x4, which is 1e-23.
    pf = expectation(lambda *u: ndtr(-reserve(*u)) + ndtr(-reserve(*u, sign=-1)), *[hermite(24)] * 3)
    return pf, nearest(4, lambda w, *u: reserve(*u) - w)


@problem
def trap_certain_failure():
    """Takes the margin as a normal variable."""
    return linear(-5000, 1)


@problem
def trap_gumbel_far_tail():
    """Evaluates the survival function without forming 1 - F."""
    pf = -expm1(-exp(-np.euler_gamma - (2.4 - 0.16) / 0.064 * pi / sqrt(6)))
    return pf, -ndtri(pf)


@problem
def trap_hidden_branch():
    """Joins two independent events."""
    return ndtr(-3.8) + ndtr(3.8) * ndtr(-5.5), None


@problem
def trap_load_often_absent():
    """Conditions on whether the load is there."""
    return 0.05 * linear(4, 1, 1.5)[0] + 0.95 * ndtr(-10), None


@problem
def trap_lognormal_parameters():
    """Works with the logarithms."""
    return lognormal_pair(Lognormal(30, 4.5), Lognormal(12, 3.6))


@problem
def trap_mixed_units():
    """Works with the logarithms, in N and m."""
    terms = [(-1, 20e3, 0.25), (-3, 3, 0.01), (1, 210e9, 0.05), (1, 8e-5, 0.05)]
    marginals = [(power, Lognormal(mean, cov * mean)) for power, mean, cov in terms]
    mean = log(3 * 0.025) + sum(power * marginal.log_mean for power, marginal in marginals)
    return linear(mean, *(power * marginal.log_sd for power, marginal in marginals))


@problem
def trap_nataf_pearson():
    """Works with the logarithms."""
    return lognormal_pair(Lognormal(100, 30), Lognormal(20, 16), -0.5)


@problem
def trap_negative_beta():
    """Takes the margin as a normal variable."""
    return linear(-2, 1, 1.5)


@problem
def trap_origin_on_surface():
    """Takes the margin as a normal variable."""
    return linear(0, 1, 2)


@problem
def trap_sorm_saddle():
    """Conditions on U2. The nearest points are (2, ±2)."""
    return mean_of(lambda u: ndtr(0.25 * u**2 - 3)), hypot(2, 2)


@problem
def trap_time_variant_series():
    """Conditions on both resistances, which makes the years independent."""

    def given(u, v):
        load = np.minimum((500 + 50 * u) / 3.125, (700 + 105 * v) / 2.5)
        return -np.expm1(sum(log_ndtr((load * exp(-0.0005 * year) - 90) / 22.5) for year in range(1, 11)))

    return expectation(given, midpoints(500), midpoints(500)), None


def undefined_share_and_bounds():
    """Gives P(X < 0) of `trap_nan_samples`, and pf if those draws are all safe or all fail."""
    return ndtr(-2.5), ndtr(-2.25) - ndtr(-2.5), ndtr(-2.25)


if __name__ == "__main__":
    for name in sys.argv[1:] or PROBLEMS:
        pf, beta = PROBLEMS[name]()
        print(f"{name:28} pf: {pf:<12.5g}" + ("" if beta is None else f"beta: {beta:.6f}"))
