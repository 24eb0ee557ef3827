"""What an analysis runs in: a model, one choice of its params, and the results that it reads."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from reliab_dsl.analyses import dispatch
from reliab_dsl.analyses.runtime import dependencies
from reliab_dsl.analyses.runtime.executor import Executor, Threads
from reliab_dsl.analyses.runtime.result import Diagnostics, Result
from reliab_dsl.diagnostics import AnalysisFailedError, ModelError, Span
from reliab_dsl.graph.nodes import EXTERNAL, Node
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.model import validity
from reliab_dsl.model.checked import CheckedModel, Request, ResultField
from reliab_dsl.model.joint import JointDistribution

Advance = Callable[[float], None]
Progress = Callable[[str, float | None], AbstractContextManager[Advance]]
"""Opens a task with a description and a total, and gives the function that advances it."""
Values = Mapping[str, float]
"""SI values of params, by name."""
_DEEPEST = 50


@contextmanager
def no_progress(description: str, total: float | None) -> Iterator[Advance]:
    yield lambda amount: None


def run_here(context: Context, jobs: Sequence[tuple[Request, Values]]) -> Iterator[Result]:
    return (context.varied(values).run(request) for request, values in jobs)


@dataclass
class Session:
    """What all analyses of one case share. `run_jobs` runs requests for other params, here or elsewhere."""

    executor: Executor = field(default_factory=Threads)
    progress: Progress = no_progress
    run_jobs: Callable[[Context, Sequence[tuple[Request, Values]]], Iterator[Result]] = run_here
    results: dict[Hashable, Result] = field(default_factory=dict)
    running: set[Hashable] = field(default_factory=set)


def failed(request: Request, reason: str, diagnostics: Diagnostics | None = None) -> Result:
    fields = dict.fromkeys([*request.fields, *(["rows"] if request.method == "sweep" else [])])
    return (diagnostics or Diagnostics()).result(request.method, request.subject_text, fields, reason)


class Context:
    """`detailed` is false where only the numbers are read, as in the rows of a sweep: skip the exhibits then."""

    def __init__(
        self,
        model: CheckedModel,
        session: Session | None = None,
        overrides: Values | None = None,
        detailed: bool = False,
    ) -> None:
        self._written, self._root = model, self
        self.session = session or Session()
        self.overrides = dict(overrides or {})
        self.detailed = detailed
        self.constants = ScalarEvaluator(dict(self.overrides.items()))

    @cached_property
    def model(self) -> CheckedModel:
        """A param that fixes the shape of the graph, such as the length of a sum, needs a new check."""
        shaping = {name: value for name, value in self.overrides.items() if name in self._written.structural}
        if not shaping:
            return self._written
        key = tuple(sorted(shaping.items()))
        try:
            model = self._written.graph.cached(("recheck", key), lambda: self._written.recheck(shaping))
            # Another shape may depend on further params.
            if not model.structural.isdisjoint(self.overrides.keys() - shaping.keys()):
                return self._written.recheck(self.overrides)
            return model
        except ModelError as problem:
            raise AnalysisFailedError(problem.diagnostics[0].with_location) from None

    @cached_property
    def joint(self) -> JointDistribution:
        """Gives the joint distribution of the variables for these params, and for the results known so far."""
        return JointDistribution(self.model.variables, self.model.correlations, self.constants)

    def learn(self, numbers: Mapping[ResultField, float]) -> None:
        """Takes the values of fields of other results as known from here on."""
        self.constants = ScalarEvaluator(self.constants.given | dict(numbers.items()))
        vars(self).pop("joint", None)

    def varied(self, values: Values) -> Context:
        other = Context(self._written, self.session, self.overrides | dict(values))
        other._root = self._root
        return other

    def own(self, request: Request) -> Request:
        """The request as this context's model holds it."""
        return request if self.model is self._written else self.model.requests.get(request.span, request)

    def key(self, request: Request) -> tuple[Span, str, tuple[tuple[str, float], ...]]:
        """Equal where the result must be, so that a sweep repeats nothing which its params do not reach."""
        given = self.overrides.items()
        if self.overrides and self._written.structural.isdisjoint(self.overrides):
            reached = dependencies.params(self._written, request)
            given = {name: value for name, value in given if name in reached}.items()
        return request.span, request.method, tuple(sorted(given))

    def run(self, request: Request) -> Result:
        key = self.key(request)
        if self._invalid:
            return failed(request, self._invalid)
        if not key[-1] and self.overrides and not self._root.overrides:
            return self._root.run(request)
        if key not in self.session.results:
            if key in self.session.running:
                raise AnalysisFailedError(f"{request.span.one_line} depends on its own result")
            if len(self.session.running) >= _DEEPEST:
                raise AnalysisFailedError(f"results depend on each other more than {_DEEPEST} levels deep")
            self.session.running.add(key)
            try:
                self.session.results[key] = self._run(request)
            finally:
                self.session.running.discard(key)
        return self.session.results[key]

    def _run(self, request: Request) -> Result:
        diagnostics = Diagnostics(self.detailed)
        try:
            request = self.own(request)
            nodes = dependencies.nodes(self.model, request)
            self.resolve(nodes, diagnostics)
            run = dispatch.runner(request.method, any(node.flags & EXTERNAL for node in nodes))
            return diagnostics.result(request.method, request.subject_text, run(request, self, diagnostics))
        except AnalysisFailedError as failure:
            return failed(request, str(failure), diagnostics)

    @cached_property
    def _invalid(self) -> str | None:
        """Why these values of the params describe no model, if so."""
        try:
            broken = validity.broken_rules(self.model.rules, self.constants) if self.overrides else []
        except AnalysisFailedError as failure:
            return str(failure)
        return broken[0].with_location if broken else None

    def resolve(self, nodes: Iterable[Node], diagnostics: Diagnostics) -> None:
        """Runs the analyses whose fields the nodes read, and checks the params' rules with what is then known."""
        if self._invalid:
            raise AnalysisFailedError(self._invalid)
        read = dependencies.fields(nodes)
        for one in read:
            result = self.run(one.request)
            diagnostics.rely_on(result)
            if one not in self.constants.given:
                self.learn({one: result.number(one.path)})
        if read:
            for problem in validity.broken_rules(self.model.rules, self.constants):
                raise AnalysisFailedError(problem.with_location)

    def number(self, request: Request, option: str, default: float = float("nan")) -> float:
        """The SI value of an option that is a number or a flag."""
        return self.constants[request.options[option].node] if option in request.options else default

    def specialize(self, node: Node) -> Node:
        """The node under the model's assumptions, without the branches that the params decide."""
        node = self.constants.partially_evaluate(self.model.guarded(node))
        if not node.flags & EXTERNAL:
            return node
        from reliab_dsl.analyses.runtime.difference_steps import with_steps

        return with_steps(self, node)
