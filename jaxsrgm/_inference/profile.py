"""Profile-likelihood bounds: the extremes of a quantity over the region where log L is within z²/2 of its maximum.

The region includes the chart's edges, and each edge within it is a further start, so a limit such as the constant rate
is allowed for wherever the data allow it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._search import kernel
from .._search.outcome import FLAT, spectrum
from .._search.surface import Surface
from .climb import Climb, Extremes
from .fitted import Fitted, norm
from .quantities import Quantity, Question, value_at

_TOLERANCE = 1e-4  # of the signed root at a bound; the bound itself is then corrected to about its square
_FOR_WAITS = 1e-7  # a wait is read at the point itself, and gets no such correction


class Region:
    """The likelihood of fits that lie on one surface, row for row."""

    def __init__(self, fitted: Fitted, surface: Surface) -> None:
        self.fitted = fitted
        self.surface = surface
        self.chart = fitted.chart
        self.lower, self.upper = self.chart.space.box(fitted.solution.z.shape[1])
        z = fitted.solution.z
        drift = fitted.solution.drift
        rows = np.arange(len(fitted))
        anchors = [(z, drift), *((point, 0 * drift) for point in (self._footholds(z, drift) if drift.any() else ()))]
        anchors += [self._best_on_edge(anchors[-1][0], j, edge) for j, edge in self._edges(anchors[-1][0])]
        # [fit, anchor, z]: the estimate, then other points to climb from; and the way in which each runs off.
        self.anchors, self.drifts = (np.stack(part, axis=1) for part in zip(*anchors, strict=True))
        flat = self.anchors.reshape(-1, z.shape[1])
        self.losses = self.loss(rows.repeat(len(anchors)), flat).value.reshape(len(z), -1)
        self.losses[:, 1:][(np.abs(self.anchors[:, 1:] - z[:, None]) < 1e-6).all(axis=2)] = np.inf
        self.losses[:, 0] = 0.0

    def _best_on_edge(self, z: np.ndarray, j: int, edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best point with coordinate j held at `edge`, and its drift if the likelihood has levelled off there."""
        first = self.surface.profiled
        rows = np.arange(len(z))
        held = np.broadcast_to(np.arange(first, z.shape[1]) == j, z[:, first:].shape)
        start = z.copy()
        start[:, j] = edge
        ends = self.surface.best_holding(rows, start, j)
        if (lost := ~np.isfinite(ends.value)).any():  # the other coordinates make no sense on this edge
            start[:, int(self.chart.facts.scaled) :] = 0.5
            start[:, j] = edge
            ends.table[lost] = self.surface.best_holding(rows[lost], start[lost], j).table
        point = np.column_stack([z[:, :first], ends.z[:, first:]])
        drift = np.zeros(z.shape)
        on_edge = self.fitted.chart.edges(point)
        others = on_edge & (np.arange(z.shape[1]) != j)
        if not on_edge[:, j].any():
            # Along the ridge, the other coordinates follow this one as their Hessian says.
            tied = held | others[:, first:]
            sizes, axes = spectrum(ends.hessian[:, first:, first:], tied)
            pull = (np.where(tied, 0.0, ends.hessian[:, first:, j])[:, :, None] * axes).sum(axis=1)
            way = held - (axes * np.where(sizes > FLAT, pull / sizes, 0.0)[:, None, :]).sum(axis=2)
            level = np.abs(ends.gradient[:, j]) < 0.01
            drift[level, first:] = (way * (np.sign(edge - z[:, j]) / norm(way))[:, None])[level]
            return point, drift
        return np.where(others, np.abs(point - 1e-3), point), drift  # in a corner, a quantity depends on the way in

    def _edges(self, z: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each coordinate with each of its edges. Those of a probed chart lie at infinity, so far points stand in."""
        for j in range(int(self.chart.facts.scaled), z.shape[1]):
            for edge, end in enumerate((self.lower[j], self.upper[j])):
                if end == edge:
                    yield j, np.full(len(z), end)
                elif not self.chart.facts.limits_on_edges:
                    yield j, np.clip(z[:, j] + (24 * edge - 12), self.lower[j], self.upper[j])

    def _footholds(self, z: np.ndarray, drift: np.ndarray) -> list[np.ndarray]:
        """Where a search ran off, nothing slopes. These are points on the way back, where the loss begins to tell."""
        rows = np.flatnonzero(drift.any(axis=1))
        backs = np.arange(0, 70, 0.5)
        path = np.clip(z[rows, None] - backs[:, None] * drift[rows, None], self.lower, self.upper)
        losses = self.loss(rows.repeat(len(backs)), path.reshape(-1, z.shape[1])).value.reshape(len(rows), -1)
        points = [z.copy(), z.copy()]
        for point, most in zip(points, (0.03, 0.5), strict=True):
            point[rows] = path[np.arange(len(rows)), np.maximum((losses > most).argmax(axis=1) - 1, 0)]
        return points

    def loss(self, rows: np.ndarray, z: np.ndarray) -> kernel.Expansion:
        """How far the log-likelihood at z falls short of the maximum, with derivatives."""
        lanes = self.surface.evaluate(rows, z)
        return lanes._replace(value=lanes.value + self.fitted.solution.loglik[rows])

    def extremes(self, question: Question, scores: np.ndarray, tolerance: float = _TOLERANCE) -> Extremes:
        """For each asking, the largest value within the region if its normal score is positive, else the smallest."""
        if question.quantity.crosses is not None:
            return self._waits(question, question.quantity.crosses, scores)
        fitted, domain = self.fitted, question.quantity.domain
        sign, room = np.where(scores < 0, -1.0, 1.0), scores**2 / 2
        asking, anchor = np.nonzero(self.losses[question.rows] <= room[:, None])
        lanes = question.take(asking)
        z = self.anchors[lanes.rows, anchor]
        value = value_at(fitted, lanes, z, self.drifts[lanes.rows, anchor])
        exact = np.ones(len(z), bool)
        unbeatable = np.zeros(len(scores), bool)
        unbeatable[asking[value == np.where(sign[asking] > 0, domain.hi, domain.lo)]] = True
        inside = (domain.lo < value) & (value < domain.hi)
        if len(go := np.flatnonzero(~unbeatable[asking] & (inside | (anchor == 0)) & (room[asking] > 1e-12))):
            found = Climb(self, lanes.take(go), sign[asking[go]], room[asking[go]], z[go], inside[go]).run(tolerance)
            better = ~(sign[asking[go]] * found.value < sign[asking[go]] * value[go]) & ~np.isnan(found.value)
            value[go[better]] = found.value[better]
            z[go[better]] = found.z[better]
            exact[go] = found.exact
        order = np.lexsort((np.nan_to_num(-sign[asking] * value, nan=np.inf), asking))
        best = order[np.unique(asking[order], return_index=True)[1]]
        return Extremes(value[best], z[best], exact[best])

    def _waits(self, question: Question, watched: Quantity, scores: np.ndarray) -> Extremes:
        """Alternate between the wait at a point, and the point whose watched quantity is most extreme at that time."""
        rows, b = question.rows, question.b
        sign = np.where(scores < 0, -1.0, 1.0)
        end = self.fitted.now * self.fitted.context[rows, 0]
        z = self.anchors[rows, 0]
        best = value_at(self.fitted, question, z, self.fitted.solution.drift[rows])
        exact = np.ones(len(rows), bool)

        def improve(index: np.ndarray, wait: np.ndarray) -> np.ndarray:
            found = self.extremes(
                Question(watched, rows[index], end[index] + wait, b[index]), scores[index], _FOR_WAITS
            )
            there = value_at(self.fitted, question.take(index), found.z, np.zeros_like(found.z))
            if not self.chart.facts.limits_on_edges:  # its edges lie at infinity, so "never" shows as a vast wait
                there[(there > 1e5 * end[index]) & (np.abs(found.z - z[index]).max(axis=1) > 6)] = np.inf
            better = sign[index] * there > sign[index] * best[index]
            moved = better & ~(np.abs(there - best[index]) < 1e-7 * there)
            best[index[better]] = there[better]
            z[index[better]] = found.z[better]
            exact[index[better]] = found.exact[better]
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
        found = Region(fitted.take(rows), surface).extremes(asked, np.tile(scores, len(chosen)))
        value[chosen] = found.value.reshape(len(chosen), -1)
        exact[chosen] = found.exact.reshape(len(chosen), -1)
    return value, exact
