"""Closing simulated defects."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._data.container import FailureData
from ..._inference.simulate import from_curve
from ..._inference.simulation import Simulation
from ..._support.types import Seed
from .delays import Delay


@dataclass(frozen=True, eq=False)
class Closing:
    """Closes the defects of a data set of failure times. Given the `ends` of intervals, it then counts both."""

    delay: Delay
    params: dict[str, float]  # all of the model's
    ends: np.ndarray | None = None

    def __call__(self, data: FailureData, rng: np.random.Generator) -> FailureData:
        delays = self.delay.draw(rng, data.n_failures, *(self.params[name] for name in self.delay.domains))
        closed = np.maximum(data.points + delays, np.nextafter(data.points, np.inf))
        timed = FailureData.from_times(data.points, data.end, closed=np.minimum(closed, 2 * data.end))
        if self.ends is None:
            return timed
        found = np.diff(timed.found_by(self.ends), prepend=0)
        fixed = np.diff(timed.closed_by(self.ends), prepend=0)
        return FailureData.from_counts(found, self.ends, closed=fixed)


def with_closings(
    mean: Callable[[np.ndarray], np.ndarray], closing: Closing, like: FailureData, size: int, seed: Seed
) -> Simulation:
    """Data sets of the same kind as `like`. Counts too are drawn as times, because each defect has its own delay."""
    ends = None if like.counts is None else like.points
    return replace(from_curve(mean, like.end, None, size, seed), finish=replace(closing, ends=ends))
