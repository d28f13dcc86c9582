"""The coordinates of the S-shaped models: the logistic distribution and both Gumbel distributions, truncated at t = 0.

Each has one value that speeds failures up and one that slows them down, and so each has the same three limits. With
no speeding up, the test sees only the top of the S, which is Goel-Okumoto. With no slowing down, it sees only the foot
of the S, which is the exponential growth of Cox-Lewis. With neither, the rate is constant. The package's docstring
explains the notation.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...._models.definition.coordinates import Coordinates
from ...._models.numerics.special import decay
from ...._support.traces import namespace
from ...._support.types import Numbers
from .common import CONSTANT_RATE, COX_LEWIS, GOEL_OKUMOTO, off_edge

# exp(600) is still far from overflowing, and a hazard of that size has long since found every fault.
_LARGEST_EXPONENT = 600


def _s_guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
    """Returns starts for a shape whose first value slows failures down, and whose second speeds them up."""
    return [
        (off_edge(fitted_rate, least=0.3), 0.3 + off_edge(-fitted_rate)),  # close to the fitted exponential curve
        (1 + off_edge(fitted_rate), np.minimum(3 / mean_time, 30)),  # an S that is steeper if failures came early
        (5.0, 15.0),  # a steep S late in the test
    ]


def inflection_s_shaped() -> Coordinates:
    """m(t) = a (1 - exp(-b t)) / (1 + c exp(-b t)).

        shape = (1 - exp(-(p + q) s)) / (p + q exp(-(p + q) s)),    size = a p
        p = b T / (1 + c),    q = b T c / (1 + c),    depletion = p (exp(q) - 1) / q

    This is the Bass (1969) curve: a fault's hazard is p, plus q times the share of the faults found so far. The values
    are `depletion` and q. A steep S needs a p as small as exp(-q), while `depletion` keeps an ordinary size: for small
    p, it is the odds that a fault has been found by T. The edges are:

    - q = 0: c is 0, which is Goel-Okumoto with the rate `depletion`.
    - depletion = 0: a and c are infinite, and the shape is (exp(q s) - 1) / q, which is Cox-Lewis.
    - Both are 0: the constant rate.
    """

    def initial_hazard(depletion: Array, q: Array) -> Array:
        return depletion / decay(1.0, -q)

    def shape(s: Array, depletion: Array, q: Array) -> Array:
        p = initial_hazard(depletion, q)
        risen = decay(s, p + q)  # the docstring's fraction is divided above and below by p + q, which may be 0
        return risen / (jnp.exp(-(p + q) * s) + p * risen)

    def to_params(size: Array, T: Array, depletion: Array, q: Array) -> tuple:
        p = initial_hazard(depletion, q)
        # Where q is 0, c = q / p is 0 even if p is 0 too.
        return size / p, (p + q) / T, jnp.where(q == 0, q / (p + 1e-300), q / p)

    def from_params(T: float, a: float, b: float, c: float) -> tuple:
        p = b * T / (1 + c)
        q = b * T * c / (1 + c)
        xp = namespace(T)
        return p * xp.where(q > 0, xp.expm1(q) / xp.where(q > 0, q, 1.0), 1.0), q

    return Coordinates(
        axes="edge edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=_s_guesses,
        limits={"-0": GOEL_OKUMOTO, "0-": COX_LEWIS, "00": CONSTANT_RATE},
    )


def truncated_gumbel_max() -> Coordinates:
    """m(t) = a (F(t) - F(0)) / (1 - F(0)), where F(t) = exp(-exp(-(t - location) / scale)), the Gompertz growth curve.

        shape = exp(-offset) (exp(growth D(s)) - 1) / growth,    D(s) = (1 - exp(-fading s)) / fading
        size = a / shape(inf),    growth = exp(location / scale) T / scale,    fading = T / scale

    F grows at the relative rate growth * exp(-fading s). The constant offset = growth D(1) keeps the shape from
    overflowing. It cancels against `size`, so no derivative is taken through it. The edges are:

    - growth = 0: the shape is D(s), which is Goel-Okumoto.
    - fading = 0: D(s) is s, and the growth is exponential, which is Cox-Lewis.
    - Both are 0: the constant rate.
    """

    def offset(growth: Array, fading: Array) -> Array:
        return lax.stop_gradient(growth * decay(1.0, fading))

    def shape(s: Array, growth: Array, fading: Array) -> Array:
        return jnp.exp(growth * decay(s, fading) - offset(growth, fading)) * decay(decay(s, fading), growth)

    def to_params(size: Array, T: Array, growth: Array, fading: Array) -> tuple:
        area = jnp.exp(growth / fading - offset(growth, fading)) * decay(1 / fading, growth)
        a = size * jnp.where(fading == 0, jnp.inf, area)
        location = T * jnp.log(growth / fading) / fading
        return a, location, T / fading

    def from_params(T: float, a: float, location: float, scale: float) -> tuple:
        return namespace(T).exp(location / scale) * T / scale, T / scale

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        return [
            (0.5 + off_edge(-fitted_rate), 0.5 + off_edge(fitted_rate)),  # close to the fitted exponential curve
            (8 / mean_time, 2 / mean_time),  # a gentle S, steepest at 0.7 of the mean failure time
            (2e3 / mean_time, 6 / mean_time),  # a sharp S, steepest near the mean failure time
            (0.5, 0.0),  # on the Cox-Lewis edge
        ]

    return Coordinates(
        axes="edge edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"0-": GOEL_OKUMOTO, "-0": COX_LEWIS, "00": CONSTANT_RATE},
        always=3,
    )


def truncated_gumbel_min() -> Coordinates:
    """m(t) = a (F(t) - F(0)) / (1 - F(0)), where F(t) = 1 - exp(-exp((t + location) / scale)).

        shape = (1 - exp(-hazard H(s))) / hazard,    H(s) = (exp(growth s) - 1) / (exp(growth) - 1)
        size = a hazard,    hazard = exp(location / scale) (exp(T / scale) - 1),    growth = T / scale

    A fault's hazard grows as exp(growth s), and `hazard` is its cumulative hazard at T. The edges are:

    - growth = 0: H(s) is s, which is Goel-Okumoto.
    - hazard = 0: the faults never run out, and the shape is H(s), which is Cox-Lewis.
    - Both are 0: the constant rate.
    """

    def shape(s: Array, hazard: Array, growth: Array) -> Array:
        # Time is stopped before H overflows, except on the edge where the curve never saturates.
        capped = jnp.where((growth * s < _LARGEST_EXPONENT) | (hazard == 0), s, _LARGEST_EXPONENT / growth)
        return decay(decay(capped, -growth) / decay(1.0, -growth), hazard)

    def to_params(size: Array, T: Array, hazard: Array, growth: Array) -> tuple:
        return size / hazard, T * jnp.log(hazard / jnp.expm1(growth)) / growth, T / growth

    def from_params(T: float, a: float, location: float, scale: float) -> tuple:
        xp = namespace(T)
        return xp.exp(location / scale) * xp.expm1(T / scale), T / scale

    def guesses(fitted_rate: Numbers, mean_time: Numbers) -> list[tuple]:
        on_goel_okumoto_edge = (off_edge(fitted_rate), 0.0)
        return [*_s_guesses(fitted_rate, mean_time), on_goel_okumoto_edge]

    return Coordinates(
        axes="edge edge",
        shape=shape,
        to_params=to_params,
        from_params=from_params,
        guesses=guesses,
        limits={"-0": GOEL_OKUMOTO, "0-": COX_LEWIS, "00": CONSTANT_RATE},
        always=3,
        hazard=0,
    )
