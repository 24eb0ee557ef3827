"""Active learning: runs the solver where the surrogate cannot tell failure from safety.

The idea is that of AK-MCS (Echard, Gayton and Lemaire, 2011). Only the external function is learnt; the rest
of the limit stays exact.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from reliab_dsl.analyses.external import hypercube
from reliab_dsl.analyses.external.branches import only_where_needed
from reliab_dsl.analyses.external.metering import Meter, calls_in
from reliab_dsl.analyses.simulation.population import below_zero
from reliab_dsl.analyses.surrogate.kriging import SDS, CurrentKriging, Kriging, Output, Prediction
from reliab_dsl.analyses.surrogate.probes import Probes, input_directions
from reliab_dsl.external.errors import BudgetSpentError
from reliab_dsl.external.external_function import External, Service, external_of, serving
from reliab_dsl.external.solvers import Arguments
from reliab_dsl.graph.nodes import EXTERNAL, Node, postorder, rebuild
from reliab_dsl.model.joint import StandardFunction, StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.streams import stream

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
_ROUGHLY_KNOWN = 0.5
"""The probes are run once the bounds are this narrow, so that a hidden mode is found early. It is a choice."""
_SLOW, _OVERDUE = 3, 6
"""Learning that has no such bounds after this many times the first design is slow, and after that many is probed all
the same. Choices."""
_CHECKS, _CHECK_SDS, _CHECK_GAP, _CHECK_STEPS = 1, 4.5, 0.03, 64
"""The runs in each round that check a jump's place; how far short of it they lie, in its sds and at least as a share of
its distance; and the steps of the search for that point. Choices."""
_BOUNDARY_DRAWS = 16
"""How many of a jump's possible places are tried for their effect on pf. A choice: it gives that to about 18 %."""
_STRETCHES = (1.0, 1.1, 1.25, 1.5)
"""Draws are also tried so much further out for a run on a jump, whose likeliest place may lie beyond all. Choices."""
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
        self._margin, self._calls = margin, [call for call in calls_in([margin]) if call.is_random]
        central = self._substitute(
            margin, lambda _, predict: predict(Kriging.mean) * predict(Kriging.defined)
        )
        shifted = [self._margin_with_shift(margin, call, side) for call in self._calls for side in (-1, 1)]
        self._central, self._predicted = space.function([central]), space.function([central, *shifted])
        self._probes = Probes(input_directions(space, self._calls), seed)
        self._points_run = np.empty((space.size, 0))
        self._share_of_jumps = 0.0
        """The share of pf's variance that comes from not knowing where the jumps lie."""
        self.bounds = PfBounds(0.0, 0.0, 1.0)
        self.history: list[tuple[int, PfBounds]] = []
        self.failed_draws = 0
        """How many of the points that were really run fail."""

    @property
    def jumps(self) -> dict[External, int]:
        """Gives the externals in which a jump was found, each with the number of runs beyond it."""
        return {one: slot.kriging.runs_beyond for one, slot in self._slots.items() if slot.kriging.boundary}

    def margin(self) -> Node:
        """Gives the margin with the surrogates for the externals. A jump is a `select`, so that searches see it."""

        def stand_in(call: Node, predict: Callable[[Output], Node]) -> Node:
            near, apply = predict(Kriging.near_value), call.graph.apply
            if external_of(call.value) not in self.jumps:
                return near
            return apply("select", apply("lt", 0, predict(Kriging.level)), predict(Kriging.far_value), near)

        return self._substitute(self._margin, stand_in)

    def coverage(self, probability: float) -> float:
        """Gives the share of the regions of this probability, in the solver's inputs, that some run has entered."""
        return self._probes.coverage(self._points_run, probability)

    def learn(self, tolerance: float, advance: Callable[[float], None]) -> bool:
        """Learns, and tells whether the bounds came within the tolerance and stayed there after further runs."""
        draws = min(max(_FIRST_DRAWS, 2 * self._random_arguments() + 2), self._meter.draws_left - 1)
        first = _FIRST_REACH * hypercube.design(self._space, max(draws, 1), self._seed)
        batch, settled, fruitless = np.hstack([np.zeros((self._space.size, 1)), first]), 0, 0
        probes, probed_for = batch[:, :0], math.inf
        while True:
            before = self._meter.runs
            with suppress(BudgetSpentError):
                self.failed_draws += int(np.count_nonzero(~(self._real(batch)[0] >= 0)))
                self._points_run = np.hstack([self._points_run, batch])
            if self._meter.runs == before and batch is not probes:
                return False
            advance(self._meter.runs - before)
            designs = self._points_run.shape[1] / first.shape[1]
            for external, slot in self._slots.items():
                slot.kriging.learn(
                    self._meter.results[external], designs > _SLOW and self.bounds.width > _ROUGHLY_KNOWN
                )
            points = self._update_bounds()
            width = self.bounds.width if self.failed_draws else math.inf
            is_refuted = any(slot.kriging.was_misplaced for slot in self._slots.values())
            settled = settled + 1 if width <= tolerance and not is_refuted else 0
            fruitless = 0 if self.bounds.most else fruitless + 1
            size = min(max(_BATCH, self._meter.runs // 16), self._meter.draws_left)
            pf, probes = min(self.bounds.central, 1 - self.bounds.central), batch[:, :0]
            if (width <= max(tolerance, _ROUGHLY_KNOWN) or designs > _OVERDUE) and 0 < pf < probed_for / 2:
                most = self._meter.draws_left - _ROUNDS_IN_A_ROW * _BATCH
                probes, probed_for = self._probes.choose(self._points_run, pf, most), pf
            if probes.size:
                batch, settled = probes, 0
            elif settled >= _ROUNDS_IN_A_ROW:
                return True
            elif size < 1 or fruitless >= _ROUNDS_WITHOUT_FAILURE or self._meter.runs >= MOST_RUNS:
                return False
            else:
                batch = self._on_jumps(points, round(size * self._share_of_jumps))
                batch = np.hstack(
                    [batch, self._most_uncertain(points, size - batch.shape[1]), *self._checks(points)]
                )
                batch = batch[:, : self._meter.draws_left]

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

    @cached_property
    def _beyond_jumps(self) -> StandardFunction:
        """Compiles for each call the level of its jump, the sd of that, and the margin with the call beyond it."""
        outputs: list[Node] = []
        for moved in self._calls:
            for output in (Kriging.level, Kriging.level_sd):
                outputs.append(self._substitute(moved, partial(_one_call, moved, output)))
            outputs.append(self._substitute(self._margin, partial(_one_call, moved, Kriging.far_value)))
        # A call within a `solve` has no arguments outside it.
        return self._space.function([one.graph.const(math.nan) if one.free else one for one in outputs])

    def _guide(self, u: Array) -> Array:
        """Gives a function with the sign of the low bound that also falls towards a jump, which the margin does not."""
        low, central, _ = self._range(np.hstack([np.zeros((self._space.size, 1)), u]))
        if not self.jumps or not 0 < central[0] < math.inf:
            return low[1:]
        level, sd, beyond = self._beyond_jumps(u).reshape(-1, 3, u.shape[1]).swapaxes(0, 1)
        gaps = np.hypot(central[0] * np.minimum(level + SDS * sd, 0), np.maximum(beyond, 0))
        return np.asarray(np.fmin(low[1:], np.fmin.reduce(gaps)))

    @contextmanager
    def _known_boundaries(self, random: np.random.Generator | None = None) -> Iterator[None]:
        """Takes each jump to lie at its best estimate or at a random draw, and afterwards restores the processes."""
        learnt = {slot: slot.kriging for slot in self._slots.values()}
        for slot, kriging in learnt.items():
            slot.kriging = kriging.with_known_boundary(random)
        yield
        for slot, kriging in learnt.items():
            slot.kriging = kriging

    def _update_bounds(self) -> Array:
        """Updates the bounds, and gives draws that may fail."""
        random = stream(self._seed, "surrogate", len(self.history))
        points, probability = below_zero(self._guide, self._space.size, random)
        with self._known_boundaries():
            most, central, least = (float(np.mean(one < 0)) for one in self._range(points))
        # A jump that tilts gains on one side what it loses on the other, so whole surfaces are drawn.
        shifts = []
        for _ in range(_BOUNDARY_DRAWS * bool(self.jumps)):
            with self._known_boundaries(random):
                shifts.append(np.mean(~(self._central(points)[0] >= 0)) - central)
        shift = SDS * math.sqrt(np.mean(np.square(shifts or [0])))
        down, up = math.hypot(central - least, shift), math.hypot(most - central, shift)
        self._share_of_jumps = shift and shift / (shift + (most - least) / 2)
        shares = max(central - down, 0), central, central + up
        self.bounds = PfBounds(*(min(probability * share, 1.0) for share in shares))
        self.history.append((self._meter.runs, self.bounds))
        return points[:, random.permutation(points.shape[1])]

    def _on_jumps(self, points: Array, count: int) -> Array:
        """Picks draws whose side of a jump is most in doubt and decides on failure. Each halves the possible places."""
        if not count:
            return points[:, :0]
        low, _, high = self._range(points)
        points = points[:, (low < 0) & (high >= 0)][:, :_CANDIDATES]
        if not points.size:
            return points
        points = np.unique(np.hstack([stretch * points for stretch in _STRETCHES]), axis=1)
        level, sd, _ = self._beyond_jumps(points).reshape(-1, 3, points.shape[1]).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            certainty = np.fmin.reduce(np.abs(level) / sd)
        return points[:, np.argsort(certainty, kind="stable")[:count]]

    def _checks(self, points: Array) -> Iterator[Array]:
        """Gives a draw that is taken to lie just beyond a jump, and points just short of it on the way to its runs.

        Runs on the supposed surface cannot show a corner that juts out between them, towards the likelier inputs.
        """
        if not self.jumps:
            return
        level, sd, _ = self._beyond_jumps(points).reshape(-1, 3, points.shape[1]).swapaxes(0, 1)
        depths = np.where(level > SDS * sd, level, np.inf).min(axis=0)
        if np.isfinite(depths).any():
            yield points[:, [depths.argmin()]]
        random, runs = stream(self._seed, "checks", len(self.history)), self._points_run
        runs = runs[:, (self._beyond_jumps(runs)[::3] > 0).any(axis=0)]
        for _ in range(_CHECKS * (runs.shape[1] > 1)):
            group = runs[:, runs[:, random.integers(runs.shape[1])] @ runs > 0]
            ray = np.outer(group @ random.dirichlet(np.ones(group.shape[1])), np.linspace(1, 0, _CHECK_STEPS))
            level, sd, _ = self._beyond_jumps(ray).reshape(-1, 3, _CHECK_STEPS).swapaxes(0, 1)
            is_short = ~(level > -np.maximum(_CHECK_SDS * sd, _CHECK_GAP)).any(axis=0)
            yield ray[:, is_short][:, :1]

    def _most_uncertain(self, points: Array, count: int) -> Array:
        """Picks draws whose margin is widely uncertain about 0. They follow the density, so they matter to pf."""
        chosen: list[int] = []
        with self._known_boundaries():
            low, _, high = self._range(points)
            candidates = points[:, np.argsort(~((low < 0) & (high >= 0)), kind="stable")[:_CANDIDATES]]
            for _ in range(min(count, candidates.shape[1])):
                low, _, high = self._range(candidates)
                overlap = np.minimum(np.where(np.isinf(low), np.abs(high), -low), high)
                chosen.append(
                    next(lane for lane in np.argsort(-overlap, kind="stable") if lane not in chosen)
                )
                with serving(_KrigingBeliever(self._slots, self._meter)):
                    self._real(candidates[:, chosen[-1:]])
        return candidates[:, chosen]

    def _margin_with_shift(self, margin: Node, moved: Node, side: int) -> Node:
        """Gives the margin with the prediction of one call at its lower bound, or for a positive side its upper."""

        def stand_in(call: Node, predict: Callable[[Output], Node]) -> Node:
            if call is not moved:
                return predict(Kriging.mean)
            jump = predict(Kriging.rise if side > 0 else Kriging.drop)
            return predict(Kriging.mean) + side * SDS * predict(Kriging.sd) + jump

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


def _one_call(moved: Node, output: Output, call: Node, predict: Callable[[Output], Node]) -> Node:
    """Stands in with this output for one call, and with the mean for the others."""
    return predict(output if call is moved else Kriging.mean)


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
