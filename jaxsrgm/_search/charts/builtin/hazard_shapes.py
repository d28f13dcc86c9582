"""The coordinates of two models that extend Goel-Okumoto with a hazard that falls or rises over time.

Both have the shape (1 - exp(-hazard H(s))) / hazard, and Goel-Okumoto is the case H(s) = s. The package's docstring
explains the notation.
"""

from jax import Array

from ...._models.definition.coordinates import Coordinates
from ...._models.numerics.special import decay, growth
from ...._support.types import Numbers
from .common import (
    CONSTANT_RATE,
    GOEL_OKUMOTO,
    LINEAR_RATE,
    MUSA_OKUMOTO,
    QUADRATIC,
    RAYLEIGH,
    off_edge,
    rayleigh_hazard,
)


def lomax() -> Coordinates:
    """m(t) = theta (1 - (1 + lam t)^-k).

        shape = (1 - exp(-hazard H(s))) / hazard,    H(s) = log(1 + slowing s) / slowing
        size = theta hazard,    slowing = lam T,    hazard = k lam T

    A fault's hazard at s is hazard / (1 + slowing s). The edges are:

    - slowing = 0: the hazard is constant, which is Goel-Okumoto.
    - hazard = 0: the faults never run out, and the shape is H(s), which is Musa-Okumoto.
    - Both are 0: the constant rate.
    """

    def shape(s: Array, slowing: Array, hazard: Array) -> Array:
        return decay(growth(s, slowing), hazard)

    def to_params(size: Array, T: Array, slowing: Array, hazard: Array) -> tuple:
        return size / hazard, slowing / T, hazard / slowing

    def from_params(T: float, theta: float, lam: float, k: float) -> tuple:
        return lam * T, k * lam * T

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        half = off_edge(fitted_rate / 2)
        return [
            (half, half),  # the two causes share the observed decline
            (1e3, 30.0),  # a burst at the start, which can give the likelihood another maximum
            (1e7, 0.0),  # a far sharper burst, on the Musa-Okumoto edge
            (0.0, off_edge(fitted_rate)),  # on the Goel-Okumoto edge
        ]

    return Coordinates(
        axes="edge edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0-": GOEL_OKUMOTO, "-0": MUSA_OKUMOTO, "00": CONSTANT_RATE},
        always=3,
        hazard=1,
    )


def linear_failure_rate() -> Coordinates:
    """m(t) = theta (1 - exp(-a t - b t² / 2)).

        shape = (1 - exp(-hazard H(s))) / hazard,    H(s) = (1 - weight) s + weight s²
        size = theta hazard,    hazard = a T + b T² / 2,    weight = b T / (2 a + b T)

    `hazard` is a fault's cumulative hazard at T, and `weight` is the share of it that comes from the quadratic term.
    The edges are:

    - weight = 0: b is 0, which is Goel-Okumoto.
    - weight = 1: a is 0, which is Rayleigh.
    - hazard = 0: the faults never run out, and the shape is H(s), a rate that rises along a straight line. The two
      corners of this edge are the constant rate and the quadratic curve.
    """

    def shape(s: Array, hazard: Array, weight: Array) -> Array:
        return decay(s * (1 - weight + weight * s), hazard)

    def to_params(size: Array, T: Array, hazard: Array, weight: Array) -> tuple:
        return size / hazard, hazard * (1 - weight) / T, 2 * hazard * weight / T**2

    def from_params(T: float, theta: float, a: float, b: float) -> tuple:
        return a * T + b * T**2 / 2, b * T / (2 * a + b * T)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [
            (off_edge(fitted_rate, least=0.3), 0.1),  # close to Goel-Okumoto
            (rayleigh_hazard(mean_time), 0.9),  # close to Rayleigh
            (0.1, 0.5),  # close to the linear rate
            (off_edge(fitted_rate), 0.0),  # on the Goel-Okumoto edge
        ]

    return Coordinates(
        axes="edge share",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"-0": GOEL_OKUMOTO, "-1": RAYLEIGH, "0-": LINEAR_RATE, "00": CONSTANT_RATE, "01": QUADRATIC},
        always=4,
        hazard=0,
    )
