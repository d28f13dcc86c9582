"""The quantities of a gap model that are formulas of its parameters."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from jax import Array

from ..._inference.arguments import Arguments
from ..._inference.quantities import Quantity, by_autodiff
from ..._likelihood.process import END
from ..._models.numerics.calculus import rate
from ..._search.chart import Chart
from .chart import DataEnd
from .likelihood import OfGaps


@dataclass(frozen=True)
class Gap(Arguments):
    """A gap between failures."""

    length: np.ndarray
    number: np.ndarray  # counted from 1


def _faults_left(chart: Chart, z: Array, context: Array, *window: Array) -> Array:
    return chart.total(z, context) - DataEnd.of(context).n_failures


def _cumulative_hazard(chart: Chart, z: Array, context: Array, length: Array, number: Array) -> Array:
    return cast(OfGaps, chart.process).hazard(length / context[END], number, z, context)


def _hazard(chart: Chart, z: Array, context: Array, length: Array, number: Array) -> Array:
    return rate(lambda u: _cumulative_hazard(chart, z, context, u, number), length)


FAULTS_LEFT = Quantity("faults left", by_autodiff(_faults_left))
CUMULATIVE_HAZARD = Quantity("cumulative hazard of a gap", by_autodiff(_cumulative_hazard))
HAZARD = Quantity("hazard of a gap", by_autodiff(_hazard))
