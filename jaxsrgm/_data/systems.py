"""Several systems' data together, and their mean cumulative function."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import DataError, check_amounts, check_level
from .container import FailureData

if TYPE_CHECKING:
    import pandas as pd

Datasets: TypeAlias = Iterable[FailureData] | Mapping[Any, FailureData]


def named_systems(datasets: Datasets) -> tuple[list[Hashable], list[FailureData]]:
    """The systems' names or positions, and their data, which must be in one unit."""
    if isinstance(datasets, FailureData):
        raise TypeError("Expected a list or a dict of data sets, one for each system, but got one data set.")
    named = dict(datasets if isinstance(datasets, Mapping) else enumerate(datasets))
    if not named:
        raise DataError("There are no data sets.")
    for key, data in named.items():
        if not isinstance(data, FailureData):
            raise TypeError(f"Expected FailureData for the system {key!r}, got {type(data).__name__}.")
    if len(units := {data.unit for data in named.values()} - {None}) > 1:
        raise DataError(f"The systems are in different units: {', '.join(sorted(map(str, units)))}. Use rescale.")
    return list(named), list(named.values())


def is_watched(data: FailureData, times: np.ndarray) -> np.ndarray:
    """Whether the system was under observation at each time."""
    starts, stops = data.observed.T
    place = np.minimum(stops.searchsorted(times), len(stops) - 1)
    opened = times >= starts[place] if data.counts is None else times > starts[place]
    return opened & (times <= stops[place])


@dataclass(frozen=True, eq=False, repr=False)
class MeanCumulative:
    """The mean number of failures of a system by each age, with no model. Each array has an entry for each step.

    Attributes
    ----------
    times : numpy.ndarray
        The ages at which it steps up.
    value : numpy.ndarray
        Its value from each of them on.
    stderr : numpy.ndarray
        The robust standard error; NaN with only one system.
    lower, upper : numpy.ndarray
        The pointwise band, which is normal on the logarithm.
    at_risk : numpy.ndarray
        The number of systems under observation.
    level : float
        The confidence level of the band.
    datasets : list of FailureData
        The systems' data.
    """

    times: np.ndarray
    value: np.ndarray
    stderr: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    at_risk: np.ndarray
    level: float
    datasets: list[FailureData]

    def at(self, t: ArrayLike) -> np.ndarray:
        """Read the function at some ages.

        Parameters
        ----------
        t
            The ages.

        Returns
        -------
        numpy.ndarray
            Its values; NaN past the end of every system.
        """
        ages = check_amounts(t, "t")
        values = np.append(0.0, self.value)[self.times.searchsorted(ages, "right")]
        return np.where(ages <= max(data.end for data in self.datasets), values, np.nan)[()]

    def to_frame(self) -> pd.DataFrame:
        """A row for each step of the function."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in ("value", "stderr", "lower", "upper", "at_risk")}
        return pd.DataFrame(columns, pd.Index(self.times, name="time"))

    def __repr__(self) -> str:
        band = ""
        if len(self.datasets) > 1:
            band = f" ({100 * self.level:g}% band {self.lower[-1]:.3g} to {self.upper[-1]:.3g})"
        return f"By the age {self.times[-1]:.6g}, a system has had {self.value[-1]:.3g} failures on average{band}."


def mean_cumulative(datasets: Datasets, *, level: float = 0.95) -> MeanCumulative:
    """Estimate the mean cumulative function of several systems, with no model.

    At each failure it steps up by one over the number of systems under observation (Nelson 1995). Its variance is that
    of Lawless and Nadeau (1995), which holds whether or not the failures form a Poisson process. Counts are placed at
    the ends of their intervals, and time in which no system was observed adds nothing.

    Parameters
    ----------
    datasets
        A list or a dict of the systems' data.
    level
        The confidence level of the band.

    Returns
    -------
    MeanCumulative
        The steps and their band.

    Raises
    ------
    DataError
        If no system has a failure, or they are in different units.
    """
    _, sets = named_systems(datasets)
    score = NormalDist().inv_cdf((1 + check_level(level)) / 2)
    counts = [np.ones(data.n_failures) if data.counts is None else data.counts for data in sets]
    times = np.unique(np.concatenate([data.points[own > 0] for data, own in zip(sets, counts, strict=True)]))
    if not len(times):
        raise DataError("There is nothing to estimate: no system has a failure.")

    def failures(data: FailureData, own: np.ndarray) -> np.ndarray:
        return np.bincount(times.searchsorted(data.points[own > 0]), own[own > 0], len(times))

    at_risk = sum((is_watched(data, times) for data in sets), np.zeros(len(times), int))
    steps = sum(map(failures, sets, counts), np.zeros(len(times))) / at_risk
    variance = np.zeros(len(times))
    for data, own in zip(sets, counts, strict=True):  # each system's running excess over the mean, squared
        variance += np.cumsum((failures(data, own) - steps * is_watched(data, times)) / at_risk) ** 2
    value = steps.cumsum()
    stderr = np.sqrt(variance) if len(sets) > 1 else value * np.nan
    factor = np.exp(score * stderr / value)
    return MeanCumulative(times, value, stderr, value / factor, value * factor, at_risk, level, sets)
