"""Figures as they stand in a sentence."""

import math

import numpy as np

from ..._results.display import ranged
from ..._results.estimate import Estimate

Answers = list[tuple[str, str]]  # topics, each with its answer
DATABLE = 5.0  # test lengths; a wait that may be longer than this is no date
_HALF_A_POINT = 0.005  # the most that rounding to a whole percentage changes a probability


def percent(chance: float) -> str:
    """A probability, with no more digits than tell it from 0 and from 1."""
    digits = 0 if 0.02 < chance < 0.98 or chance in (0, 1) else 1 if 0.002 < chance < 0.998 else 3
    return f"{chance:.{digits}%}"


def simulated(probability: float) -> str:
    """A probability from simulated futures, as text. It is never 0% or 100%, which a simulation cannot show."""
    return "under 0.2%" if probability <= 0.002 else "over 99.8%" if probability >= 0.998 else percent(probability)


def chance(probability: float, gate: float | None) -> str:
    """The same, with the digits that show on which side of a gate it lies."""
    if gate is None or not gate - _HALF_A_POINT <= probability < gate + _HALF_A_POINT or probability == 1:
        return simulated(probability)
    return f"{math.floor(round(1e4 * probability, 6)) / 100:g}%"  # rounded down, so a miss cannot look like a pass


def counts(median: float, lower: float, upper: float) -> tuple[str, str]:
    """A forecast count, and its range."""
    value, least, most = ranged(median, lower, upper, whole=True)
    return value, f"{least} to {most}"


def shown(estimate: Estimate, whole: bool = False) -> tuple[str, str]:
    """The value and the range."""
    middle = float(np.round(estimate.value)) if whole else estimate.value
    value, lower, upper = ranged(middle, estimate.lower, estimate.upper, whole=whole)
    return value, f"{lower} or more, with no upper limit" if estimate.upper == np.inf else f"{lower} to {upper}"
