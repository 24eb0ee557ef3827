"""Looks for a drop in a resistance that lies between the points at which a safety format runs it."""

import numpy as np

from reliab_dsl.analyses.design_point.crossings import crossings
from reliab_dsl.analyses.design_values.resistance import Resistance
from reliab_dsl.model.joint import StandardSpace

_BESIDE, _DROP = 1e-4, 0.05
"""How many sd to each side of a jump the resistance is read, and the share of it that counts as a drop. Choices: the
first is far above the search's tolerance, and the second is the usual difference between two formats."""


def doubt_if_it_drops(resistance: Resistance) -> None:
    """Doubts a design value if the resistance jumps down nearer than the target's number of standard deviations."""
    if resistance.is_external or not resistance.varying:
        return
    space = StandardSpace(resistance.joint, [resistance.node])
    found = crossings([resistance.node], space, resistance.basis.target, ["jump"])
    for point in sorted((one.point for one in found), key=lambda point: point.distance):
        sides = np.column_stack([point.dense(space.size, offset) for offset in (-_BESIDE, _BESIDE)])
        before, after = space.function([resistance.node])(sides)[0]
        if before > 0 and after < (1 - _DROP) * before:
            resistance.diagnostics.doubts.append(
                f"the resistance drops by {1 - after / before:.0%} at {point.distance:.2f} sd from the medians, "
                "and this format takes it for smooth; use quantile(...)"
            )
            return
