"""The changes from one version of a model to another, with the reliability of each limit that they reach."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from reliab_dsl.analyses.runtime.context import Context, Session, failed
from reliab_dsl.analyses.runtime.executor import Threads
from reliab_dsl.analyses.runtime.result import Result
from reliab_dsl.check.requests import default_request
from reliab_dsl.diagnostics import ModelError
from reliab_dsl.graph.nodes import EXTERNAL
from reliab_dsl.loading import Loaded
from reliab_dsl.review.access import externals_of
from reliab_dsl.review.diff.changes import Change, changes

_NOT_ALLOWED = "it needs an external function; add --allow-external to run it"


class Shift(NamedTuple):
    """A result is None where that version lacks the limit or the case."""

    case: str
    limit: str
    before: Result | None
    after: Result | None


@dataclass(frozen=True)
class Difference:
    names: tuple[str, ...]
    fingerprints: tuple[str, ...]
    changes: list[Change]
    shifts: list[Shift]


def difference(
    before: Loaded, after: Loaded, workers: int | None = None, allow_external: bool = False
) -> Difference:
    """Both sides run `reliability` with one seed. Its streams go by the variables' names, so they share their draws."""
    sides, found = (before, after), changes(before, after)
    order = list(before.cases | after.cases)
    reached = sorted(
        {pair for change in found for pair in change.reached}, key=lambda pair: (order.index(pair[0]), pair)
    )
    results = []
    for loaded in sides:
        with externals_of([loaded], allow_external):
            contexts = {
                name: Context(case.model, Session(Threads(workers))) for name, case in loaded.cases.items()
            }
            results.append(
                [_reliability(contexts.get(case), limit, allow_external) for case, limit in reached]
            )
    return Difference(
        tuple(loaded.name for loaded in sides),
        tuple(side.fingerprint for side in sides),
        found,
        [Shift(case, limit, *pair) for (case, limit), *pair in zip(reached, *results, strict=True)],
    )


def _reliability(context: Context | None, name: str, allow_external: bool) -> Result | None:
    if context is None or name not in context.model.limits:
        return None
    model = context.model
    request = default_request(model.graph, "reliability", model.limits[name])
    if model.guarded(request.limit.margin.node).flags & EXTERNAL and not allow_external:
        return failed(request, _NOT_ALLOWED)
    try:
        return context.run(request)
    except ModelError as problem:
        return failed(request, problem.diagnostics[0].message)
