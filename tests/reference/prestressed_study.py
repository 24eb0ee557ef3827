"""The scatter of the ultimate moment of the 72 prestressed beams, under the example's assumptions."""

from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from tests.reference.snip84 import prestressed_beam

TENDONS = {
    "A-IIIv": (540, 1.0),
    "A-IV": (590, 1.2),
    "A-V": (785, 1.15),
    "A-VI": (980, 1.1),
    "B-II": (1255, 1.15),
    "Bp-II": (1175, 1.15),
    "K-7": (1450, 1.15),
    "K-19": (1410, 1.15),
}
"""Each class has its characteristic strength in MPa, and the code's factor eta for hardening."""


def moment_cov(tendon, rho, f, points=2**12):
    """Gives the c.o.v. of the moment for a tendon ratio and a mean concrete strength, from Sobol points."""
    Rsn, eta = TENDONS[tendon]
    # The plain sequence is moved to the centres of its cells, so that no generator of random numbers enters.
    concrete, steel, prestress, bars = ndtri(Sobol(4, scramble=False).random(points) + 0.5 / points).T
    moments = prestressed_beam(
        b=300,
        h=600,
        a=50,
        Rb=f * (1 + 0.135 * concrete),
        Rs=Rsn / (1 - 1.64 * 0.08) * (1 + 0.08 * steel),
        sp=0.6 * Rsn * (1 + 0.06 * prestress),
        Asp=rho * 300 * 600,
        eta=eta,
        As_c=0.005 * 300 * 600,
        Rsc=466.5 + 45.7 * bars,
        yield_plateau=tendon == "A-IIIv",
    ).M_u
    return moments.std() / moments.mean()
