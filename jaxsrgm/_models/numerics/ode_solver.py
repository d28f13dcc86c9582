"""The solution of dm/dt = f(t, m) with m(0) = 0, differentiable to any order in t and in the parameters.

The equation is scalar, so an implicit method costs one division: this is the linearly implicit Euler method with
extrapolation (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.9), which stiffness does not slow.
Under `jax.vmap` over times, as in a likelihood, one solution passes through them all.

Only the arithmetic within a step is differentiated. The loops carry the derivatives along as a jet, since
differentiating nested loops takes several times as long to trace and to compile.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from types import EllipsisType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from .equilibrium import RESOLUTION, Rate, intensity

_COUNTS = np.arange(1.0, 8)  # the Euler steps of each column; seven columns give order 7
_TOLERANCE = 2e-11  # of a step, relative to m; the extrapolation's own rounding is about 1e-12
# The rate may be 0 or infinite at t = 0, so a local power law gives the solution over this first share of the time.
_FIRST = 2.0**-40
# Shares of the time are taken of at most this length. Otherwise, for a very large t, they would cover all the growth.
_LONG = 1e3
# The first step, as a share of the time. A later step at most triples t, because a derivative may contain a log t that
# the error control, which sees only m, would miss.
_OPENING = 1e-5
# From this time on, `_LONG` no longer limits a step. Any earlier, a longer step could jump over all the growth.
_BEYOND = 1e12
_MOST_STEPS = 600
_LEAST_DAMPING = 0.5  # where the solution is unstable, this keeps a step from dividing by 0
# A solution is taken to be constant for ever once t is this many times the time at which it last changed.
_AT_REST = 1e8
# This smaller multiple is enough if the detection rate then overflows, as a larger rate only holds m more firmly.
_AT_REST_BY_OVERFLOW = 10.0
Path = tuple[tuple[int, ...], ...]  # for each order of derivative, the parameters that it is taken in
# A jet is a value with its derivatives. At order 0 it is an array. At each higher order it is a pair: the jet of the
# order below, and that jet's derivatives, which have an extra leading axis for the parameters.
Jet = Any


def _weights(counts: np.ndarray) -> np.ndarray:
    """Returns the weights that extrapolate the columns to a step of length 0, by Lagrange's polynomial in 1 / count."""
    return np.array([np.prod([n / (n - other) for other in counts if other != n]) for n in counts])


_BEST = _weights(_COUNTS)
_ERROR = _BEST - np.append(0.0, _weights(_COUNTS[1:]))


def _on_jets(function: Callable[..., Array], order: int) -> Callable[..., Jet]:
    """Extends a function of arrays to jets of the given order, by the chain rule."""
    if not order:
        return function
    lower = _on_jets(function, order - 1)

    def lifted(*jets: Jet) -> Jet:
        values, slopes = zip(*jets, strict=True)
        return jax.vmap(partial(jax.jvp, lower, values), out_axes=(None, 0))(slopes)

    return lifted


def _seed(value: Array, j: int, path: Path) -> Jet:
    """Returns the jet of parameter j itself: its derivative in itself is 1, and every other derivative is 0."""
    jet: Jet = value
    for live in path:
        leaves, structure = jax.tree.flatten(jet)
        slopes = [np.zeros((len(live), *jnp.shape(leaf)), value.dtype) for leaf in leaves]
        slopes[0][:] = np.equal(live, j)
        jet = jet, jax.tree.unflatten(structure, slopes)
    return jet


def _seeded(rate: Rate, values: Sequence[Array], path: Path) -> tuple[Rate, list[Jet]]:
    """Returns the rate as a function of only the parameters in the path, and the jets of those parameters."""
    moving = sorted({j for live in path for j in live})

    def of_moving(t: Array, m: Array, *moved: Array) -> Array:
        return rate(t, m, *(dict(enumerate(values)) | dict(zip(moving, moved, strict=True))).values())

    return of_moving, [_seed(values[j], j, path) for j in moving]


def _value(jet: Jet) -> Array:
    return jax.tree.leaves(jet)[0]


def _where(condition: Array, jet: Jet, other: Jet) -> Jet:
    return jax.tree.map(partial(jnp.where, condition), jet, other)


class _State(NamedTuple):
    t: Array
    m: Jet
    step: Array  # the length wanted for the next step
    moved: Array  # when m last changed


def _advance(rate: Rate, order: int, params: list[Jet], end: Array, state: _State) -> _State:
    """Takes adaptive steps, and returns the state at `end`, or at the last time that the solver could reach."""
    counts, best, error_weights = (np.asarray(v, end.dtype) for v in (_COUNTS, _BEST, _ERROR))
    tolerance = max(_TOLERANCE, 1e4 * float(jnp.finfo(end.dtype).eps))
    least_move = max(RESOLUTION / 10, float(jnp.finfo(end.dtype).eps))  # a smaller share of m is rounding

    def step(carry: tuple[_State, int]) -> tuple[_State, int]:
        (t, m, wanted, moved), taken = carry
        wanted = jnp.minimum(wanted, 2 * t + _OPENING * jnp.where(t < _BEYOND, jnp.minimum(end, _LONG), end))
        last = wanted >= end - t
        h = jnp.where(last, end - t, wanted)
        small = h / counts

        def euler_step(length: Array, time: Array, m: Array, *params: Array) -> Array:
            """Returns one step's rise. It uses the stiffness at its own time, which may change quickly."""
            value, slope = jax.jvp(lambda u: rate(time, u, *params), (m,), (jnp.ones_like(m),))
            return length * value / jnp.maximum(1 - length * slope, _LEAST_DAMPING)

        def euler(j: Array, rises: Jet) -> Jet:
            def rise(rises: Array, m: Array, *params: Array) -> Array:
                times = t + jnp.minimum(j + 1, counts) * small
                return jax.vmap(lambda *column: euler_step(*column, *params))(small, times, m + rises)

            more = _on_jets(rise, order)(rises, m, *params)
            return jax.tree.map(lambda old, new: jnp.where(j < counts, old + new, old), rises, more)

        no_rises = jax.tree.map(lambda part: jnp.zeros((*part.shape, len(_COUNTS)), end.dtype), m)
        rises = lax.fori_loop(0, len(_COUNTS), euler, no_rises)  # [..., column]
        after = jax.tree.map(lambda start, columns: start + jnp.sum(best * columns, axis=-1), m, rises)
        error = jnp.abs(jnp.sum(error_weights * _value(rises))) / (tolerance * jnp.abs(_value(after)) + 1e-300)
        good = error <= 1
        factor = jnp.where(error < jnp.inf, jnp.clip(0.8 * (error + 1e-20) ** (-1 / len(_COUNTS)), 0.1, 30), 0.1)
        reached = jnp.where(good, jnp.where(last, end, t + h), t)
        still = jnp.abs(_value(after) - _value(m)) < least_move * _value(m)
        moved = jnp.where(good & ~still, reached, moved)
        overflows = rate(t + h, _value(m) / 2, *map(_value, params)) == jnp.inf
        stays = (good & (reached > _AT_REST * moved)) | (overflows & (t > _AT_REST_BY_OVERFLOW * moved))
        reached = jnp.where(stays, end, reached)
        return _State(reached, _where(good, after, m), jnp.where(good & last, wanted, h * factor), moved), taken + 1

    def unfinished(carry: tuple[_State, int]) -> Array:
        state, taken = carry
        return (state.t < end) & (taken < _MOST_STEPS) & jnp.isfinite(_value(state.m))

    return lax.while_loop(unfinished, step, (state, 0))[0]


def _opening(rate: Rate, order: int, params: list[Jet], end: Array) -> _State:
    """Returns the state just after time 0, by treating the rate as a power of t until then."""
    start = _FIRST * jnp.minimum(end, _LONG)

    def first_mean(*params: Array) -> Array:
        near, nearer = (rate(t, jnp.zeros_like(end), *params) for t in (start, start / np.e))
        alive = (near > 0) & (nearer > 0)
        power = 1 + jnp.log(jnp.where(alive, near, 1.0) / jnp.where(alive, nearer, 1.0))
        span = jnp.where(power > 0, start / power, jnp.nan)
        return span * rate(start, span * near / 2, *params)  # a rate like t^-0.7 has moved m by then

    return _State(start, _on_jets(first_mean, order)(*params), _OPENING * end, start)


def _marcher(rate: Rate, path: Path) -> Callable[..., Jet]:
    """Returns a function that gives the jet of m at each of an array of times.

    While the times increase, the solution continues from one to the next. Where they decrease, it starts again from 0.
    """

    @jax.jit
    def visit(values: list[Array], carry: tuple[Array, _State], end: Array) -> tuple[tuple[Array, _State], Jet]:
        before, state = carry
        equation, params = _seeded(rate, values, path)
        onward = (before > 0) & (before <= end)
        lost = jax.tree.map(lambda part: jnp.full_like(part, jnp.nan), state.m)
        kept = state._replace(m=_where(state.t >= before, state.m, lost))  # after a failure, m stays NaN
        state = _where(onward, kept, _opening(equation, len(path), params, jnp.where(end > 0, end, 1.0)))
        state = _advance(equation, len(path), params, jnp.where(end > 0, end, 0.0), state)
        found = _where((state.t >= end) & (end > 0), state.m, lost)
        return (end, state), jax.tree.map(lambda part: jnp.where(end == 0, 0.0, part), found)

    def march(times: Array, *values: Array) -> Jet:
        zero = jnp.zeros((), times.dtype)
        params = [value.astype(times.dtype) for value in values]
        blank = _State(zero, _seed(zero, 0, path), zero, zero)
        return lax.scan(partial(visit, params), (zero, blank), times)[1]

    return march


def solver(rate: Rate) -> Callable[..., Array]:
    """Returns the solution m(t, *params) of dm/dt = rate(t, m, *params). It is NaN where the solver cannot reach t."""

    @cache
    def jet_along(path: Path) -> Callable[..., Jet]:
        march = _marcher(rate, path)

        def alone(t: Array, *values: Array) -> Jet:
            return jax.tree.map(lambda part: part[0], march(t[None], *values))

        def over_times(_: int, batched: list[bool], t: Array, *values: Array) -> tuple[Jet, Jet]:
            if any(batched[1:]):
                jets = jax.vmap(alone, [0 if own else None for own in batched])(t, *values)
            else:
                jets = march(t, *values)
            return jets, jax.tree.map(lambda _: True, jets)

        solve = custom_vmap(alone)
        solve.def_vmap(over_times)
        function = jax.custom_jvp(jax.jit(solve))

        def rule(primals: tuple, tangents: tuple) -> tuple[Jet, Jet]:
            # The slope in t is the equation itself. Those in the parameters are taken forwards, so jax.grad works too.
            t, *values = primals
            live = tuple(j for j, tangent in enumerate(tangents[1:]) if not isinstance(tangent, SymbolicZero))
            changes = []
            if live:
                jet, slopes = jet_along((*path, live))(*primals)
                changes += [_scaled(slopes, tangents[1 + j], place) for place, j in enumerate(live)]
            else:
                jet = function(*primals)
            if not isinstance(tangents[0], SymbolicZero):
                equation, params = _seeded(rate, values, path)
                rates = _on_jets(partial(intensity, equation, t), len(path))(jet, *params)
                changes.append(_scaled(rates, tangents[0], ...))
            return jet, jax.tree.map(lambda first, *others: sum(others, first), *changes)

        function.defjvp(rule, symbolic_zeros=True)
        return function

    return jet_along(())


def _scaled(jet: Jet, factor: Array, place: int | EllipsisType) -> Jet:
    return jax.tree.map(lambda part: part[place] * factor, jet)
