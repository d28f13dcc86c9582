"""The `Coordinates` of the built-in gap models. The docstring of `charts.builtin` explains the idea.

A gap model gives the cumulative hazard of the i-th gap between failures, at a time x since the gap began. Each shape is
that same cumulative hazard, as a function of s = x / T. The number of failures n takes the place of `size`.

In each model, `rate` is the hazard at the start of the first gap, as a multiple of the average failure rate n / T.
So data with no reliability growth have a rate near 1, whatever their unit of time and their number of failures.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._models.definition.coordinates import Coordinates
from ..._models.numerics.special import growth
from ..._search.charts.builtin.common import CONSTANT_RATE, infinite_total, off_edge
from ..._support.types import Numbers


def _jelinski_moranda() -> Coordinates:
    """The cumulative hazard is phi (N - i + 1) x.

        shape = rate (n - found (i - 1)) s,    rate = phi N T / n,    found = n / N

    `found` is the share of the faults that have been found. At found = 0, N is infinite and a fix changes nothing,
    which is the constant rate. At found = 1, no fault is left. The guess is the fitted Goel-Okumoto curve, which is
    this model's mean.
    """

    def shape(s: Array, i: Array, n: Array, rate: Array, found: Array) -> Array:
        return rate * (n - found * (i - 1)) * s

    def to_params(n: Array, T: Array, rate: Array, found: Array) -> tuple:
        return n / found, rate * found / T

    def from_params(n: float, T: float, N: float, phi: float) -> tuple:
        return phi * N * T / n, n / N

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        hazard = off_edge(fitted_rate)
        found = -np.expm1(-hazard)
        return [(hazard / found, found)]

    return Coordinates(
        axes="log share",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"-0": CONSTANT_RATE, "-1": "none-left"},
    )


def _moranda_geometric() -> Coordinates:
    """The cumulative hazard is D k^(i - 1) x.

        shape = rate n exp(-decline (i - 1) / n) s,    rate = D T / n,    decline = -n log k

    `decline` is how far the log hazard falls over n fixes. It may have either sign, so the constant rate at
    decline = 0 is an interior point, and there are no edges. The guess falls about as the fitted exponential curve
    does, whose log intensity drops by `fitted_rate` over the test.
    """

    def shape(s: Array, i: Array, n: Array, rate: Array, decline: Array) -> Array:
        return rate * n * jnp.exp(decline * (1 - i) / n) * s

    def to_params(n: Array, T: Array, rate: Array, decline: Array) -> tuple:
        return rate * n / T, jnp.exp(-decline / n)

    def from_params(n: float, T: float, D: float, k: float) -> tuple:
        return D * T / n, -n * np.log(k)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [(np.exp(fitted_rate / 2), fitted_rate * 0.8)]

    return Coordinates(
        axes="log real",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        total=infinite_total,
    )


def _littlewood_verrall() -> Coordinates:
    """The cumulative hazard is alpha log(1 + x / (b0 + b1 i)).

        shape = log(1 + dispersion u) / dispersion,    u = n rate s / (1 + trend (i - 1) / n)
        dispersion = 1 / alpha,    rate = alpha T / (n (b0 + b1)),    trend = n b1 / (b0 + b1)

    Each gap is exponential with a random rate, which has a gamma distribution. `dispersion` is the squared coefficient
    of variation of that rate, and n fixes lengthen the gaps by the factor 1 + trend. The edges are:

    - dispersion = 0: the rates are not random, so the gaps are exponential, with means on a straight line.
    - trend = 0: b1 is 0, so all gaps have one distribution.
    - Both are 0: the constant rate.
    """

    def shape(s: Array, i: Array, n: Array, dispersion: Array, rate: Array, trend: Array) -> Array:
        return growth(s * n * rate / (1 + trend * (i - 1) / n), dispersion)

    def to_params(n: Array, T: Array, dispersion: Array, rate: Array, trend: Array) -> tuple:
        alpha = 1 / dispersion
        b0 = T * (1 - trend / n) / (dispersion * rate * n)
        b1 = jnp.where(trend == 0, trend, T * trend / (dispersion * rate * n * n))  # 0 even if dispersion is 0 too
        return alpha, b0, b1

    def from_params(n: float, T: float, alpha: float, b0: float, b1: float) -> tuple:
        return 1 / alpha, alpha * T / (n * (b0 + b1)), n * b1 / (b0 + b1)

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        decline = off_edge(fitted_rate)
        return [
            (0.2, 1 + decline, 2 * decline),  # the observed trend, with little dispersion
            (1.0, 30.0, 30.0),  # a strong trend, with much dispersion
            (0.0, 1.0, 0.0),  # the constant rate
            (0.1, 100.0, 300.0),  # very short first gaps, with little dispersion
        ]

    return Coordinates(
        axes="edge log edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0--": "exponential-gaps", "--0": "alike-gaps", "0-0": CONSTANT_RATE},
        always=2,
        total=infinite_total,
    )


COORDINATES = {
    "jelinski-moranda": _jelinski_moranda(),
    "moranda-geometric": _moranda_geometric(),
    "littlewood-verrall": _littlewood_verrall(),
}
