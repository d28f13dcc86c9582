"""The distributions that the delay from finding a defect to closing it may have."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr

from ..._models.definition.domains import Domain, Positive, Real
from ..._models.numerics.calculus import Curve, rate
from ..._models.numerics.special import gauss_legendre


@dataclass(frozen=True, eq=False)
class Delay:
    """A distribution of the time from finding a defect to closing it. Each function ends with its parameters."""

    name: str
    domains: dict[str, Domain]
    log_density: Callable[..., Array]  # (delay, ...)
    log_survival: Callable[..., Array]  # (delay, ...)
    stretched: Callable[..., tuple]  # (xp, factor, ...): the parameters once all times are multiplied by a factor
    with_mean: Callable[[np.ndarray], tuple]  # parameters that give about this mean delay
    draw: Callable[..., np.ndarray]  # (rng, size, ...)

    def __reduce__(self) -> tuple:
        return _delay_named, (self.name,)


def _weibull_survival(u: Array, scale: Array, shape: Array) -> Array:
    return -jnp.exp(shape * jnp.log(u / scale))


_DISTRIBUTIONS = (
    Delay(
        "exponential",
        {"delay_rate": Positive()},
        log_density=lambda u, rate: jnp.log(rate) - rate * u,
        log_survival=lambda u, rate: -rate * u,
        stretched=lambda xp, factor, rate: (rate / factor,),
        with_mean=lambda mean: (1 / mean,),
        draw=lambda rng, size, rate: rng.standard_exponential(size) / rate,
    ),
    Delay(
        "weibull",
        {"delay_scale": Positive(), "delay_shape": Positive()},
        log_density=lambda u, scale, shape: (
            jnp.log(shape) - jnp.log(u) + shape * jnp.log(u / scale) + _weibull_survival(u, scale, shape)
        ),
        log_survival=_weibull_survival,
        stretched=lambda xp, factor, scale, shape: (scale * factor, shape),
        with_mean=lambda mean: (mean, np.ones_like(mean)),
        draw=lambda rng, size, scale, shape: scale * rng.weibull(shape, size),
    ),
    Delay(
        "log-normal",
        {"delay_mu": Real(), "delay_sigma": Positive()},
        log_density=lambda u, mu, sigma: (
            -(((jnp.log(u) - mu) / sigma) ** 2) / 2 - jnp.log(u) - jnp.log(sigma * np.sqrt(2 * np.pi))
        ),
        log_survival=lambda u, mu, sigma: log_ndtr((mu - jnp.log(u)) / sigma),
        stretched=lambda xp, factor, mu, sigma: (mu + xp.log(factor), sigma),
        with_mean=lambda mean: (np.log(mean) - 0.5, np.ones_like(mean)),
        draw=lambda rng, size, mu, sigma: rng.lognormal(mu, sigma, size),
    ),
)
DELAYS = {delay.name: delay for delay in _DISTRIBUTIONS}


def _delay_named(name: str) -> Delay:
    return DELAYS[name]


def _panels(ratio: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on [0, 1], in panels that crowd towards both ends."""
    half = np.append(0.0, 0.5 * ratio ** np.arange(1.0 - count, 1))
    edges = np.append(half, 1 - half[-2::-1])
    nodes, weights = gauss_legendre(8)
    return (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel(), (np.diff(edges)[:, None] * weights).ravel()


COARSE = _panels(ratio=3.0, count=9)  # enough for one interval and an exponential delay
FINE = _panels(ratio=1.5, count=42)  # enough for any time and any delay
_LOG_ZERO = -1e6  # stands for the logarithm of 0, so that the difference of two is no NaN


def spared_by_lateness(
    curve: Curve, log_survival: Curve, start: Array, stop: Array, panels: tuple[np.ndarray, np.ndarray]
) -> Array:
    """Of the defects found from `start` to `stop`: how many more are open at the stop than had all come at the start.

    That is the integral of λ(s) (S(stop - s) - S(stop - start)), which stays smooth where λ is infinite at time 0.
    """
    nodes, weights = panels
    width = stop - start
    log_stays = log_survival(width * (1 - nodes))
    extra = jnp.exp(log_stays) * -jnp.expm1(
        jnp.maximum(log_survival(width), _LOG_ZERO) - jnp.maximum(log_stays, _LOG_ZERO)
    )
    return width * jnp.sum(weights * jax.vmap(lambda s: rate(curve, s))(start + width * nodes) * extra)
