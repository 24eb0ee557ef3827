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

_FEWEST_DRAWS, _DRAWS, _NUMBERS = 256, 8192, 400_000
"""The draws behind the pictures, with a cap on draws times variables. Choices between smoothness and time."""
_LABEL_WIDTH, _FEWEST_PLOTTED, _POINTS_PLOTTED = 28, 20, 60
"""The characters of a label, the draws that a probability plot needs, and its points. Choices for legibility."""


def show_histograms(
    limit: LimitState,
    context: Context,
    space: StandardSpace,
    margin: Node,
    seed: int,
    diagnostics: Diagnostics,
) -> None:
    """Shows histograms of the two sides of a limit, or of its margin, and the margin's lower tail."""
    if not context.detailed or margin.flags & EXTERNAL or not space.size:
        return
    sides = [(side.span.one_line, context.specialize(side.node)) for side in limit.condition.sides or ()]
    if any(node.equals(0) for _, node in sides):
        sides = []
    outputs = [margin, *(node for _, node in sides)]
    count = max(_FEWEST_DRAWS, min(_DRAWS, _NUMBERS // space.size))
    draws = all_outputs(sampler(StandardSpace(context.joint, outputs), outputs, seed).blocks((0, count)))
    unit = limit.margin.unit
    if sides:
        room = _LABEL_WIDTH - len("...")
        labels = [text if len(text) <= _LABEL_WIDTH else text[:room] + "..." for text, _ in sides]
        labels[1] += " " * (labels[0] == labels[1])
        diagnostics.show(histogram("Capacity against load", unit, dict(zip(labels, draws[1:], strict=True))))
    else:
        diagnostics.show(histogram("Margin", unit, {"margin": draws[0], "failure below": np.zeros(1)}))
    diagnostics.show(probability_plot("margin", draws[0], unit))


def probability_plot(label: str, draws: Array, unit: Unit) -> Curves | None:
    """Plots the lower half of the SI draws on normal probability paper, where a normal variable is a straight line."""
    ordered = np.sort(draws[np.isfinite(draws)])
    if ordered.size < _FEWEST_PLOTTED:
        return None
    ranks = np.unique(np.geomspace(1, ordered.size // 2, _POINTS_PLOTTED).astype(int))
    scores = [-beta_of((rank - 0.5) / ordered.size) for rank in ranks]
    points = series(f"{ordered.size:,} draws", ordered[ranks - 1] * unit.from_si(1.0), scores)
    axis = f"{label} [{unit.text}]" if unit.text else label
    return Curves(f"Lower tail of the {label}", axis, "standard normal quantile", (points,))
