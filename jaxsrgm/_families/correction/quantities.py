"""The defects that are open at a time, and those that have been closed."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inference.arguments import Time
from ..._inference.quantities import MEAN, Quantity, by_autodiff
from ..._likelihood.process import END
from ..._search.chart import Chart
from .delays import FINE, spared_by_lateness
from .likelihood import delay_of


def _open(chart: Chart, z: Array, context: Array, t: Array) -> Array:
    """The defects found by t and not yet closed: the integral of λ(s) S(t - s), for the delay's survival S."""
    delay, values = delay_of(chart.process, z, context)
    share = jnp.where(t > 0, t, context[END]) / context[END]

    def mean(s: Array) -> Array:
        return chart.process.mean(s * context[END], z, context)

    def log_survival(u: Array) -> Array:
        return delay.log_survival(u, *values)

    had_all_come_at_zero = mean(share) * jnp.exp(log_survival(share))
    waiting = had_all_come_at_zero + spared_by_lateness(mean, log_survival, 0 * share, share, FINE)
    return jnp.where(t > 0, waiting, chart.process.mean(t, z, context) if chart.facts.jumps_at_zero else 0.0)


def _corrected(chart: Chart, z: np.ndarray, context: np.ndarray, time: Time, order: int) -> np.ndarray:
    difference = MEAN.expand(chart, z, context, time, order) - OPEN.expand(chart, z, context, time, order)
    difference[:, 0] = np.maximum(difference[:, 0], 0.0)
    return difference


OPEN = Quantity("open", by_autodiff(_open))
CORRECTED = Quantity("corrected", _corrected)
