"""Reads a distribution's named arguments into a distribution, and states what values they may take."""

import math
from collections.abc import Callable
from typing import NamedTuple

from reliab_dsl.check import arguments, quantities
from reliab_dsl.check.context import CheckContext
from reliab_dsl.check.values import Operand, Scope
from reliab_dsl.diagnostics import did_you_mean, error
from reliab_dsl.graph.nodes import Node, Term
from reliab_dsl.model.checked import ROLES, Role, TypedNode
from reliab_dsl.probability import distributions
from reliab_dsl.probability.derived import maximum, truncated
from reliab_dsl.probability.distributions import LARGEST_SCORE, SIGNATURES, Distribution, apply
from reliab_dsl.syntax import tree
from reliab_dsl.units import PLAIN

_DERIVED = {"truncated": ("lower", "upper"), "maximum": ("n",)}
DISTRIBUTIONS = (*SIGNATURES, *_DERIVED)
_MOMENTS = ("mean", "sd", "cov", "bias", "fractile")
_RECORDS = ("characteristic", "partial_factor", "role")
_PLAIN = {"cov", "bias", "fractile", "partial_factor", "shape", "log_mean", "log_sd", "p", "n"}
_POSITIVE = {"bias", "partial_factor", "scale", "shape", "median", "n"}
_NOT_NEGATIVE = {"sd", "cov", "log_sd"}
_WAYS_BY_MOMENTS = ("mean with sd or cov", "characteristic with bias or fractile, and sd or cov")
_NOT_OF_THE_LOGARITHM = "give the moments of the variable itself, never of its logarithm"
_COV_MEANT_AS_PERCENT = 3
"""A bare c.o.v. from here on gets a warning. A choice: 300 % is very rare in practice, and 3 % is common."""


class Declared(NamedTuple):
    """Holds what the right side of a `random` line states."""

    distribution: Distribution
    like: TypedNode
    """Carries the variable's dimension and the unit it is shown in."""
    characteristic: Node | None
    partial_factor: Node | None
    role: Role | None


def declared_distribution(checker: CheckContext, written: tree.Expression, scope: Scope) -> Declared:
    """Checks the right side of a `random` line, or a distribution inside another."""
    if not isinstance(written, tree.Call) or not isinstance(written.callee, tree.Name) or written.binders:
        hint = "write it as in normal(mean = 30 MPa, sd = 4 MPa)"
        raise error(written.span, "expected a distribution here", hint)
    name = written.callee.name
    if name not in DISTRIBUTIONS:
        hint = did_you_mean(name, DISTRIBUTIONS) or f"choose one of: {', '.join(DISTRIBUTIONS)}"
        raise error(written.callee.span, f"unknown distribution '{name}'", hint)
    return _Reader(checker, name, written, scope).read()


def _are_moments(names: set[str]) -> bool:
    """Tells whether the arguments are one measure of scatter, and otherwise just enough to fix the mean."""
    centre = names - {"sd", "cov"}
    is_pair = len(centre) == 2 and centre <= {*_MOMENTS, "characteristic"} and centre != {"bias", "fractile"}
    return len(names - centre) == 1 and (centre == {"mean"} or is_pair)


class _Reader:
    """Checks one call of a distribution."""

    def __init__(self, checker: CheckContext, name: str, call: tree.Call, scope: Scope) -> None:
        self.checker, self.graph, self.name, self.call, self.scope = checker, checker.graph, name, call, scope
        self.given: dict[str, Operand] = {}

    def _argument_names(self) -> list[str]:
        if self.name in _DERIVED:
            return [*_DERIVED[self.name], *_RECORDS]
        from_moments, own, _ = SIGNATURES[self.name]
        names = [*(_MOMENTS if from_moments else ()), *(name for names in own for name in names), "fit"]
        return list(dict.fromkeys([*names, *(["cov"] if self.name == "beta" else []), *_RECORDS]))

    def read(self) -> Declared:
        """Gives the distribution. One that is derived takes the design data of its parent, unless it has its own."""
        positional = ["dist"] if self.name in _DERIVED else []
        written = arguments.match(self.call, positional, self._argument_names(), positional)
        role = arguments.word(written.pop("role"), ROLES, "role") if "role" in written else None
        parent = declared_distribution(self.checker, written.pop("dist"), self.scope) if positional else None
        fit = written.pop("fit", None)
        self.given = dict(zip(written, self.checker.numbers(list(written.values()), self.scope), strict=True))
        if fit is not None:
            from reliab_dsl.check.fitting import fitted_arguments

            self.given = fitted_arguments(self.checker, self.name, fit, self.scope, self.given)
        like = self._check_each(parent)
        factor = self._node("partial_factor")
        if parent is None:
            distribution, characteristic = self._basic()
            return Declared(distributions.or_constant(distribution), like, characteristic, factor, role)
        distribution = self._derived(parent.distribution)
        characteristic = self._node("characteristic") or parent.characteristic
        return Declared(
            distribution, like, characteristic, factor or parent.partial_factor, role or parent.role
        )

    def _node(self, name: str) -> Node | None:
        """Gives the node of an argument, or None if it is not given."""
        return self.given[name].quantity.node if name in self.given else None

    def _demand(self, smaller: Term, op: str, larger: Term, about: str, message: str, hint: str = "") -> None:
        """Demands a comparison of the params, with the error at the argument that it is `about`."""
        span = self.given[about].span if about in self.given else self.call.span
        self.checker.demand(self.graph.apply(op, smaller, larger), span, message, hint)

    def _has_units(self) -> bool:
        return any(one.quantity.dimension not in (None, PLAIN) for one in self.given.values())

    def _check_each(self, parent: Declared | None) -> TypedNode:
        """Checks each argument's dimension and range, and gives a node that carries the variable's unit."""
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
                message = "a fractile lies between 0 and 1"
                self._demand(0, "lt", node * (1 - node), name, message, "write 5 % or 0.05")
            if name == "p":
                self._demand(0, "le", node * (1 - node), name, "a probability lies between 0 and 1")
        lower, upper = self._node("lower"), self._node("upper")
        if lower and upper:
            self._demand(lower, "lt", upper, "upper", "'upper' must be greater than 'lower'")
        like = quantities.common(sized, self.graph.const(0), "describe one variable by")
        if "log_mean" in self.given and "characteristic" in self.given:
            quantities.plain(self.given["characteristic"], "a variable given by 'log_mean'")
        return like if like.dimension else TypedNode(like.node)

    def _basic(self) -> tuple[Distribution, Node | None]:
        """Gives a distribution that is not derived from another, and its characteristic value if it has one."""
        stated = {name: operand.quantity.node for name, operand in self.given.items() if name not in _RECORDS}
        if self.name == "beta" and {"mean", "cov"} <= stated.keys() and "sd" not in stated:
            stated["sd"] = self._sd_from_cov(stated["mean"], stated.pop("cov"))
        characteristic = self._node("characteristic")
        from_moments, own, _ = SIGNATURES[self.name]
        for names, build in own.items():
            if stated.keys() == set(names):
                self._check_own(stated)
                return build(*(stated[name] for name in names)), characteristic
        if from_moments and _are_moments({*stated, *self.given.keys() & {"characteristic"}}):
            return self._from_moments(from_moments, stated)
        ways = [*(_WAYS_BY_MOMENTS if from_moments else ()), *(" and ".join(names) for names in own)]
        message = f"these arguments do not define one {self.name} distribution"
        raise error(self.call.span, message, "give " + "; or ".join(ways))

    def _check_own(self, stated: dict[str, Node]) -> None:
        """Demands what a distribution needs of its own arguments taken together."""
        if self.name == "exponential":
            message = "the mean of an exponential variable must be positive"
            self._demand(0, "lt", stated["mean"], "mean", message)
        if self.name == "beta":
            room = (stated["mean"] - stated["lower"]) * (stated["upper"] - stated["mean"])
            message = "a beta variable needs lower < mean < upper, and sd^2 < (mean - lower) * (upper - mean)"
            self._demand(stated["sd"] ** 2, "lt", room, "sd", message, "lower the sd, or widen the bounds")

    def _sd_from_cov(self, mean: Node, cov: Node) -> Node:
        """Gives the sd, and points out a c.o.v. that cannot be what the author meant."""
        size = apply("abs", mean)
        is_lost = apply("and", apply("eq", mean, 0), self.graph.apply("lt", 0, cov))
        self._demand(
            is_lost, "eq", 0, "cov", "'cov' gives no scatter when the mean is 0", "give 'sd' instead"
        )
        if (
            cov.op == "const"
            and cov.value >= _COV_MEANT_AS_PERCENT
            and not self.given["cov"].quantity.written_unit
        ):
            hint = f"for percent write {cov.value:g} %"
            self.checker.warn(self.given["cov"].span, f"this c.o.v. is {cov.value * 100:g} %", hint)
        return size * cov

    def _from_moments(
        self, build: Callable[[Node, Node], Distribution], stated: dict[str, Node]
    ) -> tuple[Distribution, Node | None]:
        """Gives the distribution and its characteristic value, where the arguments state or imply one."""
        name, characteristic = self.name, self._node("characteristic")
        spread = stated.get("sd") or stated["cov"]
        centre = "mean" if "mean" in stated else "characteristic"
        mean = value = self.given[centre].quantity.node
        if SIGNATURES[name].positive:
            hint = _NOT_OF_THE_LOGARITHM if name == "lognormal" else ""
            self._demand(0, "lt", value, centre, f"'{centre}' of a {name} variable must be positive", hint)
        if centre == "characteristic" and "bias" in stated:
            mean = value * stated["bias"]
        elif centre == "characteristic":
            mean = distributions.mean_for_fractile(name, value, stated["fractile"], spread, "cov" in stated)
            message = f"no {name} distribution with this scatter has that value at this fractile"
            # The mean must have the value's sign, or at least be defined: NaN does not equal itself.
            solved = mean * value if "cov" in stated else apply("eq", mean, mean)
            self._demand(0, "lt", solved, "fractile", message, "check the fractile and the scatter")
        distribution = build(mean, spread if "sd" in stated else self._sd_from_cov(mean, spread))
        if centre == "mean" and "bias" in stated:
            characteristic = mean / stated["bias"]
        elif centre == "mean" and "fractile" in stated:
            transform = distributions.or_constant(distribution).from_standard_normal
            characteristic = transform(apply("Phi_inv", stated["fractile"]))
        return distribution, characteristic

    def _derived(self, parent: Distribution) -> Distribution:
        """Gives the truncated parent, or the largest of several of its values."""
        if parent.discrete:
            raise error(self.call.span, f"'{self.name}' needs a continuous distribution")
        lower, upper, count = self._node("lower"), self._node("upper"), self._node("n")
        if not (lower or upper or count):
            raise error(self.call.span, f"'{self.name}' needs a value for {' or '.join(_DERIVED[self.name])}")
        if count:
            return distributions.constant_like(parent, maximum(parent, count))
        low = parent.to_standard_normal(lower) if lower else self.graph.const(-math.inf)
        high = parent.to_standard_normal(upper) if upper else self.graph.const(math.inf)
        inside = apply("lt", apply("max", low, -LARGEST_SCORE), apply("min", high, LARGEST_SCORE))
        # A constant that lies on a bound has the score 0 / 0.
        inside = apply("if_defined", inside, 1)
        message = "the distribution has no probability between these bounds"
        self.checker.demand(inside, self.call.span, message, "check the bounds and their units")
        return distributions.constant_like(parent, truncated(parent, lower, upper))
