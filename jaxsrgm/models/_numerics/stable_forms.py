"""Better ways to evaluate the operations of a user's formula.

`1 - exp(y)`, `exp(x) - exp(y)` and `log(1 + y)` lose every digit for small x and y, and a search would climb the noise.
They are replaced by equal expressions that keep their digits. So is the incomplete gamma function, which in JAX has no
second derivative. The logarithm or a power of a product with exp(y) in it takes y itself, which cannot underflow.
The normal and the logistic distribution, however they are spelled, keep their digits in both tails.
A quotient by a sum, as in a logistic curve, keeps its derivatives however large that grows.
In batches, powers and logarithms are also replaced by arithmetic that the compiler can vectorise.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import erf, erfc

from ..._support.unstable import Pattern, path_into_ndtr
from .special import decay, exact_log, lower_gamma, saturate, vector_log

_NEGLIGIBLE = 700.0  # e-folds


def _vector_log1p(y: Any) -> Any:
    return jnp.where(abs(y) < 1e-3, y * (1 - y * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y / 5)))), vector_log(1 + y))


def _gamma(shape: Any, x: Any) -> Any:
    return lower_gamma(x, shape, jnp.ones_like(x), jax.lax.lgamma(shape))


def _vector_saturate(y: Any) -> Any:
    return decay(y, jnp.ones_like(y))


@jax.custom_jvp
def _quotient(x: jax.Array, y: jax.Array) -> jax.Array:
    """x / y. JAX's own derivatives take ever higher powers of y, which silently underflow once y is beyond 1e40."""
    return x / y


@_quotient.defjvp
def _quotient_slope(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    value = _quotient(*primals)
    inverse = _quotient(jnp.ones_like(value), primals[1])
    return value, (tangents[0] - value * tangents[1]) * inverse


def _exp_rise(rise: Callable[[jax.Array], jax.Array], x: jax.Array, y: jax.Array) -> jax.Array:
    """exp(x) - exp(y), as a share of the larger one. `rise(d)` is 1 - exp(-d)."""
    larger = jnp.where(x > y, x, y)
    smaller = jnp.where(x > y, y, x)
    distance = jnp.where(larger == -jnp.inf, 0.0, jnp.minimum(larger - smaller, _NEGLIGIBLE))
    return jnp.where(x > y, 1.0, -1.0) * jnp.exp(larger) * rise(distance)


def _erf_rise(lo: jax.Array, hi: jax.Array) -> jax.Array:
    """erf(hi) - erf(lo). Within one tail, that is a difference of two small numbers."""
    side = jnp.where(lo > 0, 1.0, -1.0)
    in_tail = jnp.minimum(side * lo, side * hi) > 0.5
    return jnp.where(in_tail, side * (erfc(side * lo) - erfc(side * hi)), erf(hi) - erf(lo))


def _logistic(y: jax.Array) -> jax.Array:
    small = jnp.exp(jnp.where(y > 0, -y, y))
    return jnp.where(y > 0, 1.0, small) / (1 + small)


_FORMS: dict[str, tuple[Any, ...]] = {
    "1 - exp": (lambda y: saturate(-y), lambda y: _vector_saturate(-y)),
    "1 - exp/exp": (lambda x, y: saturate(y - x), lambda x, y: _vector_saturate(y - x)),
    "exp - 1": (lambda y: -saturate(-y), lambda y: -_vector_saturate(-y)),
    "exp - exp": (lambda x, y: _exp_rise(saturate, x, y), lambda x, y: _exp_rise(_vector_saturate, x, y)),
    "log1p": (lambda y: jnp.log1p(y), _vector_log1p),
    "log": (None, lambda y: vector_log(y)),
    "pow": (None, lambda x, y: jnp.exp(y * vector_log(x))),
    "div": (lambda x, y: _quotient(x, y),) * 2,
    "1 + erf": (lambda y: erfc(-y),) * 2,
    "1 - erf": (lambda y: erfc(y),) * 2,
    "erf + erf": (lambda x, y: _erf_rise(-y, x),) * 2,
    "erf - erf": (lambda x, y: _erf_rise(y, x),) * 2,
    "1 - ndtr": (lambda y: erfc(y) / 2,) * 2,
    "ndtr - ndtr": (lambda x, y: _erf_rise(y, x) / 2,) * 2,
    "1 + tanh": (lambda y: 2 * _logistic(2 * y),) * 2,
    "1 - tanh": (lambda y: 2 * _logistic(-2 * y),) * 2,
    "logistic": (_logistic,) * 2,
    "igamma": (_gamma, _gamma),
    "igammac": (lambda shape, x: 1 - _gamma(shape, x),) * 2,
}
_SIGNS = {"add": "+", "sub": "-"}
_JITTED = {name: [form and jax.jit(form) for form in pair] for name, pair in _FORMS.items()}  # plain, vectorised


def _recognise(pattern: Pattern) -> tuple[str, list[tuple[int, ...]]] | None:
    match pattern:
        case ("sub", 1.0, ("exp", _)):
            return "1 - exp", [(1, 0)]
        case ("sub", 1.0, ("div", ("exp", _), ("exp", _))):
            return "1 - exp/exp", [(1, 0, 0), (1, 1, 0)]
        case ("sub", ("exp", _), 1.0):
            return "exp - 1", [(0, 0)]
        case ("sub", ("exp", _), ("exp", _)):
            return "exp - exp", [(0, 0), (1, 0)]
        case ("add" | "sub" as sign, 1.0, ("erf" | "tanh" as name, _)):
            return f"1 {_SIGNS[sign]} {name}", [(1, 0)]
        case ("add", ("erf" | "tanh" as name, _), 1.0):
            return f"1 + {name}", [(0, 0)]
        case ("add" | "sub" as sign, ("erf", _), ("erf", _)):
            return f"erf {_SIGNS[sign]} erf", [(0, 0), (1, 0)]
        case ("sub", 1.0, right) if path := path_into_ndtr(right):
            return "1 - ndtr", [(1, *path)]
        case ("sub", left, right) if path_into_ndtr(left) and (path := path_into_ndtr(right)):
            return "ndtr - ndtr", [(0, *path), (1, *path)]
        case ("div", _, ("add", _, _)):
            return "div", [(0,), (1,)]
        case ("expm1", _):
            return "exp - 1", [(0,)]
        case ("log", ("add", 1.0, _)):
            return "log1p", [(0, 1)]
        case ("log", ("add", _, 1.0)):
            return "log1p", [(0, 0)]
        case ("log" | "log1p" | "logistic" as name, _):
            return name, [(0,)]
        case ("pow", _, float(power)) if power.is_integer():  # its base may be negative
            return None
        case ("igamma" | "igammac", float(), _):
            return None
        case ("pow" | "igamma" | "igammac" as name, _, _):
            return name, [(0,), (1,)]
    return None


def _factors(pattern: Any, path: tuple[int, ...], sign: int = 1) -> Iterator[tuple[int, bool, tuple[int, ...]]]:
    """For each factor of a product: its power, whether it is an exponential, and the path to it or to its argument."""
    match pattern:
        case ("mul" | "div" as name, left, right):
            yield from _factors(left, (*path, 0), sign)
            yield from _factors(right, (*path, 1), -sign if name == "div" else sign)
        case ("exp", _):
            yield sign, True, (*path, 0)
        case _:
            yield sign, False, path


def _in_logarithms(pattern: Pattern) -> tuple[tuple, list[tuple[int, ...]]] | None:
    more: list[tuple[int, ...]]
    match pattern:
        case ("sub", 1.0, ("pow", base, power)) if not (isinstance(power, float) and power.is_integer()):
            form = "1 - pow"
            factors = list(_factors(base, (1, 0)))
            more = [(1, 1)]
        case ("pow", base, _):
            form = "pow"
            factors = list(_factors(base, (0,)))
            more = [(1,)]
        case ("log", base):
            form = "log"
            factors = list(_factors(base, (0,)))
            more = []
        case _:
            return None
    integral = form == "pow" and isinstance(pattern[2], float) and pattern[2].is_integer()
    if integral or (form != "1 - pow" and not any(exponential for _, exponential, _ in factors)):
        return None
    return (form, tuple(factor[:2] for factor in factors)), [*(path for _, _, path in factors), *more]


@functools.cache
def _logarithmic(form: str, factors: tuple[tuple[int, bool], ...], vectorised: bool) -> Any:
    def function(*values: Any) -> Any:
        total: jax.Array | float = 0.0
        product = jnp.ones_like(values[0])
        for (sign, exponential), value in zip(factors, values, strict=False):
            if exponential:
                total = total + sign * value
            else:
                product = product * value if sign > 0 else product / value
        total = total + (vector_log if vectorised else exact_log)(product)
        if form == "1 - pow":
            return (_vector_saturate if vectorised else saturate)(-values[-1] * total)
        return jnp.exp(values[-1] * total) if form == "pow" else total

    return jax.jit(function)


def better(vectorised: bool, pattern: Pattern) -> tuple[Any, list[tuple[int, ...]]] | None:
    """The rule for `unstable.rewritten`."""
    if logs := _in_logarithms(pattern):
        return _logarithmic(*logs[0], vectorised), logs[1]
    found = _recognise(pattern)
    return (form, found[1]) if found and (form := _JITTED[found[0]][vectorised]) else None
