"""The coordinates of the power law, and of models that tend to it. The package's docstring explains the notation.

Each shape takes log s, so the logarithms of the failure times are computed once and not at each step of the search.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._models.definition.coordinates import Coordinates
from ...._models.numerics.special import decay, hyperbola
from ...._support.traces import namespace
from ...._support.types import Numbers
from .common import POWER_LAW, infinite_total, off_edge


def _matching_power(mean_time: Numbers) -> Numbers:
    """Returns the power at which the curve s^power has this mean failure time, which is power / (power + 1)."""
    return mean_time / (1 - mean_time)


def _saturating_guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
    """Returns starts (factor, power) for a curve that is a saturating function of factor * s^power."""
    return [
        (off_edge(fitted_rate), 1.0),  # a concave curve, close to Goel-Okumoto
        (0.3, _matching_power(mean_time)),  # close to the power law
        (np.minimum(mean_time**-3, 1e20), 3.0),  # an S that rises around the mean failure time
        (3.0, 0.3),  # a burst at the start, and then a long tail
    ]


def power_law() -> Coordinates:
    """m(t) = lam t^beta.

        shape = s^power,    size = lam T^beta,    power = beta

    There are no edges: the constant rate is the interior point power = 1. The guess matches the mean failure time.
    """

    def shape(log_s: Array, power: Array) -> Array:
        return jnp.exp(power * log_s)

    def to_params(size: Array, T: Array, power: Array) -> tuple:
        return size * T**-power, power

    def from_params(T: float, lam: float, beta: float) -> tuple:
        return (beta,)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(_matching_power(mean_time),)]

    return Coordinates(
        axes="log",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        clock="log",
        sufficient="mean",
        total=infinite_total,
        at_zero=False,
    )


def weibull() -> Coordinates:
    """m(t) = a (1 - exp(-b t^c)).

        shape = (1 - exp(-hazard s^power)) / hazard,    size = a hazard,    hazard = b T^c,    power = c

    `hazard` is a fault's cumulative hazard at T. At hazard = 0 the test has found a vanishing share of the faults, so
    the curve has not begun to saturate, and the shape is the power law s^power.
    """

    def shape(log_s: Array, hazard: Array, power: Array) -> Array:
        return decay(jnp.exp(power * log_s), hazard)

    def to_params(size: Array, T: Array, hazard: Array, power: Array) -> tuple:
        return size / hazard, hazard * T**-power, power

    def from_params(T: float, a: float, b: float, c: float) -> tuple:
        return b * T**c, c

    return Coordinates(
        axes="edge log",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=_saturating_guesses,
        limits={"0-": POWER_LAW},
        clock="log",
        hazard=0,
        at_zero=False,
    )


def log_logistic() -> Coordinates:
    """m(t) = N0 gamma t^beta / (1 + gamma t^beta).

        shape = s^power / (1 + odds s^power),    size = N0 odds,    odds = gamma T^beta,    power = beta

    `odds` are the odds that a fault has been found by T. At odds = 0 the curve has not begun to saturate, and the shape
    is the power law s^power.
    """

    def shape(log_s: Array, odds: Array, power: Array) -> Array:
        return hyperbola(jnp.exp(power * log_s), odds)

    def to_params(size: Array, T: Array, odds: Array, power: Array) -> tuple:
        return size / odds, odds * T**-power, power

    def from_params(T: float, N0: float, gamma: float, beta: float) -> tuple:
        return gamma * T**beta, beta

    return Coordinates(
        axes="edge log",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=_saturating_guesses,
        limits={"0-": POWER_LAW},
        clock="log",
        at_zero=False,
    )


def log_gumbel_max() -> Coordinates:
    """m(t) = a exp(-exp(-(log t - location) / scale)), the Fréchet curve.

        shape = exp(-power (s^-bend - 1) / bend),    size = m(T) = a exp(-power / bend)
        bend = 1 / scale,    power = exp((location - log T) / scale) / scale

    On log-log axes the curve has the slope power * s^-bend. So `power` is that slope at T, and `bend` says how fast it
    falls. At bend = 0 the slope is constant, and the shape is the power law s^power.
    """

    def shape(log_s: Array, power: Array, bend: Array) -> Array:
        return jnp.exp(-power * decay(-log_s, -bend))

    def to_params(size: Array, T: Array, power: Array, bend: Array) -> tuple:
        a = size * jnp.exp(power / bend)
        location = jnp.log(power / bend) / bend + jnp.log(T)
        return a, location, 1 / bend

    def from_params(T: float, a: float, location: float, scale: float) -> tuple:
        xp = namespace(T)
        return xp.exp((location - xp.log(T)) / scale) / scale, 1 / scale

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [
            (_matching_power(mean_time), 0.05),  # close to the power law
            (mean_time, 1.0),  # an S with exp(location) at the mean failure time
            (0.2, 0.0),  # on the edge, with a burst at the start
        ]

    return Coordinates(
        axes="log edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"-0": POWER_LAW},
        always=3,
        clock="log",
        at_zero=False,
    )
