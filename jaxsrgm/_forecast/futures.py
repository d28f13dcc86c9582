"""Simulated paths of the failure rate, called futures, and their time steps. Every answer is computed from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# The steps are lengths in the logarithm of the test's age, so a project twice as old changes half as quickly.
STEPS = np.concatenate(
    [[0.003, 0.007, 0.015], np.full(31, 0.025), np.full(20, 0.08), np.full(20, 0.3), np.full(8, 2.5)]
)
AGES = np.exp(np.append(0.0, STEPS.cumsum()))  # the edges of the steps, as multiples of the length of the test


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
