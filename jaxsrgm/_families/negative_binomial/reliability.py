"""The chance of no failure is that of no burst. Bursts are a Poisson process, so they answer each such question."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from ..._inference.quantities import Quantity
from ..._likelihood.process import Vector, Wrapper
from ..._search.chart import Chart
from .model import bursts_per_failure


@dataclass(frozen=True, eq=False, kw_only=True)
class _Bursts(Wrapper):
    base: Any  # the process of the failures, which is `Extended`

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        """Bursts have the same shape in time as failures. Only their number is smaller."""
        return self.base.curve(s, x, context)

    def mean(self, t: Array, z: Vector, context: Vector) -> Array:
        return self.base.mean(t, z, context) * self.share(z, context)

    def share(self, z: Vector, context: Vector) -> Array:
        return bursts_per_failure(*self.base.added(z, context))


class _BurstChart(Chart):
    process: _Bursts

    def total(self, z: Array, context: Vector) -> Array:
        return super().total(z, context) * self.process.share(z, context)


def burst_chart(chart: Chart) -> Chart:
    """The chart with the same coordinates, whose mean counts bursts and not failures."""
    process = _Bursts(facts=chart.facts, base=chart.process)
    return _BurstChart(chart.facts, process, chart.space, chart.starts, chart.packer)


def on_chart(quantity: Quantity, chart: Chart) -> Quantity:
    """The quantity, computed on this chart whichever one it is asked about. A waiting time `crosses` another."""

    def expand(_: Chart, z: np.ndarray, context: np.ndarray, arguments: Any, order: int) -> np.ndarray:
        return quantity.expand(chart, z, context, arguments, order)

    return quantity._replace(expand=expand, crosses=quantity.crosses and on_chart(quantity.crosses, chart))
