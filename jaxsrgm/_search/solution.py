"""The end points of searches. They travel as one table, with a row for each, from the compiled solver to the fit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import jax
import numpy as np

from .._support.traces import AnyArray, namespace
from .._support.types import Numbers

# The outcomes, and the status that each gives a fit. Ask about them through the properties of `Solution`.
UNJUDGED = -1  # `outcome.py` has yet to see it
INTERIOR = 0  # converged: a maximum inside the box
EDGE = 1  # boundary: a maximum on an edge of the box
RUN_OFF = 2  # boundary: the likelihood rises to a finite supremum that no point of the box attains
UNBOUNDED = 3  # failed: the likelihood has no bound, or the curve is a spike
STUCK = 4  # failed: the search stopped at a point that is none of the above
REFUSED = 5  # failed: the model cannot be fitted to such data, so there was no search
FALLS = 6  # failed: the best curve decreases somewhere

NO_LIMIT = -1
# A row's first columns, with their values where nothing is known. The vectors and the Hessian follow.
SCALARS = {
    "value": np.nan,
    "outcome": REFUSED,
    "end": 1.0,
    "n": 0.0,
    "limit": float(NO_LIMIT),
    "limit_level": 0.0,
    "limit_x": 0.0,
    "passed_over": 0.0,
    "by_quadrature": 0.0,
    "at_wall": 0.0,
    "on_plateau": 0.0,
    "agreeing_starts": 1.0,
    "has_other_maximum": 0.0,
}
VECTORS = ("z", "drift", "gradient", "params")

Rows: TypeAlias = int | slice | list[int] | np.ndarray | tuple[np.ndarray, ...]  # a NumPy index of the leading axes


class _Field:
    """A view of a solution's table, by the name of the attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.is_scalar = name in SCALARS
        self.position = [*SCALARS].index(name) if name in SCALARS else VECTORS.index(name)

    def columns(self, size: int) -> int | slice:
        if self.is_scalar:
            return self.position
        first = len(SCALARS) + self.position * size
        return slice(first, first + size)

    def __get__(self, solution: Solution, owner: type | None = None) -> np.ndarray:
        return solution.table[..., self.position if self.is_scalar else self.columns(solution.size)]


class SomeCoordinates(NamedTuple):
    """Some of the coordinates of end points, with the derivatives in those coordinates."""

    point: np.ndarray  # [row, coordinate]
    gradient: np.ndarray  # [row, coordinate]
    hessian: np.ndarray  # [row, coordinate, coordinate]


@jax.tree_util.register_pytree_node_class
class Solution:
    """End points z of `size` coordinates, as the rows of `table`. A flag is stored as 0 or 1.

    Each field is a view of the table. The search never writes to a solution that it was given: it calls `replace`,
    `replace_rows` or `with_outcome`, which return the changed one. Inside a trace the table is an array of JAX.
    """

    __slots__ = ("size", "table")

    value = _Field()  # minus the log-likelihood, which the gradient and the Hessian belong to
    outcome = _Field()
    end = _Field()  # the data's end of observation, T
    n = _Field()  # the data's number of failures
    limit = _Field()  # the position in `limits.LIMITS` of the process that a run-off nears, or NO_LIMIT
    limit_level = _Field()  # that process's log m(T)
    limit_x = _Field()  # and its other coordinate, if it has one
    passed_over = _Field()  # the outcome, UNBOUNDED or STUCK, of an end point that is higher but no estimate; or 0
    by_quadrature = _Field()  # whether the likelihood needed quadrature
    at_wall = _Field()  # whether the likelihood rises to where the formula stops being a mean value function
    on_plateau = _Field()  # whether a maximum is so flat that it may be a run-off which has levelled out
    agreeing_starts = _Field()  # how many starts ended at this maximum
    has_other_maximum = _Field()  # whether some start ended at another maximum
    z = _Field()
    gradient = _Field()
    params = _Field()
    drift = _Field()  # the unit direction of a run-off, or 0

    def __init__(self, table: AnyArray, size: int) -> None:
        self.table = table
        self.size = size

    def tree_flatten(self) -> tuple[list[AnyArray], int]:
        return [self.table], self.size

    @classmethod
    def tree_unflatten(cls, size: int, tables: list[AnyArray]) -> Solution:
        return cls(tables[0], size)

    @staticmethod
    def width(size: int) -> int:
        """The number of columns."""
        return len(SCALARS) + (len(VECTORS) + size) * size

    @classmethod
    def blank(cls, count: int, size: int) -> Solution:
        """Rows that hold no estimate."""
        rows = cls(np.full((count, cls.width(size)), np.nan), size)
        rows.table[:, : len(SCALARS)] = list(SCALARS.values())
        rows.drift[:] = 0.0
        return rows

    @classmethod
    def joined(cls, parts: Iterable[Solution]) -> Solution:
        """The rows of several, one after another. They are stored by column, along which NumPy is far quicker."""
        parts = list(parts)
        table = np.empty((sum(len(part.table) for part in parts), cls.width(parts[0].size)), order="F")
        return cls(np.concatenate([part.table for part in parts], out=table), parts[0].size)

    # What the rows hold.

    @property
    def hessian(self) -> np.ndarray:
        """[..., coordinate, coordinate]."""
        entries = self.table[..., len(SCALARS) + len(VECTORS) * self.size :]
        return entries.reshape(*self.table.shape[:-1], self.size, self.size)

    @property
    def loglik(self) -> np.ndarray:
        """The log-likelihood, or its supremum."""
        return -self.value

    @property
    def limit_z(self) -> np.ndarray:
        """The point of a run-off's limit, in the chart of that limit."""
        return np.stack([self.limit_level, self.limit_x], axis=-1)

    def last_coordinates(self, count: int) -> SomeCoordinates:
        """Views of the last coordinates of z. The scale comes first, so `chart.space.size` of them are x."""
        first = self.size - count
        return SomeCoordinates(self.z[:, first:], self.gradient[:, first:], self.hessian[:, first:, first:])

    # Questions about each row.

    @property
    def is_finite(self) -> np.ndarray:
        """Whether the likelihood could be computed at the end point."""
        return namespace(self.table).isfinite(self.value)

    @property
    def is_interior(self) -> np.ndarray:
        """Whether it is a maximum inside the box."""
        return self.outcome == INTERIOR

    @property
    def is_attained(self) -> np.ndarray:
        """Whether it is a maximum, either inside the box or on an edge."""
        return self.outcome <= EDGE

    @property
    def is_estimate(self) -> np.ndarray:
        """Whether it is a maximum or a run-off, so that the fit has not failed."""
        return self.outcome <= RUN_OFF

    @property
    def has_limit(self) -> np.ndarray:
        """Whether it is a run-off towards a known process."""
        return self.limit != NO_LIMIT

    # New solutions from old.

    def take(self, rows: Rows) -> Solution:
        """Some of the rows."""
        return Solution(self.table[rows], self.size)

    def grouped(self, count: int) -> Solution:
        """The same rows as [group, member], where each group is so many consecutive rows."""
        return Solution(self.table.reshape(-1, count, self.table.shape[-1]), self.size)

    def replace(self, **fields: Numbers | jax.Array) -> Solution:
        """A copy in which the named fields have new values."""
        if namespace(self.table) is not np:
            table = self.table
            for name, values in fields.items():
                table = table.at[..., vars(Solution)[name].columns(self.size)].set(values)
            return Solution(table, self.size)
        changed = Solution(self.table.copy(), self.size)
        for name, values in fields.items():
            getattr(changed, name)[...] = values
        return changed

    def replace_rows(self, rows: np.ndarray, others: Solution) -> Solution:
        """The solution with `others` in place of the numbered rows. It is copied only if there are any."""
        if not len(rows):
            return self
        table = self.table.copy()
        table[rows] = others.table
        return Solution(table, self.size)

    def with_outcome(self, rows: np.ndarray, outcome: int) -> Solution:
        """The solution with another outcome in the numbered rows."""
        return self.replace_rows(rows, self.take(rows).replace(outcome=outcome))


def with_last(whole: AnyArray, part: AnyArray) -> np.ndarray:
    """A copy of vectors or matrices, [row, ...], with `part` in place of their last coordinates."""
    last = slice(whole.shape[1] - part.shape[1], None)
    place = slice(None), *[last] * (whole.ndim - 1)
    if namespace(whole) is not np:
        return whole.at[place].set(part)
    changed = whole.copy()
    changed[place] = part
    return changed


class Found(NamedTuple):
    """What a search has found so far, with a row for each data set."""

    best: Solution  # the highest end point that is an estimate; if none is, the same as `highest`
    highest: Solution  # the highest end point of any kind
