"""The coordinates of models whose shape has one value, or none. The package's docstring explains the notation."""

import jax.numpy as jnp
from jax import Array

from ...._models.definition.coordinates import Coordinates
from ...._models.numerics.special import decay, growth, ramp
from ...._support.types import Numbers
from .common import CONSTANT_RATE, QUADRATIC, infinite_total, off_edge, rayleigh_hazard


def _no_values(T: float, scale: float) -> tuple:
    """The `from_params` of a model whose only parameter is its scale."""
    return ()


def _one_empty_guess(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
    """The `guesses` of a model that has no values to search for."""
    return [()]


def constant_rate() -> Coordinates:
    """m(t) = rate t.

        shape = s,    size = rate T

    The shape is fixed, so there are no edges and there is nothing to search for.
    """

    def shape(s: Array) -> Array:
        return s

    def to_params(size: Array, T: Array) -> tuple:
        return (size / T,)

    return Coordinates(
        axes="",
        shape=shape,
        to_params=to_params,
        from_params=_no_values,
        guesses=_one_empty_guess,
        sufficient="mean",
        total=infinite_total,
    )


def quadratic() -> Coordinates:
    """m(t) = slope t² / 2.

        shape = s² / 2,    size = slope T²

    The shape is fixed, so there are no edges and there is nothing to search for.
    """

    def shape(s_squared: Array) -> Array:
        return s_squared / 2

    def to_params(size: Array, T: Array) -> tuple:
        return (size / T**2,)

    return Coordinates(
        axes="",
        shape=shape,
        to_params=to_params,
        from_params=_no_values,
        guesses=_one_empty_guess,
        clock="square",
        sufficient="mean",
        total=infinite_total,
        at_zero=False,
    )


def linear_rate() -> Coordinates:
    """m(t) = rate t + slope t² / 2.

        shape = (1 - weight) s + weight s²,    size = m(T),    weight = slope T / (2 rate + slope T)

    `weight` is the share of m(T) that comes from the quadratic term. At weight = 0 the rate is constant, and at
    weight = 1 the curve is quadratic. The search starts halfway between them.
    """

    def shape(s: Array, weight: Array) -> Array:
        return s * (1 - weight + weight * s)

    def to_params(size: Array, T: Array, weight: Array) -> tuple:
        return size * (1 - weight) / T, 2 * size * weight / T**2

    def from_params(T: float, rate: float, slope: float) -> tuple:
        return (slope * T / (2 * rate + slope * T),)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(0.5,)]

    return Coordinates(
        axes="share",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0": CONSTANT_RATE, "1": QUADRATIC},
        total=infinite_total,
    )


def goel_okumoto() -> Coordinates:
    """m(t) = a (1 - exp(-b t)).

        shape = (1 - exp(-rate s)) / rate,    size = a rate,    rate = b T

    At rate = 0 the shape is s, the constant rate: there are infinitely many faults, and each is found infinitely
    slowly. For failure times, `fitted_rate` is already the estimate, so the search starts there, or on the edge if it
    is negative.
    """

    def shape(s: Array, rate: Array) -> Array:
        return decay(s, rate)

    def to_params(size: Array, T: Array, rate: Array) -> tuple:
        return size / rate, rate / T

    def from_params(T: float, a: float, b: float) -> tuple:
        return (b * T,)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(off_edge(fitted_rate, least=0.0),)]

    return Coordinates(
        axes="edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0": CONSTANT_RATE},
        sufficient="mean",
        hazard=0,
    )


def cox_lewis() -> Coordinates:
    """m(t) = exp(alpha) (exp(beta t) - 1) / beta.

        shape = (exp(slope s) - 1) / slope,    size = exp(alpha) T,    slope = beta T

    `slope` is that of the log intensity. It may have either sign, so the constant rate at slope = 0 is an interior
    point, and there are no edges. This is the Goel-Okumoto shape with rate = -slope, which gives the guess.
    """

    def shape(s: Array, slope: Array) -> Array:
        return decay(s, -slope)

    def to_params(size: Array, T: Array, slope: Array) -> tuple:
        return jnp.log(size / T), slope / T

    def from_params(T: float, alpha: float, beta: float) -> tuple:
        return (beta * T,)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(-fitted_rate,)]

    def total(size: Array, slope: Array) -> Array:
        return jnp.where(slope < 0, -size / slope, jnp.inf)

    return Coordinates(
        axes="real",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        sufficient="mean",
        total=total,
    )


def musa_okumoto() -> Coordinates:
    """m(t) = alpha log(1 + beta t).

        shape = log(1 + rate s) / rate,    size = alpha rate,    rate = beta T

    At rate = 0 the shape is s, the constant rate. The first guess is a moderate rate. A few very early failures can
    give the likelihood another maximum at a far larger rate, so two large guesses are always tried as well.
    """

    def shape(s: Array, rate: Array) -> Array:
        return growth(s, rate)

    def to_params(size: Array, T: Array, rate: Array) -> tuple:
        return size / rate, rate / T

    def from_params(T: float, alpha: float, beta: float) -> tuple:
        return (beta * T,)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(off_edge(2 * fitted_rate),), (1e3,), (1e7,)]

    return Coordinates(
        axes="edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0": CONSTANT_RATE},
        always=3,
        total=infinite_total,
    )


def delayed_s_shaped() -> Coordinates:
    """m(t) = a (1 - (1 + b t) exp(-b t)).

        shape = (1 - (1 + rate s) exp(-rate s)) / rate²,    size = a rate²,    rate = b T

    At rate = 0 the shape is s² / 2, the quadratic curve: the intensity is still rising along a straight line when the
    test ends. The whole distribution has rate = 2 / mean. The guess is lower, because the test ends at s = 1.
    """

    def shape(s: Array, rate: Array) -> Array:
        return ramp(s, rate)

    def to_params(size: Array, T: Array, rate: Array) -> tuple:
        return size / rate**2, rate / T

    def from_params(T: float, a: float, b: float) -> tuple:
        return (b * T,)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(off_edge(2 / mean_time - 1.5),)]

    return Coordinates(
        axes="edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0": QUADRATIC},
        sufficient="geometric",
        at_zero=False,
    )


def rayleigh() -> Coordinates:
    """m(t) = a (1 - exp(-b t² / 2)).

        shape = (1 - exp(-hazard s²)) / hazard,    size = a hazard,    hazard = b T² / 2

    This is the Goel-Okumoto shape in s², and `hazard` is a fault's cumulative hazard at T. At hazard = 0 the shape is
    s², the quadratic curve. The guess roughly matches the mean failure time.
    """

    def shape(s_squared: Array, hazard: Array) -> Array:
        return decay(s_squared, hazard)

    def to_params(size: Array, T: Array, hazard: Array) -> tuple:
        return size / hazard, 2 * hazard / T**2

    def from_params(T: float, a: float, b: float) -> tuple:
        return (b * T**2 / 2,)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(rayleigh_hazard(mean_time),)]

    return Coordinates(
        axes="edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0": QUADRATIC},
        clock="square",
        sufficient="mean",
        hazard=0,
        at_zero=False,
    )
