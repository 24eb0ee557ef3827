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
"""Drops the noise of unit conversion, so that a solver reads 33 and one point is not run twice."""
RECORDED_DIGITS = 6
"""Few enough to type into another program."""


class Parameter(NamedTuple):
    name: str
    unit: Unit

    @property
    def heading(self) -> str:
        return f"{self.name} [{self.unit.text}]" if self.unit.text else self.name


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def spelled(value: float) -> str:
    return repr(value).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class External:
    """`folder` holds the file that declares it. `budget` is the most runs that one analysis may ask for.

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
        """Equal for two externals that compute the same function. It keys the stored runs."""
        units = [(one.unit.text, str(one.unit.scale)) for one in (*self.arguments, self.result)]
        identity = [self.solver.identity(), [one.name for one in self.arguments], units]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()

    @property
    def description(self) -> str:
        arguments = ", ".join(one.heading for one in self.arguments)
        return f"{self.solver} from ({arguments}) to {self.result.unit.text or 'a plain number'}"

    @property
    def runs_code(self) -> bool:
        return not isinstance(self.solver, Recorded)

    def describe(self, point: Arguments) -> str:
        pairs = zip(self.arguments, point, strict=True)
        return ", ".join(f"{one.name} = {spelled(value)} {one.unit.text}".strip() for one, value in pairs)

    def refusal(self) -> ModelError:
        return error(
            self.span,
            f"'{self.name}' runs code outside reliab, which has not been allowed",
            "if you trust this model and its solver, add --allow-external (in Python, allow_external=True)",
        )

    def __call__(self, *arguments: ArrayOrFloat) -> Array:
        """A lane with an undefined argument costs no run, and equal lanes share one."""
        lanes = np.array(np.broadcast_arrays(*map(np.atleast_1d, arguments)), dtype=float).T
        if len(lanes) > 1 and (lanes == lanes[0]).all():
            return np.repeat(self(*lanes[:1].T), len(lanes))
        defined = np.isfinite(lanes).all(axis=1)
        scales = [float(one.unit.scale) for one in self.arguments]
        digits = _DIGITS if self.runs_code else RECORDED_DIGITS
        rows = (lanes[defined] / scales).tolist()
        points = [tuple([rounded(value, digits) for value in row]) for row in rows]
        distinct = list(dict.fromkeys(points))
        found = dict(zip(distinct, current_service()(self, distinct), strict=True))
        results = np.full(len(lanes), np.nan)
        results[defined] = np.array([found[point] for point in points]) * float(self.result.unit.scale)
        return results

    def partial(self, position: int) -> FiniteDifference:
        return Scaled(self, (0.0,) * len(self.arguments)).partial(position)


@dataclass(frozen=True)
class Scaled:
    """An external at one call, where the standard deviations of its arguments are known."""

    external: External
    spreads: tuple[float, ...]

    @property
    def name(self) -> str:
        return self.external.name

    def __call__(self, *arguments: ArrayOrFloat) -> Array:
        return self.external(*arguments)

    def partial(self, position: int) -> FiniteDifference:
        units = tuple(float(one.unit.scale) for one in self.external.arguments)
        return FiniteDifference(self, position, self.external.step, self.spreads, units)


def external_of(outside: object) -> External | None:
    """The external behind the value of a `call` node, through any derivatives."""
    while isinstance(outside, FiniteDifference):
        outside = outside.function
    outside = outside.external if isinstance(outside, Scaled) else outside
    return outside if isinstance(outside, External) else None


def declared(model: CheckedModel) -> dict[str, External]:
    return model.graph.cached("externals", dict)


class Service:
    """Answers the calls of external functions. This one, the default, runs nothing."""

    def __call__(self, external: External, points: Sequence[Arguments]) -> Sequence[float]:
        """The result at each of some distinct points, in the annotated unit, and NaN where the run fails."""
        if not isinstance(external.solver, Recorded):
            raise external.refusal()
        for point in points:
            if point not in external.solver.results:
                raise RunsUnavailableError(
                    f"{external.solver.name} has no result for {external.describe(point)}"
                )
        return [external.solver.results[point] for point in points]

    def failure(self, external: External, point: Arguments) -> str:
        """Why the run failed, or "" if it has not."""
        if isinstance(external.solver, Recorded) and math.isnan(external.solver.results.get(point, 0)):
            return f"at {external.describe(point)}: marked as failed in {external.solver.name}"
        return ""


_service: ContextVar[Service] = ContextVar("service")
_INERT = Service()


def current_service() -> Service:
    return _service.get(_INERT)


@contextmanager
def serving(service: Service) -> Iterator[None]:
    token = _service.set(service)
    try:
        yield
    finally:
        _service.reset(token)
