"""Profile-likelihood bounds: the extremes of a quantity over the region where log L is within z²/2 of its maximum.

The region includes the chart's edges, and each edge within it is a further start, so a limit such as the constant rate
is allowed for wherever the data allow it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.process import END
from .._search import kernel
from .._search.surface import Surface
from .anchors import Anchors, along_ridge, at_estimate, last_step, near_limit, on_edge, where_cut_short
from .climb import Climb, Summits
from .fitted import Fitted
from .quantities import Quantity, Question, value_at

_TOLERANCE = 1e-4  # of the signed root at a bound; the bound itself is then corrected to about its square
_FOR_WAITS = 1e-7  # a wait is read at the point itself, and gets no such correction
_FURTHER = 1e-4  # a climb that gains less than this share of a bound only wanders on a plateau


class Extremes(NamedTuple):
    value: np.ndarray
    z: np.ndarray
    exact: np.ndarray  # False where the search ended without meeting the region's border


class Region:
    """The likelihood of fits that lie on one surface, row for row, as far as the normal scores reach."""

    def __init__(self, fitted: Fitted, surface: Surface, scores: np.ndarray) -> None:
        self.fitted = fitted
        self.surface = surface
        self.chart = fitted.chart
        self.lower, self.upper = self.chart.space.box(fitted.solution.size)
        self.ridges = []
        room = np.max(scores**2, initial=0.0) / 2
        anchors = [at_estimate(fitted)]
        last_steps = []
        for j in range(int(self.chart.facts.scaled), fitted.solution.size):
            edges = {sign: end for sign, end in ((-1, self.lower[j]), (1, self.upper[j])) if end in (0, 1)}
            anchors += [on_edge(fitted, surface, j, edge) for edge in edges.values()]
            if fitted.solution.drift.any() or not self.chart.facts.limits_on_edges:
                self.ridges.append(ridge := along_ridge(fitted, surface, j, room))
                endless = [sign for sign in (-1, 1) if sign not in edges]
                anchors += [near_limit(ridge, j, sign) for sign in endless]
                last_steps += [last_step(ridge, j, sign, room) for sign in endless]
        self.anchors = Anchors.joined(anchors)
        self.ends = Anchors.joined([*anchors, *last_steps])

    def loss(self, rows: np.ndarray, z: np.ndarray) -> kernel.Expansion:
        """How far the log-likelihood at z falls short of the maximum, with derivatives."""
        lanes = self.surface.evaluate(rows, z)
        return lanes._replace(value=lanes.value + self.fitted.solution.loglik[rows])

    def extremes(self, question: Question, scores: np.ndarray, tolerance: float = _TOLERANCE) -> Extremes:
        """For each asking, the largest value within the region if its normal score is positive, else the smallest."""
        if question.quantity.crosses is not None:
            return self._waits(question, question.quantity.crosses, scores)
        sign, room = np.where(scores < 0, -1.0, 1.0), scores**2 / 2
        promising = [self._most_extreme(ridge, question, sign, room) for ridge in self.ridges]
        anchors = Anchors.joined([self.anchors.at(question.rows), *promising])
        (value, z, doubt), start = self._best_climb(anchors, question, sign, room, tolerance)
        domain = question.quantity.domain
        bounded = (domain.lo < value) & (value < domain.hi)

        if len(go := np.flatnonzero(start.held.any(axis=1) & bounded)):  # set free, such a climb may go further
            climb = Climb(self, question.take(go), sign[go], room[go], z[go], bounded[go], np.zeros(z[go].shape, bool))
            freed = climb.run(tolerance)
            further = sign[go] * (freed.value - value[go]) > _FURTHER * np.abs(value[go])
            for whole, part in zip((value, z, doubt), freed, strict=True):
                whole[go[further]] = part[further]
            start.rough[go[further]] = False

        cut_short = bounded & (start.rough | where_cut_short(self.ends.at(question.rows), z))
        return Extremes(sign * np.fmax(sign * value, sign * doubt), z, np.isnan(doubt) & ~cut_short)

    def _best_climb(
        self, anchors: Anchors, question: Question, sign: np.ndarray, room: np.ndarray, tolerance: float
    ) -> tuple[Summits, Anchors]:
        """For each asking, the furthest summit that is reached from its anchors within the region, and that anchor."""
        domain = question.quantity.domain
        asking, anchor = np.nonzero(anchors.loss <= room[:, None])
        lanes, starts = question.take(asking), anchors.at(asking, anchor)
        is_estimate = anchor == 0
        # On a plateau every way is level, but the curve cannot sink for ever on it.
        sinks = ~is_estimate & (sign[asking] < 0) & question.quantity.of_curve
        z = starts.z.copy()
        value = value_at(self.fitted, lanes, z, starts.drift * ~sinks[:, None])

        unbeatable = np.zeros(len(sign), bool)
        unbeatable[asking[value == np.where(sign[asking] > 0, domain.hi, domain.lo)]] = True
        inside = (domain.lo < value) & (value < domain.hi)
        # Where a search ran off nothing slopes, so the points of its ridges take the place of the estimate.
        replaced = starts.drift.any(axis=1) & (np.bincount(asking, inside & ~is_estimate)[asking] > 0)
        climbs = np.where(is_estimate, ~replaced, inside) & ~unbeatable[asking] & (room[asking] > 1e-12)
        doubt = np.full(len(z), np.nan)
        if len(go := np.flatnonzero(climbs)):
            climb = Climb(self, lanes.take(go), sign[asking[go]], room[asking[go]], z[go], inside[go], starts.held[go])
            found = climb.run(tolerance)
            better = ~(sign[asking[go]] * found.value < sign[asking[go]] * value[go]) & ~np.isnan(found.value)
            value[go[better]] = found.value[better]
            z[go[better]] = found.z[better]
            doubt[go] = found.doubt

        order = np.lexsort((np.nan_to_num(-sign[asking] * value, nan=np.inf), asking))
        best = order[np.unique(asking[order], return_index=True)[1]]
        return Summits(value[best], z[best], doubt[best]), starts.at(best)

    def _most_extreme(self, ridge: Anchors, question: Question, sign: np.ndarray, room: np.ndarray) -> Anchors:
        """For each asking, the point of the ridge within the region at which the quantity is most extreme."""
        domain = question.quantity.domain
        ridge = ridge.at(question.rows)
        asking, step = np.nonzero(ridge.loss <= room[:, None])
        z = ridge.z[asking, step]
        value = value_at(self.fitted, question.take(asking), z, np.zeros(z.shape))
        merit = np.full(ridge.loss.shape, -np.inf)
        merit[asking, step] = np.where((domain.lo < value) & (value < domain.hi), sign[asking] * value, -np.inf)
        best = np.arange(len(merit)), merit.argmax(axis=1)
        is_new = (merit[best] > -np.inf) & (best[1] > 0)
        return Anchors.free(ridge.z[best], np.where(is_new, ridge.loss[best], np.inf))

    def _never_met(self, question: Question, scores: np.ndarray) -> np.ndarray:
        """The askings for an upper bound whose wait grows without end along a ridge within the region."""
        anchors = self.anchors.at(question.rows)
        within = (anchors.loss <= scores[:, None] ** 2 / 2) & (scores[:, None] > 0)
        asking, anchor = np.nonzero(within & anchors.held.any(axis=2) & anchors.drift.any(axis=2))
        if not len(asking):
            return asking
        ends = anchors.at(asking, anchor)
        return asking[value_at(self.fitted, question.take(asking), ends.z, ends.drift) == np.inf]

    def _waits(self, question: Question, watched: Quantity, scores: np.ndarray) -> Extremes:
        """Alternate between the wait at a point, and the point whose watched quantity is most extreme at that time."""
        rows, targets = question.rows, question.arguments
        sign = np.where(scores < 0, -1.0, 1.0)
        end = self.fitted.now * self.fitted.context[rows, END]
        z = self.anchors.z[rows, 0]
        best = value_at(self.fitted, question, z, self.fitted.solution.drift[rows])
        best[self._never_met(question, scores)] = np.inf
        exact = np.ones(len(rows), bool)

        def improve(index: np.ndarray, wait: np.ndarray) -> np.ndarray:
            found = self.extremes(
                Question(watched, rows[index], targets.take(index).at(end[index] + wait)), scores[index], _FOR_WAITS
            )
            there = value_at(self.fitted, question.take(index), found.z, np.zeros_like(found.z))
            if not self.chart.facts.limits_on_edges:  # its edges lie at infinity, so "never" shows as a vast wait
                there[(there > 1e5 * end[index]) & (np.abs(found.z - z[index]).max(axis=1) > 6)] = np.inf
                there[(found.value == np.inf) & (sign[index] > 0)] = np.inf  # or as an intensity with no bound
            better = sign[index] * there > sign[index] * best[index]
            moved = better & ~(np.abs(there - best[index]) < 1e-7 * there)
            best[index[better]] = there[better]
            z[index[better]] = found.z[better]
            exact[index] = found.exact | np.isinf(best[index])
            return index[moved]

        def undecided(index: np.ndarray) -> np.ndarray:
            return index[best[index] != np.where(sign[index] > 0, np.inf, 0.0)]

        everyone = np.arange(len(rows))
        for share in (0.0, 1.0, 30.0):  # a wait of 0, or a vast one, offers no time to start from
            if len(index := undecided(everyone[(best == 0) | (best > 100 * end)])):
                improve(index, share * end[index])
        index = undecided(everyone[np.isfinite(best)])
        for _ in range(25):
            if len(index):
                index = undecided(improve(index, best[index]))
        exact[index] = False
        return Extremes(best, z, exact)


def bounds(fitted: Fitted, question: Question, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[asking, score]: the bound at each normal score, and whether it was found exactly."""
    value = np.full((len(question.rows), len(scores)), np.nan)
    exact = np.ones(value.shape, bool)
    wanted = np.unique(question.rows[fitted.ok[question.rows]])
    for rows, surface in fitted.surfaces(wanted):
        chosen = np.flatnonzero(np.isin(question.rows, rows))
        asked = question.take(chosen.repeat(len(scores)))
        asked = asked._replace(rows=rows.searchsorted(asked.rows))
        found = Region(fitted.take(rows), surface, scores).extremes(asked, np.tile(scores, len(chosen)))
        value[chosen] = found.value.reshape(len(chosen), -1)
        exact[chosen] = found.exact.reshape(len(chosen), -1)
    return value, exact
