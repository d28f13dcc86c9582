"""A likelihood as intervals see it: a function of the whole point z, for each of some fits."""

from __future__ import annotations

import numpy as np

from .._likelihood.points import Pack
from . import kernel
from .chart import Chart
from .solution import Solution
from .tolerances import STEPS


class Surface:
    """The likelihood of packed data sets, with a row for each.

    The first `profiled` coordinates need no search. That is 1 if the best scale has a closed form, and otherwise 0.
    """

    def __init__(self, chart: Chart, data: Pack) -> None:
        self.chart = chart
        self.data = data
        self.profiled = len(chart.facts.names) - chart.searched(data.terms)

    def evaluate(self, rows: np.ndarray, z: np.ndarray) -> kernel.Expansion:
        """Minus log L at each point z, [lane, coordinate], for the fits `rows`, which must be in ascending order."""
        return kernel.evaluate(self.chart, self.data, rows, z)

    def best_holding(self, rows: np.ndarray, z: np.ndarray, j: int) -> Solution:
        """The best point that a search from each z finds, with the coordinate j held."""
        starts = z[:, self.profiled :]
        return kernel.run(self.chart, self.data, rows, starts, STEPS.profile, held=1 << (j - self.profiled))
