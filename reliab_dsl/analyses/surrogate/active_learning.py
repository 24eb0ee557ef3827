"""Active learning: runs the solver where the surrogate cannot tell failure from safety.

The idea is that of AK-MCS (Echard, Gayton and Lemaire, 2011). Only the external function is learnt; the rest
of the limit stays exact.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.external import hypercube
from reliab_dsl.analyses.external.branches import only_where_needed
from reliab_dsl.analyses.external.metering import Meter, calls_in
from reliab_dsl.analyses.simulation.population import below_zero
from reliab_dsl.analyses.surrogate.kriging import CurrentKriging, Kriging, Output, Prediction
from reliab_dsl.external.errors import BudgetSpentError
from reliab_dsl.external.external_function import External, Service, external_of, serving
from reliab_dsl.external.solvers import Arguments
from reliab_dsl.graph.nodes import EXTERNAL, Node, find, postorder, rebuild
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import beta_of
from reliab_dsl.numerics.streams import stream

SDS = 2.0
"""How many of the surrogate's standard deviations its bounds lie from its mean."""
MOST_RUNS = 600
"""The cost of a fit grows with the cube of the runs."""
_FIRST_DRAWS = 12
"""The fewest runs of the first design. AK-MCS starts with about a dozen."""
_FIRST_REACH = 2.0
"""Widens the first design by this factor, so that it reaches into the tails. It is a choice."""
_BATCH = 4
"""Fixed, because a batch that followed the number of workers would change the result."""
_CANDIDATES = 300
"""How many draws compete for each batch. It is a choice that trades time against the best pick."""
_NEGLIGIBLE = 0.01
"""The probes lie so far out that what is beyond one holds this share of pf."""
_MOST_AXES = 16
"""The most axes that are probed, in both directions. It is a choice that limits the runs."""
_DIAGONALS = 4
"""The diagonals that are probed, in both directions. It is a choice."""
_ROUNDS_IN_A_ROW = 2
"""The bounds must hold this often in a row, since once may be chance."""
_ROUNDS_WITHOUT_FAILURE = 4
"""Learning ends after this many rounds in which nothing may fail. It is a choice."""


class PfBounds(NamedTuple):
    """Holds the probability of failure with the surrogate at its safe bound, its mean and its unsafe bound."""

    least: float
    central: float
    most: float

    @property
    def width(self) -> float:
        """Gives the distance between the bounds as a share of the smaller of pf and 1 - pf."""
        share = min(self.central, 1 - self.central)
        return (self.most - self.least) / share if share > 0 else 0.0 if self.least == 1 else math.inf


class Learner:
    """Trains a surrogate of each external function in a margin, batch by batch."""

    def __init__(self, space: StandardSpace, margin: Node, meter: Meter, seed: int) -> None:
        self._space, self._meter, self._seed = space, meter, seed
        self._slots = {one: CurrentKriging(Kriging(one)) for one in meter.per_draw}
        self._real = space.function([only_where_needed(margin)])
        self.margin = self._substitute(margin, lambda call, predict: predict(Kriging.value))
        """The margin with the surrogate in the place of each external."""
        calls = [call for call in calls_in([margin]) if call.is_random]
        central = self._substitute(
            margin, lambda _, predict: predict(Kriging.mean) * predict(Kriging.defined)
        )
        shifted = [self._margin_with_shift(margin, call, side * SDS) for call in calls for side in (-1, 1)]
        self._predicted = space.function([central, *shifted])
        self.bounds = PfBounds(0.0, 0.0, 1.0)
        self.history: list[tuple[int, PfBounds]] = []
        self.failed_draws = 0
        """How many of the points that were really run fail."""

    def learn(self, tolerance: float, advance: Callable[[float], None]) -> bool:
        """Learns, and tells whether the bounds came within the tolerance and stayed there after further runs."""
        draws = min(max(_FIRST_DRAWS, 2 * self._random_arguments() + 2), self._meter.draws_left - 1)
        first = _FIRST_REACH * hypercube.design(self._space, max(draws, 1), self._seed)
        batch, settled, fruitless = np.hstack([np.zeros((self._space.size, 1)), first]), 0, 0
        is_probed = False
        while True:
            before = self._meter.runs
            with suppress(BudgetSpentError):
                self.failed_draws += int(np.count_nonzero(~(self._real(batch)[0] >= 0)))
            if self._meter.runs == before:
                return False
            advance(self._meter.runs - before)
            for external, slot in self._slots.items():
                slot.kriging.learn(self._meter.results[external])
            points = self._update_bounds()
            settled = settled + 1 if self.bounds.width <= tolerance and self.failed_draws else 0
            fruitless = 0 if self.bounds.most else fruitless + 1
            size = min(max(_BATCH, self._meter.runs // 16), self._meter.draws_left)
            if settled >= _ROUNDS_IN_A_ROW and is_probed:
                return True
            if size < 1 or fruitless >= _ROUNDS_WITHOUT_FAILURE or self._meter.runs >= MOST_RUNS:
                return False
            if settled and not is_probed:
                batch, is_probed = self._probes(), True
            else:
                batch = self._most_uncertain(points, size)

    def _probes(self) -> Array:
        """Gives far points in directions that look safe. A steep failure mode shows only when a run lands in it."""
        feeding = set(find([call for call in self._meter.calls if call.is_random], "normal"))
        rows = [row for row, leaf in enumerate(self._space.leaves) if leaf in feeding]
        random = stream(self._seed, "probes")
        axes = np.eye(len(rows))[random.permutation(len(rows))[:_MOST_AXES]]
        signs = np.unique(random.choice([-1.0, 1.0], (8 * _DIAGONALS, len(rows))), axis=0)
        diagonals = random.permutation(signs[signs[:, 0] > 0])[:_DIAGONALS] / math.sqrt(len(rows))
        reach = beta_of(_NEGLIGIBLE * min(self.bounds.central, 0.5))
        probes = np.zeros((self._space.size, 2 * (len(axes) + len(diagonals))))
        probes[rows] = reach * np.vstack([axes, -axes, diagonals, -diagonals]).T
        return probes

    def _random_arguments(self) -> int:
        return len({arg for call in self._meter.calls for arg in call.args if arg.is_random or arg.free})

    def _range(self, u: Array) -> tuple[Array, Array, Array]:
        """Gives the margin's low bound, its central value and its high bound. What is undefined counts as -inf."""
        rows = self._predicted(u)
        rows[np.isnan(rows)] = -np.inf
        central, pairs = rows[0], rows[1:].reshape(-1, 2, u.shape[1])
        with np.errstate(all="ignore"):
            down, up = (
                np.sqrt((np.fmax(moves, 0) ** 2).sum(axis=0))
                for moves in (central - pairs.min(axis=1), pairs.max(axis=1) - central)
            )
            is_finite = np.isfinite(central)
            low = np.where(is_finite, central - down, rows.min(axis=0))
            return low, central, np.where(is_finite, central + up, rows.max(axis=0))

    def _update_bounds(self) -> Array:
        """Updates the bounds, and gives draws that may fail."""
        random = stream(self._seed, "surrogate", len(self.history))
        points, most = below_zero(lambda u: self._range(u)[0], self._space.size, random)
        _, central, high = self._range(points)
        self.bounds = PfBounds(most * float(np.mean(high < 0)), most * float(np.mean(central < 0)), most)
        self.history.append((self._meter.runs, self.bounds))
        return points[:, random.permutation(points.shape[1])]

    def _most_uncertain(self, points: Array, count: int) -> Array:
        """Picks draws whose margin is widely uncertain about 0. They follow the density, so they matter to pf."""
        low, _, high = self._range(points)
        candidates = points[:, np.argsort(~((low < 0) & (high >= 0)), kind="stable")[:_CANDIDATES]]
        learnt = {slot: slot.kriging for slot in self._slots.values()}
        chosen: list[int] = []
        for _ in range(min(count, candidates.shape[1])):
            low, _, high = self._range(candidates)
            overlap = np.minimum(np.where(np.isinf(low), np.abs(high), -low), high)
            chosen.append(next(lane for lane in np.argsort(-overlap, kind="stable") if lane not in chosen))
            with serving(_KrigingBeliever(self._slots, self._meter)):
                self._real(candidates[:, chosen[-1:]])
        for slot, kriging in learnt.items():
            slot.kriging = kriging
        return candidates[:, chosen]

    def _margin_with_shift(self, margin: Node, moved: Node, sds: float) -> Node:
        """Gives the margin with the prediction of one call moved by so many of its sds."""

        def stand_in(call: Node, predict: Callable[[Output], Node]) -> Node:
            return predict(Kriging.mean) + (sds * predict(Kriging.sd) if call is moved else 0)

        return self._substitute(margin, stand_in)

    def _substitute(self, root: Node, stand_in: Callable[[Node, Callable[..., Node]], Node]) -> Node:
        """Gives the root with what `stand_in` builds from the predictions in the place of each call."""
        graph, done = root.graph, dict[Node, Node]()
        for node in postorder([root], lambda node: node.args if node.flags & EXTERNAL else ()):
            args = [done.get(arg, arg) for arg in node.args]
            external = external_of(node.value) if node.op == "call" else None
            if node.flags & EXTERNAL and not node.is_random and not node.free:
                done[node] = graph.const(self._space.constants[node])
            elif external in self._slots:
                done[node] = stand_in(node, partial(_prediction_node, self._slots[external], args))
                graph.origins.setdefault(done[node], graph.origins.get(node, external.span))
            else:
                done[node] = rebuild(node, args)
        return done[root]


def _prediction_node(slot: CurrentKriging, args: list[Node], output: Output) -> Node:
    return args[0].graph.apply("call", *args, value=Prediction(slot, output))


class _KrigingBeliever(Service):
    """Answers from the surrogates, which take their own answers for runs."""

    def __init__(self, slots: dict[External, CurrentKriging], real: Service) -> None:
        self._slots, self._real = slots, real

    def __call__(self, external: External, points: Sequence[Arguments]) -> Sequence[float]:
        if external not in self._slots or not points:
            return self._real(external, points)
        slot = self._slots[external]
        inputs = np.array(points) * [float(one.unit.scale) for one in external.arguments]
        slot.kriging = slot.kriging.with_predictions_at(inputs)
        values: list[float] = (slot.kriging.mean(inputs) / float(external.result.unit.scale)).tolist()
        return values
