"""What the search needs from a minimiser, and the default one. `external.py` has the others."""

from abc import ABC, abstractmethod

import numpy as np

from .._likelihood.points import Pack
from . import kernel
from .chart import Chart
from .solution import Solution
from .tolerances import STEPS


class Minimiser(ABC):
    """A local minimiser of minus the log-likelihood."""

    is_fast: bool
    """Whether a search can afford dozens of starts for each data set."""
    converges_fully: bool
    """Whether it stops only at a maximum or where rounding error blocks it. Only then is the place where it stopped
    evidence of a run-off, a wall or a singular point. Any other minimiser may simply have stopped early."""

    @abstractmethod
    def __call__(self, chart: Chart, data: Pack, rows: np.ndarray | slice, starts: np.ndarray) -> Solution:
        """Minimise from `starts`, [lane, coordinate], on the data sets `rows`, which must be in ascending order."""


class _CompiledNewton(Minimiser):
    is_fast = True
    converges_fully = True

    def __call__(self, chart: Chart, data: Pack, rows: np.ndarray | slice, starts: np.ndarray) -> Solution:
        return kernel.run(chart, data, rows, starts, most_steps(chart))


def most_steps(chart: Chart) -> int:
    """How many Newton steps a search from one start may take."""
    return STEPS.with_edges if chart.facts.limits_on_edges else STEPS.with_run_offs


newton: Minimiser = _CompiledNewton()
