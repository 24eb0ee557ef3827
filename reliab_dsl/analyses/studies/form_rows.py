"""FORM for many rows of a sweep in one batch: the params become lanes beside the variables.

A row is only settled here when it is plain: one smooth surface, one design point, and nothing undefined. Any other
row is left to `form` itself.
"""

from collections.abc import Sequence

import numpy as np

from reliab_dsl.analyses.approximations.form import CURVED
from reliab_dsl.analyses.design_point.constraints import ComponentKernel
from reliab_dsl.analyses.design_point.discontinuities import edges_of
from reliab_dsl.analyses.design_point.optimality import directions
from reliab_dsl.analyses.design_point.summary import alphas, point_fields
from reliab_dsl.analyses.runtime import dependencies
from reliab_dsl.analyses.runtime.context import Context, Values
from reliab_dsl.analyses.runtime.result import Diagnostics, Result
from reliab_dsl.analyses.simulation import line_sampling
from reliab_dsl.analyses.studies.rows import param_lanes, plainly_valid
from reliab_dsl.analyses.system.decomposition import is_switch, without_guards
from reliab_dsl.graph.nodes import EXTERNAL, RESULT, Node, find, postorder
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.intervals import Intervals
from reliab_dsl.model.checked import Request
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics import normal, sqp
from reliab_dsl.numerics.arrays import Array

_MOST_VARIABLES = 40
"""With more variables the rows are run one by one. It is a choice that limits the batch's memory."""
_NUMBERS_AT_ONCE = 6000
"""Rows times variables in one batch. It is a choice that limits memory."""
_RAYS = 48
"""The directions, beside the axes, in which a second design point is looked for. It is a choice."""
_LARGEST_BETA = 9.0
"""A row with a larger beta is left to `form`, which takes care of tiny probabilities. It is a choice."""
_SAME_POINT = 1e-3
"""Points that are closer count as one. It is a choice above the tolerance of the search."""
_NEAR = 0.6
"""A failing point belongs to the design point where it lies this share of beta along alpha. It is a choice."""


def form_rows(context: Context, request: Request, rows: Sequence[Values]) -> dict[int, Result]:
    """Gives the results of the plain rows, by position."""
    model, request = context.model, context.own(request)
    valid = np.flatnonzero(plainly_valid(context, rows)).tolist()
    rows = [rows[index] for index in valid]
    if not rows or any(node.flags & (RESULT | EXTERNAL) for node in dependencies.nodes(model, request)):
        return {}
    varying = [model.params[name].quantity.node for name in rows[0]]
    margin = context.constants.partially_evaluate(model.guarded(request.limit.margin.node), varying)
    space = StandardSpace(context.joint, [margin])
    if not 0 < space.size <= _MOST_VARIABLES or any(map(is_switch, postorder([margin]))):
        return {}
    if _copula_varies(space, set(varying)):
        return {}
    variables = [context.constants.partially_evaluate(variable.node, varying) for variable in space.variables]
    params, values = param_lanes(context, [margin, *variables], rows)
    batch = _Batch(space, margin, variables, params, request)
    size = _NUMBERS_AT_ONCE // space.size
    parts = ((start, batch.results(values[:, start : start + size])) for start in range(0, len(rows), size))
    return {valid[start + row]: result for start, part in parts for row, result in part.items()}


def _copula_varies(space: StandardSpace, varying: set[Node]) -> bool:
    """Tells whether the correlation of the scores may differ between rows."""
    for one in space.joint.correlations:
        pair = one.first, one.second
        fixed_shapes = one.kind != "pearson" or all(part.distribution.name == "normal" for part in pair)
        read = find([one.value] if fixed_shapes else one.nodes, "param")
        if varying.intersection(read) or any(part.is_constant(space.constants) for part in pair):
            return True
    return False


class _Batch:
    def __init__(
        self, space: StandardSpace, margin: Node, variables: list[Node], params: list[Node], request: Request
    ) -> None:
        self.space, self.request = space, request
        leaves, constants = [*space.leaves, *params], space.constants
        self._component = ComponentKernel([without_guards(margin)], space, params)
        self._margin = compile_kernel([margin], leaves, constants)
        edges = [edge for edge, _ in edges_of([margin], Intervals(constants)) if edge.is_random]
        self._edges = compile_kernel(edges, leaves, constants)
        self._variables = compile_kernel(variables, leaves, constants)

    def _margins(self, points: Array, params: Array) -> Array:
        """Gives the margins at points that are indexed by row, point and coordinate."""
        return self._margin(self._inputs(points, params)).reshape(points.shape[:2])

    def _inputs(self, points: Array, params: Array) -> Array:
        scores = self.space.scores(points.reshape(-1, self.space.size).T)
        return np.vstack([scores, np.repeat(params, points.shape[1], axis=1)])

    def results(self, params: Array) -> dict[int, Result]:
        """Gives the results of the plain rows among these columns of params, by position."""
        space, count = self.space, params.shape[1]

        def constraints(points: Array, lanes: sqp.Indices) -> tuple[Array, Array]:
            values, gradients = self._component(points, params[:, lanes % count])
            return values[:, :1], gradients[:, :1]

        # The second start lies in general position, so it does not end on a saddle as the first can.
        starts = np.repeat([np.zeros(space.size), 2 * directions(space.size, 2, "starts")[0]], count, axis=0)
        ends = sqp.nearest_points(constraints, starts)
        u, other = np.split(ends.u, 2)
        betas = np.linalg.norm(u, axis=1)
        plain = np.all(ends.state.reshape(2, count) == sqp.CONVERGED, axis=0) & (
            np.abs(u - other).max(axis=1) < _SAME_POINT
        )
        plain &= (betas > _SAME_POINT) & (betas < _LARGEST_BETA)
        kept = np.flatnonzero(plain)
        if not kept.size:
            return {}
        u, betas, params = u[kept], betas[kept], params[:, kept]
        towards = u / betas[:, None]
        ratios = line_sampling.along_lines(
            lambda at: self._margins(at, params), betas, towards, ends.lengths[kept, 0]
        )
        good = (ratios > 0) & self._is_alone(betas, towards, params)
        values = self._variables(np.vstack([space.scores(u.T), params])).T
        evaluations = ends.evaluations.reshape(2, count).sum(axis=0)[kept]
        columns = (kept, betas, ratios, evaluations, values, alphas(space, towards))
        return {
            row: self._result(*rest)
            for row, *rest in zip(*(one[good].tolist() for one in columns), strict=True)
        }

    def _is_alone(self, betas: Array, towards: Array, params: Array) -> np.ndarray:
        """Tells for each row whether no other design point matters.

        On the sphere out to which another would matter, only points near the known one may fail.
        """
        size = self.space.size
        rays = np.vstack([np.eye(size), -np.eye(size), directions(size, _RAYS, "rays")])
        radii = np.sqrt(betas**2 + 9)
        around = np.concatenate([np.broadcast_to(rays, (len(betas), *rays.shape)), -towards[:, None]], axis=1)
        inputs = self._inputs(around * radii[:, None, None], params)
        margins = self._margin(inputs).reshape(around.shape[:2])
        divisors = self._edges(inputs)
        has_pole = np.ptp(np.sign(divisors).reshape(len(divisors), *margins.shape), axis=2).any(axis=0)
        near = np.einsum("rpn,rn->rp", around, towards) * radii[:, None] > _NEAR * betas[:, None]
        return np.asarray(np.all((margins >= 0) | (near & (margins < 0)), axis=1) & ~has_pole)

    def _result(
        self, beta: float, ratio: float, evaluations: int, x: list[float], alpha: list[float]
    ) -> Result:
        diagnostics, pf = Diagnostics(), normal.tail(beta)
        line_sampling.compare_with_sampling("FORM", pf, pf * ratio, CURVED, diagnostics)
        points = (point_fields(self.space, beta, x, alpha),)
        fields = {"pf": pf, "beta": beta, "evaluations": evaluations, "design_points": points}
        return diagnostics.result(self.request, fields)
