"""External solvers: what a second worker gains, and what the surrogate achieves with its runs."""

import shutil
import tempfile
import time
from itertools import product
from pathlib import Path

from tests.external import hidden_modes, problems
from tests.external.models import run, solver, write_model

BUSY = "start = time.process_time()\n    while time.process_time() < start + 0.2: pass"


def second_worker(folder, runs):
    """Gives the row that compares the wall time of two workers with that of one."""
    path = write_model(folder, f"analysis a = statistics(R, samples = {runs})", code=solver(BUSY))
    seconds = {}
    for workers in (2, 1, 2):
        shutil.rmtree(folder / ".reliab", ignore_errors=True)
        start = time.perf_counter()
        assert run(path, workers=workers)["a"].fields["runs"] == runs
        # The first pass only pays for the imports.
        seconds[workers] = time.perf_counter() - start
    what = f"{runs} runs of a solver that computes for 0.2 s: two workers against one"
    return what, f"{seconds[2]:.2f} s", f"{seconds[1]:.2f} s", f"{seconds[1] / seconds[2]:.2f}x", "1.8x"


def surrogate(folder, name, seeds):
    """Gives the row with the surrogate's worst error and most runs on one public problem."""
    errors, runs, trusted = [], [], 0
    for seed in range(1, seeds + 1):
        path, reference = problems.wrapped(name, folder, f", seed = {seed}")
        result = run(path)["risk"]
        errors.append(abs(result.fields["pf"] / reference - 1))
        runs.append(result.fields["runs"])
        trusted += result.status == "ok"
    return (
        f"Surrogate on {name}, worst of {seeds} seeds",
        f"{max(runs)} runs, {trusted} of {seeds} ok",
        f"pf = {reference:.4g}",
        f"{100 * max(errors):.1f} % off",
        "10 % in 200 runs",
    )


def hidden(folder, inputs, seeds):
    """Gives the row that counts right and wrong results on the solvers that hide a jump, a second mode or noise."""
    errors, runs, doubtful = [0.0], [], 0
    for kind, seed in product(hidden_modes.KINDS, range(1, seeds + 1)):
        path, pf = hidden_modes.write(folder, kind, inputs, f", seed = {seed}")
        result = run(path)["risk"]
        runs.append(result.fields["runs"])
        errors += [abs(result.fields["pf"] / pf - 1)] * (result.status == "ok")
        doubtful += result.status != "ok"
    return (
        f"Surrogate on solvers with hidden modes in {inputs} inputs, worst that is ok",
        f"{max(runs)} runs, {len(runs) - doubtful} of {len(runs)} ok",
        "closed forms",
        f"{100 * max(errors):.1f} % off",
        "10 % in 200 runs",
    )


def measure(runs=40, seeds=10):
    """Gives the rows of the table."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        rows = [second_worker(folder, runs), *(surrogate(folder, name, seeds) for name in problems.NAMES)]
        return rows + [hidden(folder, inputs, 1) for inputs in (2, 6, 12) if seeds > 1]
