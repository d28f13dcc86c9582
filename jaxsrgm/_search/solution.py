"""Where searches ended: one table, a row for each, from the compiled solver through to the fit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

# The outcomes. The first three are estimates: a maximum, one on an edge, and a supremum at infinity.
UNJUDGED, INTERIOR, EDGE, RUN_OFF, UNBOUNDED, STUCK, REFUSED, FALLS = range(-1, 7)
# A row's first columns, with their values where nothing is known. The vectors and the Hessian follow.
SCALARS = {
    "value": np.nan,
    "outcome": REFUSED,
    "end": 1.0,
    "n": 0.0,
    "limit": -1.0,
    "limit_level": 0.0,
    "limit_x": 0.0,
    "passed_over": 0.0,
    "by_quadrature": 0.0,
    "at_wall": 0.0,
    "agree": 1.0,
    "apart": 0.0,
}
VECTORS = ("z", "drift", "gradient", "params")


class _Column:
    """A view of a solution's table, by the name of the attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.scalar = name in SCALARS
        self.place = [*SCALARS].index(name) if name in SCALARS else VECTORS.index(name)

    def __get__(self, solution: Any, owner: type | None = None) -> np.ndarray:
        if self.scalar:
            return solution.table[..., self.place]
        first = len(SCALARS) + self.place * solution.size
        return solution.table[..., first : first + solution.size]


class Solution:
    """Rows of `table`, for points z of `size` coordinates. Each attribute is a view, so writing to it sticks."""

    __slots__ = ("size", "table")

    value = _Column()  # minus the log-likelihood, which the gradient and the Hessian belong to
    outcome = _Column()
    end = _Column()
    n = _Column()
    limit, limit_level, limit_x = _Column(), _Column(), _Column()  # of a run-off: its place in LIMITS, and its z
    passed_over = _Column()  # 1 if the likelihood is higher on a path that leads to no maximum
    by_quadrature = _Column()  # 1 if it needed quadrature
    at_wall = _Column()  # 1 if the likelihood rises to where the formula stops being a mean value function
    agree, apart = _Column(), _Column()  # how many starts ended here; 1 if some ended at another maximum
    z = _Column()
    gradient = _Column()
    params = _Column()
    drift = _Column()  # the unit direction of a run-off, or 0

    def __init__(self, table: np.ndarray, size: int) -> None:
        self.table, self.size = table, size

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

    @property
    def hessian(self) -> np.ndarray:
        """[..., z, z]."""
        return self.table[..., len(SCALARS) + len(VECTORS) * self.size :].reshape(
            *self.table.shape[:-1], self.size, self.size
        )

    @property
    def loglik(self) -> np.ndarray:
        """The log-likelihood, or its supremum."""
        return -self.value

    @property
    def limit_z(self) -> np.ndarray:
        """The point of a run-off's limit, in that one's chart."""
        return np.stack([self.limit_level, self.limit_x], axis=-1)

    def take(self, rows: Any) -> Solution:
        """Some of the rows."""
        return Solution(self.table[rows], self.size)


class Found(NamedTuple):
    """For each data set, the best end that is an estimate (or any, if none is), and the best end of all."""

    best: Solution
    highest: Solution
