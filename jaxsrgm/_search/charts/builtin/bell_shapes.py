"""The coordinates of models whose intensity is a gamma or a normal density.

The values are the density's natural parameters, the coefficients in its exponent, and the shape is the integral of the
density without its normalising constant. That integral over the test stays finite when the coefficient that bends the
density down reaches 0, although the total does not. So the limit is an ordinary point.

Each integrand is divided by a constant exp(offset), so that it cannot overflow. The constant cancels against `size`,
so no derivative is taken through it. The package's docstring explains the rest of the notation.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...._models.definition.coordinates import Coordinates
from ...._models.numerics.special import bell, half_bell, log_gamma, lower_gamma
from ...._support.traces import namespace
from ...._support.types import Numbers
from .common import COX_LEWIS, POWER_LAW, off_edge


def _largest_exponent(slope: Array, curvature: Array, lo: float, hi: float) -> Array:
    """Returns the maximum of slope y - curvature y² / 2 for y between lo and hi."""
    peak = jnp.clip(slope / (curvature + 1e-300), lo, hi)
    return lax.stop_gradient(peak * (slope - curvature * peak / 2))


def gamma() -> Coordinates:
    """m(t) = a P(shape, rate t), where P is the regularised lower incomplete gamma function.

        shape(s) = the integral of u^(power - 1) exp(-decline u - offset) for u from 0 to s
        size = a decline^power exp(offset) / Γ(power),    power = the parameter `shape`,    decline = rate T

    At decline = 0 the exponential factor is gone, and the curve is the power law s^power.
    """

    def offset(power: Array, decline: Array) -> Array:
        """Returns the maximum of log(u^power exp(-decline u)) for u up to 1."""
        peak = jnp.minimum(power / (decline + 1e-300), 1.0)
        return lax.stop_gradient(power * jnp.log(peak) - decline * peak)

    def shape(s: Array, power: Array, decline: Array) -> Array:
        return lower_gamma(s, power, decline, offset(power, decline))

    def to_params(size: Array, T: Array, power: Array, decline: Array) -> tuple:
        area = jnp.exp(log_gamma(power) - power * jnp.log(decline) - offset(power, decline))
        return size * area, power, decline / T

    def from_params(T: float, a: float, shape: float, rate: float) -> tuple:
        return shape, rate * T

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [
            (1.0, off_edge(fitted_rate)),  # Goel-Okumoto
            (4.0, 4 / mean_time),  # a bell with the observed mean
            (0.3, 0.3),  # a burst at the start, and then a long tail
        ]

    return Coordinates(
        axes="log edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"-0": POWER_LAW},
        sufficient="geometric",
        at_zero=False,
    )


def log_normal() -> Coordinates:
    """m(t) = a Phi((log t - mu) / sigma).

        shape = the integral of exp(slope y - curvature y² / 2 - offset) for y from -inf to log s
        size = a / shape(inf),    slope = (mu - log T) / sigma²,    curvature = 1 / sigma²

    At curvature = 0, mu and sigma are infinite, and the test sees only the far left tail of the distribution. The curve
    is then the power law s^slope.
    """

    def offset(slope: Array, curvature: Array) -> Array:
        return _largest_exponent(slope, curvature, -jnp.inf, 0.0)

    def shape(log_s: Array, slope: Array, curvature: Array) -> Array:
        return bell(log_s, slope, curvature, offset(slope, curvature))

    def to_params(size: Array, T: Array, slope: Array, curvature: Array) -> tuple:
        area = jnp.sqrt(2 * jnp.pi / curvature) * jnp.exp(slope * slope / (2 * curvature) - offset(slope, curvature))
        return size * area, slope / curvature + jnp.log(T), curvature**-0.5

    def from_params(T: float, a: float, mu: float, sigma: float) -> tuple:
        return (mu - namespace(T).log(T)) / sigma**2, sigma**-2

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [
            # A wide bell, which lies earlier the faster the failures decline.
            (np.maximum(0.8 - 0.4 * fitted_rate, 0.5 * np.log(mean_time) + 0.3), 0.4),
            # A narrow bell, with sigma = 1/2 and its median at the mean failure time.
            (4 * np.log(mean_time), 4.0),
        ]

    return Coordinates(
        axes="real edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"-0": POWER_LAW},
        clock="log",
        sufficient="variance",
        at_zero=False,
    )


def truncated_normal() -> Coordinates:
    """m(t) = a (F(t) - F(0)) / (1 - F(0)), where F(t) = Phi((t - location) / scale).

        shape = the integral of exp(slope u - curvature u² / 2 - offset) for u from 0 to s
        size = a / shape(inf),    slope = location T / scale²,    curvature = (T / scale)²

    At curvature = 0 the log intensity is a straight line, which is Cox-Lewis. The total there is finite only if the
    slope is negative.
    """

    def offset(slope: Array, curvature: Array) -> Array:
        return _largest_exponent(slope, curvature, 0.0, 1.0)

    def shape(s: Array, slope: Array, curvature: Array) -> Array:
        return half_bell(s, slope, curvature, offset(slope, curvature))

    def to_params(size: Array, T: Array, slope: Array, curvature: Array) -> tuple:
        area = half_bell(jnp.full_like(slope, 1e300), slope, curvature, offset(slope, curvature))
        is_unbounded = (curvature == 0) & (slope >= 0)
        return size * jnp.where(is_unbounded, jnp.inf, area), T * slope / curvature, T * curvature**-0.5

    def from_params(T: float, a: float, location: float, scale: float) -> tuple:
        return location * T / scale**2, (T / scale) ** 2

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [
            (0.4 - fitted_rate, 1.0),  # the fitted exponential curve, slightly bent
            (4 / mean_time, 4 / mean_time**2),  # a bell at the mean failure time, with half of that time as its scale
        ]

    return Coordinates(
        axes="real edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"-0": COX_LEWIS},
        sufficient="variance",
    )
