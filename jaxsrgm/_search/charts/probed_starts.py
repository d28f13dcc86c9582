"""Where to start the search for a formula of which nothing is declared.

Such a formula may have several maxima, and no starting values come with it. In general, candidates are scattered over
the box and the likeliest are searched from. That takes dozens of evaluations for each data set.

A formula with one or two coordinates has a quicker way. Its shapes do not depend on the unit of time, so they are
tabulated once. The data are binned, which gives the likelihood of every shape by one product of matrices, and the
search starts from the best. More starts follow only where there is a sign of another maximum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._likelihood.points import Pack
from ..._likelihood.process import END
from ..._likelihood.terms import CHECKED_COUNTS, COUNTS, TIMES
from ..._models.definition.facts import Facts
from ..._models.numerics.sequences import quasi_random
from ..._runtime import programs
from ..._support.traces import AnyArray, namespace, outside_traces, unshared
from .. import pointwise
from ..chart import Chart, Round, Space, Starts, scatter
from ..solution import Found, Solution
from ..tolerances import FORMULA, STARTS

# The bins of the table of shapes, as shares of T. They crowd towards 0, where steep curves differ.
BINS = np.array([0.003, 0.01, 0.03, 0.07, 0.13, 0.22, 0.35, 0.5, 0.67, 0.84, 1.0])
FIXED = slice(END + 1, None)  # the part of a context that holds the fixed parameters

_MOST_TABULATED = 2  # coordinates; with more, a table would be too coarse to say where to start
_RADII = np.array([1.5, 3.0, 6.0])  # candidates take turns to lie within each of these distances of the origin
# Where the unit of a parameter is not known, a candidate multiplies it by one of these powers of T, and of n.
_POWERS_OF_END = np.array([-2.0, -1, -1, 0, 0, 0, 1])
_POWERS_OF_FAILURES = np.array([-1.0, 0, 0, 1, 1])
# Data sets in one product of matrices. A larger one starts BLAS's own threads, which then spin on the batch's cores.
_BLOCK = 64


class _Table(NamedTuple):
    x: np.ndarray  # [shape, coordinate]
    log_shares: np.ndarray  # [bin, shape]: the logarithm of each bin's share of the failures
    distances: np.ndarray  # [shape, shape]
    falls: bool  # whether any of the curves decreases


class Spans(NamedTuple):
    """Where the candidates for each coordinate lie. Each field is [coordinate]."""

    ranges: np.ndarray  # how far out it is tried
    unbounded: np.ndarray  # whether its parameter has no upper bound
    # Whether its parameter is raised to a power of time, as a is in a^(t^b). The coordinate is then a rate itself, and
    # not the logarithm of one, so it must be tried much further out.
    is_base: np.ndarray


class ProbedStarts(Starts):
    """The starts of a probed chart."""

    def __init__(self, facts: Facts, space: Space, spans: Spans, unit_free: bool) -> None:
        self.facts = facts
        self.space = space
        self.spans = spans
        is_small = space.size <= _MOST_TABULATED
        # The small built-in formulas that come here, those of imperfect debugging, are known to have several maxima.
        self.has_several_maxima = facts.builtin if is_small else facts.redundant > 0
        self.has_table = is_small and facts.scaled and unit_free and not self.has_several_maxima
        self._tables: dict[bytes, _Table] = {}  # by the values of the fixed parameters

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Round]:
        size = self.space.size
        if not size:
            return [Round(_no_coordinates)]
        if not thorough:
            return [Round(scatter, STARTS.searched_if_costly)]
        searched = STARTS.searched_by_size[min(size, len(STARTS.searched_by_size) - 1)]
        xp = namespace(data.context)
        can_tabulate = self.has_table and (xp is np or not data.context[:, FIXED].size)  # their values must be known
        if not can_tabulate or data.terms not in (TIMES, COUNTS, CHECKED_COUNTS):
            rounds = [Round(scatter, searched), Round(_outermost, None, self._is_unsettled)]
            is_single_fit = xp is np and len(data.n) == 1 and not programs.is_tuned()
            if is_single_fit and size >= STARTS.distant_from_size and self.facts.centred and self.facts.scaled:
                rounds.append(Round(self._distant, None, _has_interior_maximum))
            return rounds

        table, scores = self._scores(chart, data)

        def likeliest(chart: Chart, data: Pack) -> np.ndarray:
            return xp.asarray(unshared(table.x))[scores.argmax(axis=1), None]

        def may_have_other_maximum(data: Pack, found: Found) -> np.ndarray:
            return ~found.best.is_estimate | _leaves_likely_shape_unexplained(table, scores, found.best)

        return [
            Round(likeliest),
            Round(scatter, searched, _could_not_start),
            Round(self._farthest_likely, None, may_have_other_maximum),
            Round(scatter, searched, _table_is_not_enough),
            Round(_outermost, None, _is_unsettled_after_table),
        ]

    def _distant(self, chart: Chart, data: Pack) -> np.ndarray:
        """Starts beyond all the candidates. They would slow a batch by a third, so only a single fit gets them."""
        position = 2 * quasi_random(STARTS.distant_starts + 1, self.space.size)[1:] - 1
        is_exponent = self.spans.ranges < STARTS.parameter_range
        x = position * np.where(is_exponent, self.spans.ranges, STARTS.distant_range)
        return self.space.within(np.where(self.spans.is_base, np.sinh(position * self.spans.ranges), x))[None]

    def _is_unsettled(self, data: Pack, found: Found) -> np.ndarray:
        """The starts found no interior maximum, or more than one, or the formula is of a kind that has several."""
        return ~found.best.is_interior | (found.best.has_other_maximum > 0) | self.has_several_maxima

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        count = STARTS.candidates * 2 ** max(self.space.size - 1, 0)
        if not self.facts.centred:  # the candidates must also cover the powers of T
            count *= 4
        if not self.facts.scaled:  # and those of n
            count *= 2
        return self._scattered(end, n, min(count, STARTS.most_candidates))

    def _scattered(self, end: np.ndarray, n: np.ndarray, count: int) -> np.ndarray:
        """[data set, candidate, x]: quasi-random points about the origin."""
        xp = namespace(end)
        size = self.space.size
        position, for_end, for_failures = np.split(quasi_random(count, 3 * size), 3, axis=1)
        radius = np.minimum(np.resize(_RADII, count)[:, None], self.spans.ranges)
        x = radius * (2 * position - 1)
        if size > _MOST_TABULATED:  # with fewer coordinates, a search finds its own way out
            x = np.where(self.spans.is_base, np.sinh(x), x)
        x = np.broadcast_to(x, (len(end), count, size))
        if not self.facts.centred:  # any parameter may be a rate, a time or a pure number
            x = x + xp.log(end)[:, None, None] * _picked(_POWERS_OF_END, for_end) * self.spans.unbounded
        if not self.facts.scaled:  # and any may carry the number of failures
            x = x + xp.log(n)[:, None, None] * _picked(_POWERS_OF_FAILURES, for_failures) * self.spans.unbounded
        return self.space.within(x)

    def may_fall(self, context: np.ndarray) -> bool:
        table = self._tables.get(context[0, FIXED].tobytes()) if namespace(context) is np else None
        return not self.facts.builtin and (table is None or table.falls)

    def _farthest_likely(self, chart: Chart, data: Pack) -> np.ndarray:
        """Of the likely shapes, the one that is farthest from the likeliest. The second best always counts."""
        table, scores = self._scores(chart, data)
        xp = namespace(scores)
        second_best = xp.partition(scores, scores.shape[1] - 2)[:, -2]
        is_likely = scores >= xp.minimum(scores.max(axis=1) - STARTS.likely_shape_gap, second_best)[:, None]
        distances = xp.asarray(unshared(table.distances))[scores.argmax(axis=1)]
        return xp.asarray(unshared(table.x))[(distances * is_likely).argmax(axis=1), None]

    def _scores(self, chart: Chart, data: Pack) -> tuple[_Table, np.ndarray]:
        """The table, and [data set, shape]: the log-likelihood of the binned data."""
        if namespace(data.context) is not np:
            table = outside_traces(lambda: self._table(chart, np.empty(0)))
            return table, (_binned_in_trace(data)[:, :, None] * table.log_shares).sum(axis=1)
        table = self._table(chart, data.context[0, FIXED])
        counts = _binned(data).astype(np.float32)
        blocks = np.split(counts, range(_BLOCK, len(counts), _BLOCK))
        return table, np.concatenate([block @ table.log_shares for block in blocks])

    def _table(self, chart: Chart, fixed: np.ndarray) -> _Table:
        if fixed.tobytes() not in self._tables:
            self._tables[fixed.tobytes()] = self._tabulate(chart, fixed)
        return self._tables[fixed.tobytes()]

    def _tabulate(self, chart: Chart, fixed: np.ndarray) -> _Table:
        """Shapes of the formula with T = 1 and m(T) = 1. They are free of the unit, so one table serves all data."""
        count = STARTS.table_shapes * 4 ** (self.space.size - 1)
        (x,) = self._scattered(np.ones(1), np.ones(1), count)
        z = np.column_stack([np.zeros(count), x])
        contexts = np.tile(np.append(1.0, fixed), (count, 1))
        shares = np.diff(pointwise.curves(chart, pointwise.mean, z, contexts, BINS), prepend=0.0)
        is_finite = np.isfinite(shares).all(axis=1)
        usable = is_finite | (not is_finite.any())
        return _Table(
            x=x[usable],
            log_shares=np.log(np.fmax(shares[usable], STARTS.least_share)).T.astype(np.float32),
            distances=np.linalg.norm(x[usable, None] - x[usable], axis=2).astype(np.float32),
            falls=bool((shares < -FORMULA.largest_relative_fall).any()),
        )


def _picked(options: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """One of the options for each number between 0 and 1."""
    return options[(uniform * len(options)).astype(int)]


def _binned(data: Pack) -> np.ndarray:
    """[data set, bin]: the failures in each of BINS. A count is shared among bins in proportion to time."""
    # Times lie between 0 and 1. Each data set is moved along by 2, so that one search of the buffer bins them all.
    shifts = 2.0 * np.arange(len(data.n))
    shift_of_point = shifts.repeat(data.length)
    bin_ends = shifts[:, None] + BINS
    if data.terms is TIMES:
        totals = (data.values_of("time") + shift_of_point).searchsorted(bin_ends, "right")
    else:
        counts = data.values_of("count")
        by_stop = counts.cumsum()
        times = np.column_stack([data.values_of("start"), data.values_of("stop")]) + shift_of_point[:, None]
        totals = np.interp(bin_ends, times.ravel(), np.column_stack([by_stop - counts, by_stop]).ravel())
    return np.diff(totals.ravel(), prepend=0).reshape(totals.shape)


def _binned_in_trace(data: Pack) -> AnyArray:
    """The same for the one data set of a traced pack, whose points may be in any order."""
    xp = namespace(data.buffer)
    if data.terms is TIMES:
        by_bin_end = data.values_of("time") <= BINS[:, None]
    else:
        start, stop = data.values_of("start"), data.values_of("stop")
        by_bin_end = data.values_of("count") * xp.clip((BINS[:, None] - start) / (stop - start), 0, 1)
    totals = xp.where(data.in_use, by_bin_end, 0.0).sum(axis=1)
    return xp.diff(totals, prepend=0.0)[None]


def _no_coordinates(chart: Chart, data: Pack) -> np.ndarray:
    return np.empty((len(data.n), 1, 0))


def _outermost(chart: Chart, data: Pack) -> np.ndarray:
    """The candidates that have the largest of the radii. They are searched from without being screened."""
    outermost = scatter(chart, data)[:, len(_RADII) - 1 :: len(_RADII)]
    return outermost[:, : STARTS.unscreened_per_coordinate * chart.space.size]


def _leaves_likely_shape_unexplained(table: _Table, scores: np.ndarray, best: Solution) -> np.ndarray:
    """Some shape is likely although the Hessian at the estimate says it is not, so it may lie near another maximum.

    A maximum on the way back from a run-off does not show here; `step_back.py` looks for that.
    """
    is_likely = scores > scores.max(axis=1, keepdims=True) - STARTS.likely_shape_gap
    x, _, hessian = best.last_coordinates(table.x.shape[1])
    if namespace(scores) is not np:  # a trace cannot pick out the few likely shapes, so it tests them all
        steps = unshared(table.x) - x[:, None]
        predicted_gaps = (steps[..., None] * hessian[:, None] * steps[..., None, :]).sum(axis=(2, 3)) / 2
        return (is_likely & (predicted_gaps > STARTS.other_maximum_gap)).any(axis=1)
    sets, shapes = np.divmod(np.flatnonzero(is_likely), len(table.x))
    step = table.x[shapes] - x[sets]
    predicted_gap = np.einsum("ni,nij,nj->n", step, hessian[sets], step) / 2
    is_unexplained = np.zeros(len(scores), bool)
    is_unexplained[sets[predicted_gap > STARTS.other_maximum_gap]] = True
    return is_unexplained


def _has_interior_maximum(data: Pack, found: Found) -> np.ndarray:
    """A fit that is on a boundary has been far out already, but one that seems converged has not."""
    return found.best.is_interior


def _could_not_start(data: Pack, found: Found) -> np.ndarray:
    """The likeliest shape was refused, as the formula loses its digits there. The next round's start is a poor one."""
    return ~found.best.is_finite & STARTS.restarts_if_refused


def _table_is_not_enough(data: Pack, found: Found) -> np.ndarray:
    """A start or two from the table will do only for plenty of data, and only if they agree on an estimate."""
    is_sparse = (data.n < STARTS.few_failures) | (data.length < STARTS.fewest_intervals)
    return is_sparse | ~found.highest.is_estimate | (found.best.has_other_maximum > 0)


def _is_unsettled_after_table(data: Pack, found: Found) -> np.ndarray:
    """The starts found several maxima, or none that is trusted. With plenty of data, a boundary is trusted too."""
    is_trusted = found.best.is_interior | (found.best.is_estimate & (data.n >= STARTS.few_failures))
    return ~is_trusted | (found.best.has_other_maximum > 0)
