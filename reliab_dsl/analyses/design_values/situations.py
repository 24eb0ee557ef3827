"""The ranges of params in `partial_factor` and `calibrate`."""

from dataclasses import replace

from reliab_dsl.analyses.runtime.context import Context
from reliab_dsl.model.checked import Axis, Request


def is_interval(axis: Axis) -> bool:
    return axis.bounds is not None and axis.step is None


def without_axes(context: Context, request: Request) -> Request:
    own = context.own(request)
    return context.model.graph.cached(("without axes", own), lambda: replace(own, axes=()))
