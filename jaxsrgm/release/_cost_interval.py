"""The interval for the release time of least cost.

That time is when the intensity last falls to the break-even rate, or when a floor on reliability is met, whichever is
later. So its bounds come from the intervals of those two times.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._results.estimate import Estimate
from .._results.fit import Fit
from .._results.questions import IntervalOptions
from .._support.errors import if_possible

_PAST_TIMES = 17  # A bound that lies within the data is bracketed on so many times, and then found by bisection.
_TIME_ERROR = 1e-7  # The share of the time tested to which it is found, which is about the error of a profile bound.


class Problem(NamedTuple):
    """The arguments of `min_cost`, checked."""

    fit: Fit
    break_even: float
    earliest: float
    life: float
    reliability: float | None
    mission: float | None
    options: IntervalOptions

    def bounds(self) -> tuple[float, float]:
        floor = self._floor_is_met()
        paid = np.minimum(self._stops_paying(), self.life)
        # If the intensity has a hump ahead, the earliest release may be cheaper than testing through that hump.
        if floor[0] < paid[0] < np.inf and not if_possible(lambda: self._surely_pays(floor[0], paid[0])):
            paid[0] = floor[0]
        lower, upper = np.where(floor > self.life, np.inf, np.maximum(floor, paid))
        return lower, upper

    def _floor_is_met(self) -> np.ndarray:
        fit, _, earliest, _, reliability, mission, options = self
        if reliability is None or mission is None:
            return np.full(2, earliest)

        def shortfall(t: np.ndarray) -> np.ndarray:
            found = fit.reliability(mission, t, **options)
            return reliability - np.array([found.upper, found.lower])

        return self._met_for_good(fit.time_to_reliability(reliability, mission, **options), shortfall)

    def _stops_paying(self) -> np.ndarray:
        fit, rate, options = self.fit, self.break_even, self.options
        if not 0 < rate < np.inf:  # test time is free, or a fix saves nothing
            return np.full(2, self.earliest if rate else np.inf)

        def excess(t: np.ndarray) -> np.ndarray:
            found = fit.intensity(t, **options)
            return np.minimum(np.array([found.lower, found.upper]) / rate, 2.0) - 1  # a bound may be infinite

        return self._met_for_good(fit.time_to_intensity(rate, **options), excess)

    def _met_for_good(self, wait: Estimate, excess: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The bounds of the time from which a target stays met. `excess` gives the bounds of the shortfall at a time.

        A wait is counted from the end of the data, so with hindsight a bound of 0 is followed back from there.
        """
        end = self.fit.data.end
        bounds = np.maximum(end + np.array([wait.lower, wait.upper]), self.earliest)
        if self.earliest >= end or wait.lower > 0:
            return bounds
        times = np.linspace(max(self.earliest, _TIME_ERROR * end), end, _PAST_TIMES)
        is_unmet = excess(times) > 0
        for side in np.flatnonzero((bounds == end) & ~is_unmet[:, -1]):
            if is_unmet[side].any():
                last = np.flatnonzero(is_unmet[side])[-1]
                bounds[side] = brentq(lambda t, i=side: excess(t)[i], *times[last : last + 2], xtol=_TIME_ERROR * end)
            else:
                bounds[side] = self.earliest
        return bounds

    def _surely_pays(self, start: float, stop: float) -> bool:
        return self.fit.expected(start, stop, **self.options).lower >= self.break_even * (stop - start)
