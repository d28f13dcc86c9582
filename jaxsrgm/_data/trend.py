"""Screens of the data before any fit: the Laplace trend test and the box plot."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .._support.errors import DataError, check_amounts, check_level
from .about_trend import about_trend
from .container import FailureData, as_data
from .dispersion import TOO_SMALL_PVALUE, Dispersion, Inflation, check_errors, notice, p_text
from .systems import Datasets, named_systems


@dataclass(frozen=True, eq=False)
class Trend:
    """The Laplace test. A negative `statistic` means that failures are thinning out.

    `running` is the statistic as it stood at each of `times`. `pvalue` is two-sided, against a constant rate, and
    `verdict` is "growth", "none" or "decay" at `level`. `dispersion` is that of the counts about a smooth trend.
    Unless `errors` is "poisson", the statistics and the p-value allow for it. A statistic shows a trend if its absolute
    value is above `critical`.
    """

    statistic: float
    pvalue: float
    verdict: str
    level: float
    times: np.ndarray
    running: np.ndarray
    dispersion: Dispersion
    errors: str
    critical: float

    @property
    def message(self) -> str:
        """The verdict in words, and what the dispersion means for it."""
        return f"{self._finding} {notice(self.dispersion, self.errors, TOO_SMALL_PVALUE)}".strip()

    @property
    def _finding(self) -> str:
        finding = {
            "growth": "Reliability is growing: failures are becoming rarer",
            "none": "The data show no reliability growth: a constant failure rate cannot be ruled out",
            "decay": "The data show no reliability growth: failures are becoming more frequent",
        }[self.verdict]
        return f"{finding} (Laplace factor {self.statistic:+z.2f}, {p_text(self.pvalue)})."

    def __repr__(self) -> str:
        return self.message


def laplace(data: FailureData | Datasets, *, level: float = 0.95, errors: str = "poisson") -> Trend:
    """Test for a trend in the failure rate, by Laplace's test.

    Data that stop at a failure use the failures before it; data that stop later use them all. Counts are placed at
    the middles of their intervals, which may be unequal. Several systems may each have a constant rate of their own:
    their sums of ages, and the means and variances of those, are added up.

    Parameters
    ----------
    data
        One data set, or a list or a dict of several systems' data. Windows of observation are allowed for.
    level
        The confidence level of the verdict.
    errors
        "poisson", or "quasi" or "sandwich" to allow for counts that vary more than Poisson counts, as in `fit`.

    Returns
    -------
    Trend
        The final statistic with its verdict, and the running one.

    Raises
    ------
    DataError
        If the data are too few.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> laplace(srgm.datasets.load("kim-kim-2016")).verdict
    'decay'
    """
    level = check_level(level)
    check_errors(errors)
    systems = [data] if isinstance(data, FailureData) else named_systems(data)[1]
    is_plain = isinstance(data, FailureData) and data.windows is None
    with np.errstate(all="ignore"):
        times, running = _running(systems[0]) if is_plain else _running_over_systems(systems)
    if not len(running) or not np.isfinite(running[-1]):
        raise DataError(
            "Too few data for a trend test: it needs two failures, or one before the end, or two intervals."
        )
    dispersion, robust_ratio = about_trend(systems)
    pvalue = math.erfc(abs(running[-1]) / math.sqrt(2))
    critical = NormalDist().inv_cdf((1 + level) / 2)
    if errors != "poisson":
        inflation = Inflation(dispersion.value if errors == "quasi" else robust_ratio, dispersion.df)
        pvalue = inflation.pvalue(running[-1])
        widening = np.sqrt(inflation.of_variance)
        running = running / widening
        critical = float(inflation.scores(np.array([critical]))[0] / widening)
    statistic = float(running[-1])
    verdict = "none" if pvalue >= 1 - level else "growth" if statistic < 0 else "decay"
    return Trend(statistic, pvalue, verdict, level, times, running, dispersion, errors, critical)


def _running(data: FailureData) -> tuple[np.ndarray, np.ndarray]:
    """The statistic of one system that was observed throughout, as it stood at each point."""
    total = data.cumulative
    share = data.points / data.end
    if data.counts is not None:
        widths = np.diff(share, prepend=0.0)
        variance = (share**2 - np.cumsum(widths**3) / share) / 12  # of the middle of a uniformly drawn interval
        running = (np.cumsum(data.counts * (share - widths / 2)) - total * share / 2) / np.sqrt(total * variance)
        running[0] = np.nan
        return data.points, running
    before = total - 1.0
    running = ((np.cumsum(share) - share) / (before * share) - 0.5) * np.sqrt(12 * before)
    if not data.n_failures or data.failure_truncated:
        return data.points, running
    return np.append(data.points, data.end), np.append(running, (share.mean() - 0.5) * np.sqrt(12 * len(share)))


def _running_over_systems(systems: list[FailureData]) -> tuple[np.ndarray, np.ndarray]:
    """The running statistic of any systems, at a hundred ages.

    With no trend, a failure is uniform over its system's windows.
    """
    end = max(data.end for data in systems)
    ages = np.linspace(0, 1, 101)[1:]
    excess = np.zeros(len(ages))
    variance = np.zeros(len(ages))
    for data in systems:
        stops = data.points / end
        reached = stops.searchsorted(ages, "right")
        if data.counts is None:
            reached = np.minimum(reached, data.n_failures - data.failure_truncated)
            counts, places = np.ones(len(stops)), stops
            lo, hi = np.minimum(data.observed[:, :, None] / end, ages).swapaxes(0, 1)  # [window, age]
            moments = [(hi**power - lo**power).sum(axis=0) / power for power in (1, 2, 3)]
        else:
            counts = data.counts
            places = (stops + data.starts / end) / 2
            widths = stops - data.starts / end
            moments = [np.append(0.0, np.cumsum(widths * places**power))[reached] for power in (0, 1, 2)]
        n, total = (np.append(0.0, np.cumsum(part))[reached] for part in (counts, counts * places))
        mean, square = (np.where(n > 0, moment / moments[0], 0.0) for moment in moments[1:])
        excess += total - n * mean
        variance += n * (square - mean**2)
    return ages * end, np.where(variance > 1e-14, excess / np.sqrt(variance), np.nan)


def no_growth_notice(data: FailureData, errors: str = "poisson") -> str:
    """The sentence that opens every summary of data with no growth; empty for others."""
    try:
        trend = laplace(data, errors=errors)
    except DataError:
        return "The data show no reliability growth: there are too few to test for a trend."
    return "" if trend.verdict == "growth" else f"{trend._finding} Treat any forecast of growth with caution."


@dataclass(frozen=True, eq=False)
class BoxPlot:
    """The quartiles and fences of `values`, and the positions (from 0) of the values outside the fences."""

    values: np.ndarray
    of: str
    q1: float
    median: float
    q3: float
    lower: float
    upper: float
    outliers: np.ndarray

    def __repr__(self) -> str:
        found = (
            f"{len(self.outliers)} of {len(self.values)} {self.of} lie" if len(self.outliers) else f"No {self.of} lie"
        )
        return f"{found} outside the box-plot fences, {self.lower:.6g} to {self.upper:.6g}."


def box_plot(data: FailureData, *, whisker: float = 1.5) -> BoxPlot:
    """The outlier screen of Kim (2019) on the failure times; for counts, on the failures per unit of time.

    Parameters
    ----------
    data
        The failures.
    whisker
        How many interquartile ranges the fences lie beyond the quartiles.

    Returns
    -------
    BoxPlot
        The quartiles, which are order statistics by the lower-quantile rule, the fences and the outliers.

    Raises
    ------
    DataError
        If the data hold no failures.
    """
    whisker = float(check_amounts(whisker, "whisker"))
    if not as_data(data).n_failures:
        raise DataError("There is nothing to screen: the data hold no failures.")
    values = data.points if data.counts is None else data.counts / (data.points - data.starts)
    q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75], method="inverted_cdf").tolist()
    lower = q1 - whisker * (q3 - q1)
    upper = q3 + whisker * (q3 - q1)
    of = "failure times" if data.counts is None else "failure rates"
    return BoxPlot(values, of, q1, median, q3, lower, upper, np.flatnonzero((values < lower) | (values > upper)))
