"""Solvers that hide a jump, a second mode or noise, each with its exact pf.

The inputs are lognormal, and the solver works on their normal scores z. Its plain capacity is 10 + sum(z) / sqrt(n),
against a normal load. Each hidden mode lies along directions at right angles to that sum, or fails outright, so pf
has a closed form.
"""

import math

from scipy import integrate, stats

LOG_SD, BETA = 0.07, 3.7
TAIL = stats.norm.sf
PLAIN = TAIL(BETA)
SOLVER = """
from math import log, sin, sqrt

def capacity(*x):
    z = [log(one) / {log_sd} for one in x]
    plain = 10 + sum(z) / sqrt(len(z))
    pair = (z[0] - z[1]) / sqrt(2)
    dense = sum(one * (-1) ** i for i, one in enumerate(z)) / sqrt(len(z))
    return {result}
"""


def _with_drop(distance, drop):
    return PLAIN + TAIL(distance) * (TAIL(BETA - drop / math.sqrt(2)) - PLAIN)


def _with_kink(distance, steepness):
    def excess(t):
        return stats.norm.pdf(t) * (TAIL(BETA - steepness * (t - distance) / math.sqrt(2)) - PLAIN)

    return PLAIN + integrate.quad(excess, distance, 9)[0]


KINDS = {
    "plain": ("plain", PLAIN),
    "pair_jump": ("plain - 9 * (pair > 3.5)", _with_drop(3.5, 9)),
    "dense_jump": ("plain - 9 * (dense > 3.6)", _with_drop(3.6, 9)),
    "small_jump": ("plain - 2 * (pair > 2.2)", _with_drop(2.2, 2)),
    "both_ways": ("plain - 9 * (abs(pair) > 3.7)", 2 * _with_drop(3.7, 9) - PLAIN),
    "steep_mode": ("plain - 15 * max(0, pair - 3.2)", _with_kink(3.2, 15)),
    "dense_mode": ("plain - 5 * max(0, dense - 2.7)", _with_kink(2.7, 5)),
    # In the corner the sum is near 0, so the plain mode there is below 1e-7 and its overlap is left out.
    "corner": ("plain - 20 * (z[0] > 2.2 and z[1] < -2.2)", PLAIN + TAIL(2.2) ** 2),
    # The ripple has a variance of 0.02^2 / 2, and is as good as independent of everything else.
    "noise": ("plain + 0.02 * sin(1e5 * pair)", TAIL(BETA / math.sqrt(1 + 0.02**2 / 4))),
}


def write(folder, kind, inputs, options=""):
    """Writes the model, for an even number of inputs, and its solver. Gives the model's path and the exact pf."""
    result, pf = KINDS[kind]
    names = ", ".join(f"x{i}" for i in range(inputs))
    lines = [
        f'external f({names}) = python("{kind}.py", "capacity")',
        *(f"random x{i} ~ lognormal(median = 1, log_sd = {LOG_SD})" for i in range(inputs)),
        f"random S ~ normal(mean = {10 - BETA * math.sqrt(2)}, sd = 1)",
        f"limit g: f({names}) >= S",
        f"analysis risk = reliability(g{options})",
    ]
    (folder / f"{kind}.py").write_text(SOLVER.format(log_sd=LOG_SD, result=result))
    (folder / f"{kind}.rel").write_text("\n".join(lines))
    return folder / f"{kind}.rel", pf
