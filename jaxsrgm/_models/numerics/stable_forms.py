"""Better ways to evaluate the operations of a user's formula. `rewrites.py` decides where each is used.

`1 - exp(y)`, `exp(x) - exp(y)` and `log(1 + y)` lose every digit for small x and y, and a search would fit the noise.
They are replaced by equal expressions that keep their digits. So is the incomplete gamma function, which in JAX has no
second derivative. The logarithm or a power of a product with exp(y) in it takes y itself, which cannot underflow.
A ratio near 1, such as b / (b + x), enters a power, a logarithm or a difference from 1 by its distance from 1.
The normal and the logistic distribution, however they are spelled, keep their digits in both tails, truncated too.
A quotient keeps its derivatives however large or small its divisor grows, and has none once that nears underflow.
In batches, powers and logarithms are also replaced by arithmetic that the compiler can vectorise.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf, erfc

from .special import exact_log, log_gamma, lower_gamma, saturate, upper_gamma, vector_log, vector_log1p, vector_saturate

_NEGLIGIBLE = 700.0  # exp(-700) is negligible beside 1, and does not yet underflow
# The derivatives of a value below this are flushed to 0 before the value is, so those of a quotient by it are wrong.
_NEAR_UNDERFLOW = 1e-280
_ROOT_HALF = math.sqrt(0.5)


class Form(NamedTuple):
    """A stable form of scalars, in a `plain` version and a `vectorised` one for batches.

    `plain` is None where JAX's own operation is just as accurate.
    """

    plain: Callable[..., Array] | None
    vectorised: Callable[..., Array]


def _form(function: Callable[..., Array]) -> Form:
    """Returns a form that uses the same function for single fits and for batches."""
    jitted = jax.jit(function)  # so that it is traced once for all formulas
    return Form(jitted, jitted)


def is_near_one(excess: Array) -> Array:
    """Whether a value, which is 1 + excess, has more of its digits in that excess than in itself."""
    return jnp.abs(excess) < 0.5


def _gamma(shape: Array, x: Array) -> Array:
    return lower_gamma(x, shape, jnp.ones_like(x), log_gamma(shape))


def _gamma_tail(shape: Array, x: Array) -> Array:
    """Returns 1 - gammainc. Only the tail needs its own integral: before it, the difference keeps its digits."""
    start = shape + 0.5
    in_tail = (x > start) & (x < jnp.inf)
    tail = upper_gamma(jnp.where(in_tail, x, start), shape, log_gamma(shape))
    return jnp.where(in_tail, tail, jnp.where(x == jnp.inf, 0.0, 1 - _gamma(shape, x)))


def _by_saturation(function: Callable[..., Array]) -> Form:
    """Returns the form of `function(rise, ...)`, where each version supplies its own `rise(d)` = 1 - exp(-d)."""
    return Form(jax.jit(functools.partial(function, saturate)), jax.jit(functools.partial(function, vector_saturate)))


@jax.custom_jvp
def _quotient(x: Array, y: Array) -> Array:
    """x / y. In JAX 0.10 its derivatives take ever higher powers of y, which silently underflow beyond y = 1e40."""
    return x / y


@_quotient.defjvp
def _quotient_slope(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    value = _quotient(*primals)
    is_lost = jnp.abs(jax.lax.stop_gradient(primals[1])) < _NEAR_UNDERFLOW
    inverse = _quotient(jnp.where(is_lost, jnp.nan, jnp.ones_like(value)), primals[1])
    return value, (tangents[0] - value * tangents[1]) * inverse


def _exp_rise(rise: Callable[[Array], Array], x: Array, y: Array) -> Array:
    """Returns exp(x) - exp(y), with the larger exponential factored out so that nothing cancels."""
    larger = jnp.where(x > y, x, y)
    smaller = jnp.where(x > y, y, x)
    distance = jnp.where(larger == -jnp.inf, 0.0, jnp.minimum(larger - smaller, _NEGLIGIBLE))
    return jnp.where(x > y, 1.0, -1.0) * jnp.exp(larger) * rise(distance)


def _erf_rise(lo: Array, hi: Array) -> Array:
    """Returns erf(hi) - erf(lo). If both are in the same tail, it subtracts their small complements instead."""
    side = jnp.where(lo > 0, 1.0, -1.0)
    in_tail = jnp.minimum(side * lo, side * hi) > 0.5
    return jnp.where(in_tail, side * (erfc(side * lo) - erfc(side * hi)), erf(hi) - erf(lo))


def _logistic(y: Array) -> Array:
    small = jnp.exp(jnp.where(y > 0, -y, y))
    return jnp.where(y > 0, 1.0, small) / (1 + small)


def _log_of_power(log: Callable[[Array], Array], base: Array, exponent: Array | float, y: Array) -> tuple[Array, Array]:
    """Returns the sign and the log of the absolute value of (base exp(exponent))^y.

    As in JAX, the base may be negative if y is an integer.
    """
    parity = jax.lax.stop_gradient(y - 2 * jnp.floor(y / 2))
    sign = jnp.where(base < 0, jnp.where(parity == 0, 1.0, jnp.where(parity == 1, -1.0, jnp.nan)), 1.0)
    logarithm = exponent + log(base * jnp.where(base < 0, -1.0, 1.0))
    return sign, jnp.where((y == 0) & (base == 0), 0.0, y * logarithm)


def _vector_power(x: Array, y: Array) -> Array:
    sign, logarithm = _log_of_power(vector_log, x, 0.0, y)
    return sign * jnp.exp(logarithm)


# Each key is the expression in x and y that its form equals.
FORMS = {
    "1 - exp(x)": _by_saturation(lambda rise, x: rise(-x)),
    "1 - exp(x)/exp(y)": _by_saturation(lambda rise, x, y: rise(y - x)),
    "exp(x) - 1": _by_saturation(lambda rise, x: -rise(-x)),
    "exp(x) - exp(y)": _by_saturation(_exp_rise),
    "log(1 + x)": Form(jax.jit(lambda x: jnp.log1p(x)), jax.jit(lambda x: vector_log1p(x))),
    "log(x)": Form(None, jax.jit(lambda x: vector_log(x))),
    "x^y": Form(None, jax.jit(_vector_power)),
    "x/y": _form(lambda x, y: _quotient(x, y)),
    "1 - x/(x + y)": _form(lambda ratio, excess: jnp.where(is_near_one(excess), -excess, 1 - ratio)),
    "1 - S(x)/S(y)": _form(lambda difference, below: _quotient(difference, below)),
    "1 + erf(x)": _form(lambda x: erfc(-x)),
    "1 - erf(x)": _form(lambda x: erfc(x)),
    "1 - erfc(x)": _form(lambda x: erf(x)),
    "erf(x) + erf(y)": _form(lambda x, y: _erf_rise(-y, x)),
    "erf(x) - erf(y)": _form(lambda x, y: _erf_rise(y, x)),
    "erfc(x) - erfc(y)": _form(_erf_rise),
    "ndtr(x)": _form(lambda x: erfc(-x * _ROOT_HALF) / 2),
    "1 - ndtr(x)": _form(lambda x: erfc(x * _ROOT_HALF) / 2),
    "ndtr(x) - ndtr(y)": _form(lambda x, y: _erf_rise(y * _ROOT_HALF, x * _ROOT_HALF) / 2),
    "1 + tanh(x)": _form(lambda x: 2 * _logistic(2 * x)),
    "1 - tanh(x)": _form(lambda x: 2 * _logistic(-2 * x)),
    "sigmoid(x)": _form(_logistic),
    "1 - sigmoid(x)": _form(lambda x: _logistic(-x)),
    "sigmoid(x) - sigmoid(y)": _form(lambda x, y: _logistic(x) * _logistic(-y) - _logistic(y) * _logistic(-x)),
    "gammainc(x, y)": _form(_gamma),
    "gammaincc(x, y)": _form(_gamma_tail),
}


class Factor(NamedTuple):
    """How one operand enters a product."""

    power: int  # 1 or -1
    is_exponent: bool  # whether the factor is exp(operand), or the operand itself


@functools.cache
def of_product(name: str, factors: tuple[Factor, ...]) -> Form:
    """The form named "log(product)", "product^y" or "1 - product^y". Its operands are the factors, and then y."""

    def function(log: Callable[[Array], Array], rise: Callable[[Array], Array], *values: Array) -> Any:
        exponent: Array | float = 0.0
        product = jnp.ones_like(values[0])
        for factor, value in zip(factors, values, strict=False):
            if factor.is_exponent:
                exponent = exponent + factor.power * value
            else:
                product = product * value if factor.power > 0 else product / value
        if name == "log(product)":
            return exponent + log(product)
        sign, logarithm = _log_of_power(log, product, exponent, values[-1])
        if name == "product^y":
            return sign * jnp.exp(logarithm)
        return (1 - sign) + sign * rise(-logarithm)

    plain = functools.partial(function, exact_log, saturate)
    vectorised = functools.partial(function, vector_log, vector_saturate)
    return Form(jax.jit(plain), jax.jit(vectorised))
