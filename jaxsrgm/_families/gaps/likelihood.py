"""The likelihood of gaps: log L = Σ (log h(gap) - H(gap)), where H is the i-th gap's cumulative hazard.

A gap that has not ended has no log h. As in `_likelihood/terms.py`, the terms are minus log L, and times are shares
of T.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.parameters import InParameters
from ..._likelihood.points import Pack, Terms, failure_times
from ..._likelihood.process import END, Process, Vector


class OfGaps(Protocol):
    """What the terms need of a process."""

    def hazard(self, s: Array, i: Array, x: Vector, context: Vector) -> Array:
        """The cumulative hazard of the i-th gap at the length s T."""

    def log(self, value: Array) -> Array: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class HazardInParameters(InParameters):
    """The process whose coordinates x are a gap model's own parameters."""

    def hazard(self, s: Array, i: Array, x: Any, context: Vector) -> Array:
        return self.model.formula(s * context[END], x, i)


def _lay_out(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    """A point for each gap: its length, its number, and whether a failure ended it.

    Failure-free time after the last failure is one more gap, which has not ended.
    """
    data = failure_times(terms, datasets, context)
    times = data.buffer[0]
    between = np.empty_like(times)
    np.subtract(times[1:], times[:-1], between[1:])
    between[data.offset] = times[data.offset]

    stops = data.offset + data.length
    waited = 1 - times[stops - 1]
    censored = waited > 0
    shift = np.add.accumulate(censored, dtype=int) - censored
    offset = data.offset + shift
    length = data.length + censored
    unended = (stops + shift)[censored]
    failed = np.ones(offset[-1] + length[-1], bool)
    failed[unended] = False

    buffer = np.empty((3, len(failed)))
    buffer[0][failed] = between
    buffer[0, unended] = waited[censored]
    np.subtract(np.arange(1.0, len(failed) + 1), offset.repeat(length), buffer[1])
    buffer[2] = failed
    return Pack(terms, buffer, offset, length, data.n, context, data.constant, data.centre)


def _gap(process: OfGaps, x: Vector, context: Vector, n: Array, length: Array, i: Array, failed: Array) -> Array:
    spent, hazard = jax.jvp(lambda u: process.hazard(u, i, x, context), (length,), (jnp.ones_like(length),))
    return jnp.where(spent >= 0, spent, jnp.nan) - process.log(jnp.where(failed > 0, hazard, 1.0))


def _nothing(process: Process, x: Vector, context: Vector, n: Array) -> Array:
    return jnp.zeros(())


GAPS = Terms(
    rows=("length", "number", "failed"),
    lay_out=_lay_out,
    point=_gap,
    closing=_nothing,
    width=32,
    point_of_no_failures=(1.0, 1.0, 0.0),  # the first gap, which has lasted until T
)
