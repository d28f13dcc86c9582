"""Simulated paths of the failure rate, called futures, and their time steps. Every answer is computed from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# The steps are lengths in the logarithm of the test's age, so a project twice as old changes half as quickly.
STEPS = np.concatenate(
    [[0.003, 0.007, 0.015], np.full(31, 0.025), np.full(20, 0.08), np.full(20, 0.3), np.full(8, 2.5)]
)
AGES = np.exp(np.append(0.0, STEPS.cumsum()))  # the edges of the steps, as multiples of the length of the test
_ENDED = 1e-3  # a future has run out of failures if its last step, at 10^12 times the test, adds less than this share


class Futures(NamedTuple):
    """Equally likely futures."""

    means: np.ndarray  # [step, future]: the failures expected in each step
    trend: np.ndarray  # [step, future]: the failures expected in each step, averaged over the bursts to come
    clumps: np.ndarray  # [future]: a count's variance is 1 + this times its mean

    def take(self, chosen: np.ndarray) -> Futures:
        """Returns the futures at the chosen positions."""
        return Futures(*(part[..., chosen] for part in self))

    def joined(self, other: Futures) -> Futures:
        """Returns these futures followed by the others."""
        return Futures(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


class Paths:
    """Futures on the clock of the data. Their steps end at the times `scale * (AGES - 1)` from the end of the data.

    The scale is the length of the test, unless a ship date needs other steps.
    """

    def __init__(self, futures: Futures, scale: float) -> None:
        self.futures = futures
        self.scale = scale
        self.clumps = futures.clumps
        self.rates = futures.trend / (np.diff(AGES)[:, None] * scale)  # [step, future]
        self._totals = np.vstack([np.zeros(len(self.clumps)), futures.means.cumsum(axis=0)])  # by the end of each step
        endless = futures.means[-1] > _ENDED * self._totals[-1]
        self._onward = np.where(endless, futures.means[-1] / (AGES[-1] - AGES[-2]), 0.0)  # the rate past the last step

    def expected(self, ahead: np.ndarray) -> np.ndarray:
        """Returns the failures expected by each time ahead in each future, as [time, future]."""
        extra = ahead / self.scale
        step = np.minimum((AGES - 1).searchsorted(extra, "right") - 1, len(STEPS) - 1)
        share = np.minimum((extra - (AGES[step] - 1)) / np.diff(AGES)[step], 1.0)[:, None]
        beyond = np.where(self._onward > 0, np.maximum(extra - AGES[-1], 0.0)[:, None], 0.0) * self._onward
        return (1 - share) * self._totals[step] + share * self._totals[step + 1] + beyond

    def without_bursts(self) -> Paths:
        """The same futures, averaged over the bursts to come."""
        return Paths(self.futures._replace(means=self.futures.trend), self.scale)
