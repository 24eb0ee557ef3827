"""The part of `safety_formats` that samples: R's design quantile, and how often it falls short."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from reliab_dsl.analyses.design_point.problem import LimitStateProblem
from reliab_dsl.analyses.design_values.resistance import Resistance
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.sampling.sample_summary import draw
from reliab_dsl.analyses.sampling.sampler import sampler
from reliab_dsl.analyses.simulation.budget import StoppingRule
from reliab_dsl.analyses.simulation.reliability import failure_probability
from reliab_dsl.analyses.statistics.quantile import FEW_BEYOND, Ordered, central_rank, default_samples
from reliab_dsl.graph.nodes import Node, substitute
from reliab_dsl.model.checked import Variable
from reliab_dsl.model.joint import JointDistribution, StandardSpace
from reliab_dsl.numerics import normal
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.probability.distributions import lognormal
from reliab_dsl.units import ONE

_COV_OF_PF = 0.03
"""Of the pf behind beta_R. It is a choice, which leaves about 0.01 in an index near 3."""
_MODEL_ERROR = "model error"
"""No name in a model holds a space."""


class Tail(NamedTuple):
    """Holds R's `quantile` at Phi(-alpha_R * beta), and `shortfall(Rd)`, which is P(model error * R < Rd)."""

    quantile: float
    runs: int
    shortfall: Callable[[float], float]
    draws: Array


def sampled_tail(resistance: Resistance, samples: int | None, seed: int) -> Tail:
    """Finds the lower tail of the resistance by sampling it."""
    request, context, diagnostics = resistance.request, resistance.context, resistance.diagnostics
    graph, p = resistance.node.graph, max(normal.tail(resistance.basis.target), normal.TINY)
    means = {resistance.inputs[one.name]: graph.const(resistance.means[one.name]) for one in resistance.held}
    node = substitute([resistance.node], means)[0] if means else resistance.node
    samples = samples or default_samples(p)
    space, rank = StandardSpace(context.joint, [node]), central_rank(samples, p)
    draws = draw(context.session, sampler(space, [node], seed), samples, rank, 0)
    if draws.undefined:
        share = draws.undefined_share(space, node, request.span)
        diagnostics.mind_undefined(
            draws.undefined / samples, rank / samples, f"{share}. They count as failures"
        )
    if samples * p < FEW_BEYOND:
        diagnostics.doubts.append(
            f"{samples:,} draws are too few for the quantile at {p:.3g}; it needs about {FEW_BEYOND / p:.1e}"
        )
    diagnostics.notes.append(f"The probabilistic format takes {samples:,} independent draws (seed {seed}).")
    wider, error = _with_model_error(resistance)

    def shortfall(design: float) -> float:
        own = Diagnostics()
        problem = LimitStateProblem(context, error * node - design, request.span, wider)
        found = failure_probability(problem, StoppingRule(_COV_OF_PF, seed), own)
        if found.pf and not found.error and found.interval[0] == 0 and found.pf < p:
            # A bound on the safe side of the target answers the question, as below a truncated strength.
            diagnostics.warnings.append(
                f"a beta_R of {normal.beta_of(found.pf):.3f} is a lower bound: no draw fell short"
            )
        elif own.doubts:
            diagnostics.doubts.append(f"the reliability at {resistance.shown(design)}: {own.doubts[0]}")
        return found.pf

    return Tail(Ordered(draws)[rank - draws.undefined], samples, shortfall, draws.first)


def _with_model_error(resistance: Resistance) -> tuple[JointDistribution, Node]:
    """Adds the lognormal factor that the options describe to the joint distribution, and gives its node."""
    basis, graph = resistance.basis, resistance.node.graph
    if not basis.added_cov:
        return resistance.joint, graph.const(basis.model_bias)
    distribution = lognormal(graph.const(basis.model_bias), graph.const(basis.model_bias * basis.added_cov))
    error = Variable.of(_MODEL_ERROR, distribution, ONE, resistance.request.span)
    return resistance.joint.with_variable(error), error.node
