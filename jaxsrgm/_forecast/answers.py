"""The forms in which a forecast, its open defects and its reports in the field give their answers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._results.display import span
from .._support.types import Numbers


def plain(array: np.ndarray, shape: tuple) -> Any:
    """Returns the array in this shape, or a Python number if the shape is ()."""
    return array.reshape(shape) if shape else array.item()


def count_row(quantile: Callable[[list[float], float], Numbers], time: float, unit: str | None) -> list[str | float]:
    """A row of a table: a length of time, the median count for it, and the count's 80% and 95% ranges."""
    median, *ends = np.ravel(quantile([0.5, 0.1, 0.9, 0.025, 0.975], time))
    ranges = [f"{lower:,.0f} to {upper:,.0f}" for lower, upper in (ends[:2], ends[2:])]
    return [span(time, unit), f"{median:,.0f}", *ranges]
