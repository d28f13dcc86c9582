"""What a quantity is asked about, such as a time or a window. Each field is an array with an entry for each asking."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

# Stands for the end of each data set, until `for_each_fit` puts that in its place.
NOW: Any = None


@dataclass(frozen=True)
class Arguments:
    """The base class. Each kind of question has a subclass, whose fields say what its arguments mean."""

    @property
    def arrays(self) -> list[np.ndarray]:
        """The fields, in order."""
        return list(vars(self).values())

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that all the fields have, once they are broadcast."""
        return self.arrays[0].shape

    def map(self, function: Callable[[Any], Any]) -> Self:
        """The same arguments, with a function applied to each field."""
        return type(self)(*map(function, self.arrays))

    def take(self, index: Any) -> Self:
        """Those of some of the askings."""
        return self.map(lambda values: values[index])

    def reach_infinity(self) -> np.ndarray:
        """Which askings are about an infinite time."""
        return np.isinf(self.arrays).any(axis=0)


@dataclass(frozen=True)
class Time(Arguments):
    """A time from the start of testing."""

    t: np.ndarray


@dataclass(frozen=True)
class Window(Arguments):
    """A stretch of time. It has a width and no stop, so that a short one keeps its digits at a late start."""

    start: np.ndarray
    width: np.ndarray


@dataclass(frozen=True)
class Element(Arguments):
    """A position in a vector, such as that of the parameters."""

    index: np.ndarray


@dataclass(frozen=True)
class Target(Arguments, ABC):
    """A level that another quantity must fall to."""

    level: np.ndarray

    @abstractmethod
    def at(self, t: np.ndarray) -> Arguments:
        """The arguments of that other quantity at a time."""


@dataclass(frozen=True)
class IntensityTarget(Target):
    """A level of the intensity."""

    def at(self, t: np.ndarray) -> Time:
        return Time(t)


@dataclass(frozen=True)
class MissionTarget(Target):
    """A level of minus the logarithm of a mission's reliability."""

    mission: np.ndarray

    def at(self, t: np.ndarray) -> Window:
        return Window(t, self.mission)


FOR_EVER = Window(NOW, np.array(np.inf))  # from the end of the data on
SomeArguments = TypeVar("SomeArguments", bound=Arguments)


def for_each_fit(arguments: SomeArguments, ends: np.ndarray) -> tuple[SomeArguments, tuple[int, ...]]:
    """A user's arguments broadcast to [fit, asking], and the shape that the user gave the askings."""
    shape = np.broadcast_shapes(*map(np.shape, arguments.arrays))
    full = len(ends), int(np.prod(shape))

    def broadcast(values: Any) -> np.ndarray:
        table = ends[:, None] if values is NOW else np.broadcast_to(values, shape).reshape(1, -1)
        return np.broadcast_to(table, full)

    return arguments.map(broadcast), shape
