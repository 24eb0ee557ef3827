"""The picture of a limit: how capacity and load, or the margin, scatter."""

import numpy as np

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.analyses.runtime.figures import Curves, histogram, series
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.analyses.sampling.sampler import all_outputs, sampler
from reliab_dsl.graph.nodes import EXTERNAL, Node
from reliab_dsl.model.checked import LimitState
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.numerics.normal import beta_of
from reliab_dsl.units import Unit

_DRAWS = 8192
_NUMBERS = 400_000
_LABEL_WIDTH = 28


def show_scatter(
    limit: LimitState,
    context: Context,
    space: StandardSpace,
    margin: Node,
    seed: int,
    diagnostics: Diagnostics,
) -> None:
    if not context.detailed or margin.flags & EXTERNAL or not space.size:
        return
    sides = [(side.span.one_line, context.specialize(side.node)) for side in limit.condition.sides or ()]
    if any(node.equals(0) for _, node in sides):
        sides = []
    outputs = [margin, *(node for _, node in sides)]
    count = max(256, min(_DRAWS, _NUMBERS // space.size))
    draws = all_outputs(sampler(StandardSpace(context.joint, outputs), outputs, seed).blocks((0, count)))
    unit = limit.margin.unit
    if sides:
        labels = [
            text if len(text) <= _LABEL_WIDTH else text[: _LABEL_WIDTH - 3] + "..." for text, _ in sides
        ]
        labels[1] += " " * (labels[0] == labels[1])
        diagnostics.show(histogram("Capacity against load", unit, dict(zip(labels, draws[1:], strict=True))))
    else:
        diagnostics.show(histogram("Margin", unit, {"margin": draws[0], "failure below": np.zeros(1)}))
    diagnostics.show(probability_plot("margin", draws[0], unit))


def probability_plot(label: str, draws: Array, unit: Unit) -> Curves | None:
    """The lower half of the SI draws on normal probability paper, where a normal variable is a straight line."""
    ordered = np.sort(draws[np.isfinite(draws)])
    if ordered.size < 20:
        return None
    ranks = np.unique(np.geomspace(1, ordered.size // 2, 60).astype(int))
    scores = [-beta_of((rank - 0.5) / ordered.size) for rank in ranks]
    points = series(f"{ordered.size:,} draws", ordered[ranks - 1] * unit.from_si(1.0), scores)
    axis = f"{label} [{unit.text}]" if unit.text else label
    return Curves(f"Lower tail of the {label}", axis, "standard normal quantile", (points,))
