"""The safety formats of Tur and Tur, worked for a fixed-ended beam with three plastic hinges.

Units are N, mm and MPa, so that loads come out in kN/m.
"""

from math import exp, hypot, log

B, D, SPAN = 300, 450, 6000
RATIOS = (0.0033, 0.0071)
FCK, FCM, FYK, FYM = 25, 33, 500, 550
SD_C, SD_Y = (FCM - FCK) / 1.65, (FYM - FYK) / 1.65
TARGET = 0.8 * 3.8
MODEL_COV = 0.1


def collapse_load(fc, fy):
    """Gives q = 8 (M_span + M_support) / L², with a rectangular stress block and steel that yields."""
    forces = [rho * B * D * fy for rho in RATIOS]
    return 8 * sum(force * (D - force / (2 * fc * B)) for force in forces) / SPAN**2


def design_loads():
    """Gives the design resistance by each format."""
    mean = collapse_load(FCM, FYM)

    def from_drops(concrete, steel):
        return mean / exp(TARGET * hypot(concrete / mean, steel / mean, MODEL_COV))

    # The load is s fy - c fy² / fc, which gives its exact slopes.
    s = 8 * B * D**2 * sum(RATIOS) / SPAN**2
    c = 4 * B * D**2 * sum(rho**2 for rho in RATIOS) / SPAN**2
    return {
        "partial_factors": collapse_load(FCK / 1.5, FYK / 1.15),
        "mc2010": collapse_load(0.85 * FCK, 1.1 * FYK) / 1.27,
        "ecov": mean / exp(TARGET * log(mean / collapse_load(FCK, FYK)) / 1.65),
        "schlune": from_drops(mean - collapse_load(FCM - SD_C, FYM), mean - collapse_load(FCM, FYM - SD_Y)),
        "ecov_mod": from_drops(c * (FYM / FCM) ** 2 * SD_C, (s - 2 * c * FYM / FCM) * SD_Y),
    }
