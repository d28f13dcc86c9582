"""Where to start for a formula of which nothing is declared: at the likeliest of a table of its shapes, or all over."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._likelihood.points import Pack
from ..._likelihood.terms import CHECKED_COUNTS, COUNTS, TIMES
from ...models._definition.facts import Facts
from ...models._definition.probing import quasi_random
from .. import pointwise
from ..chart import FEW, Attempt, Chart, Space, Starts, scatter
from ..solution import INTERIOR, RUN_OFF, Found, Solution

# The bins of the table of shapes, as shares of T. They crowd towards 0, where steep curves differ.
BINS = np.array([0.003, 0.01, 0.03, 0.07, 0.13, 0.22, 0.35, 0.5, 0.67, 0.84, 1.0])
_FEWEST_INTERVALS = 10  # with fewer, spreading counts over the bins distorts them
_RIVAL = 3.0  # a tabled shape within this much log-likelihood of the best could, unbinned, be better
_ELSEWHERE = 25.0  # if the parabola at the maximum says that it is this much worse, it lies on another hill
# Data sets in one product of matrices. A larger one starts BLAS's own threads, which then spin on the batch's cores.
_BLOCK = 64
_SEARCHED = (1, 3, 6, 12, 24)  # of the candidates, by the number of coordinates


class _Table(NamedTuple):
    x: np.ndarray  # [shape, coordinate]
    logs: np.ndarray  # [bin, shape]: the log of each bin's share of the failures
    distances: np.ndarray  # [shape, shape]
    falls: bool


class ProbedStarts(Starts):
    """`reach` is how far out each coordinate is tried, and `unbounded` marks those whose parameter has no upper end."""

    def __init__(self, facts: Facts, space: Space, reach: np.ndarray, unbounded: np.ndarray, unit_free: bool) -> None:
        self.facts = facts
        self.space = space
        self.reach = reach
        self.unbounded = unbounded
        # The built-in formulas that come here, those of imperfect debugging, are known to have several maxima.
        self.has_table = facts.scaled and unit_free and space.size < 3 and not facts.builtin
        self._tables: dict[bytes, _Table] = {}  # by the values of the fixed parameters

    def candidates(self, end: np.ndarray, n: np.ndarray, count: int = 0) -> np.ndarray:
        size = self.space.size
        usual = 24 * 2 ** max(size - 1, 0) * (1 if self.facts.centred else 4) * (1 if self.facts.scaled else 2)
        count = count or min(usual, 512)
        position, of_time, of_failures = np.split(quasi_random(count, 3 * size), 3, axis=1)
        reach = np.minimum(np.array([1.5, 3.0, 6.0])[np.arange(count) % 3, None], self.reach)
        x = np.broadcast_to(reach * (2 * position - 1), (len(end), count, size))
        if not self.facts.centred:  # any parameter may be a rate, a time or a pure number
            powers = np.array([-2.0, -1, -1, 0, 0, 0, 1])[(of_time * 7).astype(int)]
            x = x + np.log(end)[:, None, None] * powers * self.unbounded
        if not self.facts.scaled:  # and any may carry the number of failures
            powers = np.array([-1.0, 0, 0, 1, 1])[(of_failures * 5).astype(int)]
            x = x + np.log(n)[:, None, None] * powers * self.unbounded
        return self.space.within(x)

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Attempt]:
        size = self.space.size
        if not size:
            return [Attempt(lambda _, some: np.empty((len(some.n), 1, 0)))]
        if not thorough:
            return [Attempt(scatter, 2)]
        tabled = self.has_table and data.terms in (TIMES, COUNTS, CHECKED_COUNTS)
        several_maxima = self.facts.builtin if size < 3 else self.facts.redundant > 0

        def rivals(some: Pack, found: Found) -> np.ndarray:
            worst_trusted = np.where(tabled & (some.n >= FEW), RUN_OFF, INTERIOR)
            return (found.best.apart > 0) | (found.best.outcome > worst_trusted) | several_maxima

        widest = Attempt(lambda own, some: scatter(own, some)[:, 2::3][:, : 16 * size], None, rivals)
        if not tabled:
            return [Attempt(scatter, _SEARCHED[min(size, 4)]), widest]
        table, scores = self._scores(chart, data)
        return [
            Attempt(lambda *_: table.x[scores.argmax(axis=1), None]),
            Attempt(self._farthest, None, lambda _, found: _may_have_rival(table, scores, found.best)),
            Attempt(scatter, _SEARCHED[size], _needs_many_starts),
            widest,
        ]

    def may_fall(self, context: np.ndarray) -> bool:
        table = self._tables.get(context[1:].tobytes())
        return not self.facts.builtin and (table is None or table.falls)

    def _table(self, chart: Chart, context: np.ndarray) -> _Table:
        """A few hundred shapes of the formula. As they are free of the unit, one table serves all data."""
        if (key := context[1:].tobytes()) not in self._tables:
            x = self.candidates(np.ones(1), np.ones(1), 48 * 4 ** (self.space.size - 1))[0]
            z = np.column_stack([np.zeros(len(x)), x])
            contexts = np.tile(np.append(1.0, context[1:]), (len(x), 1))
            shares = np.diff(pointwise.curves(chart, pointwise.mean, z, contexts, BINS), prepend=0.0)
            finite = np.isfinite(shares).all(axis=1)
            usable = finite | (not finite.any())
            logs = np.log(np.fmax(shares[usable], 1e-16)).T.astype(np.float32)
            distances = np.linalg.norm(x[usable, None] - x[usable], axis=2).astype(np.float32)
            self._tables[key] = _Table(x[usable], logs, distances, bool((shares < -1e-9).any()))
        return self._tables[key]

    def _scores(self, chart: Chart, data: Pack) -> tuple[_Table, np.ndarray]:
        """[data set, shape]: the log-likelihood of the binned data, which is one product of matrices."""
        # Each data set is moved along by 2, so that one search of the whole buffer bins them all.
        moves = 2.0 * np.arange(len(data.n))
        shift = moves.repeat(data.length)
        wanted = moves[:, None] + BINS
        if data.terms is TIMES:
            found = (data.buffer[0] + shift).searchsorted(wanted, "right")
        else:
            totals = data.buffer[2].cumsum()
            edges = (data.buffer[1::-1] + shift).T.ravel()
            found = np.interp(wanted, edges, np.c_[totals - data.buffer[2], totals].ravel())
        table = self._table(chart, data.context[0])
        counts = np.diff(found.ravel(), prepend=0).reshape(found.shape)
        blocks = np.split(counts.astype(np.float32), range(_BLOCK, len(counts), _BLOCK))
        return table, np.concatenate([block @ table.logs for block in blocks])

    def _farthest(self, chart: Chart, data: Pack) -> np.ndarray:
        """Of the likely shapes, the one that is farthest from the likeliest."""
        table, scores = self._scores(chart, data)
        likely = scores >= np.minimum(scores.max(axis=1) - _RIVAL, np.partition(scores, -2)[:, -2])[:, None]
        return table.x[(table.distances[scores.argmax(axis=1)] * likely).argmax(axis=1), None]


def _may_have_rival(table: _Table, scores: np.ndarray, best: Solution) -> np.ndarray:
    """Which searches ended at no estimate, or so far from some likely shape that it may lie on another hill.

    A hill on the way back from a run-off does not show here; `step_back.py` looks for that.
    """
    sets, near = np.divmod(np.flatnonzero(scores > scores.max(axis=1, keepdims=True) - _RIVAL), len(table.x))
    step = table.x[near] - best.z[sets, 1:]
    worse = np.einsum("ni,nij,nj->n", step, best.hessian[sets, 1:, 1:], step) / 2
    doubt = best.outcome > RUN_OFF
    doubt[sets[worse > _ELSEWHERE]] = True
    return doubt


def _needs_many_starts(data: Pack, found: Found) -> np.ndarray:
    """A start or two will do for plenty of data, if they agree on an estimate."""
    unsettled = (found.highest.outcome > RUN_OFF) | (found.best.apart > 0)
    return unsettled | (data.n < FEW) | (data.length < _FEWEST_INTERVALS)
