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
    """A reparametrisation in which each limit of a model is an ordinary point. `model.with_coordinates` attaches it.

    The maximum of a likelihood often lies at infinity. If failures do not slow down, a (1 - exp(-b t)) fits best as
    a grows without bound and b falls to 0, and a search in those parameters never ends. So write the mean as
    `size * shape(s, *values)`, where s = t / T is time as a share of the length of the test. With the shape
    (1 - exp(-g s)) / g and g = b T, that limit is the point g = 0, which a search can reach exactly.

    Parameters
    ----------
    axes
        The range of each value, as words separated by spaces: "edge" (0 or more), "log" (above 0), "real" (any number)
        or "share" (from 0 to 1). There is one value for each of the model's parameters except its scale.
    shape
        `shape(s, *values)` returns the mean, up to the factor `size`. It is written in JAX, and it and its first two
        derivatives must be finite on the edges.
    to_params
        `to_params(size, T, *values)` returns the model's parameters as a tuple, in their order. It is written in JAX.
    from_params
        `from_params(T, *params)` returns the values as a tuple. If it needs more than arithmetic, write it in JAX, so
        that `pure.fit` can take an `init`.
    guesses
        `guesses(b, centre)` returns a list of starting points, each a tuple of values. `centre` is the mean failure
        time as a share of T, and `b` is the rate of the curve 1 - exp(-b s) that has this mean; it is negative if
        failures speed up. In a batch both are NumPy arrays, with an entry for each data set.
    limits
        The name of the built-in model that lies on each edge. A key has one character for each axis: "0" or "1" if
        the value is held there, and "-" if it is free. So `{"0-": "power-law"}` names the edge where the first of two
        values is 0.
    always
        How many of the guesses are tried on all data. On failure times, the others are tried only if the first
        result is in doubt.
    clock
        What `shape` takes as its first argument: s ("plain"), log s ("log") or s² ("square").
    sufficient
        The statistics of the failure times, on that clock, that are sufficient for the likelihood, if any are: "mean",
        "variance" (with the mean) or "geometric" (the geometric and the arithmetic mean). Such a likelihood has a
        single maximum, so one start is enough.
    total
        `total(size, *values)` returns the mean at infinite time. Without it, that is the model's first parameter.
    hazard
        The position of the value g among the axes, if the shape has the form (1 - exp(-g H(s))) / g. Models with
        covariates use it.
    at_zero
        Whether a failure at time 0 has a finite likelihood.

    Raises
    ------
    ModelError
        If `axes`, `clock` or `sufficient` holds an unknown word. Coordinates that disagree with the model's formula
        raise it later, when the model is first fitted.

    Notes
    -----
    A gap model has a value for each of its parameters, and the number of failures n takes the place of `size`. Its
    functions are `shape(s, i, n, *values)`, the cumulative hazard of the i-th gap, `to_params(n, T, *values)` and
    `from_params(n, T, *params)`.

    Examples
    --------
    With g = b T, the curve a b t / (1 + b t) is a g times s / (1 + g s), which is a straight line at g = 0.

    >>> import jaxsrgm as srgm
    >>> @srgm.model(a=srgm.Positive(), b=srgm.Positive())
    ... def hyperbolic(t, a, b):
    ...     return a * b * t / (1 + b * t)
    >>> coordinates = Coordinates(
    ...     axes="edge",
    ...     shape=lambda s, g: s / (1 + g * s),
    ...     to_params=lambda size, T, g: (size / g, g / T),
    ...     from_params=lambda T, a, b: (b * T,),
    ...     guesses=lambda b, centre: [(1.0,)],
    ...     limits={"0": "constant-rate"},
    ... )
    >>> no_growth = srgm.FailureData.from_times([2, 4, 6, 7, 8, 9], end=10)
    >>> fit = srgm.fit(hyperbolic.with_coordinates(coordinates), no_growth)
    >>> fit.status, fit.limit.model.name
    ('boundary', 'constant-rate')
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
