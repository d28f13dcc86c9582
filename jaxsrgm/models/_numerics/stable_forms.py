"""Better ways to evaluate the operations of a user's formula. `rewrites.py` decides where each is used.

`1 - exp(y)`, `exp(x) - exp(y)` and `log(1 + y)` lose every digit for small x and y, and a search would climb the noise.
They are replaced by equal expressions that keep their digits. So is the incomplete gamma function, which in JAX has no
second derivative. The logarithm or a power of a product with exp(y) in it takes y itself, which cannot underflow.
The normal and the logistic distribution, however they are spelled, keep their digits in both tails.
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

from .special import decay, exact_log, log_gamma, lower_gamma, saturate, vector_log

_NEGLIGIBLE = 700.0  # e-folds
# The derivatives of a value below this are flushed to 0 before the value is, so those of a quotient by it are wrong.
_NEAR_UNDERFLOW = 1e-280
_ROOT_HALF = math.sqrt(0.5)


class Form(NamedTuple):
    """A function of scalars in two versions. Where one is None, JAX's own operation is as good."""

    plain: Callable[..., Array] | None
    vectorised: Callable[..., Array]


def _form(function: Callable[..., Array]) -> Form:
    """The form that needs no other version in a batch."""
    jitted = jax.jit(function)  # so that it is traced once for all formulas
    return Form(jitted, jitted)


def _vector_log1p(y: Array) -> Array:
    return jnp.where(abs(y) < 1e-3, y * (1 - y * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y / 5)))), vector_log(1 + y))


def _gamma(shape: Array, x: Array) -> Array:
    return lower_gamma(x, shape, jnp.ones_like(x), log_gamma(shape))


def _vector_saturate(y: Array) -> Array:
    return decay(y, jnp.ones_like(y))


def _by_saturation(function: Callable[..., Array]) -> Form:
    """The form of `function(rise, ...)`, where `rise(d)` is 1 - exp(-d)."""
    return Form(jax.jit(functools.partial(function, saturate)), jax.jit(functools.partial(function, _vector_saturate)))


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
    """exp(x) - exp(y), as a share of the larger one."""
    larger = jnp.where(x > y, x, y)
    smaller = jnp.where(x > y, y, x)
    distance = jnp.where(larger == -jnp.inf, 0.0, jnp.minimum(larger - smaller, _NEGLIGIBLE))
    return jnp.where(x > y, 1.0, -1.0) * jnp.exp(larger) * rise(distance)


def _erf_rise(lo: Array, hi: Array) -> Array:
    """erf(hi) - erf(lo). Within one tail, that is a difference of two small numbers."""
    side = jnp.where(lo > 0, 1.0, -1.0)
    in_tail = jnp.minimum(side * lo, side * hi) > 0.5
    return jnp.where(in_tail, side * (erfc(side * lo) - erfc(side * hi)), erf(hi) - erf(lo))


def _logistic(y: Array) -> Array:
    small = jnp.exp(jnp.where(y > 0, -y, y))
    return jnp.where(y > 0, 1.0, small) / (1 + small)


# By the expression of x and y that each equals.
FORMS = {
    "1 - exp(x)": _by_saturation(lambda rise, x: rise(-x)),
    "1 - exp(x)/exp(y)": _by_saturation(lambda rise, x, y: rise(y - x)),
    "exp(x) - 1": _by_saturation(lambda rise, x: -rise(-x)),
    "exp(x) - exp(y)": _by_saturation(_exp_rise),
    "log(1 + x)": Form(jax.jit(lambda x: jnp.log1p(x)), jax.jit(_vector_log1p)),
    "log(x)": Form(None, jax.jit(lambda x: vector_log(x))),
    "x^y": Form(None, jax.jit(lambda x, y: jnp.exp(y * vector_log(x)))),
    "x/y": _form(lambda x, y: _quotient(x, y)),
    "1 + erf(x)": _form(lambda x: erfc(-x)),
    "1 - erf(x)": _form(lambda x: erfc(x)),
    "1 - erfc(x)": _form(lambda x: erf(x)),
    "erf(x) + erf(y)": _form(lambda x, y: _erf_rise(-y, x)),
    "erf(x) - erf(y)": _form(lambda x, y: _erf_rise(y, x)),
    "ndtr(x)": _form(lambda x: erfc(-x * _ROOT_HALF) / 2),
    "1 - ndtr(x)": _form(lambda x: erfc(x * _ROOT_HALF) / 2),
    "ndtr(x) - ndtr(y)": _form(lambda x, y: _erf_rise(y * _ROOT_HALF, x * _ROOT_HALF) / 2),
    "1 + tanh(x)": _form(lambda x: 2 * _logistic(2 * x)),
    "1 - tanh(x)": _form(lambda x: 2 * _logistic(-2 * x)),
    "sigmoid(x)": _form(_logistic),
    "1 - sigmoid(x)": _form(lambda x: _logistic(-x)),
    "sigmoid(x) - sigmoid(y)": _form(lambda x, y: _logistic(x) * _logistic(-y) - _logistic(y) * _logistic(-x)),
    "gammainc(x, y)": _form(_gamma),
    "gammaincc(x, y)": _form(lambda x, y: 1 - _gamma(x, y)),
}


class Factor(NamedTuple):
    """How one operand enters a product."""

    power: int  # 1 or -1
    is_exponent: bool  # whether the factor is exp(operand), or the operand itself


@functools.cache
def of_product(name: str, factors: tuple[Factor, ...]) -> Form:
    """ "log(product)", "product^y" or "1 - product^y", through the logarithm. Its operands are the factors, then y."""

    def function(log: Callable[[Array], Array], rise: Callable[[Array], Array], *values: Array) -> Any:
        exponent: Array | float = 0.0
        product = jnp.ones_like(values[0])
        for factor, value in zip(factors, values, strict=False):
            if factor.is_exponent:
                exponent = exponent + factor.power * value
            else:
                product = product * value if factor.power > 0 else product / value
        logarithm = exponent + log(product)
        if name == "1 - product^y":
            return rise(-values[-1] * logarithm)
        return jnp.exp(values[-1] * logarithm) if name == "product^y" else logarithm

    plain = functools.partial(function, exact_log, saturate)
    vectorised = functools.partial(function, vector_log, _vector_saturate)
    return Form(jax.jit(plain), jax.jit(vectorised))
