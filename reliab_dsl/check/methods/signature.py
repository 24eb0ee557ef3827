"""How an analysis method declares what it takes and what its result offers."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from reliab_dsl.model.checked import Axis, CheckedModel, FieldTypes, Request
from reliab_dsl.units import ONE, Unit

Kind = Literal[
    "number",
    "positive",
    "cov",
    "probability",
    "count",
    "seed",
    "size",
    "sizes",
    "word",
    "flag",
    "any",
]


class Option(NamedTuple):
    """A "size" has the subject's dimension, or without a subject that of the other sizes.

    "sizes" is a list of them, and "any" is not checked. Numbers and flags reach the analysis as a Quantity,
    and a list as a tuple. An option that is not given and has no default is left out.
    """

    kind: Kind
    default: float | str | None = None
    choices: tuple[str, ...] = ()
    required: bool = False


class Method(NamedTuple):
    """`fields` gets the unit of the subject. `verify` sees the finished model, and may raise ModelError.

    A subject of "any" is a number, a condition or another analysis. `axes` is the least and most
    `p in range` parts, and `axis_fields` adds the fields that depend on those. A method without a subject
    takes the options in `by_place` without their names too.
    """

    subject: Literal["limit", "number", "optional number", "equation", "any", "none"]
    options: Mapping[str, Option]
    fields: Callable[[Unit], FieldTypes]
    verify: Callable[[Request, CheckedModel], None] | None = None
    axes: tuple[int, int] = (0, 0)
    by_place: tuple[str, ...] = ()
    axis_fields: Callable[[tuple[Axis, ...]], FieldTypes] | None = None


SEED = Option("seed", 1)


def fields(plain: str = "", sized: str = "") -> Callable[[Unit], FieldTypes]:
    """StandardSpace-separated names of the fields that are plain numbers, and of those in the subject's unit."""
    return lambda unit: dict.fromkeys(plain.split(), ONE) | dict.fromkeys(sized.split(), unit)
