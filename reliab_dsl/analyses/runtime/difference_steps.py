"""Scales the finite differences across each external call to the scatter of its arguments."""

import math

import numpy as np

from reliab_dsl.external.external_function import External, Scaled
from reliab_dsl.graph.nodes import EXTERNAL, Node, find, postorder, rebuild
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.joint import JointDistribution


def with_steps(joint: JointDistribution, root: Node) -> Node:
    """Gives the same value, whose derivatives across a call step by a share of each argument's sd."""
    done: dict[Node, Node] = {}
    for node in postorder([root], lambda node: node.args if node.flags & EXTERNAL else ()):
        if not node.flags & EXTERNAL:
            continue
        args = [done.get(arg, arg) for arg in node.args]
        if isinstance(node.value, External):
            scaled = Scaled(node.value, tuple(_spread(joint, arg) for arg in node.args))
            done[node] = node.graph.apply("call", *args, value=scaled)
            node.graph.origins.setdefault(done[node], node.graph.origins.get(node, node.value.span))
        else:
            done[node] = rebuild(node, args)
    return done.get(root, root)


def _spread(joint: JointDistribution, argument: Node) -> float:
    """Gives a variable's sd, or the effect on an expression of one sd in each variable, or 0 where unknown."""
    if not argument.is_random or argument.free or argument.flags & EXTERNAL:
        return 0.0
    if argument.op == "variable" and (variable := joint.variables[argument.value]).has_marginal:
        sd = joint.sd(variable)
        if math.isfinite(sd):
            return sd
    leaves = find([argument], "normal")
    moves = np.eye(len(leaves))
    values = compile_kernel([argument], leaves, joint.constants)(
        np.hstack([moves, -moves, 0 * moves[:, :1]])
    )[0]
    # Each side is measured from the centre, since the two sides of abs(e) are equal.
    with np.errstate(all="ignore"):
        spread = math.sqrt(np.nansum((values[:-1] - values[-1]) ** 2) / 2)
    return spread if math.isfinite(spread) else 0.0
