"""Every log-likelihood of the package. Each is minus log L, as a sum over data points plus one closing term.

Nothing here is a derivative of a model written by hand: the intensity is `rate(curve, t)`, and `derivatives.py` gives
the score and the information. Times are shares of T, the end of observation.
"""

from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..models._numerics.calculus import Curve, rate, refine

_SPRING = 1e6  # so stiff that m(0) stays above about -1e-6, and no stiffer, or Newton's steps would stall
_KEPT = 1e-9  # a difference of means below this share of them is rounding


class Process(Protocol):
    """A model in some coordinates x: its own parameters, or a chart's. `env` holds T, then what else it needs."""

    scaled: bool  # `curve` lacks its scale factor, and log L is maximised over that in closed form: m(T) = n
    atom: bool  # m(0) may be above 0
    careful: bool  # where a difference cancels, use quadrature; otherwise give NaN, which is quicker
    noisy: bool  # rounding may eat the formula

    def curve(self, s: Any, x: Any, env: Any) -> Any:
        """The mean at the time s T."""

    def on_clock(self, time: Any, x: Any, env: Any) -> Any:
        """The same, at a time of the clock that the failure times are packed on."""

    def hazard(self, s: Any, i: Any, x: Any, env: Any) -> Any:
        """The cumulative hazard of the i-th gap."""

    def log(self, value: Any) -> Any:
        """A logarithm whose derivatives never square a tiny value."""


def point_term(process: Any, kind: str, x: Any, env: Any, n: Any, point: Any) -> Any:
    """One data point's part of minus log L. See `points.py` for the rows of each kind of point."""
    return _TERMS[kind](process, x, env, n, *point)


def _failure_time(process: Process, x: Any, env: Any, n: Any, time: Any) -> Any:
    density = rate(lambda u: process.on_clock(u, x, env), time)
    if process.atom:
        jump = process.on_clock(time, x, env)
        density = jnp.where((time == 0) & (jump > 0), jump * env[0], density)
    return -process.log(density)


def _stand_in(process: Process, x: Any, env: Any, n: Any, time: Any) -> Any:
    return _failure_time(process, x, env, n, time) * (n / 2)


def _count(process: Process, x: Any, env: Any, n: Any, stop: Any, start: Any, count: Any) -> Any:
    def curve(s: Any) -> Any:
        return process.curve(s, x, env)

    below, above = jnp.where(start > 0, curve(jnp.where(start > 0, start, stop)), 0.0), curve(stop)
    if process.careful:
        return -count * process.log(refine(curve, start, stop - start, below, above))
    return -count * process.log(above - below) + jnp.where(above - below > _KEPT * above, 0.0, jnp.nan)


def _gap(process: Process, x: Any, env: Any, n: Any, length: Any, i: Any, failed: Any) -> Any:
    spent, hazard = jax.jvp(lambda u: process.hazard(u, i, x, env), (length,), (jnp.ones_like(length),))
    return jnp.where(spent >= 0, spent, jnp.nan) - process.log(jnp.where(failed > 0, hazard, 1.0))


def _square(process: Any, z: Any, env: Any, n: Any, s: Any, total: Any) -> Any:
    """Not a likelihood: least squares on the running total, over the scale too."""
    empty = (s == 0) & (not process.atom)
    mean = jnp.where(empty, 0.0, process.mean(jnp.where(empty, 1.0, s) * env[0], z, env))
    return (mean - total) ** 2 / (2 * n)


_TERMS: dict[str, Any] = {
    "times": _failure_time,
    "summary": _stand_in,
    "counts": _count,
    "gaps": _gap,
    "squares": _square,
}


def closing_term(process: Any, kind: str, x: Any, env: Any, n: Any) -> Any:
    """The part of minus log L that is no sum over points: m(T), or what stands for it."""
    if kind == "gaps":
        return jnp.zeros(())
    if kind == "covariates":  # an interval's mean depends on all before it, so all are taken at once
        counts, means = process.intervals(x, env)
        level = jnp.sum(means)
        value = -jnp.sum(counts * process.log(jnp.where(counts > 0, means, 1.0)))
    else:
        level, value = process.curve(jnp.ones(()), x, env) if kind != "squares" else jnp.zeros(()), jnp.zeros(())
    value += n * process.log(level) if process.scaled and kind != "squares" else level
    if process.noisy:
        held = [lax.stop_gradient(v) for v in x[process.scaled and kind == "squares" :]]
        value += jnp.where(process.unsound(held, env), jnp.nan, 0.0)
    if process.noisy and process.atom and kind != "squares":
        # A mean that starts below 0 would make m(T) small at no cost, so m(0) >= 0 is kept by a stiff spring.
        start = process.curve(jnp.zeros(()), x, env) * (n / level if process.scaled else 1.0)
        value += _SPRING * jnp.where(start < 0, start, 0.0) ** 2
    return value


_PROBES = 1 - np.array([1e-6, 1.1e-5, 2.3e-5, 3.7e-5])
_NOISE = 2e-9  # of the mean: times n, about what a fit's log-likelihood may be off by


def is_noise(curve: Curve) -> Any:
    """Whether rounding has eaten a formula, as in 1 - exp(-1e-12); a search would climb the noise."""
    s = jnp.asarray(_PROBES)
    means, rates = jax.vmap(lambda u: jax.jvp(curve, (u,), (jnp.ones(()),)))(s)
    return jnp.max(jnp.abs(jnp.diff(means) - jnp.diff(s) * (rates[1:] + rates[:-1]) / 2)) > _NOISE * means[0]
