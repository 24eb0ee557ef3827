"""The failure probability of Seitov, Ordobaev and Ergeshov's column, by quadrature. Units are N, mm and MPa.

For each steel strength and eccentricity, bisection finds the concrete strength below which the column fails.
Its normal probability is then averaged over the other two variables.
"""

from functools import partial

from scipy.optimize import brentq
from scipy.special import ndtr

from tests.reference.quadrature import expectation, hermite, midpoints, threshold
from tests.reference.snip84 import Column

LOAD, RATIO = 1718.25e3, 0.025
column = partial(Column, b=300, h=300, a=40, l0=4800, Eb=27_000)


def design_capacity(published):
    """Gives the capacity with the design strengths of B20 and A-III, at an eccentricity of 10 mm."""
    return column(mu=RATIO, Rb=11.5, Rs=365, e0=10, published=published).capacity()


def pf(published, N=LOAD, mu=RATIO, fineness=1):
    """Gives the probability that the column does not carry N. Raising `fineness` shows the error."""

    def given(u_steel, u_eccentricity):
        built = partial(column, mu=mu, Rs=466.5 + 45.7 * u_steel, e0=17 * u_eccentricity, published=published)
        return ndtr(threshold(lambda u: ~built(Rb=19.2 + 2.59 * u).carries(N), -7, 7, halvings=25))

    # The sign of the eccentricity plays no part, so half of its range serves.
    return expectation(given, hermite(12 * fineness), midpoints(300 * fineness, 0, 6))


def load_for(target, published):
    """Gives the load at which pf is the target."""
    return brentq(lambda N: pf(published, N=N) - target, 1000e3, 2000e3, rtol=1e-6)


def ratio_for(target, published):
    """Gives the steel ratio at which pf is the target."""
    return brentq(lambda mu: pf(published, mu=mu) - target, 0.01, 0.03, rtol=1e-6)


def pf_under_random_load(published, mu):
    """Gives pf under a normal load with a mean of 1400 kN and a c.o.v. of 15 %."""
    return sum(weight * pf(published, 1400e3 + 210e3 * u, mu) for u, weight in zip(*hermite(12), strict=True))
