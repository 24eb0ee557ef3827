"""What a `call` node holds. It is inert: it runs code only inside `serving`, and refuses elsewhere."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reliab_dsl.diagnostics import ModelError, Span, error
from reliab_dsl.external.differences import FiniteDifference
from reliab_dsl.external.errors import RunsUnavailableError
from reliab_dsl.external.solvers import Arguments, Recorded, Solver
from reliab_dsl.model.checked import CheckedModel
from reliab_dsl.numerics.arrays import Array, ArrayOrFloat
from reliab_dsl.units import Unit

_DIGITS = 14
"""A float has nearly 16 digits, and converting a unit spoils the last. Without that noise a solver reads 33,
and one point is not run twice. Stored runs are found by the rounded arguments, so this cannot change."""
RECORDED_DIGITS = 6
"""A choice: few enough to type into another program, and enough for a finite difference."""


class Parameter(NamedTuple):
    """Names an argument or the result of an external function, with its declared unit."""

    name: str
    unit: Unit

    @property
    def heading(self) -> str:
        """Gives the heading of its column in a table."""
        return f"{self.name} [{self.unit.text}]" if self.unit.text else self.name


def rounded(value: float, digits: int) -> float:
    """Rounds to significant digits, and drops the sign of zero."""
    return float(f"{value:.{digits}g}") + 0.0


def spelled(value: float) -> str:
    """Gives the shortest text that reads back as the value."""
    return repr(value).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class External:
    """Represents a function that another program computes.

    `folder` holds the file that declares it. `budget` is the most runs that one analysis may ask for.
    `step` is the step of a finite difference, in standard deviations of the argument.
    """

    name: str
    span: Span
    folder: Path
    arguments: tuple[Parameter, ...]
    result: Parameter
    solver: Solver
    budget: int
    step: float

    @cached_property
    def digest(self) -> str:
        """Gives a hash of the declaration and the solver's files. Stored runs and fingerprints rest on it."""
        units = [(one.unit.text, str(one.unit.scale)) for one in (*self.arguments, self.result)]
        identity = [self.solver.identity(), [one.name for one in self.arguments], units]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()

    @property
    def description(self) -> str:
        """Gives the solver and the units in words."""
        arguments = ", ".join(one.heading for one in self.arguments)
        return f"{self.solver} from ({arguments}) to {self.result.unit.text or 'a plain number'}"

    @property
    def runs_code(self) -> bool:
        """Tells whether a run needs the user's permission."""
        return not isinstance(self.solver, Recorded)

    def describe(self, point: Arguments) -> str:
        """Gives the arguments of a run with their names and units."""
        pairs = zip(self.arguments, point, strict=True)
        return ", ".join(f"{one.name} = {spelled(value)} {one.unit.text}".strip() for one, value in pairs)

    def refusal(self) -> ModelError:
        """Gives the error for a run without permission."""
        return error(
            self.span,
            f"'{self.name}' runs code outside reliab, which has not been allowed",
            "if you trust this model and its solver, add --allow-external (in Python, allow_external=True)",
        )

    def __call__(self, *arguments: ArrayOrFloat) -> Array:
        """Evaluates in SI units. A point with an undefined argument costs no run, and equal points share one."""
        inputs = np.array(np.broadcast_arrays(*map(np.atleast_1d, arguments)), dtype=float).T
        if len(inputs) > 1 and (inputs == inputs[0]).all():
            return np.repeat(self(*inputs[:1].T), len(inputs))
        defined = np.isfinite(inputs).all(axis=1)
        scales = [float(one.unit.scale) for one in self.arguments]
        digits = _DIGITS if self.runs_code else RECORDED_DIGITS
        rows = (inputs[defined] / scales).tolist()
        points = [tuple([rounded(value, digits) for value in row]) for row in rows]
        distinct = list(dict.fromkeys(points))
        found = dict(zip(distinct, current_service()(self, distinct), strict=True))
        results = np.full(len(inputs), np.nan)
        results[defined] = np.array([found[point] for point in points]) * float(self.result.unit.scale)
        return results

    def partial(self, position: int) -> FiniteDifference:
        """Gives the derivative by one argument, where nothing is known of the arguments' scatter."""
        return Scaled(self, (0.0,) * len(self.arguments)).partial(position)


@dataclass(frozen=True)
class Scaled:
    """Represents an external at one call, where the standard deviations of its arguments are known."""

    external: External
    spreads: tuple[float, ...]

    @property
    def name(self) -> str:
        """Gives the external's name."""
        return self.external.name

    def __call__(self, *arguments: ArrayOrFloat) -> Array:
        return self.external(*arguments)

    def partial(self, position: int) -> FiniteDifference:
        """Gives the derivative by one argument."""
        units = tuple(float(one.unit.scale) for one in self.external.arguments)
        return FiniteDifference(self, position, self.external.step, self.spreads, units)


def external_of(function: object) -> External | None:
    """Gives the external behind the value of a `call` node, through any derivatives."""
    while isinstance(function, FiniteDifference):
        function = function.function
    function = function.external if isinstance(function, Scaled) else function
    return function if isinstance(function, External) else None


def declared(model: CheckedModel) -> dict[str, External]:
    """Gives the model's external functions by name. The checker adds to it."""
    return model.graph.cached("externals", dict)


class Service:
    """Answers the calls of external functions. This one, the default, runs nothing."""

    def __call__(self, external: External, points: Sequence[Arguments]) -> Sequence[float]:
        """Gives the result at each of some distinct points, in the declared unit. A failed run gives NaN."""
        if not isinstance(external.solver, Recorded):
            raise external.refusal()
        if missing := [external.describe(one) for one in points if one not in external.solver.results]:
            raise RunsUnavailableError(f"{external.solver.name} has no result for {missing[0]}")
        return [external.solver.results[point] for point in points]

    def failure(self, external: External, point: Arguments) -> str:
        """Says why the run failed, or gives "" if it has not."""
        if isinstance(external.solver, Recorded) and math.isnan(external.solver.results.get(point, 0)):
            return f"at {external.describe(point)}: marked as failed in {external.solver.name}"
        return ""


_service: ContextVar[Service] = ContextVar("service")
_INERT = Service()


def current_service() -> Service:
    """Gives the service of the innermost `serving`, or else the one that runs nothing."""
    return _service.get(_INERT)


@contextmanager
def serving(service: Service) -> Iterator[None]:
    """Lets the service answer the calls of external functions within the block."""
    token = _service.set(service)
    try:
        yield
    finally:
        _service.reset(token)
