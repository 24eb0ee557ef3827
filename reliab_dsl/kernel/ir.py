"""Lowers nodes to a list of array operations on reused buffers. No source text is generated or executed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reliab_dsl.graph.nodes import Node, captured, operands, postorder
from reliab_dsl.graph.operations import BINDERS, FUNCTIONS, ExternalFunction
from reliab_dsl.numerics.arrays import Array, ArrayOrFloat
from reliab_dsl.numerics.quadrature import integrate
from reliab_dsl.numerics.roots import find_roots

_PASS_THROUGH = frozenset({"param", "variable"})


class Instruction(NamedTuple):
    """`sources` and `target` number the slots: first the inputs, then the buffers."""

    op: str
    sources: tuple[int, ...]
    target: int
    body: Program | None = None
    detail: Any = None


class Program:
    """Computes outputs from inputs, lane by lane. It holds no nodes, pickles, and runs on many threads at once."""

    def __init__(
        self, input_count: int, buffer_count: int, code: list[Instruction], outputs: list[int]
    ) -> None:
        self.input_count, self.buffer_count, self.code, self.outputs = (
            input_count,
            buffer_count,
            code,
            outputs,
        )
        self._steps = [(_function(step), step.sources, step.target) for step in code]
        self._spare: list[Array] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.input_count, self.buffer_count, self.code, self.outputs)

    def run(self, inputs: Sequence[ArrayOrFloat], lanes: int) -> Array:
        """One row per output. Call under `np.errstate(all="ignore")`."""
        needed = self.buffer_count * lanes
        try:
            memory = self._spare.pop()
        except IndexError:
            memory = np.empty(0)
        if memory.size < needed:
            memory = np.empty(needed)
        slots = [*inputs, *memory[:needed].reshape(self.buffer_count, lanes)]
        for function, sources, target in self._steps:
            if len(sources) == 2:
                function(slots[sources[0]], slots[sources[1]], out=slots[target])
            else:
                function(*[slots[source] for source in sources], out=slots[target])
        result = np.empty((len(self.outputs), lanes))
        for row, slot in enumerate(self.outputs):
            result[row] = slots[slot]
        self._spare.append(memory)
        return result

    def first_output(self, inputs: Sequence[ArrayOrFloat], lanes: int) -> Array:
        row: Array = self.run(inputs, lanes)[0]
        return row


def _function(step: Instruction) -> Callable[..., object]:
    if step.body is None:
        return partial(_call, step.detail) if step.op == "call" else FUNCTIONS[step.op]
    body = step.body.first_output
    method = partial(find_roots, body) if step.op == "root" else partial(integrate, body, step.detail)
    return lambda *values, out: method(values, out)


def _call(outside: ExternalFunction, *arguments: ArrayOrFloat, out: Array) -> None:
    out[...] = outside(*(np.broadcast_to(argument, out.shape) for argument in arguments))


def lower(outputs: Sequence[Node], inputs: Sequence[Node]) -> Program:
    """Every leaf under `outputs`, constants too, must be one of `inputs` or lie below one."""
    slot = {node: position for position, node in enumerate(inputs)}
    given = frozenset(inputs)
    alias: dict[Node, Node] = {}
    steps: list[tuple[Node, list[Node]]] = []
    for node in postorder(outputs, lambda node: () if node in given else operands(node)):
        if node not in given:
            sources = [alias.get(operand, operand) for operand in operands(node)]
            if node.op in _PASS_THROUGH:
                alias[node] = sources[0]
            else:
                steps.append((node, sources))
    results = [alias.get(node, node) for node in outputs]
    last_use = {source: index for index, (_, sources) in enumerate(steps) for source in sources}
    last_use |= dict.fromkeys([*results, *inputs], len(steps))

    code: list[Instruction] = []
    free: list[int] = []
    buffer_count = 0
    for index, (node, sources) in enumerate(steps):
        released = [slot[source] for source in dict.fromkeys(sources) if last_use[source] == index]
        # A ufunc reads each lane before it writes it, so it alone may overwrite an argument.
        in_place = isinstance(FUNCTIONS.get(node.op), np.ufunc)
        free += released if in_place else []
        if not free:
            free.append(len(inputs) + buffer_count)
            buffer_count += 1
        slot[node] = free.pop()
        free += [] if in_place else released
        code.append(_instruction(node, tuple(slot[source] for source in sources), slot[node]))
    return Program(len(inputs), buffer_count, code, [slot[node] for node in results])


def _instruction(node: Node, sources: tuple[int, ...], target: int) -> Instruction:
    if node.op not in BINDERS:
        return Instruction(node.op, sources, target, None, node.value if node.op == "call" else None)
    variable, body = node.args[:2]
    program = node.graph.cached(("body", variable, body), lambda: lower([body], [variable, *captured(node)]))
    return Instruction(node.op, sources, target, program, len(node.args) - 4)


def listing(program: Program, input_names: Sequence[str], prefix: str = "t") -> list[str]:
    """The program as numpy-like lines, for reading."""
    names = [*input_names, *(f"{prefix}{index}" for index in range(program.buffer_count))]
    lines = []
    for step in program.code:
        sources = [names[source] for source in step.sources]
        if step.body is not None:
            kept = len(sources) - step.body.input_count + 1
            inner = listing(step.body, [f"x{prefix}", *sources[kept:]], prefix + "t")
            lines += [f"def body(x{prefix}):", *(f"    {line}" for line in inner)]
            sources = ["body", *sources[:kept]]
        function = FUNCTIONS.get(step.op)
        name = f"np.{function.__name__}" if isinstance(function, np.ufunc) else step.op
        lines.append(f"{name}({', '.join(sources)}, out={names[step.target]})")
    return [*lines, f"return {', '.join(names[slot] for slot in program.outputs)}"]
