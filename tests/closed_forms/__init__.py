"""Generates reliability problems with exact answers, which owe nothing to the package under test.

`generated(seed)` gives a problem. `python -m tests.benchmarks.accuracy --show SEED` prints it.
"""

import numpy as np

from tests.closed_forms import events, narrow, surfaces, systems
from tests.closed_forms.model import Model

BUILDERS = events.BUILDERS | systems.BUILDERS | narrow.BUILDERS
KINDS = (*surfaces.KINDS, *BUILDERS)
WRAPPERS = ("plain", "plain", "plain", "plain", "solve", "solve", "sweep", "solve in sweep")


def kind_of(seed):
    """Gives the kind of a seed's problem. The kinds take turns."""
    return KINDS[seed % len(KINDS)]


def generated(seed, target=None):
    """Gives the problem of a seed, with a pf near the target, or else between 1e-9 and 1e-3."""
    random, kind = np.random.default_rng(seed), kind_of(seed)
    if kind in surfaces.KINDS:
        size, beta = int(random.choice(surfaces.SIZES)), float(random.uniform(2.5, 5.5))
        return surfaces.problem(kind, size, beta, seed)
    drawn, model = 10 ** random.uniform(-9, -3), Model(random)
    wrapper = model.pick(*WRAPPERS)
    return model.problem(kind, BUILDERS[kind](model, target or drawn), wrapper)
