"""Reads a distribution's named arguments into a law, and states what values they may take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from reliab_dsl.check import arguments, quantities
from reliab_dsl.check.context import CheckContext
from reliab_dsl.check.values import Operand, Scope
from reliab_dsl.diagnostics import Span, did_you_mean, error
from reliab_dsl.graph.nodes import Node, Term
from reliab_dsl.model.checked import ROLES, Role, TypedNode
from reliab_dsl.probability import distributions
from reliab_dsl.probability.derived import maximum, truncated
from reliab_dsl.probability.distributions import Distribution
from reliab_dsl.syntax import tree
from reliab_dsl.units import PLAIN, Unit


class Signature(NamedTuple):
    """`own` maps each set of the family's own argument names to the law that they give, in that order."""

    from_moments: Callable[[Node, Node], Distribution] | None = None
    own: dict[tuple[str, ...], Callable[..., Distribution]] = {}  # noqa: RUF012
    positive: bool = False


def _lognormal_from_log_moments(log_mean: Node, log_sd: Node) -> Distribution:
    return distributions.lognormal_from_log(log_mean.graph.apply("exp", log_mean), log_sd)


DISTRIBUTIONS = {
    "normal": Signature(distributions.normal),
    "lognormal": Signature(
        distributions.lognormal,
        {
            ("median", "log_sd"): distributions.lognormal_from_log,
            ("log_mean", "log_sd"): _lognormal_from_log_moments,
        },
        positive=True,
    ),
    "gumbel": Signature(distributions.gumbel, {("location", "scale"): distributions.gumbel_from_scale}),
    "gumbel_min": Signature(
        distributions.gumbel_min, {("location", "scale"): distributions.gumbel_min_from_scale}
    ),
    "weibull": Signature(
        distributions.weibull, {("scale", "shape"): distributions.weibull_from_shape}, positive=True
    ),
    "frechet": Signature(
        distributions.frechet, {("scale", "shape"): distributions.frechet_from_shape}, positive=True
    ),
    "gamma": Signature(
        distributions.gamma, {("scale", "shape"): distributions.gamma_from_shape}, positive=True
    ),
    "uniform": Signature(distributions.uniform, {("lower", "upper"): distributions.uniform_from_bounds}),
    "exponential": Signature(None, {("mean",): distributions.exponential}, positive=True),
    "beta": Signature(None, {("mean", "sd", "lower", "upper"): distributions.beta}),
    "bernoulli": Signature(None, {("p",): distributions.bernoulli}),
    "truncated": Signature(),
    "maximum": Signature(),
}
_DERIVED = {"truncated": ("lower", "upper"), "maximum": ("n",)}
_MOMENTS = ("mean", "sd", "cov", "bias", "fractile")
_RECORDS = ("characteristic", "partial_factor", "role")
_PLAIN = {"cov", "bias", "fractile", "partial_factor", "shape", "log_mean", "log_sd", "p", "n"}
_POSITIVE = {"bias", "partial_factor", "scale", "shape", "median", "n"}
_NOT_NEGATIVE = {"sd", "cov", "log_sd"}


@dataclass
class Declared:
    distribution: Distribution
    like: TypedNode
    """Carries the variable's dimension and the unit it is shown in."""
    characteristic: Node | None = None
    partial_factor: Node | None = None
    role: Role | None = None

    @property
    def unit(self) -> Unit:
        return self.like.unit


def declared_distribution(checker: CheckContext, written: tree.Expression, scope: Scope) -> Declared:
    if not isinstance(written, tree.Call) or not isinstance(written.callee, tree.Name) or written.binders:
        raise error(
            written.span, "expected a distribution here", "write it as in normal(mean = 30 MPa, sd = 4 MPa)"
        )
    name = written.callee.name
    if name not in DISTRIBUTIONS:
        hint = did_you_mean(name, DISTRIBUTIONS) or f"choose one of: {', '.join(DISTRIBUTIONS)}"
        raise error(written.callee.span, f"unknown distribution '{name}'", hint)
    return _Reader(checker, name, written, scope).read()


class _Reader:
    def __init__(self, checker: CheckContext, name: str, call: tree.Call, scope: Scope) -> None:
        self.checker, self.graph, self.name, self.call, self.scope = checker, checker.graph, name, call, scope
        self.family = DISTRIBUTIONS[name]
        self.given: dict[str, Operand] = {}

    def read(self) -> Declared:
        family, derived = self.family, self.name in _DERIVED
        names = [*(_MOMENTS if family.from_moments else ()), *(one for own in family.own for one in own)]
        names += _DERIVED[self.name] if derived else ["fit", *(["cov"] if self.name == "beta" else [])]
        positional = ["dist"] if derived else []
        written = arguments.match(self.call, positional, list(dict.fromkeys([*names, *_RECORDS])), positional)
        role = arguments.word(written.pop("role"), ROLES, "role") if "role" in written else None
        parent = declared_distribution(self.checker, written.pop("dist"), self.scope) if derived else None
        fit = written.pop("fit", None)
        self.given = dict(zip(written, self.checker.numbers(list(written.values()), self.scope), strict=True))
        if fit is not None:
            from reliab_dsl.check.fitting import fitted_arguments

            self.given = fitted_arguments(self.checker, self.name, fit, self.scope, self.given)
        like = self._check_each(parent)
        if parent is None:
            distribution, characteristic = self._basic_law()
            return Declared(
                distributions.or_constant(distribution),
                like,
                characteristic,
                self._node("partial_factor"),
                role,
            )
        return Declared(
            self._derived_law(parent.distribution),
            like,
            self._node("characteristic") or parent.characteristic,
            self._node("partial_factor") or parent.partial_factor,
            role or parent.role,
        )

    def _node(self, name: str) -> Node | None:
        return self.given[name].quantity.node if name in self.given else None

    def _demand(self, smaller: Term, op: str, larger: Term, about: str, message: str, hint: str = "") -> None:
        span = self.given[about].span if about in self.given else self.call.span
        self.checker.demand(self.graph.apply(op, smaller, larger), span, message, hint)

    def _has_units(self) -> bool:
        return any(one.quantity.dimension not in (None, PLAIN) for one in self.given.values())

    def _check_each(self, parent: Declared | None) -> TypedNode:
        sized = [Operand(parent.like, self.call.arguments[0].span)] if parent else []
        for name, operand in self.given.items():
            node = self.checker.fixed_node(operand, f"the argument '{name}' of a distribution")
            self.given[name] = operand = Operand(operand.quantity.with_node(node), operand.span)
            self.checker.top_level.distribution_arguments.append((node, operand.span))
            if name == "sd" and operand.quantity.unit.text == "%" and self._has_units():
                hint = f"for a relative scatter write cov = {operand.span.one_line}"
                raise error(operand.span, "'sd' has the unit of the variable itself", hint)
            if name in _PLAIN:
                quantities.plain(operand, f"'{name}'")
            else:
                sized.append(operand)
            if name in _POSITIVE:
                self._demand(0, "lt", node, name, f"'{name}' must be greater than zero")
            if name in _NOT_NEGATIVE:
                self._demand(0, "le", node, name, f"'{name}' cannot be negative", "use 0 for a constant")
            if name == "fractile":
                self._demand(
                    0, "lt", node * (1 - node), name, "a fractile lies between 0 and 1", "write 5 % or 0.05"
                )
            if name == "p":
                self._demand(0, "le", node * (1 - node), name, "a probability lies between 0 and 1")
        lower, upper = self._node("lower"), self._node("upper")
        if lower and upper:
            self._demand(lower, "lt", upper, "upper", "'upper' must be greater than 'lower'")
        like = quantities.common(sized, self.graph.const(0), "describe one variable by")
        if "log_mean" in self.given and "characteristic" in self.given:
            quantities.plain(self.given["characteristic"], "a variable given by 'log_mean'")
        return like if like.dimension else TypedNode(like.node)

    def _basic_law(self) -> tuple[Distribution, Node | None]:
        stated = {name: operand.quantity.node for name, operand in self.given.items() if name not in _RECORDS}
        if self.name == "beta" and {"mean", "cov"} <= stated.keys() and "sd" not in stated:
            stated["sd"] = self._sd_from_cov(stated["mean"], stated.pop("cov"))
        characteristic = self._node("characteristic")
        for names, build in self.family.own.items():
            if stated.keys() == set(names):
                self._check_own(stated)
                return build(*(stated[name] for name in names)), characteristic
        centres = [name for name in ("mean", "bias", "fractile") if name in stated]
        spreads = [name for name in ("sd", "cov") if name in stated]
        centred = len(centres) + (characteristic is not None) == 2 or centres == ["mean"]
        centred &= characteristic is not None or "mean" in stated
        if not self.family.from_moments or not centred or len(spreads) != 1 or stated.keys() - set(_MOMENTS):
            raise self._wrong_combination(self.call.span)
        return self._from_moments(self.family.from_moments, stated, characteristic)

    def _wrong_combination(self, span: Span) -> Exception:
        ways = [" and ".join(names) for names in self.family.own]
        if self.family.from_moments:
            ways[:0] = ["mean with sd or cov", "characteristic with bias or fractile, and sd or cov"]
        return error(
            span, f"these arguments do not define one {self.name} distribution", "give " + "; or ".join(ways)
        )

    def _check_own(self, stated: dict[str, Node]) -> None:
        if self.name == "exponential":
            self._demand(
                0, "lt", stated["mean"], "mean", "the mean of an exponential variable must be positive"
            )
        if self.name == "beta":
            room = (stated["mean"] - stated["lower"]) * (stated["upper"] - stated["mean"])
            message = "a beta variable needs lower < mean < upper, and sd^2 < (mean - lower) * (upper - mean)"
            self._demand(stated["sd"] ** 2, "lt", room, "sd", message, "lower the sd, or widen the bounds")

    def _sd_from_cov(self, mean: Node, cov: Node) -> Node:
        size = self.graph.apply("abs", mean)
        scatter_is_lost = self.graph.apply(
            "and", self.graph.apply("eq", mean, 0), self.graph.apply("lt", 0, cov)
        )
        self._demand(
            scatter_is_lost, "eq", 0, "cov", "'cov' gives no scatter when the mean is 0", "give 'sd' instead"
        )
        if cov.op == "const" and cov.value >= 3 and not self.given["cov"].quantity.written_unit:
            hint = f"for percent write {cov.value:g} %"
            self.checker.warn(self.given["cov"].span, f"this c.o.v. is {cov.value * 100:g} %", hint)
        return size * cov

    def _from_moments(
        self,
        build: Callable[[Node, Node], Distribution],
        stated: dict[str, Node],
        characteristic: Node | None,
    ) -> tuple[Distribution, Node | None]:
        spread, positive = stated.get("sd") or stated["cov"], self.family.positive
        centre = "mean" if "mean" in stated else "characteristic"
        mean = stated.get("mean") or characteristic
        assert mean is not None
        if positive:
            hint = "give the moments of the variable itself, never of its logarithm" * (
                self.name == "lognormal"
            )
            self._demand(
                0, "lt", mean, centre, f"'{centre}' of a {self.name} variable must be positive", hint
            )
        if centre == "characteristic" and "bias" in stated:
            mean = mean * stated["bias"]
        elif centre == "characteristic":
            value, relative = mean, "cov" in stated
            mean = distributions.mean_for_fractile(
                build, value, stated["fractile"], spread, relative, positive
            )
            message = f"no {self.name} distribution with this scatter has that value at this fractile"
            solved = mean * value if relative else self.graph.apply("eq", mean, mean)
            self._demand(0, "lt", solved, "fractile", message, "check the fractile and the scatter")
        distribution = build(mean, spread if "sd" in stated else self._sd_from_cov(mean, spread))
        if characteristic is None and "bias" in stated:
            characteristic = mean / stated["bias"]
        elif characteristic is None and "fractile" in stated:
            characteristic = distributions.or_constant(distribution).from_standard_normal(
                self.graph.apply("Phi_inv", stated["fractile"])
            )
        return distribution, characteristic

    def _derived_law(self, parent: Distribution) -> Distribution:
        if parent.discrete:
            raise error(self.call.span, f"'{self.name}' needs a continuous distribution")
        lower, upper, count = self._node("lower"), self._node("upper"), self._node("n")
        if not (lower or upper or count):
            raise error(self.call.span, f"'{self.name}' needs a value for {' or '.join(_DERIVED[self.name])}")
        if count:
            return distributions.constant_like(parent, maximum(parent, count))
        low, high = (
            parent.to_standard_normal(lower) if lower else -40.0,
            parent.to_standard_normal(upper) if upper else 40.0,
        )
        inside = self.graph.apply("lt", self.graph.apply("max", low, -30), self.graph.apply("min", high, 30))
        # A constant that lies on a bound has the score 0 / 0.
        inside = self.graph.apply("if_defined", inside, 1)
        message = "the distribution has no probability between these bounds"
        self.checker.demand(inside, self.call.span, message, "check the bounds and their units")
        return distributions.constant_like(parent, truncated(parent, lower, upper))
