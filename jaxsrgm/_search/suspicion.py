"""What a condition that casts doubt on an end point consists of. `conditions.py` lists them all."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np

from .._likelihood.points import Pack, Terms
from .._support.traces import AnyArray
from . import kernel, pointwise
from .chart import Chart
from .kernel import Expansion
from .minimiser import Minimiser
from .solution import Found, Solution


class Stage(IntEnum):
    """When `search.py` looks for a condition."""

    EACH_END = auto()  # at the end point of every start, before the best is chosen
    AFTER_ROUNDS = auto()  # at the best end point, if more starts are cheap and the search has no `likely` ones
    LAST = auto()  # at the best end point, once its limit has been named


@dataclass
class Ends(ABC):
    """End points under examination. Each driver evaluates the model near them in its own way.

    `highest` holds the highest end point of any kind for the same data. Before the best is chosen, it is `best` itself.
    """

    chart: Chart
    data: Pack
    best: Solution
    highest: Solution

    @abstractmethod
    def curves(self, function: pointwise.Function, shares: AnyArray) -> AnyArray:
        """[row, time]: a function of time at each end point, for shares of T that are [row, time] too."""

    @abstractmethod
    def expansions(self, points: AnyArray) -> Expansion:
        """The likelihood of each row's data at some points, [row, point, coordinate]. The first two axes become one."""

    @abstractmethod
    def earliest(self, name: str, count: int) -> AnyArray:
        """[row, point]: one of `Terms.rows` at the earliest points of each row's data. The last may be repeated."""


@dataclass
class EndsOnHost(Ends):
    """End points whose values are known, so that a rescue can pick some out and search on from them."""

    sets: np.ndarray  # [row]: its data set
    minimiser: Minimiser
    descend: Callable[[Chart, Pack, np.ndarray], Found]  # `search.descend`

    def take(self, rows: np.ndarray) -> EndsOnHost:
        """Some of the rows."""
        return replace(self, best=self.best.take(rows), highest=self.highest.take(rows), sets=self.sets[rows])

    def run(self, starts: np.ndarray, steps: int, held: int = 0) -> Solution:
        """`kernel.run` from starts that are [row, coordinate] or [row, start, coordinate]."""
        lanes = starts.reshape(-1, starts.shape[-1])
        return kernel.run(self.chart, self.data, self.sets.repeat(len(lanes) // len(starts)), lanes, steps, held)

    def curves(self, function: pointwise.Function, shares: np.ndarray) -> np.ndarray:
        return pointwise.curves(self.chart, function, self.best.z, self.data.context[self.sets], shares)

    def expansions(self, points: np.ndarray) -> Expansion:
        found = self.run(points, steps=1)
        _, gradient, hessian = found.last_coordinates(points.shape[-1])
        return Expansion(found.value, gradient, hessian)

    def earliest(self, name: str, count: int) -> np.ndarray:
        places = np.minimum(np.arange(count), self.data.length[self.sets, None] - 1)
        return self.data.values_of(name)[self.data.offset[self.sets, None] + places]


class Condition(ABC):
    """Something that may be wrong with an end point. Its tests work on the arrays of NumPy and of JAX alike."""

    stage: Stage

    def applies(self, chart: Chart, terms: Terms) -> bool:
        """Whether such a model can have it on such data."""
        return True

    @abstractmethod
    def suspects(self, ends: Ends) -> AnyArray:
        """[row]: which end points may have it, from what is known of them already."""

    def confirms(self, ends: Ends) -> AnyArray:
        """[row]: which do have it, if that takes more evaluations. On the host, only the suspects are given."""
        return np.ones(len(ends.best.table), bool)

    def can_rescue(self, chart: Chart, minimiser: Minimiser) -> bool:
        """Whether `rescue` suits this model and this minimiser. If not, `fit` does not look for the condition."""
        return True

    @abstractmethod
    def rescue(self, ends: EndsOnHost) -> Found:
        """What takes the place of end points that all have it."""


class OnlyInTrace(Condition):
    """A condition that only `pure.fit` looks for. It spoils the derivatives of an estimate, but not a `Fit`."""

    stage = Stage.LAST

    def can_rescue(self, chart: Chart, minimiser: Minimiser) -> bool:
        return False

    def rescue(self, ends: EndsOnHost) -> Found:
        return Found(ends.best, ends.highest)


class Rejection(Condition):
    """A condition that no search can mend. The end point gets an `outcome` that makes it no estimate."""

    outcome: int  # one of `solution.py` that has a message in `wording.py`; at EACH_END, only UNBOUNDED or STUCK

    def rescue(self, ends: EndsOnHost) -> Found:
        return Found(ends.best.replace(outcome=self.outcome), ends.highest)
