"""A failure process in some coordinates: a model's own parameters, or those in which it is searched.

T is the end of observation, and s is time as a share of T. A point z is (log m(T), x) if the process is scaled, and x
alone if not. A data set's `context` holds T, and then whatever else the process needs, such as fixed parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import jax.numpy as jnp
from jax import Array

from .._models.definition.facts import Facts
from .._models.numerics.calculus import Curve
from .._models.numerics.special import ratio
from .derivatives import quick_log

END = 0  # the position of T in every context
Vector: TypeAlias = Array | Sequence[Array]  # short ones are lists of scalars, which stay in registers


class Evaluation(NamedTuple):
    """How a process is computed. It changes the speed, and the digits that are kept, but not the function."""

    by_quadrature: bool = True  # where a difference of means cancels, integrate the rate; else give NaN, which is quick
    vectorised: bool = False  # spend compile time on arithmetic that runs along vectors


@dataclass(frozen=True, eq=False, kw_only=True)
class Process(ABC):
    """What the terms of a likelihood call to get the mean at a point of the coordinates."""

    facts: Facts
    evaluation: Evaluation = Evaluation()

    def evaluated(self, evaluation: Evaluation) -> Self:
        """The same process, computed another way."""
        return replace(self, evaluation=evaluation)

    @abstractmethod
    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        """The mean at the time s T, up to a factor if the process is scaled."""

    def curve_at(self, x: Vector, context: Vector) -> Curve:
        """The curve as a function of s alone. A process may work out once what all times share."""
        return lambda s: self.curve(s, x, context)

    @property
    def may_cancel(self) -> bool:
        """Whether the curve itself holds a difference that may need quadrature."""
        return False

    @property
    def hazard_axis(self) -> int | None:
        """The coordinate of x that gives g, if the curve is known to be (1 - exp(-g H(s))) / g."""
        return None

    def on_clock(self, time: Array, x: Vector, context: Vector) -> Array:
        """The curve at a time of the clock that failure times are packed on."""
        return self.curve(time, x, context)

    def mean(self, t: Array, z: Vector, context: Vector) -> Array:
        """m(t) at the point z."""
        s = t / context[END]
        if not self.facts.scaled:
            return self.curve(s, z, context)
        curve = self.curve_at(z[1:], context)
        return jnp.exp(z[0]) * ratio(curve(s), curve(jnp.ones_like(t)))

    def penalty(self, x: Vector, context: Vector, scale: Array | float) -> Array | float:
        """What is added to minus log L to keep a search from rounding noise, and from m(0) below 0."""
        return 0.0

    def falls(self, x: Vector, context: Vector) -> Array | bool:
        """Whether the curve is seen to fall between 0 and T."""
        return False

    def log(self, value: Array) -> Array:
        """A logarithm whose derivatives never square a tiny value."""
        return quick_log(value, self.evaluation.vectorised)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wrapper(Process):
    """A process that is made from another."""

    base: Process

    def evaluated(self, evaluation: Evaluation) -> Self:
        return replace(self, evaluation=evaluation, base=self.base.evaluated(evaluation))

    def of_base(self, x: Vector, context: Vector) -> tuple[Vector, Vector]:
        """The base's own coordinates and context."""
        return x, context

    def penalty(self, x: Vector, context: Vector, scale: Array | float) -> Array | float:
        return self.base.penalty(*self.of_base(x, context), scale)

    def falls(self, x: Vector, context: Vector) -> Array | bool:
        return self.base.falls(*self.of_base(x, context))
