"""Any data as counts in a few dozen bins, which is all that a forecast or a verdict looks at."""

from typing import NamedTuple

import numpy as np

from .container import FailureData
from .windows import observed_by


class Bins(NamedTuple):
    edges: np.ndarray  # as shares of the length of the test, from 0 to 1
    counts: np.ndarray
    seen: np.ndarray | float = 1.0  # the share of each bin that was observed

    @property
    def middles(self) -> np.ndarray:
        """The middle of each bin."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    def dispersion(self) -> float:
        """The ratio of the counts' variance to the Poisson variance, from neighbouring bins. It is at least 1."""
        if len(self.counts) < 5:
            return 1.0
        widths = np.diff(self.edges)
        rates = self.counts / np.diff(self.edges)
        around = (rates[:-2] + rates[2:]) / 2
        variance = (around + rates[1:-1]) / 2 * (1 / widths[1:-1] + (1 / widths[:-2] + 1 / widths[2:]) / 4)
        ratios = np.sort(((rates[1:-1] - around) ** 2)[variance > 0] / variance[variance > 0])
        return float(max(ratios[:-2].mean(), 1.0)) if len(ratios) > 2 else 1.0  # one step in the rate gives two


def binned(data: FailureData, most: int = 40) -> Bins:
    """Equal bins for failure times; for counts, runs of whole intervals that are about equal."""
    marks = np.linspace(0, 1, most + 1)[1:]
    if data.counts is None:  # a failure on an edge stays on its side of it in any unit of time
        bins = Bins(np.append(0.0, marks), np.diff(data.found_by(marks * data.end * (1 + 1e-12)), prepend=0))
    else:
        shares = data.points / data.end
        places = np.unique(((shares[1:] + shares[:-1]) / 2).searchsorted(marks + 1e-12))
        bins = Bins(np.append(0.0, shares[places]), np.diff(data.cumulative[places], prepend=0))
    if data.windows is None:
        return bins
    seen = np.diff(observed_by(data.windows / data.end, bins.edges)) / np.diff(bins.edges)
    return bins._replace(seen=np.maximum(seen, np.where(bins.counts > 0, 0.1, 1e-9)))  # one may fall on a window's edge


def thinned(count: int, most: int) -> np.ndarray:
    """At most so many positions among `count`, evenly spread, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
