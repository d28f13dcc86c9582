"""The solution of dm/dt = f(t, m) with m(0) = 0, differentiable to any order in t and in the parameters.

The equation is scalar, so an implicit method costs one division: this is the linearly implicit Euler method with
extrapolation (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.9), which stiffness does not slow.
Under `jax.vmap` over times, as in a likelihood, one solution passes through them all.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

_COUNTS = np.arange(1.0, 8)  # the Euler steps of each column; seven columns give order 7
_TOLERANCE = 2e-11  # of a step, relative to m; the extrapolation's own rounding is about 1e-12
_FIRST = 2.0**-40  # the share of t that a local power law covers, as the rate may be 0 or infinite at t = 0
_LONG = 1e3  # that stretch grows no further with t, or for a far t it would cover the whole of the growth
_OPENING = 1e-5  # the first step; later ones at most treble t, as a slope may hold a log t that m itself does not show
_MOST_STEPS = 600
Rate = Callable[..., Any]
Path = tuple[tuple[int, ...], ...]


def _weights(counts: np.ndarray) -> np.ndarray:
    """Those of Lagrange's polynomial in 1 / count, at 0."""
    return np.array([np.prod([n / (n - other) for other in counts if other != n]) for n in counts])


_BEST = _weights(_COUNTS)
_ERROR = _BEST - np.append(0.0, _weights(_COUNTS[1:]))


def _advance(f: Rate, end: Any, state: tuple) -> tuple:
    """From a state (t, m, the next step's length) to that at `end`, or as far as it can be followed."""
    counts, best, spread = (jnp.asarray(v, end.dtype) for v in (_COUNTS, _BEST, _ERROR))
    tolerance = max(_TOLERANCE, 1e4 * float(jnp.finfo(end.dtype).eps))

    def step(state: tuple) -> tuple:
        t, m, wanted, count = state
        wanted = jnp.minimum(wanted, 2 * t + _OPENING * end)
        last = wanted >= end - t
        h = jnp.where(last, end - t, wanted)
        stiffness = jnp.minimum(jax.jvp(partial(f, t), (m,), (jnp.ones_like(m),))[1], 0.0)
        small = h / counts

        def euler(j: Any, rises: Any) -> Any:
            slopes = jax.vmap(f)(t + jnp.minimum(j + 1, counts) * small, m + rises)
            return rises + jnp.where(j < counts, small * slopes / (1 - small * stiffness), 0.0)

        rises = lax.fori_loop(0, len(_COUNTS), euler, jnp.zeros_like(counts))
        after = m + jnp.sum(best * rises)
        error = lax.stop_gradient(jnp.abs(jnp.sum(spread * rises)) / (tolerance * jnp.abs(after) + 1e-300))
        good = error <= 1
        factor = jnp.where(error < jnp.inf, jnp.clip(0.8 * (error + 1e-20) ** (-1 / len(_COUNTS)), 0.1, 30), 0.1)
        reached = jnp.where(good, jnp.where(last, end, t + h), t)
        return reached, jnp.where(good, after, m), jnp.where(good & last, wanted, h * factor), count + 1

    return lax.while_loop(lambda s: (s[0] < end) & (s[3] < _MOST_STEPS) & jnp.isfinite(s[1]), step, (*state, 0))[:3]


def _opening(f: Rate, end: Any) -> tuple:
    """The state just after time 0."""
    start = _FIRST * jnp.minimum(end, _LONG)
    zero = jnp.zeros_like(end)
    near, nearer = f(start, zero), f(start / np.e, zero)
    alive = (near > 0) & (nearer > 0)
    power = 1 + jnp.log(jnp.where(alive, near, 1.0) / jnp.where(alive, nearer, 1.0))
    span = jnp.where(power > 0, start / power, jnp.nan)
    return start, span * f(start, span * near / 2), _OPENING * end  # a rate like t^-0.7 has moved m by then


def _march(rate: Rate, times: Any, params: list[Any]) -> Any:
    """m at each time. The solution goes on from each time to the next, and starts anew where they fall."""

    def f(t: Any, m: Any) -> Any:
        return rate(t, m, *params)

    def visit(carry: tuple, end: Any) -> tuple:
        before, (t, m, h) = carry
        onward, target = (before > 0) & (before <= end), jnp.where(end > 0, end, 1.0)
        kept = t, jnp.where(t >= before, m, jnp.nan), h  # where it was lost, it stays so
        state = [jnp.where(onward, old, new) for old, new in zip(kept, _opening(f, target), strict=True)]
        t, m, h = _advance(f, jnp.where(end > 0, end, 0.0), tuple(state))
        return (end, (t, m, h)), jnp.where(end == 0, 0.0, jnp.where((t >= end) & (end > 0), m, jnp.nan))

    zero = jnp.zeros((), times.dtype)
    return lax.scan(visit, (zero, (zero, zero, zero)), times)[1]


def _slopes(function: Callable[[list[Any]], Any], path: Path, params: list[Any]) -> Any:
    """The derivative in each group of parameters of the path in turn, each adding an axis."""
    if not path:
        return function(params)
    live = path[-1]

    def moved(vector: Any) -> Any:
        return _slopes(function, path[:-1], [vector[live.index(j)] if j in live else v for j, v in enumerate(params)])

    return jax.jacfwd(moved)(jnp.stack([params[j] for j in live]))


def solution(rate: Rate, t: Any, params: list[Any]) -> Any:
    """m(t), where `rate(t, m, *params)` is dm/dt. It is NaN where the equation cannot be followed that far."""

    @cache
    def derivative(path: Path) -> Callable[..., Any]:
        @jax.jit
        def along(times: Any, *values: Any) -> Any:
            return _slopes(partial(_march, rate, times), path, list(values))

        def alone(t: Any, *values: Any) -> Any:
            return along(t[None], *values)[0]

        def over_times(_: int, batched: list[bool], t: Any, *values: Any) -> tuple:
            if any(batched[1:]):
                return jax.vmap(alone, [0 if own else None for own in batched])(t, *values), True
            return along(t, *values), True

        solve = custom_vmap(alone)
        solve.def_vmap(over_times)
        function = jax.custom_jvp(lambda *arguments: solve(*arguments))

        def rule(primals: tuple, tangents: tuple) -> tuple:
            # The slope in t is the equation itself. Those in the parameters are taken forwards, so jax.grad works too.
            (t, *values), live = primals, [j for j, v in enumerate(tangents[1:]) if not isinstance(v, SymbolicZero)]
            change = 0.0
            if live:
                slopes = derivative((*path, tuple(live)))(*primals)
                change = sum(slopes[..., place] * tangents[1 + j] for place, j in enumerate(live))
            if not isinstance(tangents[0], SymbolicZero):
                change += _slopes(lambda v: rate(t, derivative(())(t, *v), *v), path, values) * tangents[0]
            return function(*primals), change

        function.defjvp(rule, symbolic_zeros=True)
        return function

    return derivative(())(t, *params)
