"""Simulating failures that come in bursts: the negative binomial process.

Bursts come as a Poisson process, and the number of failures in each has a logarithmic distribution. The count in any
stretch of time is then negative binomial, with a variance of dispersion * mean.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._data.container import FailureData
from .simulation import Finish, Simulation


def in_bursts(sets: Simulation, dispersion: float, df: float = np.inf) -> Simulation:
    """Poisson data sets, changed to come in bursts with the same mean.

    If the dispersion was estimated on `df` degrees of freedom, each data set draws its own from that uncertainty.
    """
    means = np.diff(sets.means, prepend=0.0) if sets.grouped else None
    return replace(sets, finish=_Bursts(dispersion, df, means, sets.finish))


@dataclass(frozen=True, eq=False)
class _Bursts:
    dispersion: float
    df: float
    means: np.ndarray | None  # of the intervals; None for failure times
    then: Finish | None

    def __call__(self, data: FailureData, rng: np.random.Generator) -> FailureData:
        dispersion = self.dispersion
        if self.df < np.inf:
            # A few degrees of freedom allow any value, but one above the number of failures would mean one vast burst.
            dispersion = min(dispersion * self.df / rng.chisquare(self.df), max(dispersion, data.n_failures))
        if dispersion > 1:
            data = self._drawn(data, dispersion, rng)
        return data if self.then is None else self.then(data, rng)

    def _drawn(self, data: FailureData, dispersion: float, rng: np.random.Generator) -> FailureData:
        excess = dispersion - 1
        if self.means is not None:
            counts = rng.poisson(rng.gamma(self.means / excess, excess))
            counts.flags.writeable = False
            return replace(data, counts=counts, n_failures=int(counts.sum()))
        starts = data.points[rng.random(data.n_failures) < np.log1p(excess) / excess]
        times = starts.repeat(rng.logseries(excess / dispersion, len(starts)))
        times.flags.writeable = False
        return replace(data, points=times, n_failures=len(times))
