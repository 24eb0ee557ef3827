"""A limit in standard normal space: where it fails, where it is undefined, and its design points."""

import math
from functools import cached_property

import numpy as np

from reliab_dsl.analyses.design_point.local_search import DesignPoint
from reliab_dsl.analyses.design_point.multistart import Region
from reliab_dsl.analyses.design_point.optimality import directions
from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.system import cut_sets
from reliab_dsl.analyses.system.decomposition import without_guards
from reliab_dsl.analyses.system.distance import Distance, distance_to
from reliab_dsl.analyses.system.domain import undefined_when
from reliab_dsl.diagnostics import Span
from reliab_dsl.graph import binders
from reliab_dsl.graph.nodes import EXTERNAL, Node
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.model.joint import JointDistribution, StandardSpace
from reliab_dsl.numerics.streams import stream

_HAZARD_REACH = 38.0
"""Beyond this many sd a probability is too small for a float."""


class LimitStateProblem:
    """`margin` is a prepared node. Everything is worked out when first asked for."""

    def __init__(
        self, context: Context, margin: Node, span: Span, joint: JointDistribution | None = None
    ) -> None:
        self.context, self.margin, self.span = context, margin, span
        self.space = StandardSpace(joint or context.joint, [margin])

    @cached_property
    def region(self) -> Region:
        return Region(self.space, self.margin)

    @cached_property
    def at_origin(self) -> float:
        """The margin where every variable has its median, or just beside that point if it alone is undefined."""
        margin = self.space.function([self.margin])
        value = float(margin(np.zeros((self.space.size, 1)))[0, 0])
        if math.isnan(value) and self.space.size and not self.margin.flags & EXTERNAL:
            return float(margin(1e-6 * directions(self.space.size, 2, "beside").T).max())
        return value

    @property
    def sign(self) -> int:
        """That of beta."""
        return -1 if self.at_origin < 0 else 1

    @cached_property
    def far_side(self) -> Region:
        """The side of the limit surface on which the origin does not lie. It holds the design points."""
        return (
            self.region
            if self.sign > 0
            else Region(self.space, self.margin.graph.apply("strict", -self.margin))
        )

    @cached_property
    def undefined(self) -> Region | None:
        """None when the graph shows no way for the margin to be undefined."""
        graph = self.margin.graph
        condition = undefined_when(self.margin, Intervals(self.context.constants, _HAZARD_REACH))
        if condition.equals(0) or self.margin.flags & EXTERNAL:
            return None
        is_defined = graph.apply("if_defined", graph.apply("le", graph.apply("atan", self.margin), 2), 0)
        return Region(self.space, is_defined - 0.5, binders.margin(graph.apply("not", condition)))

    @property
    def undefined_points(self) -> list[DesignPoint]:
        return self.undefined.points if self.undefined else []

    @property
    def cannot_fail(self) -> bool:
        """Proved for all values of the variables at which the margin is defined, and none is found where it is not."""
        if Intervals(self.context.constants)[without_guards(self.margin)][0] < 0 or self.undefined_points:
            return False
        if self.margin.flags & EXTERNAL:
            return False
        u = stream("defined").standard_normal(
            (self.space.size, max(64, min(4096, 200_000 // self.space.size)))
        )
        return not np.isnan(self.space.function([self.margin])(np.hstack([u, 2 * u]))).any()

    @cached_property
    def distance(self) -> Distance:
        """To the points that fail or are undefined."""
        modes = dict.fromkeys(point.mode.components for point in self.undefined_points)
        if not modes:
            return self.region.distance
        parts = [
            cut_sets.combined(
                "all", [cut_sets.Event("atom", component=component) for component in components]
            )
            for components in modes
        ]
        return distance_to(cut_sets.combined("any", [self.region.event, *parts]), self.margin, self.space)
