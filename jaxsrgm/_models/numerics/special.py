"""Special functions whose first and second derivatives stay accurate near zero and far in the tails.

Each is an integral up to `x` and takes scalars. Differentiating the closed form of such a function subtracts nearly
equal numbers in the tail, so the derivative in `x` is taken from its definition: the integrand.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from ..._support.traces import standard_promotion, unshared

Function = Callable[..., Any]
_DEPTH = 45.0  # an integrand is followed until it has fallen by exp(-_DEPTH)


def gauss_legendre(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return (nodes + 1) / 2, weights / 2


def _integral_of(integrand: Function) -> Callable[[Function], Function]:
    """Returns a decorator for a function that is the integral of `integrand` up to its first argument.

    The derivative in that argument becomes the integrand itself. JAX differentiates the other arguments as usual.
    """

    def define(value: Function) -> Function:
        value = jax.jit(value)
        function = jax.custom_jvp(lambda *args: value(*args))

        @standard_promotion()
        def rule(primals: tuple, tangents: tuple) -> tuple:
            live = [i for i in range(1, len(primals)) if not isinstance(tangents[i], SymbolicZero)]

            def of_live(*moved: Array) -> Array:
                return value(*(moved[live.index(i)] if i in live else p for i, p in enumerate(primals)))

            parts = [] if isinstance(tangents[0], SymbolicZero) else [integrand(*primals) * tangents[0]]
            if live:
                parts.append(jax.jvp(of_live, [primals[i] for i in live], [tangents[i] for i in live])[1])
            return function(*primals), sum(parts[1:], parts[0])

        function.defjvp(rule, symbolic_zeros=True)
        return function

    return define


def _shared_slopes(function: Function) -> Function:
    """Wraps a function of one number, so that each of its derivatives is computed once for all tangent directions."""
    shared = jax.custom_jvp(jax.jit(function))
    slope = functools.cache(lambda: _shared_slopes(derivative))

    def derivative(y: Array) -> Array:
        return jax.jvp(function, (y,), (jnp.ones_like(y),))[1]

    shared.defjvp(lambda primals, tangents: (shared(*primals), slope()(*primals) * tangents[0]))
    return shared


def _near_zero(radius: float, series: list[float], closed: Function) -> Function:
    """Returns a function that is a power series within `radius` of 0, and the closed form elsewhere."""

    def value(y: Array) -> Array:
        small = jnp.abs(y) < radius
        inner = lax.select(small, y, jnp.zeros_like(y))
        total: Any = series[-1]
        for coefficient in series[-2::-1]:
            total = total * inner + coefficient
        return lax.select(small, total, closed(lax.select(small, jnp.ones_like(y), y)))

    return _shared_slopes(value)


_decay = _near_zero(0.06, [(-1) ** k / math.factorial(k + 1) for k in range(9)], lambda y: (1 - jnp.exp(-y)) / y)
_growth = _near_zero(0.015, [(-1) ** k / (k + 1) for k in range(9)], lambda y: jnp.log1p(y) / y)
_ramp = _near_zero(
    0.25, [(-1) ** k / (math.factorial(k) * (k + 2)) for k in range(12)], lambda y: (1 - (1 + y) * jnp.exp(-y)) / y / y
)


def exact_log(value: Array) -> Array:
    """Returns log(value), rescaled inside so that its derivatives never square a tiny value and underflow."""
    size = lax.stop_gradient(jnp.where((value > 0) & (value < jnp.inf), value, 1.0))
    return jnp.log(value * (1 / size)) + jnp.log(size)


def ratio(above: Array, below: Array) -> Array:
    """Returns above / below, rescaled inside so that neither it nor its derivatives multiply two tiny values."""
    size = 1 / lax.stop_gradient(below)
    return (above * size) / (below * size)


@jax.custom_jvp
def vector_log(value: Array) -> Array:
    """The logarithm in plain arithmetic. XLA calls the C library for a float64 one, and then vectorises nothing."""
    root_half = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
    bits = lax.bitcast_convert_type(value, np.int64) - root_half
    mantissa = lax.bitcast_convert_type((bits & (2**52 - 1)) + root_half, np.float64)
    quotient = (mantissa - 1) / (mantissa + 1)
    series = jnp.zeros_like(value)
    for order in range(19, 0, -2):
        series = series * quotient**2 + 2 / order
    extreme = jnp.where(value == 0, -jnp.inf, jnp.where(value > 1, value, jnp.nan))
    usual = (value > 1e-307) & (value < jnp.inf)
    return jnp.where(usual, (bits >> 52).astype(np.int32) * np.log(2) + quotient * series, extreme)


vector_log.defjvps(lambda tangent, _, value: tangent * (1 / value))


# The coefficients of Stirling's series, B(2k) / (2k (2k - 1)). From _STIRLING_FROM on, its error is below 1e-16.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING_FROM = 10


@_shared_slopes
def log_gamma(x: Array) -> Array:
    """log Γ(x) for x ≥ 0, in plain arithmetic. JAX 0.12 calls a library, which splits a program into many."""
    small = x < _STIRLING_FROM
    low = jnp.where(small, x, 1.0)
    rising = functools.reduce(jnp.multiply, [low + k for k in range(1, _STIRLING_FROM)])
    z = jnp.where(small, x + _STIRLING_FROM, x)  # Γ(x) = Γ(x + n) / (x (x + 1) ... (x + n - 1))
    inverse = 1 / z
    series: Any = 0.0
    for coefficient in reversed(_STIRLING):
        series = series * inverse**2 + coefficient
    stirling = (z - 0.5) * (jnp.log(z) - 1) + (math.log(2 * math.pi) - 1) / 2 + series * inverse
    return stirling - jnp.where(small, jnp.log(low) + jnp.log(rising), 0.0)


@_integral_of(lambda x: jnp.exp(-x))
def saturate(x: Array) -> Array:
    """1 - exp(-x)."""
    return -jnp.expm1(-x)


@_integral_of(lambda x: jnp.exp(-x))
def vector_saturate(x: Array) -> Array:
    """1 - exp(-x), computed without `expm1`, which XLA does not vectorise."""
    return jnp.where(x == jnp.inf, 1.0, x * _decay(x))


@_integral_of(lambda x: 1 / (1 + x))
def vector_log1p(x: Array) -> Array:
    """log(1 + x) in plain arithmetic."""
    return jnp.where(abs(x) < 1e-3, x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))), vector_log(1 + x))


@_integral_of(lambda x, b: jnp.exp(-b * x))
def decay(x: Array, b: Array) -> Array:
    """(1 - exp(-b x)) / b, which is x at b = 0."""
    return x * _decay(b * x)


@_integral_of(lambda x, b: 1 / (1 + b * x))
def growth(x: Array, b: Array) -> Array:
    """log(1 + b x) / b, which is x at b = 0."""
    return x * _growth(b * x)


@_integral_of(lambda x, b: (1 / (1 + b * x)) ** 2)
def hyperbola(x: Array, b: Array) -> Array:
    """x / (1 + b x)."""
    return x / (1 + b * x)


@_integral_of(lambda x, b: x * jnp.exp(-b * x))
def ramp(x: Array, b: Array) -> Array:
    """(1 - (1 + b x) exp(-b x)) / b², which is x² / 2 at b = 0."""
    return x * x * _ramp(b * x)


def _bell_from(start: float) -> Function:
    """Returns the integral of a Gaussian bell from `start`, by quadrature over the part that is not negligible."""
    nodes, weights = gauss_legendre(48)

    def integrand(y: Array, slope: Array, curvature: Array, offset: Array) -> Array:
        return jnp.exp(y * (slope - curvature * y / 2) - offset)

    @_integral_of(integrand)
    def bell(x: Array, slope: Array, curvature: Array, offset: Array) -> Array:
        b, q, stop = lax.stop_gradient((slope, curvature + 1e-300, x))
        peak = jnp.clip(b / q, start, stop)
        fall = jnp.abs(b - q * peak)
        reach = 2 * _DEPTH / (fall + jnp.sqrt(fall**2 + 2 * _DEPTH * q))
        lo = jnp.maximum(start, peak - reach)
        hi = jnp.where(x < peak + reach, x, peak + reach)
        heights = integrand(lo + (hi - lo) * unshared(nodes), slope, curvature, offset)
        return (hi - lo) * jnp.sum(unshared(weights) * heights)

    return bell


# The integral of exp(slope y - curvature y² / 2 - offset), from 0 and from minus infinity. Curvature may be 0.
half_bell, bell = _bell_from(0.0), _bell_from(-math.inf)
_GAMMA_NODES, _GAMMA_WEIGHTS = gauss_legendre(56)
_ORDERS = np.arange(20, dtype=np.int32)
_SERIES = np.array([(-1.0) ** k / math.factorial(k) for k in range(len(_ORDERS))])


def _gamma_integrand(x: Array, shape: Array, rate: Array, offset: Array) -> Array:
    tiny = jnp.finfo(x.dtype).tiny
    at_zero = lax.stop_gradient(jnp.where(shape == 1, 0.0, (1 - shape) * jnp.inf))
    power = jnp.where(x == 0, at_zero, (shape - 1) * jnp.log(jnp.maximum(x, tiny)))
    return jnp.exp(power - rate * x - offset)


@_integral_of(_gamma_integrand)
def lower_gamma(x: Array, shape: Array, rate: Array, offset: Array) -> Array:
    """The integral of u^(shape - 1) exp(-rate u - offset) from 0: a series up to 1 / rate, then quadrature in log u."""
    a, r = lax.stop_gradient((shape, rate + 1e-300))
    split = jnp.where(x * r < 1, x, 1 / r)
    series = jnp.sum(unshared(_SERIES) * jnp.exp(_ORDERS * jnp.log(rate * split + 1e-30)) / (shape + _ORDERS))
    top = (a + jnp.sqrt(2 * _DEPTH * a) + _DEPTH) / r
    hi = jnp.log(jnp.where(x < top, x, top))
    peak = lax.stop_gradient(jnp.minimum(x, a / r))
    reach = _DEPTH / a + jnp.sqrt(2 * _DEPTH / a)
    for _ in range(3):  # Newton's method from above, on how far below the peak the integrand has died away
        reach -= (a * reach + r * peak * jnp.expm1(-reach) - _DEPTH) / (a - r * peak * jnp.exp(-reach))
    lo = jnp.where(jnp.log(split) > jnp.log(peak) - reach, jnp.log(split), jnp.log(peak) - reach)
    y = lo + (hi - lo) * unshared(_GAMMA_NODES)
    rest = (hi - lo) * jnp.sum(unshared(_GAMMA_WEIGHTS) * jnp.exp(shape * y - rate * jnp.exp(y) - offset))
    return jnp.where(x > 0, jnp.exp(shape * jnp.log(split) - offset) * series + rest, 0.0)


@_integral_of(lambda x, shape, offset: -_gamma_integrand(x, shape, jnp.ones_like(x), offset))
def upper_gamma(x: Array, shape: Array, offset: Array) -> Array:
    """The integral of u^(shape - 1) exp(-u - offset) from x on, for x above the shape: a quadrature in log u."""
    a, start = lax.stop_gradient((shape, x))
    least_fall = jnp.minimum(1 - (a - 1) / start, 1.0)  # of the integrand's logarithm, for each unit of u
    reach = jnp.minimum(_DEPTH / least_fall, jnp.sqrt(2 * _DEPTH * a) + _DEPTH)
    width = jnp.log1p(reach / start)
    y = jnp.log(x) + width * unshared(_GAMMA_NODES)
    return width * jnp.sum(unshared(_GAMMA_WEIGHTS) * jnp.exp(shape * y - jnp.exp(y) - offset))


@functools.cache
def _erlang_unit(order: int) -> Function:
    """The integral of v^(order - 1) exp(-y v) over [0, 1], whose slope in y is minus the next such integral."""
    nodes, weights = gauss_legendre(48)

    @jax.custom_jvp
    def unit(y: Array) -> Array:
        reach = 1 / jnp.maximum(y / (order + math.sqrt(2 * _DEPTH * order) + _DEPTH), 1.0)
        return reach**order * jnp.sum(weights * nodes ** (order - 1) * jnp.exp(-y * reach * unshared(nodes)))

    unit.defjvp(lambda primals, tangents: (unit(*primals), -_erlang_unit(order + 1)(*primals) * tangents[0]))
    return unit


@functools.cache
def erlang(order: int) -> Function:
    """The function of (x, rate) that integrates u^(order - 1) exp(-rate u) from 0 to x. The rate may be 0."""
    define = _integral_of(lambda x, rate: x ** (order - 1) * jnp.exp(-rate * x))
    return define(lambda x, rate: x**order * _erlang_unit(order)(rate * x))
