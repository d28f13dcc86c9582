"""The forms in which a forecast, its open defects and its reports in the field give their answers."""

from __future__ import annotations

import functools
import numbers
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .._results.display import span
from .._support.types import Numbers

Method = TypeVar("Method", bound=Callable[..., Any])
_UNUSUAL_LEVEL = 0.5  # a range is seldom meant to miss half of the time or more


def plain(array: np.ndarray, shape: tuple) -> Any:
    """Returns the array in this shape, or a Python number if the shape is ()."""
    return array.reshape(shape) if shape else array.item()


def count_row(quantile: Callable[[list[float], float], Numbers], time: float, unit: str | None) -> list[str | float]:
    """A row of a table: a length of time, the median count for it, and the count's 80% and 95% ranges."""
    median, *ends = np.ravel(quantile([0.5, 0.1, 0.9, 0.025, 0.975], time))
    ranges = [f"{lower:,.0f} to {upper:,.0f}" for lower, upper in (ends[:2], ends[2:])]
    return [span(time, unit), f"{median:,.0f}", *ranges]


def level_comes_first(method: Method) -> Method:
    """Guards a method whose first argument is a level, although the same method of a `Fit` takes a time there."""

    @functools.wraps(method)
    def guarded(self: object, *unnamed: Any, **named: Any) -> Any:
        if unnamed and isinstance(value := unnamed[0], numbers.Real) and not _UNUSUAL_LEVEL < float(value) < 1:
            advice = (
                f"The first argument of Forecast.{method.__name__} is the level of its range, and not a time. Say "
                f"level={value!r}, or ahead={value!r} for a time from the end of the data."
            )
            if not 0 < float(value) < 1:
                raise ValueError(advice)
            warnings.warn(advice, stacklevel=2)
        return method(self, *unnamed, **named)

    return cast(Method, guarded)
