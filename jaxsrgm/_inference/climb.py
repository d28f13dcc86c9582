"""Following a profile likelihood outwards, from a point within the region to its border.

With u the quantity on an unbounded scale and D the loss of log-likelihood, the minimum of D + K (u - aim)² / 2 lies on
the profile of u for any aim. The aim is moved until D is z²/2.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .._search import kernel, newton
from .._search.chart import Chart
from ..models._definition.domains import Domain
from .fitted import Fitted, norm
from .quantities import Question

_FEW = 1e-3  # failures


class Ground(Protocol):
    """What is climbed: the likelihood of some fits, within a box."""

    fitted: Fitted
    chart: Chart
    lower: np.ndarray
    upper: np.ndarray

    def loss(self, rows: np.ndarray, z: np.ndarray) -> kernel.Expansion:
        """How far the log-likelihood at z falls short of the maximum, with derivatives."""


class Summits(NamedTuple):
    """Where climbs ended, within the region."""

    value: np.ndarray
    z: np.ndarray
    doubt: np.ndarray  # NaN if the climb met the region's border; else a value as far out as that may lie


class _Scale(NamedTuple):
    """A map of the quantity onto the whole line, rising in the direction of the search."""

    domain: Domain
    sign: np.ndarray
    centre: np.ndarray
    width: np.ndarray

    def forward(self, lanes: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """u, du/dv, and (d²u/dv²) / (du/dv)²."""
        lo = self.domain.lo
        hi = self.domain.hi
        sign = self.sign[lanes]
        if np.isfinite(hi):
            share = (v - lo) / (hi - lo)
            return sign * np.log(share / (1 - share)), sign / (share * (hi - v)), sign * (2 * share - 1)
        if np.isfinite(lo):
            return sign * np.log(v - lo), sign / (v - lo), -sign
        u = np.arcsinh((v - self.centre[lanes]) / self.width[lanes])
        return sign * u, sign / (self.width[lanes] * np.cosh(u)), -sign * np.tanh(u)

    def back(self, u: np.ndarray) -> np.ndarray:
        lo = self.domain.lo
        hi = self.domain.hi
        u = self.sign * u
        if np.isfinite(hi):
            return lo + (hi - lo) / (1 + np.exp(-u))
        return lo + np.exp(u) if np.isfinite(lo) else self.centre + self.width * np.sinh(u)


class Climb:
    """Lanes that follow a profile outwards, each from a point within the region."""

    def __init__(
        self,
        region: Ground,
        question: Question,
        sign: np.ndarray,
        room: np.ndarray,
        z: np.ndarray,
        inside: np.ndarray,
        held: np.ndarray,
    ) -> None:
        self.region = region
        self.question = question
        self.room = room
        self.z = z.copy()
        self.free = held.sum(axis=1) == 0  # with a coordinate held, what blocks a lane is no edge of the model
        self.lower = np.where(held, z, region.lower)
        self.upper = np.where(held, z, region.upper)
        self.all = np.arange(len(z))
        start = self._quantity(self.all, z)
        blind = ~inside | ~np.isfinite(start).all(axis=1)
        if blind.any():
            self.z[blind] = self._step_off(np.flatnonzero(blind), sign[blind])
            start = self._quantity(self.all, self.z)
        here = region.loss(question.rows, self.z)
        gradient = start[:, 1 : 1 + z.shape[1]]
        width = np.hypot.reduce((gradient[:, :, None] * self._axes(here)).sum(axis=1), axis=1, initial=0.0)
        self.scale = _Scale(question.quantity.domain, sign, start[:, 0], 3 * width)
        self.u, slope, _ = self.scale.forward(self.all, start[:, 0])
        self.width = np.minimum(width * np.abs(slope), 1 + 0.1 * np.abs(self.u))
        self.loss = here.value
        self.start = start[:, 0]

    def _quantity(self, lanes: np.ndarray, z: np.ndarray) -> np.ndarray:
        quantity, rows, arguments = self.question.take(lanes)
        return quantity.expand(self.region.chart, z, self.region.fitted.context[rows], arguments, 2)

    def _axes(self, here: kernel.Expansion) -> np.ndarray:
        """[lane, z, axis]: steps that each cost about half a unit of log-likelihood."""
        curvature = here.hessian + 4 * here.gradient[:, :, None] * here.gradient[:, None, :]
        sizes, axes = np.linalg.eigh(np.nan_to_num(curvature, posinf=0.0, neginf=0.0))
        return axes / np.sqrt(np.maximum(np.abs(sizes), 0.25))[:, None, :]

    def _step_off(self, lanes: np.ndarray, sign: np.ndarray) -> np.ndarray:
        """For a start where the quantity is 0 or infinite, the most promising point near it where it is neither."""
        region = self.region
        rows = self.question.rows[lanes]
        z = self.z[lanes]
        axes = self._axes(region.loss(rows, z)).transpose(0, 2, 1)
        inward = np.where(region.fitted.chart.edges(z), 1 - 2 * z, 0.0) - 4 * region.fitted.solution.drift[rows]
        axes = np.concatenate([axes, -axes, inward[:, None], 3 * inward[:, None]], axis=1)
        points = np.concatenate([z[:, None] + size * axes for size in (1.5, 0.5, 0.1, 0.01, 1e-4)], axis=1)
        points = np.clip(points, region.lower, region.upper)
        count = points.shape[1]
        flat = points.reshape(-1, z.shape[1])
        values = self._quantity(lanes.repeat(count), flat)
        domain = self.question.quantity.domain
        usable = np.isfinite(values).all(axis=1) & (domain.lo < values[:, 0]) & (values[:, 0] < domain.hi)
        usable &= region.loss(rows.repeat(count), flat).value < self.room[lanes].repeat(count)
        merit = np.where(usable, sign.repeat(count) * values[:, 0], -np.inf).reshape(-1, count)
        return np.where(
            np.isfinite(merit).any(axis=1, keepdims=True), points[np.arange(len(z)), merit.argmax(axis=1)], z
        )

    def _settle(self, lanes: np.ndarray, z: np.ndarray, aim: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minimise D + K (u - aim)² / 2; return z, u and D there."""
        size = z.shape[1]
        stiffness = 4 / self.width[lanes] ** 2
        tried = []

        def objective(on: np.ndarray, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            here = self.region.loss(self.question.rows[lanes[on]], trial)
            parts = self._quantity(lanes[on], trial)
            level, slope, bend = self.scale.forward(lanes[on], parts[:, 0])
            first = parts[:, 1 : 1 + size] * slope[:, None]
            outer = first[:, :, None] * first[:, None, :]
            second = parts[:, 1 + size :].reshape(-1, size, size) * slope[:, None, None] + bend[:, None, None] * outer
            pull = stiffness[on] * (level - aim[on])
            value = here.value + pull * (level - aim[on]) / 2
            gradient = here.gradient + pull[:, None] * first
            hessian = here.hessian + stiffness[on, None, None] * outer + pull[:, None, None] * second
            tried.append((on, value, level, here.value))
            return value, gradient, hessian

        state = newton.minimise(objective, z, self.lower[lanes], self.upper[lanes])
        u = np.full(len(z), np.nan)
        loss = np.full(len(z), np.inf)
        for on, value, level, lost in tried:
            kept = value == state.value[on]
            u[on[kept]] = level[kept]
            loss[on[kept]] = lost[kept]
        return state.x.T, u, loss

    def run(self, tolerance: float) -> Summits:
        """Move each aim, by the secant method within a bracket, until the root of twice the loss meets its goal."""
        goal, begin = np.sqrt(2 * self.room), self.u.copy()
        root = np.sqrt(2 * np.clip(self.loss, 0, self.room))
        low = self.u.copy()
        high = np.full(len(goal), np.inf)
        high_u = np.full(len(goal), np.nan)
        last = self.u.copy()
        aim = self.u + 1.25 * self.width * np.maximum(goal - root, 0.1 * goal)
        running = np.isfinite(self.u) & (self.width > 0)
        still = ~running
        exact = ~(np.isfinite(self.u) & np.isnan(self.width))  # its derivatives overflow
        warm = self.z.copy()
        reach = norm(self.z[:, (first := int(self.region.chart.facts.scaled)) :])
        for _ in range(60):
            if not len(on := np.flatnonzero(running)):
                break
            z, u, loss = self._settle(on, warm[on], aim[on])
            r, price = np.sqrt(2 * np.maximum(loss, 0)), 4 * (aim[on] - u) / self.width[on] ** 2  # price is dD/du
            met = np.abs(r - goal[on]) < tolerance * goal[on]
            within = r < goal[on]
            keep = met | within
            self.z[on[keep]] = z[keep]
            self.u[on[keep]] = np.where(met & (price > 0), u + (self.room[on] - loss) / price, u)[keep]
            low[on[within]] = aim[on[within]]
            high[on[~within]] = aim[on[~within]]
            high_u[on[~within]] = u[~within]
            warm[on] = np.where((r < 1.3 * goal[on])[:, None], z, self.z[on])

            secant = aim[on] + (goal[on] - r) * (aim[on] - last[on]) / (r - root[on])
            widest = aim[on] + 3 * (aim[on] - begin[on])
            bracketed = np.isfinite(high[on])
            fits = (secant > low[on]) & (secant < np.where(bracketed, high[on], widest))
            last[on], root[on] = aim[on], r
            aim[on] = np.where(fits, secant, np.where(bracketed, (low[on] + high[on]) / 2, widest))

            travelled = u - begin[on]
            blocked = ~bracketed & (last[on] - u > 1e4 * (self.width[on] + np.abs(travelled)))
            outward = norm(z[:, first:]) > reach[on]  # on the way in from a run-off, the profile is level too
            level_off = (travelled > 5) & (np.abs(price) < 1e-6) & (outward | self.region.chart.facts.limits_on_edges)
            # A vast total falls a long way on a plateau, and is still far from 0.
            on_plateau = self.question.quantity.of_curve & (self.scale.sign[on] < 0) & (u < -np.log(_FEW))
            runs_on = level_off | (blocked & (travelled > 6)) | (u > 700)
            endless = within & ~met & runs_on & ~on_plateau & self.free[on]
            self.u[on[endless]] = np.inf
            pinched = high[on] - low[on] < 1e-9 * self.width[on]
            running[on[met | endless | blocked | pinched]] = False
            exact[on] = met | endless | blocked
        doubt = np.where(exact, np.nan, self.scale.back(np.fmax(self.u, high_u)))
        return Summits(np.where(still, self.start, self.scale.back(self.u)), self.z, doubt)
