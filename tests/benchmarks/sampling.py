"""Crude Monte Carlo against OpenTURNS, against drawing the normals alone, and against plain numpy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openturns as ot

from reliab_dsl.analyses.runtime.executor import available_cores
from tests.benchmarks import peer
from tests.benchmarks.timing import Row, best_times, timed
from tests.reference_problems import REFERENCES
from tests.support import EXAMPLES, analyse

TARGETS = {"RP8": 6, "RP54": 4, "RP60": 4, "damped_oscillator_15": 4}
OURS, THEIRS, COLUMNS = 10_000_000, 1_000_000, 1_000_000


def rate(samples, seconds):
    return f"{samples / seconds / 1e6:.3g} M/s"


def against_openturns(name):
    text, event = REFERENCES[name].text, peer.builder(REFERENCES[name].text)

    def theirs(tuning):
        algorithm = ot.ProbabilitySimulationAlgorithm(event(), ot.MonteCarloExperiment())
        return peer.simulated(algorithm, THEIRS, *tuning)

    best = min(peer.tunings((1000, 10_000, 100_000, THEIRS)), key=lambda tuning: timed(theirs, tuning)[0])
    ours, other = best_times(
        [lambda: analyse(text, f"monte_carlo(g, samples = {OURS})"), lambda: theirs(best)], 5
    )
    ratio = OURS / ours / (THEIRS / other)
    return Row(
        f"Monte Carlo, {name}",
        rate(OURS, ours),
        f"OpenTURNS {rate(THEIRS, other)}",
        f"{ratio:.1f}x",
        f"{TARGETS[name]}x",
    )


def against_the_generator():
    cores, block = available_cores(), np.empty((6, 32768)).size

    def draw(seed):
        random, buffer = np.random.Generator(np.random.SFC64(seed)), np.empty(block)
        for _ in range(round(6 * OURS / cores / block)):
            random.standard_normal(out=buffer)

    def normals():
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(draw, range(cores)))

    text = REFERENCES["RP8"].text
    ours, alone = best_times([lambda: analyse(text, f"monte_carlo(g, samples = {OURS})"), normals], 7)
    return Row(
        "Monte Carlo, RP8",
        rate(OURS, ours),
        f"the normals alone {rate(OURS, alone)}",
        f"{alone / ours:.0%}",
        "80%",
    )


def column_by_bisection():
    """The code profile of examples/column.rel in N and mm, on whole arrays with 60 halvings."""
    random = np.random.default_rng(1)
    Rb, Rs, e = (random.normal(mean, sd, COLUMNS) for mean, sd in ((19.2, 2.59), (466.5, 45.7), (0, 17)))
    e, b, h, h0, z, As, l0 = np.abs(e), 300, 300, 260, 110, 1125, 4800
    omega = 0.85 - 0.008 * Rb
    xi_R = omega / (1 + Rs / 500 * (1 - omega / 1.1))
    delta = np.maximum(e / h, 0.5 - 0.01 * l0 / h - 0.01 * Rb)
    N_cr = 6.4 / l0**2 * (27000 * b * h**3 / 12 * (0.11 / (0.1 + delta) + 0.1) + 2e5 * 2 * As * z**2)

    def forces(x):
        stress = np.clip((2 * (1 - x / h0) / (1 - xi_R) - 1) * Rs, -Rs, Rs)
        return Rb * b * x + (Rs - stress) * As, Rb * b * x * (h - x) / 2 + (Rs + stress) * As * z

    low, high = np.zeros(COLUMNS), np.full(COLUMNS, float(h))
    for _ in range(60):
        x = (low + high) / 2
        N, M = forces(x)
        holds = (N <= 0) | ((N_cr > N) & (N * e <= M * (1 - N / N_cr)))
        low, high = np.where(holds, x, low), np.where(holds, high, x)
    return np.mean(forces(low)[0] < 1718250)


def the_column():
    text = (EXAMPLES / "column.rel").read_text(encoding="utf-8")

    def ours():
        return analyse(text, f"monte_carlo(strength, samples = {3 * COLUMNS})").fields["pf"]

    assert abs(ours() / column_by_bisection() - 1) < 0.02
    own, other = best_times([ours, column_by_bisection], 3)
    return Row(
        "Monte Carlo, the column",
        rate(3 * COLUMNS, own),
        f"numpy bisection {rate(COLUMNS, other)}",
        f"{3 * other / own:.1f}x",
        "5x",
    )


def measure():
    return [*map(against_openturns, TARGETS), against_the_generator(), the_column()]
