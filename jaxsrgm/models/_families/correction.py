"""Detection and correction: any Poisson model, whose defects are each closed after a random delay.

Schneidewind (2001); Xie, Hu, Wu and Ng (2007).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr

from ..._data.container import FailureData
from ..._support.errors import ModelError
from .._definition.domains import Domain, Positive, Real
from .._definition.formula import Formula
from .._definition.model import Model
from .._numerics.calculus import Curve, rate
from .._numerics.special import gauss_legendre


@dataclass(frozen=True, eq=False)
class Delay:
    """A law of the time from finding a defect to closing it. Each function ends with the law's parameters."""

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


_LAWS = (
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
DELAYS = {law.name: law for law in _LAWS}


def _delay_named(name: str) -> Delay:
    return DELAYS[name]


def _panels(ratio: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on [0, 1], in panels that crowd towards both ends."""
    half = np.append(0.0, 0.5 * ratio ** np.arange(1.0 - count, 1))
    edges = np.append(half, 1 - half[-2::-1])
    nodes, weights = gauss_legendre(8)
    return (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel(), (np.diff(edges)[:, None] * weights).ravel()


COARSE, FINE = _panels(3.0, 9), _panels(1.5, 42)  # for one interval and an exponential delay; for any time and law


def spared_by_lateness(
    curve: Curve, log_survival: Curve, start: Array, stop: Array, panels: tuple[np.ndarray, np.ndarray]
) -> Array:
    """Of the defects found from `start` to `stop`: how many more are open at the stop than had all come at the start.

    That is the integral of λ(s) (S(stop - s) - S(stop - start)), which stays smooth where λ is infinite at time 0.
    """
    nodes, weights = panels
    width = stop - start
    log_stays = log_survival(width * (1 - nodes))
    extra = jnp.exp(log_stays) * -jnp.expm1(jnp.maximum(log_survival(width), -1e6) - jnp.maximum(log_stays, -1e6))
    return width * jnp.sum(weights * jax.vmap(lambda s: rate(curve, s))(start + width * nodes) * extra)


class Corrected(Model):
    """`base`, with the parameters of the `law` of the delay after its own. Its mean is that of the defects found."""

    family = "correction"

    def __init__(self, base: Model, law: Delay) -> None:
        if base.family != "poisson":
            raise ModelError(f"A delay of correction needs a plain Poisson model, which {base.name} is not.")
        if taken := law.domains.keys() & base.formula.domains.keys():
            raise ModelError(f"{base.name} already has a parameter named {taken.pop()}; rename it.")
        self.base = base
        self.law = law

        def mean(t: Array, *values: Array) -> Array:
            return base.formula(t, dict(zip(base.parameters, values, strict=False)) | base.fixed)

        def function(t: Array, **params: Array) -> Array:
            return mean(t, *(params[name] for name in base.parameters))

        name = f"{base.name} with {law.name} correction"
        form = "scaled" if base.formula.costly else "mean"
        domains = base.domains | law.domains
        super().__init__(Formula(name, function, domains, {}, base.formula.horizon, form=form, traces=(mean, mean)))
        self.__doc__ = base.__doc__

    def unfit_for(self, data: FailureData) -> str | None:
        if data.closed is None:
            return f"{self.name} needs to know when defects were closed. Give the data `closed`."
        if data.windows is not None:
            return f"{self.name} cannot allow for windows of observation: what was closed in a pause is not known."
        if self.law.name == "exponential":
            return super().unfit_for(data)
        if data.counts is not None:
            return (
                f"Counts do not tell how long each defect was open, so {self.name} has no exact likelihood on them. "
                'Use delay="exponential".'
            )
        if (at_once := data.closed == data.points).any():
            return (
                f"Row {at_once.argmax() + 1} closes as it opens, and a {self.law.name} delay of 0 has no finite "
                'likelihood. Correct the time, or use delay="exponential".'
            )
        return super().unfit_for(data)

    def plainly_fit(self, datasets: Sequence[FailureData], at_zero: bool) -> list[bool]:
        return [False] * len(datasets)

    def fix(self, /, **values: Any) -> Model:
        if own := [name for name in values if name in self.law.domains]:
            raise ModelError(f"{own[0]} cannot be held fixed; only the parameters of {self.base.name} can.")
        return Corrected(self.base.fix(**values), self.law)

    def from_zero(self) -> Model:
        return Corrected(self.base.from_zero(), self.law)

    def _altered(self, **changes: Any) -> Model:
        return Corrected(self.base._altered(**changes), self.law)

    def pinned(self) -> Model:
        if (base := self.base.pinned()) is self.base:
            return self
        kept = self.formula.derived.get("pinned")
        if kept is None or kept.base.formula is not base.formula:
            kept = self.formula.derived["pinned"] = Corrected(base, self.law)
            kept.given = self
        return kept

    def __reduce__(self) -> tuple:
        return Corrected, (self.base, self.law)
