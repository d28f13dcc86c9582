"""The likelihoods of detection and correction together: each defect is closed after a random delay.

As in `_likelihood/terms.py`, each is minus log L, and times are shares of T.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from ..._data.container import FailureData, closings_of
from ..._likelihood import points
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import END, Process, Vector
from ..._likelihood.terms import expected_failures, failure_time, rise
from ..._models.numerics.special import log_gamma
from .._shared.extension import Extended
from .delays import COARSE, Delay, spared_by_lateness

_SUMMED = np.arange(-48.0, 49.0)  # the terms of a convolution that are taken, about its largest
_TERMS_PER_DEVIATION = 4  # of a wide convolution; those terms then reach 12 standard deviations each way
_SHORTEST_WAIT = 1e-100  # stands for a wait of 0, which has no logarithm


def delay_of(process: Process, x: Vector, context: Vector) -> tuple[Delay, Sequence[Array]]:
    """The distribution of the delay, and its parameters for times that are shares of T."""
    extended = cast(Extended, process)
    return extended.extension.delay, extended.added(x, context)


# Times: log L is that of the failures, plus log f(delay) for each closed defect and log S(age) for each open one.


def _lay_out_defects(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    data = points.failure_times(terms, datasets, context)
    closed_at = np.concatenate([closings_of(one) for one in datasets])
    opened_at, _, _ = points.end_to_end(datasets)
    end = context[:, END].repeat(data.length)
    closed = ~np.isnan(closed_at)
    wait = (np.where(closed, closed_at, end) - opened_at) / end
    constant = data.constant - np.add.reduceat(closed * np.log(end), data.offset)
    return data._replace(
        buffer=np.stack([data.values_of("time"), np.maximum(wait, _SHORTEST_WAIT), closed]), constant=constant
    )


def _defect(process: Process, x: Vector, context: Vector, n: Array, time: Array, wait: Array, closed: Array) -> Array:
    delay, values = delay_of(process, x, context)
    of_delay = jnp.where(closed > 0, delay.log_density(wait, *values), delay.log_survival(wait, *values))
    return failure_time(process, x, context, n, time) - of_delay


CORRECTED_TIMES = Terms(("time", "wait", "closed"), _lay_out_defects, _defect, expected_failures)


# Counts: an exponential delay has no memory, so an interval's closings are the sum of two binomial counts, one of the
# defects that were open at its start and one of those found within it.


def _lay_out_intervals(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    data = points.all_intervals(terms, datasets, context)
    closed = np.concatenate([closings_of(one) for one in datasets])
    change = data.values_of("found") - closed
    before = change.cumsum() - change
    waiting = before - before[data.offset].repeat(data.length)
    return data._replace(buffer=np.vstack([data.buffer, closed, waiting]))


def _interval(
    process: Process,
    x: Vector,
    context: Vector,
    n: Array,
    stop: Array,
    start: Array,
    found: Array,
    closed: Array,
    waiting: Array,
) -> Array:
    def curve(s: Array) -> Array:
        return process.curve(s, x, context)

    delay, values = delay_of(process, x, context)
    log_old_stays = delay.log_survival(stop - start, *values)
    old_closes = -jnp.expm1(log_old_stays)
    mean = jnp.where(found > 0, rise(process, curve, start, stop), 1.0)
    spared = spared_by_lateness(curve, lambda u: delay.log_survival(u, *values), start, stop, COARSE) / mean
    spared = jnp.where(found > 0, spared, old_closes / 2)  # with none found, any share will do
    old = jnp.log(old_closes), log_old_stays
    new = process.log(old_closes - spared), process.log(jnp.exp(log_old_stays) + spared)
    return -found * process.log(mean) - _log_sum_of_binomials(closed, found, new, waiting, old)


def _log_sum_of_binomials(
    total: Array, size: Array, logs: tuple[Array, Array], other_size: Array, other_logs: tuple[Array, Array]
) -> Array:
    """log P(K + L = total). Each `logs` holds the logarithms of a binomial distribution's chance and of its complement.

    K given the total is Fisher's noncentral hypergeometric distribution, so only terms near its mode count. Where it
    is wide, every few are taken, which for so smooth a bell is exact to rounding.
    """
    odds = lax.stop_gradient(jnp.exp(logs[0] - logs[1] - other_logs[0] + other_logs[1]))
    least = jnp.maximum(total - other_size, 0)
    most = jnp.minimum(size, total)
    linear = odds * (size + total) + other_size - total
    root = jnp.sqrt(linear**2 - 4 * (odds - 1) * odds * size * total)
    mode = jnp.where(linear > 0, 2 * odds * size * total / (linear + root), (linear - root) / (2 * (odds - 1)))
    mode = jnp.round(jnp.clip(jnp.nan_to_num(mode), least, most))
    precision = sum(1 / (cell + 0.5) for cell in (mode, size - mode, total - mode, other_size - total + mode))
    stride = jnp.ceil(precision**-0.5 / _TERMS_PER_DEVIATION)
    wanted = mode + stride * _SUMMED
    k = jnp.clip(wanted, least, most)
    terms = _log_binomial(k, size, *logs) + _log_binomial(total - k, other_size, *other_logs)
    return logsumexp(jnp.where(k == wanted, terms, -jnp.inf)) + jnp.log(stride)


def _log_binomial(k: Array, size: Array, log_chance: Array, log_complement: Array) -> Array:
    ways = log_gamma(size + 1) - log_gamma(k + 1) - log_gamma(size - k + 1)
    return ways + k * log_chance + (size - k) * log_complement


CORRECTED_COUNTS = Terms(
    ("stop", "start", "found", "closed", "waiting"),
    _lay_out_intervals,
    _interval,
    expected_failures,
    width=4,
    may_cancel=True,
    has_intervals=True,
)
