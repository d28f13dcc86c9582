"""The `Coordinates` that the built-in models declare. Each is checked against its formula by the tests."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._support.types import Numbers
from ...models._definition.coordinates import Coordinates
from ...models._numerics.special import bell, decay, growth, half_bell, hyperbola, log_gamma, lower_gamma, ramp

CONSTANT, GO, POWER, COX = "constant-rate", "goel-okumoto", "power-law", "cox-lewis"


def simplest(model: str, limit: str | None, free: np.ndarray) -> str | None:
    """A limit's simplest name, given the coordinates that are free on its edge: a power of 1 is a constant rate."""
    if limit == COX and model == "truncated-normal" and free[0] < 1e-7:
        return GO if free[0] < -1e-7 else CONSTANT
    return CONSTANT if limit == POWER and abs(free[0]) < 1e-7 and model != "log-normal" else limit


def _above(b: Numbers, least: float = 0.05) -> Numbers:
    return np.maximum(b, least)


def _unbounded(size: Array, *values: Array) -> Array:
    return jnp.full_like(size, jnp.inf)


def _top(slope: Array, curvature: Array, lo: float, hi: float) -> Array:
    """The largest exponent of a bell over [lo, hi]; dividing by it keeps the curve from overflowing."""
    peak = jnp.clip(slope / (curvature + 1e-300), lo, hi)
    return lax.stop_gradient(peak * (slope - curvature * peak / 2))


def _gamma_top(shape: Array, rate: Array) -> Array:
    peak = jnp.minimum(shape / (rate + 1e-300), 1.0)
    return lax.stop_gradient(shape * jnp.log(peak) - rate * peak)


def _gamma_params(size: Array, T: Array, shape: Array, rate: Array) -> tuple:
    return size * jnp.exp(log_gamma(shape) - shape * jnp.log(rate) - _gamma_top(shape, rate)), shape, rate / T


def _log_normal_params(size: Array, T: Array, b: Array, q: Array) -> tuple:
    area = jnp.sqrt(2 * jnp.pi / q) * jnp.exp(b * b / (2 * q) - _top(b, q, -jnp.inf, 0.0))
    return size * area, b / q + jnp.log(T), q**-0.5


def _normal_params(size: Array, T: Array, b: Array, q: Array) -> tuple:
    area = half_bell(jnp.full_like(b, 1e300), b, q, _top(b, q, 0.0, 1.0))
    return size * jnp.where((q == 0) & (b >= 0), jnp.inf, area), T * b / q, T * q**-0.5


def _inflection(s: Array, g: Array, q: Array) -> Array:
    p = g / decay(1.0, -q)
    risen = decay(s, p + q)
    return risen / (jnp.exp(-(p + q) * s) + p * risen)


def _inflection_params(size: Array, T: Array, g: Array, q: Array) -> tuple:
    p = g / decay(1.0, -q)
    return size / p, (p + q) / T, jnp.where(q == 0, q / (p + 1e-300), q / p)


def _gumbel_max(s: Array, v: Array, b: Array) -> Array:
    return jnp.exp(v * decay(s, b) - lax.stop_gradient(v * decay(1.0, b))) * decay(decay(s, b), v)


def _gumbel_max_params(size: Array, T: Array, v: Array, b: Array) -> tuple:
    area = jnp.exp(v / b - lax.stop_gradient(v * decay(1.0, b))) * decay(1 / b, v)
    return size * jnp.where(b == 0, jnp.inf, area), T * jnp.log(v / b) / b, T / b


def _gumbel_min(s: Array, g: Array, b: Array) -> Array:
    return decay(decay(jnp.where((b * s < 600) | (g == 0), s, 600 / b), -b) / decay(1.0, -b), g)


def _rise(b: Numbers) -> Numbers:
    """(exp(b) - 1) / b."""
    return np.expm1(b) / b if b else 1.0


def _powers(b: Numbers, centre: Numbers) -> list[tuple]:
    return [(_above(b), 1.0), (0.3, centre / (1 - centre)), (np.minimum(centre**-3, 1e20), 3.0), (3.0, 0.3)]


def _s_shapes(b: Numbers, centre: Numbers) -> list[tuple]:
    return [(_above(b, 0.3), 0.3 + _above(-b)), (1 + _above(b), np.minimum(3 / centre, 30)), (5.0, 15.0)]


# fmt: off
COORDINATES = {
    CONSTANT: Coordinates("", lambda s: s, lambda m, T: (m / T,), lambda T, rate: (), lambda b, c: [()],
        sufficient="mean", total=_unbounded),
    "quadratic": Coordinates("", lambda u: u / 2, lambda m, T: (m / T**2,), lambda T, slope: (), lambda b, c: [()],
        clock="square", sufficient="mean", at_zero=False, total=_unbounded),
    "linear-rate": Coordinates("share", lambda s, w: s * (1 - w + w * s),
        lambda m, T, w: (m * (1 - w) / T, 2 * m * w / T**2), lambda T, r, s: (s * T / (2 * r + s * T),),
        lambda b, c: [(0.5,)], {"0": CONSTANT, "1": "quadratic"}, total=_unbounded),
    GO: Coordinates("edge", decay, lambda m, T, b: (m / b, b / T), lambda T, a, b: (b * T,),
        lambda b, c: [(_above(b, 0.0),)], {"0": CONSTANT}, sufficient="mean", hazard=0),
    COX: Coordinates("real", lambda s, b: decay(s, -b), lambda m, T, b: (jnp.log(m / T), b / T),
        lambda T, alpha, beta: (beta * T,), lambda b, c: [(-b,)], sufficient="mean",
        total=lambda m, b: jnp.where(b < 0, -m / b, jnp.inf)),
    "musa-okumoto": Coordinates("edge", growth, lambda m, T, b: (m / b, b / T), lambda T, alpha, beta: (beta * T,),
        lambda b, c: [(_above(2 * b),), (1e3,), (1e7,)], {"0": CONSTANT}, always=3, total=_unbounded),
    POWER: Coordinates("log", lambda y, c: jnp.exp(c * y), lambda m, T, c: (m * T**-c, c),
        lambda T, lam, beta: (beta,), lambda b, c: [(c / (1 - c),)], clock="log", sufficient="mean",
        at_zero=False, total=_unbounded),
    "delayed-s-shaped": Coordinates("edge", ramp, lambda m, T, b: (m / b**2, b / T), lambda T, a, b: (b * T,),
        lambda b, c: [(_above(2 / c - 1.5),)], {"0": "quadratic"}, sufficient="geometric", at_zero=False),
    "rayleigh": Coordinates("edge", decay, lambda m, T, g: (m / g, 2 * g / T**2),
        lambda T, a, b: (b * T**2 / 2,), lambda b, c: [(_above(0.7 / c**2 - 1),)], {"0": "quadratic"},
        clock="square", sufficient="mean", hazard=0, at_zero=False),
    "weibull": Coordinates("edge log", lambda y, g, c: decay(jnp.exp(c * y), g),
        lambda m, T, g, c: (m / g, g * T**-c, c), lambda T, a, b, c: (b * T**c, c),
        _powers, {"0-": POWER}, clock="log", hazard=0, at_zero=False),
    "log-logistic": Coordinates("edge log", lambda y, g, c: hyperbola(jnp.exp(c * y), g),
        lambda m, T, g, c: (m / g, g * T**-c, c), lambda T, N0, gamma, beta: (gamma * T**beta, beta),
        _powers, {"0-": POWER}, clock="log", at_zero=False),
    "lomax": Coordinates("edge edge", lambda s, u, v: decay(growth(s, u), v),
        lambda m, T, u, v: (m / v, u / T, v / u), lambda T, theta, lam, k: (lam * T, k * lam * T),
        lambda b, c: [(_above(b / 2), _above(b / 2)), (1e3, 30.0), (1e7, 0.0), (0.0, _above(b))],
        {"0-": GO, "-0": "musa-okumoto", "00": CONSTANT}, always=3, hazard=1),
    "gamma": Coordinates("log edge", lambda s, a, r: lower_gamma(s, a, r, _gamma_top(a, r)), _gamma_params,
        lambda T, a, shape, rate: (shape, rate * T),
        lambda b, c: [(1.0, _above(b)), (4.0, 4 / c), (0.3, 0.3)], {"-0": POWER},
        sufficient="geometric", at_zero=False),
    "log-normal": Coordinates("real edge", lambda y, b, q: bell(y, b, q, _top(b, q, -jnp.inf, 0.0)),
        _log_normal_params, lambda T, a, mu, sigma: ((mu - np.log(T)) / sigma**2, sigma**-2),
        lambda b, c: [(np.maximum(0.8 - 0.4 * b, 0.5 * np.log(c) + 0.3), 0.4), (4 * np.log(c), 4.0)],
        {"-0": POWER}, clock="log", sufficient="variance", at_zero=False),
    "truncated-normal": Coordinates("real edge", lambda s, b, q: half_bell(s, b, q, _top(b, q, 0.0, 1.0)),
        _normal_params, lambda T, a, location, scale: (location * T / scale**2, (T / scale) ** 2),
        lambda b, c: [(0.4 - b, 1.0), (4 / c, 4 / c**2)], {"-0": COX}, sufficient="variance"),
    "inflection-s-shaped": Coordinates("edge edge", _inflection, _inflection_params,
        lambda T, a, b, c: (b * T / (1 + c) * _rise(b * T * c / (1 + c)), b * T * c / (1 + c)),
        _s_shapes, {"-0": GO, "0-": COX, "00": CONSTANT}),
    "truncated-gumbel-max": Coordinates("edge edge", _gumbel_max, _gumbel_max_params,
        lambda T, a, location, scale: (np.exp(location / scale) * T / scale, T / scale),
        lambda b, c: [(0.5 + _above(-b), 0.5 + _above(b)), (8 / c, 2 / c), (2e3 / c, 6 / c), (0.5, 0.0)],
        {"0-": GO, "-0": COX, "00": CONSTANT}, always=3),
    "truncated-gumbel-min": Coordinates("edge edge", _gumbel_min,
        lambda m, T, g, b: (m / g, T * jnp.log(g / jnp.expm1(b)) / b, T / b),
        lambda T, a, location, scale: (np.exp(location / scale) * np.expm1(T / scale), T / scale),
        lambda b, c: [*_s_shapes(b, c), (_above(b), 0.0)], {"-0": GO, "0-": COX, "00": CONSTANT}, always=3, hazard=0),
    "log-gumbel-max": Coordinates("log edge", lambda y, b, a: jnp.exp(-b * decay(-y, -a)),
        lambda m, T, b, a: (m * jnp.exp(b / a), jnp.log(b / a) / a + jnp.log(T), 1 / a),
        lambda T, a, location, scale: (np.exp((location - np.log(T)) / scale) / scale, 1 / scale),
        lambda b, c: [(c / (1 - c), 0.05), (c, 1.0), (0.2, 0.0)], {"-0": POWER}, always=3,
        clock="log", at_zero=False),
    "linear-failure-rate": Coordinates("edge share", lambda s, g, w: decay(s * (1 - w + w * s), g),
        lambda m, T, g, w: (m / g, g * (1 - w) / T, 2 * g * w / T**2),
        lambda T, theta, a, b: (a * T + b * T**2 / 2, b * T / (2 * a + b * T)),
        lambda b, c: [(_above(b, 0.3), 0.1), (_above(0.7 / c**2 - 1), 0.9), (0.1, 0.5), (_above(b), 0.0)],
        {"-0": GO, "-1": "rayleigh", "0-": "linear-rate", "00": CONSTANT, "01": "quadratic"}, always=4, hazard=0),
}
# fmt: on
