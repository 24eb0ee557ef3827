"""Array functions that numpy lacks. Each takes its arguments and `out`, the array to fill."""

from collections.abc import Callable

import numpy as np

from reliab_dsl.numerics.arrays import Array, ArrayOrFloat, scipy_special

_SMALLEST = float(np.finfo(float).tiny)


def from_scipy(name: str) -> Callable[..., None]:
    def apply(*operands: ArrayOrFloat, out: Array) -> None:
        getattr(scipy_special(), name)(*operands, out)

    return apply


# Conditions are 1.0, 0.0 or NaN, so that a comparison of undefined values stays undefined.
def less(a: ArrayOrFloat, b: ArrayOrFloat, out: Array) -> None:
    np.maximum(np.sign(np.subtract(b, a, out), out), 0.0, out=out)


def less_equal(a: ArrayOrFloat, b: ArrayOrFloat, out: Array) -> None:
    less(b, a, out)
    np.subtract(1.0, out, out)


def equal(a: ArrayOrFloat, b: ArrayOrFloat, out: Array) -> None:
    np.subtract(1.0, np.abs(np.sign(np.subtract(a, b, out), out), out), out)


def negate(a: ArrayOrFloat, out: Array) -> None:
    np.subtract(1.0, a, out)


def both(a: ArrayOrFloat, b: ArrayOrFloat, out: Array) -> None:
    if np.isnan(np.multiply(a, b, out).sum()):
        np.copyto(out, 0.0, where=np.equal(a, 0) | np.equal(b, 0))


def either(a: ArrayOrFloat, b: ArrayOrFloat, out: Array) -> None:
    if np.isnan(np.maximum(a, b, out=out).sum()):
        np.copyto(out, 1.0, where=np.equal(a, 1) | np.equal(b, 1))


def if_defined(condition: ArrayOrFloat, fallback: ArrayOrFloat, out: Array) -> None:
    np.copyto(out, np.where(np.isnan(condition), fallback, condition))


def select(condition: ArrayOrFloat, then: ArrayOrFloat, otherwise: ArrayOrFloat, out: Array) -> None:
    np.add(np.where(condition > 0.5, then, otherwise), np.multiply(condition, 0.0, out), out)


def guard(value: ArrayOrFloat, condition: ArrayOrFloat, out: Array) -> None:
    np.divide(value, np.divide(condition, condition, out), out)


def strict(margin: ArrayOrFloat, out: Array) -> None:
    """Makes a margin of exactly zero fail, and changes no other."""
    np.subtract(margin, _SMALLEST, out)


def chain(adjoint: ArrayOrFloat, partial: ArrayOrFloat, out: Array) -> None:
    """A product in which zero wins, so that a branch not taken cannot spoil a derivative."""
    if np.isnan(np.multiply(adjoint, partial, out).sum()):
        np.copyto(out, 0.0, where=np.equal(adjoint, 0) | np.equal(partial, 0))


def identity(value: ArrayOrFloat, out: Array) -> None:
    np.copyto(out, value)


def power(base: ArrayOrFloat, exponent: ArrayOrFloat, out: Array) -> None:
    if np.ndim(exponent) == 0 and exponent in (3, 4):
        np.square(base, out)
        np.multiply(out, base if exponent == 3 else out, out)
    else:
        # IEEE defines NaN^0 and 1^NaN as 1, which would hide an undefined draw.
        np.add(np.power(base, exponent, out), 0 * np.sign(base) * np.sign(exponent), out)


def hazard(z: ArrayOrFloat, out: Array) -> None:
    """-ln(1 - Phi(z)): the unit exponential variable with the same probability as z."""
    np.negative(scipy_special().log_ndtr(np.negative(z, out), out), out)


def hazard_inverse(exponential: ArrayOrFloat, out: Array) -> None:
    np.negative(scipy_special().ndtri_exp(np.negative(exponential, out), out), out)


def polygamma(order: ArrayOrFloat, x: ArrayOrFloat, out: Array) -> None:
    out[...] = scipy_special().polygamma(order, x)


def _quantile(name_below: str, name_above: str) -> Callable[..., None]:
    """Inverts whichever tail is the smaller one, since the other rounds to 1."""

    def apply(z: ArrayOrFloat, *parameters: ArrayOrFloat, out: Array) -> None:
        special = scipy_special()
        z, *shapes = np.broadcast_arrays(z, *parameters, out)[:-1]
        tail = special.ndtr(-np.abs(z))
        for name, lanes in ((name_below, z <= 0), (name_above, ~(z <= 0))):
            out[lanes] = getattr(special, name)(*(shape[lanes] for shape in shapes), tail[lanes])

    return apply


def _score(name_below: str, name_above: str) -> Callable[..., None]:
    def apply(x: ArrayOrFloat, *shapes: ArrayOrFloat, out: Array) -> None:
        special = scipy_special()
        below, above = (getattr(special, name)(*shapes, x) for name in (name_below, name_above))
        out[...] = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))

    return apply


gamma_quantile = _quantile("gammaincinv", "gammainccinv")
gamma_score = _score("gammainc", "gammaincc")
beta_quantile = _quantile("betaincinv", "betainccinv")
beta_score = _score("betainc", "betaincc")
