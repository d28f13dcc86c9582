"""The failures to come under a gap model with given parameters, from its present state.

Where gaps are exponential and each fix takes the same amount off the rate, as in Jelinski-Moranda, all has a closed
form. Any other model is simulated. Times count from the end of the data.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import scipy  # which loads `special` on first use

from ..._support.floats import TINY
from ..._support.types import Seed

_PATHS = 1000  # they are stratified, so that their means are far more exact than those of independent draws
_SINGLY = 200  # so many further gaps are drawn one by one, and later ones in blocks that grow by 6%
_BLOCK_EDGES = np.concatenate([np.arange(_SINGLY), np.unique(np.round(_SINGLY * 1.06 ** np.arange(190.0)))])
_LENGTHS = np.geomspace(1e-12, 1e12, 97)  # of a gap, as multiples of T: where its hazard is tabulated
_AHEAD = np.concatenate([[0.0], np.geomspace(1e-5, 1e3, 105), np.geomspace(2e3, 1e12, 25)])  # multiples of T
_LEVEL = 1e-9  # a logarithm that changes by less than this between two entries of a table is level
_ROUNDING = 1e-13  # a rate that changes by less than this share of itself from one gap to the next is constant
# The rates of later gaps lie on a straight line if they are this near it. That is far above rounding.
_ON_LINE, _ON_LINE_NEAR_ZERO = 1e-7, 1e-9
_AS_GOOD_AS_ENDLESS = 1e7  # with more faults left than this, their binomial count is Poisson to seven digits


class Present(NamedTuple):
    """A gap model at one point of its chart. Both functions take arrays of lengths and of the gaps' numbers."""

    cumulative_hazard: Callable[[np.ndarray, np.ndarray], np.ndarray]
    hazard: Callable[[np.ndarray, np.ndarray], np.ndarray]
    end: float
    n: int
    waited: float  # since the last failure


class GapFuture(Protocol):
    def mean(self, ahead: np.ndarray) -> np.ndarray:
        """The expected number of further failures."""

    def intensity(self, ahead: np.ndarray) -> np.ndarray:
        """The slope of that mean."""

    def risk(self, ahead: np.ndarray, mission: np.ndarray) -> np.ndarray:
        """Minus the logarithm of the chance of no failure in a mission that starts then."""

    def cdf(self, count: float, ahead: float, width: float) -> float:
        """The chance of at most so many failures in a window that starts then."""


def future(now: Present, seed: Seed) -> GapFuture:
    """The closed form if probing shows that the model has it, and else a simulation."""
    latest = max(now.n, 2)
    steps = np.array([-1.0, 0, 1, 2, 3, 7, 50, 1000])[:, None]  # the gaps that are probed, counted from the latest
    lengths = now.end * np.array([1.0, 0.01])  # an exponential gap has one rate at both
    rates = now.cumulative_hazard(*np.broadcast_arrays(lengths, latest + steps)) / lengths
    rate_before, latest_rate = rates[:2, 0]
    fall = rate_before - latest_rate
    line = np.maximum(latest_rate - fall * steps, 0.0)
    is_linear = np.allclose(np.fmax(rates, 0), line, rtol=_ON_LINE, atol=_ON_LINE_NEAR_ZERO * latest_rate)
    if not (is_linear and fall > -_ROUNDING * latest_rate):
        return _Simulated(now, np.random.default_rng([*seed, 5]))
    next_rate = max(latest_rate - fall * (now.n + 1 - latest), 0.0)
    return _Depleting(float(next_rate), float(fall) if fall > _ROUNDING * latest_rate else 0.0)


class _Depleting(NamedTuple):
    """rate / fall faults are left, each found after an exponential time with the rate `fall`."""

    rate: float
    fall: float

    def mean(self, ahead: np.ndarray) -> np.ndarray:
        return self.rate * -np.expm1(-self.fall * ahead) / self.fall if self.fall else self.rate * ahead

    def intensity(self, ahead: np.ndarray) -> np.ndarray:
        return self.rate * np.exp(-self.fall * ahead)

    def risk(self, ahead: np.ndarray, mission: np.ndarray) -> np.ndarray:
        if not self.fall:
            return self.rate * mission + 0 * ahead
        spared = np.log1p(np.exp(-self.fall * ahead) * np.expm1(-self.fall * mission))
        return -self.rate / self.fall * np.where(ahead == 0, -self.fall * mission, spared) if self.rate else 0 * ahead

    def cdf(self, count: float, ahead: float, width: float) -> float:
        if self.fall * _AS_GOOD_AS_ENDLESS < self.rate:
            mean = np.exp(-self.fall * ahead) * self.mean(np.array(width))
            return float(scipy.special.pdtr(count, mean)) if mean < np.inf else 0.0
        chance = np.exp(-self.fall * ahead) * -np.expm1(-self.fall * width)
        whole, part = divmod(self.rate / self.fall if self.rate else 0.0, 1)  # a fraction is the chance of one more
        fewer, more = (scipy.special.bdtr(min(count, faults), int(faults), chance) for faults in (whole, whole + 1))
        return float((1 - part) * fewer + part * more)


class _Simulated:
    """Paths of the further failures. A row is one gap, or a block of them. A hazard that is not above 0 ends them."""

    def __init__(self, now: Present, rng: np.random.Generator) -> None:
        self.now = now
        self.sizes = np.diff(_BLOCK_EDGES)
        self.numbers = now.n + 1 + _BLOCK_EDGES[:-1] + (self.sizes - 1) // 2
        lengths, self.runs_out = self._lengths(rng)
        self.edges = np.vstack([np.zeros(_PATHS), lengths.cumsum(axis=0)])  # [row + 1, path]
        self.times = now.end * _AHEAD
        self.rows = np.column_stack([path.searchsorted(self.times, "right") - 1 for path in self.edges.T])
        self.lost = (self.rows == len(self.sizes)).any(axis=1)  # the times that some path was not followed until
        self.rows = np.minimum(self.rows, len(self.sizes) - 1)  # [time, path]
        paths = np.arange(_PATHS)
        self.ages = self.times[:, None] - self.edges[self.rows, paths] + now.waited * (self.rows == 0)
        self.block_rates = self.sizes[self.rows] / lengths[self.rows, paths]
        own = np.fmax(now.hazard(np.maximum(self.ages, _LENGTHS[0] * now.end), self.numbers[self.rows]), 0.0)
        self.rates = self._known(np.where(self.rows < _SINGLY, own, self.block_rates).mean(axis=1))
        self.means = np.append(0.0, np.cumsum(self._between()))
        self._risks: dict[float, np.ndarray] = {}

    def _lengths(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """[row, path], by inverting each row's cumulative hazard; and the rows in which failures can end for good."""
        now = self.now
        grid = now.end * _LENGTHS
        tables = np.fmax(now.cumulative_hazard(*np.broadcast_arrays(grid, self.numbers[:, None])), 0.0)
        strata = rng.permuted(np.tile(np.arange(_PATHS), (len(tables), 1)), axis=1)
        draws = -np.log1p(-(strata + rng.random(strata.shape)) / _PATHS)
        if now.waited:
            draws[0] += now.cumulative_hazard(np.array([now.waited]), self.numbers[:1])
        logs = np.log(np.maximum.accumulate(np.maximum(tables, TINY), axis=1))
        lengths = np.exp(
            [np.interp(np.log(d), own, np.log(grid), right=np.inf) for d, own in zip(draws, logs, strict=True)]
        )
        lengths[0] = np.maximum(lengths[0] - now.waited, 0.0)
        # A block's sum has the mean of so many gaps, and the variance of their sum.
        blocks = lengths[_SINGLY:]
        sizes = self.sizes[_SINGLY:, None]
        usual = np.minimum(blocks, grid[-1]).mean(axis=1, keepdims=True)
        lengths[_SINGLY:] = np.maximum(sizes * usual + np.sqrt(sizes) * (blocks - usual), blocks)
        return lengths, logs[:, -1] - logs[:, -2] < _LEVEL

    def _known(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.lost, np.nan, values)

    def _between(self) -> np.ndarray:
        """The integral of the rate between the times, taking it to follow a power of time."""
        flow = np.maximum(self.rates[1:] * self.times[1:], TINY)
        growth = np.diff(np.log(flow))
        average = flow[:-1] * np.where(np.abs(growth) > _LEVEL, np.expm1(growth) / growth, 1.0)
        return np.append(self.times[1] * self.rates[:2].mean(), average * np.diff(np.log(self.times[1:])))

    def _read(self, values: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        logs = np.interp(
            np.log(np.maximum(ahead, TINY)),
            np.log(self.times[1:]),
            np.log(np.maximum(values[1:], TINY)),
            right=np.nan,
        )
        early = np.interp(ahead, self.times[:2], values[:2])
        return np.where(ahead < self.times[1], early, np.where(logs < np.log(2 * TINY), 0.0, np.exp(logs)))

    def _counts(self, ahead: float) -> np.ndarray:
        """[path]: the failures by then."""
        paths = np.arange(_PATHS)
        rows = np.minimum((self.edges < ahead).sum(axis=0) - 1, len(self.sizes) - 1).clip(0)
        if ahead == np.inf:
            return np.where(np.isinf(self.edges[-1]) & self.runs_out[rows], _BLOCK_EDGES[rows], np.inf)
        start = self.edges[rows, paths]
        stop = self.edges[rows + 1, paths]
        within = np.floor(self.sizes[rows] * (ahead - start) / np.maximum(stop - start, TINY))
        return np.where(ahead > stop, np.inf, _BLOCK_EDGES[rows] + within)

    def mean(self, ahead: np.ndarray) -> np.ndarray:
        total = self._counts(np.inf).mean()
        means = self.means if np.isinf(total) or not self.means[-1] > 0 else np.minimum(self.means, total)
        return np.where(ahead == np.inf, total, self._read(means, ahead))

    def intensity(self, ahead: np.ndarray) -> np.ndarray:
        return self._read(self.rates, ahead)

    def risk(self, ahead: np.ndarray, mission: np.ndarray) -> np.ndarray:
        risks = np.empty(len(ahead))
        for length in np.unique(mission).tolist():
            if length not in self._risks:
                numbers = self.numbers[self.rows]
                spent = self.now.cumulative_hazard(self.ages + length, numbers)
                spent -= np.where(self.ages > 0, self.now.cumulative_hazard(self.ages, numbers), 0.0)
                spent = np.where(self.rows < _SINGLY, np.fmax(spent, 0.0), self.block_rates * length)
                self._risks[length] = self._known(-np.log1p(np.expm1(-spent).mean(axis=1)))
            risks[mission == length] = self._read(self._risks[length], ahead[mission == length])
        return risks

    def cdf(self, count: float, ahead: float, width: float) -> float:
        return float(np.mean(self._counts(ahead + width) - self._counts(ahead) <= count))
