"""A chart is all that the search knows of a model, in five parts that each have one job.

| Part | Its job |
| --- | --- |
| `Facts` | What is true of the model |
| `Process` | Its mean, at a point of the coordinates |
| `Space` | The box of those coordinates, and the parameters at each point |
| `Starts` | Where to search from, and when to try again |
| `Packer` | Which likelihood a data set has, and its points |

Points z and x, and the `context`, are as in `_likelihood/process.py`. `charts/` makes the chart of a plain
formula, and each family makes its own from that.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.container import FailureData
from .._likelihood.points import Pack, Terms
from .._likelihood.process import END, Process, Vector
from .._likelihood.terms import poisson_terms
from .._models.definition.facts import Facts
from .._models.definition.model import Model
from .._models.numerics.special import ratio
from .._support.traces import namespace, unshared
from .solution import Found, with_last

if TYPE_CHECKING:
    from .._runtime.programs import Program


class Typical(NamedTuple):
    """A normal distribution for the logarithm of a kind of parameter. It is the weak prior of a forecast's shapes."""

    centre: float
    deviation: float


RATES = Typical(centre=0.5, deviation=1.3)  # a rate times T; 95% lie between about 0.1 and 20
EXPONENTS = Typical(centre=0.2, deviation=0.55)  # a power of time; 95% lie between about 0.4 and 3.6
# A search stops so many e-folds from the unit-free value 1. That is a factor of 1e26, far beyond what data can tell
# from infinity, and its sixth power is still finite.
FAR = 60.0
_MANY_COORDINATES = 3  # from so many beside the scale, no table of shapes can say where to start


class Space(ABC):
    """Coordinates x in a box. An end of the box at 0 (or 1) is an edge of the model; ±FAR stands for infinity."""

    reads_total_from_mean = False
    """Whether `curve_total` only evaluates the curve far out, so that the program for the mean can do its work."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower = lower
        self.upper = upper
        self.size = len(lower)

    @abstractmethod
    def params(self, z: Array, context: Vector) -> Array:
        """The free parameters, in the model's order and the data's unit of time."""

    @abstractmethod
    def curve_total(self, x: Vector, context: Vector) -> Array:
        """The process's curve at infinity."""

    @abstractmethod
    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        """The x of given parameters."""

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        """The x at standard normal scores, [point, coordinate], of a weak prior that is free of the unit of time."""
        return self.within(RATES.centre + RATES.deviation * scores)

    def within(self, x: np.ndarray) -> np.ndarray:
        """Points of the whole line, bent into the box."""
        xp = namespace(x)
        return xp.clip(xp.where(self.lower == 0, xp.logaddexp(0, x), x), *self.box(self.size))

    def limit_at(self, x: np.ndarray) -> str | None:
        """The name of the process at a point on an edge, if it is declared."""
        return None

    def total_in(self, params: np.ndarray) -> float | None:
        """The total where it is one of these parameters, inf where it is declared not to be, and else None."""
        return None

    def box(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The limits of a point with so many coordinates: of x, or of z."""
        if size == self.size:
            return unshared(self.lower), unshared(self.upper)
        return np.append(-FAR, self.lower), np.append(FAR, self.upper)

    def on_edge(self, x: np.ndarray) -> np.ndarray:
        """Which coordinates lie on an edge that the model, or its limit, attains."""
        lower, upper = self.box(self.size)
        return ((x <= lower) & (lower == 0)) | ((x >= upper) & (upper == 1))


class Round(NamedTuple):
    """One round of a search. The first is for all the data sets, and each later one only for those that need it."""

    starts: Callable[[Chart, Pack], np.ndarray]  # [data set, start, x]
    keep: int | None = None  # if it is given, the starts are only evaluated, and so many of the best are searched from
    needed_for: Callable[[Pack, Found], np.ndarray] | None = None  # [data set], given what was found so far


class Starts(ABC):
    """Where the searches of a chart start. The plan of a plain model must also work on traced data."""

    @abstractmethod
    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Points from far and wide, [data set, candidate, x]."""

    @abstractmethod
    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Round]:
        """The rounds of a search. One that is not `thorough` is for an optimiser for which each start takes long."""

    def only_guess(self, centre: float) -> list[float] | None:
        """The start for failure times with this mean, as a share of T, if the first round has no other."""
        return None

    def may_fall(self, context: np.ndarray) -> bool:
        """Whether the mean may fall at some x, so that each fitted curve must be checked. `context` is a pack's."""
        return False


def is_unattained(data: Pack, found: Found) -> np.ndarray:
    """A `Round.needed_for`: where the highest end point so far is neither an interior maximum nor one on an edge."""
    return ~found.highest.is_attained


def scatter(chart: Chart, data: Pack) -> np.ndarray:
    """A chart's candidates, as the starts of a round."""
    return chart.starts.candidates(data.context[:, END], data.n)


class Packer:
    """Packs data sets into the arrays that the Poisson likelihood sums over. Other families override what differs."""

    needs_only_mean = False
    """Whether the likelihood of failure times depends only on their number, their mean and T."""

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        """[data set, T and then the fixed parameters]."""
        if not model.fixed:
            return end[:, None]
        return np.column_stack([end, np.tile(list(model.fixed.values()), (len(end), 1))])

    def terms(self, data: FailureData) -> Terms:
        """The terms of the likelihood of such data."""
        return poisson_terms(data)

    def pack(self, model: Model, datasets: Sequence[FailureData], terms: Terms) -> Pack:
        """The data sets as the points of those terms."""
        end = np.fromiter([data.end for data in datasets], float, len(datasets))
        return self.lay_out(terms, datasets, self.context(model, datasets, end))

    def lay_out(self, terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
        """The data sets as the points of those terms, where their context is known already."""
        return self.adapted(terms.lay_out(terms, datasets, context))

    def adapted(self, data: Pack) -> Pack:
        """Packed data, in the form that is cheapest for this chart."""
        return data


SomeSpace = TypeVar("SomeSpace", bound=Space, covariant=True)


@dataclass(frozen=True, eq=False)
class Chart(Generic[SomeSpace]):
    """The five parts, and the programs that have been compiled for them."""

    facts: Facts
    process: Process
    space: SomeSpace
    starts: Starts
    packer: Packer
    recipe: tuple = ()  # the function that made it, and its arguments
    programs: dict[tuple, Program] = field(default_factory=dict, init=False)
    conditions: dict[tuple, list] = field(default_factory=dict, init=False)  # what `conditions.rescuable` has found

    @property
    def kept_on_disk(self) -> bool:
        return self.facts.builtin

    @property
    def needs_many_starts(self) -> bool:
        """Whether a whole search takes dozens of starts."""
        return not self.facts.limits_on_edges and self.space.size >= _MANY_COORDINATES

    def searched(self, terms: Terms) -> int:
        """How many coordinates of z a search moves: all, unless the scale has its closed form."""
        return self.space.size if terms.profiles_scale else len(self.facts.names)

    def total(self, z: Array, context: Vector) -> Array:
        """The mean at infinity."""
        if not self.facts.scaled:
            return self.space.curve_total(z, context)
        x = z[1:]
        return jnp.exp(z[0]) * ratio(self.space.curve_total(x, context), self.process.curve(jnp.ones(()), x, context))

    def edges(self, z: np.ndarray) -> np.ndarray:
        """[point, coordinate]: which coordinates of each z lie on an edge."""
        level = int(self.facts.scaled)
        return with_last(namespace(z).zeros_like(z, bool), self.space.on_edge(z[:, level:]))

    def __reduce__(self) -> tuple:
        """A chart pickles as its recipe, which is what keys its programs on disk."""
        return self.recipe
