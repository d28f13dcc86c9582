"""The log-likelihoods. Each is written as minus log L: a sum over a data set's points, plus one closing term.

Nothing here is a derivative of a model written by hand: the intensity is `rate(curve, t)`, and `derivatives.py` gives
the score and the information. Times are shares of T, the end of observation, and n is the number of failures.
"""

import jax
import jax.numpy as jnp
from jax import Array

from .._data.container import FailureData
from .._models.numerics.calculus import Curve, rate, refine
from . import points
from .points import Terms
from .process import END, Process, Vector

_KEPT = 1e-9  # a difference of means below this share of them is rounding


def refusal(condition: Array | bool) -> Array:
    """NaN where the condition holds, and else 0. A search takes no step to a point where its objective is NaN."""
    return jnp.where(condition, jnp.nan, 0.0)


# Failure times: log L = Σ log λ(t) - m(T).


def failure_time(process: Process, x: Vector, context: Vector, n: Array, time: Array) -> Array:
    intensity = rate(lambda u: process.on_clock(u, x, context), time)
    if process.facts.jumps_at_zero:  # a failure at time 0 then belongs to the jump
        jump = process.on_clock(time, x, context)
        intensity = jnp.where((time == 0) & (jump > 0), jump * context[END], intensity)
    return -process.log(intensity)


def expected_failures(process: Process, x: Vector, context: Vector, n: Array) -> Array:
    return _level_at_end(process, x, context, n) + refusal(process.falls(x, context))


def _level_at_end(process: Process, x: Vector, context: Vector, n: Array) -> Array:
    return of_level(process, x, context, n, process.curve(jnp.ones(()), x, context))


def of_level(process: Process, x: Vector, context: Vector, n: Array, level: Array) -> Array:
    """m(T), given the curve's level there. The best scale is n / level, which leaves n log(level) and a constant."""
    if process.facts.scaled:
        return n * process.log(level) + process.penalty(x, context, n / level)
    return level + process.penalty(x, context, 1.0)


TIMES = Terms(("time",), points.failure_times, failure_time, expected_failures, width=32)


# Where a few statistics of the times are sufficient, two stand-in times with the same ones count for half each.


def _stand_in(process: Process, x: Vector, context: Vector, n: Array, time: Array) -> Array:
    return failure_time(process, x, context, n, time) * (n / 2)


STAND_INS = Terms(("time",), points.failure_times, _stand_in, expected_failures, width=2)


# Counts: log L = Σ count log(m(stop) - m(start)) - m(T) - Σ log(count!). The first interval's mean is m(stop).


def rise(process: Process, curve: Curve, start: Array, stop: Array) -> Array:
    """curve(stop) - curve(start). Where that cancels it is the integral of the rate or, without quadrature, NaN."""
    below = jnp.where(start > 0, curve(jnp.where(start > 0, start, stop)), 0.0)
    above = curve(stop)
    if process.evaluation.by_quadrature:
        return refine(curve, start, stop - start, below, above)
    return above - below + refusal(~(above - below > _KEPT * above))


def _count(process: Process, x: Vector, context: Vector, n: Array, stop: Array, start: Array, count: Array) -> Array:
    return -count * process.log(rise(process, lambda s: process.curve(s, x, context), start, stop))


COUNTS = Terms(
    ("stop", "start", "count"),
    points.intervals_with_failures,
    _count,
    expected_failures,
    may_cancel=True,
    has_intervals=True,
)


# The same for a formula that may fall. Counts see nothing of it before the first interval ends, so it must rise only
# from there on: over each interval, the empty ones too, and at each one's end.


def _checked_count(
    process: Process, x: Vector, context: Vector, n: Array, stop: Array, start: Array, count: Array
) -> Array:
    def curve(s: Array) -> Array:
        return process.curve(s, x, context)

    above, intensity = jax.jvp(curve, (stop,), (jnp.ones_like(stop),))
    below = jnp.where(start > 0, curve(jnp.where(start > 0, start, stop)), 0.0)
    falls = jnp.minimum(above - below, intensity) < -_KEPT * jnp.abs(above)
    return refusal(falls) - count * process.log(jnp.where(count > 0, rise(process, curve, start, stop), 1.0))


CHECKED_COUNTS = Terms(
    COUNTS.rows, points.all_intervals, _checked_count, _level_at_end, may_cancel=True, has_intervals=True
)


# Windows of observation, of one system or of many: the same two, with m(T) replaced by the sum of m's rise over each.


def _stretch(
    process: Process, z: Vector, context: Vector, n: Array, stop: Array, start: Array, count: Array, watched: Array
) -> Array:
    def mean(s: Array) -> Array:
        return process.mean(s * context[END], z, context)

    above, intensity = jax.jvp(mean, (stop,), (jnp.ones_like(stop),))
    if process.facts.jumps_at_zero:
        intensity = jnp.where((stop == 0) & (above > 0), above * context[END], intensity)
    below = jnp.where(start > 0, mean(jnp.where(start > 0, start, stop)), 0.0)
    expected = above - below
    if process.evaluation.by_quadrature:
        expected = refine(mean, start, stop - start, below, above)
    cancels = (count > 0) & ~(expected > _KEPT * above) & (not process.evaluation.by_quadrature)
    chance = jnp.where(watched > 0, jnp.where(cancels, jnp.nan, expected), intensity)
    return jnp.where(watched > 0, watched * expected, 0.0) - count * process.log(jnp.where(count > 0, chance, 1.0))


def _only_penalty(process: Process, z: Vector, context: Vector, n: Array) -> Array:
    level = process.mean(jnp.asarray(context[END]), z, context)
    x = z[1:] if process.facts.scaled else z
    scale = level / process.curve(jnp.ones(()), x, context) if process.facts.scaled else 1.0
    # If nearly all failures were to fall outside the windows, the rises within them would be rounding.
    unseen = ~(level * _KEPT < n + 1)
    return process.penalty(x, context, scale) + refusal(unseen | process.falls(x, context))


WINDOWS = Terms(
    ("stop", "start", "count", "watched"),
    points.stretches,
    _stretch,
    _only_penalty,
    profiles_scale=False,
    may_cancel=True,
    has_intervals=True,
    has_windows=True,
)


# No likelihood, but searched as one: least squares on the running total.


def _square(process: Process, z: Vector, context: Vector, n: Array, s: Array, total: Array, weight: Array) -> Array:
    empty = (s == 0) & (not process.facts.jumps_at_zero)
    mean = jnp.where(empty, 0.0, process.mean(jnp.where(empty, 1.0, s) * context[END], z, context))
    return weight * (mean - total) ** 2


def only_soundness(process: Process, z: Vector, context: Vector, n: Array) -> Array:
    """A closing term that adds nothing, but keeps a search where the formula is a mean value function."""
    x = z[1:] if process.facts.scaled else z
    return process.penalty(x, context, 0.0) + refusal(process.falls(x, context))


SQUARES = Terms(("time", "total", "weight"), points.running_totals, _square, only_soundness, profiles_scale=False)


def poisson_terms(data: FailureData) -> Terms:
    """The likelihood of a Poisson process on such data."""
    if data.windows is not None:
        return WINDOWS
    return TIMES if data.counts is None else COUNTS
