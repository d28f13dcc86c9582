"""What a model may declare about itself, so that its limits are found exactly and its search needs few starts."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..._support.errors import ModelError, unknown

_CHOICES = {
    "axis": ("edge", "log", "real", "share"),
    "clock": ("plain", "log", "square"),
    "sufficient statistic": ("mean", "variance", "geometric"),
}


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Values in which each limit of a model is an ordinary point; `model.with_coordinates` attaches them.

    Goel-Okumoto, for example, is (1 - exp(-b s)) / b with b >= 0, where s is time as a share of the test's length T.
    The constant rate is then the point b = 0, and not the end of an endless ridge.

    - `axes`: a word for each value: "edge" (0 or more), "log" (above 0), "real", or "share" (0 to 1).
    - `shape(s, *values)`: the mean, up to a factor `size`.
    - `to_params(size, T, *values)` and `from_params(T, *params)` convert, in the order of the model's parameters.
    - `guesses(b, centre)`: starts, from the mean failure time and the exponential rate that it implies. The first
      `always` are tried on all data.
    - `limits`: the built-in model on each edge. A key has a mark for each axis: "0" or "1" if it is held there, or "-".
    - `clock`: what `shape` takes for s: itself ("plain"), its "log" or its "square".
    - `sufficient`: the statistics of the failure times, on that clock, that the likelihood depends on alone: "mean",
      "variance" (and mean), or "geometric" (and arithmetic) mean. Such a likelihood is concave, so one start will do.
    - `total(size, *values)`: the mean at infinity, where that is not the first parameter.
    - `hazard`: the axis g, if the shape is (1 - exp(-g H(s))) / g.
    - `at_zero`: whether a failure at time 0 has a finite likelihood.

    For a gap model, `shape(s, i, n, *values)` is the cumulative hazard, and the number of failures n is the `size`.
    """

    axes: str
    shape: Callable[..., Any]
    to_params: Callable[..., tuple]
    from_params: Callable[..., tuple]
    guesses: Callable[..., list[tuple]]
    limits: dict[str, str] = field(default_factory=dict)
    _: KW_ONLY
    always: int = 1
    clock: str = "plain"
    sufficient: str | None = None
    total: Callable[..., Any] | None = None
    hazard: int | None = None
    at_zero: bool = True

    def __post_init__(self) -> None:
        given = {"axis": self.axes.split(), "clock": [self.clock], "sufficient statistic": [self.sufficient or "mean"]}
        for what, words in given.items():
            for word in words:
                if word not in _CHOICES[what]:
                    raise ModelError(unknown(what, word, _CHOICES[what]))
