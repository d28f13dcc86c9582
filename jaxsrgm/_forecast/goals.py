"""When a set of goals will be met together, in each future."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# The times that are tried, in lengths of the test. A goal that is not met by the last of them counts as never met.
_SCANNED = np.append(0.0, np.geomspace(0.004, 20, 30))


def first_time(chance: Callable[[float], float], probability: float, end: float) -> float:
    """The first time ahead at which `chance` reaches the probability; inf if it does not within twenty tests."""
    before = 0.0
    for ahead in (end * _SCANNED).tolist():
        if chance(ahead) >= probability:
            break
        before = ahead
    else:
        return np.inf
    for _ in range(7 if ahead else 0):
        middle = (before + ahead) / 2
        before, ahead = (before, middle) if chance(middle) >= probability else (middle, ahead)
    return ahead
