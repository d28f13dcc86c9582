"""The records that the steps of the profile interval pass to each other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..._models.definition.domains import Domain
from ..._search.kernel import Expansion
from ..._search.surface import Surface
from ..fitted import Fitted
from ..quantities import Quantity, Question


class ProfileLikelihood:
    """The likelihood of some fits as a function of the point z, which lies in the box from `lower` to `upper`."""

    def __init__(self, fitted: Fitted, surface: Surface) -> None:
        self.fitted = fitted
        self.surface = surface
        self.chart = fitted.chart
        self.lower, self.upper = self.chart.space.box(fitted.solution.size)
        self.first_shape = int(self.chart.facts.scaled)  # The coordinates of z from this one on are not the scale.

    def drop(self, rows: np.ndarray, z: np.ndarray) -> Expansion:
        """Returns how far the log-likelihood at each z is below the maximum of the fit `rows`, with derivatives."""
        minus_loglik = self.surface.evaluate(rows, z)
        return minus_loglik._replace(value=minus_loglik.value + self.fitted.solution.loglik[rows])


class Wanted(NamedTuple):
    """The bounds that are wanted, one for each asking of a question."""

    question: Question
    score: np.ndarray  # The normal score of the bound. It is negative for a lower bound.

    @property
    def quantity(self) -> Quantity:
        return self.question.quantity

    @property
    def rows(self) -> np.ndarray:
        """The fit that each bound belongs to."""
        return self.question.rows

    @property
    def sign(self) -> np.ndarray:
        """-1 for a lower bound and 1 for an upper one, so that every search maximises the sign times the quantity."""
        return np.where(self.score < 0, -1.0, 1.0)

    @property
    def max_drop(self) -> np.ndarray:
        """The drop in log-likelihood on the border of the confidence region."""
        return self.score**2 / 2

    @property
    def domain_end(self) -> np.ndarray:
        """The end of the quantity's domain on the side of each bound. No bound can be more extreme."""
        return np.where(self.score < 0, self.quantity.domain.lo, self.quantity.domain.hi)

    def take(self, index: np.ndarray) -> Wanted:
        """Returns some of the askings."""
        return Wanted(self.question.take(index), self.score[index])


class ChartPoints(NamedTuple):
    """Points of a chart. Each field is [fit, point, ...], unless a function says otherwise."""

    z: np.ndarray  # [fit, point, coordinate]
    drop: np.ndarray  # The drop in log-likelihood. It is inf for a point that this fit does not have.
    drift: np.ndarray  # [fit, point, coordinate]: the direction in which a level ridge goes on to infinity, or else 0.
    held: np.ndarray  # [fit, point, coordinate]: True for the coordinate that was held while a ridge was traced.
    is_sloping: np.ndarray  # Whether the likelihood would still change if the held coordinate went further.

    @classmethod
    def one_per_fit(cls, z: np.ndarray, drop: np.ndarray) -> ChartPoints:
        """Makes ordinary points, with no drift and nothing held, from z, [fit, coordinate], and their drops."""
        z = z[:, None]
        drop = drop[:, None]
        return cls(z, drop, np.zeros(z.shape), np.zeros(z.shape, bool), np.zeros(drop.shape, bool))

    @classmethod
    def joined(cls, parts: Sequence[ChartPoints]) -> ChartPoints:
        """Gives each fit its points from all the parts, in order."""
        return cls(*(np.concatenate(fields, axis=1) for fields in zip(*parts, strict=True)))


class Extremes(NamedTuple):
    """The bounds that were found, one for each asking."""

    value: np.ndarray
    z: np.ndarray  # [asking, coordinate]: a point of the region at which the quantity is that extreme.
    is_exact: np.ndarray  # False for a bound that is approximate.


Record = TypeVar("Record", bound=tuple)  # a named tuple of arrays with the same first axis


def take(record: Record, *index: np.ndarray) -> Record:
    """Indexes each field of a record."""
    return type(record)(*(field[index] for field in record))


def with_rows(record: Record, index: np.ndarray, new_rows: Record) -> Record:
    """Returns a copy of a record in which the rows at `index` are replaced."""
    fields = [field.copy() for field in record]
    for field, new in zip(fields, new_rows, strict=True):
        field[index] = new
    return type(record)(*fields)


def is_interior(value: np.ndarray, domain: Domain) -> np.ndarray:
    """Tells which values lie strictly between the ends of a domain. NaN does not."""
    return (domain.lo < value) & (value < domain.hi)
