"""The one interface that the search works through: coordinates for a model, and a plan of where to start.

A point z of a chart is (log m(T), x) where the model has a scale factor, and x alone otherwise. T is the end of
observation, and `env` holds T followed by whatever else the chart needs, such as the values of fixed parameters.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._data.container import FailureData
from .._likelihood.derivatives import quick_log
from .._likelihood.points import Pack, pack
from ..models._definition.model import Model
from .solution import Found

FAR = 60.0  # the search stops this many e-folds from the unit-free value 1
# The centre and the spread of the logarithm of a typical rate times T, and of a typical exponent.
RATES, EXPONENTS = (0.5, 1.3), (0.2, 0.55)
FEW = 60  # with fewer failures than this, a likelihood that is not concave gets every start


class Attempt(NamedTuple):
    """One round of a search, for the data sets that `doubts` marks after the rounds before; the first is for all.

    `starts` gives [data set, start, x]. With `keep`, they are only evaluated, and so many of the best are searched.
    """

    starts: Callable[[Pack], np.ndarray]
    keep: int | None = None
    doubts: Callable[[Pack, Found], np.ndarray] | None = None


class Chart(ABC):
    """Coordinates x in a box. An end of the box at 0 (or 1) is an edge of the model; ±FAR stands for infinity.

    It is a `Process` of the likelihood. The facts below are all that the search knows of a model.
    """

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    scaled, atom, noisy, careful = True, False, False, True
    vectorised = False  # whether to spend compile time on arithmetic that runs along vectors
    at_zero = True  # whether a failure at time 0 has a finite likelihood
    closed = False  # whether every limit lies on an edge, so that nothing runs off
    centred = True  # whether x = 0 is a typical point in any unit of time
    poisson = True  # whether it is a plain Poisson process, whose run-offs may near another
    spiky = False  # whether it can close into a narrow peak on one failure, which is a maximum but no estimate
    cancels: tuple[str, ...] = ("counts",)  # the kinds of data on which a `careful` likelihood may be needed
    redundant = 0
    confounded: tuple[str, ...] = ()
    clock = "plain"  # this and the next are as in Coordinates
    sufficient: str | None = None
    hazard_axis: int | None = None
    shared = False  # whether compiled code may be kept on disk
    programs: dict[Any, Any]
    _made: Callable[[], Chart]

    def __new__(cls, *args: Any, **options: Any) -> Chart:
        chart = super().__new__(cls)
        chart.programs, chart._made = {}, partial(cls, *args, **options)
        return chart

    def __reduce__(self) -> tuple:
        """A chart pickles as the arguments that made it, which is what keys its programs on disk."""
        return self._made, ()

    def __copy__(self) -> Chart:
        chart = object.__new__(type(self))
        vars(chart).update(vars(self))
        return chart

    def variant(self, careful: bool, vectorised: bool = False) -> Chart:
        """The same chart, evaluated another way."""
        chart = copy.copy(self)
        chart.careful, chart.vectorised = careful, vectorised
        return chart

    @property
    def k(self) -> int:
        """The number of coordinates that are searched."""
        return len(self.lower)

    @abstractmethod
    def curve(self, s: Any, x: Any, env: Any) -> Any:
        """The mean at time s T, up to a factor if the chart is scaled."""

    @abstractmethod
    def params(self, z: Any, env: Any) -> Any:
        """The free parameters, in the model's order and the data's unit of time."""

    @abstractmethod
    def total(self, z: Any, env: Any) -> Any:
        """The mean at infinity."""

    @abstractmethod
    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        """The x of given parameters."""

    @abstractmethod
    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Points from far and wide, [data set, candidate, x]."""

    @abstractmethod
    def plan(self, data: Pack, thorough: bool) -> list[Attempt]:
        """The rounds of a search. One that is not `thorough` is for an optimiser whose every start is dear."""

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        """The x at standard normal scores, [point, coordinate], of a weak prior that is free of the unit of time."""
        raise NotImplementedError

    def scatter(self, data: Pack) -> np.ndarray:
        """`candidates`, as the starts of an attempt."""
        return self.candidates(data.env[:, 0], data.n)

    def falls_somewhere(self, env: np.ndarray) -> bool:
        """Whether the mean may fall at some x, so that each fitted curve must be checked."""
        return False

    def limit_at(self, x: np.ndarray) -> str | None:
        """The name of the process at a point on an edge, if it is declared."""
        return None

    def hazard(self, s: Any, i: Any, x: Any, env: Any) -> Any:
        """For a gap model, the cumulative hazard of the i-th gap at the length s T."""
        raise NotImplementedError

    def unsound(self, x: Any, env: Any) -> Any:
        """For a `noisy` chart, whether the likelihood at x is not to be believed."""
        raise NotImplementedError

    def on_clock(self, time: Any, x: Any, env: Any) -> Any:
        """The curve at a time of its own clock."""
        return self.curve(time, x, env)

    def log(self, value: Any) -> Any:
        """The logarithm that the likelihood takes."""
        return quick_log(value, self.vectorised)

    def mean(self, t: Any, z: Any, env: Any) -> Any:
        """m(t) at the point z."""
        if not self.scaled:
            return self.curve(t / env[0], z, env)
        return jnp.exp(z[0]) * (self.curve(t / env[0], z[1:], env) / self.curve(jnp.ones_like(t), z[1:], env))

    def env(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        """[data set, what the chart needs beside its coordinates]."""
        if not model.fixed:
            return end[:, None]
        return np.column_stack([end, np.tile(list(model.fixed.values()), (len(end), 1))])

    def kind(self, data: FailureData) -> str:
        """The kind of point that the likelihood makes of these data."""
        return data.kind

    def pack(self, model: Model, datasets: Sequence[FailureData], kind: str) -> Pack:
        """The data sets, in the form that is cheapest for this chart."""
        env = self.env(model, datasets, np.fromiter([data.end for data in datasets], float, len(datasets)))
        return pack(datasets, kind, env, self.clock, self.sufficient)

    def box(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The limits of a point with so many coordinates: of x, or of z."""
        if size == self.k:
            return self.lower, self.upper
        return np.append(-FAR, self.lower), np.append(FAR, self.upper)

    def on_edge(self, x: np.ndarray) -> np.ndarray:
        """Which coordinates lie on an edge that the model, or its limit, attains."""
        return ((x <= self.lower) & (self.lower == 0)) | ((x >= self.upper) & (self.upper == 1))


_INHERITED = ("names", "lower", "upper", "scaled", "atom", "at_zero", "closed", "centred", "redundant", "confounded")


class Around(Chart, ABC):
    """A chart that makes another family of process from a `base` chart, and starts with that one's facts."""

    poisson = False

    def __init__(self, base: Chart) -> None:
        self.base, self.shared = base, base.shared
        for fact in _INHERITED:
            setattr(self, fact, getattr(base, fact))

    def variant(self, careful: bool, vectorised: bool = False) -> Chart:
        chart: Any = super().variant(careful, vectorised)
        chart.base = self.base.variant(careful, vectorised)
        return chart
