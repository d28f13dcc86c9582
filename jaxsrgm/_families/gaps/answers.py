"""The mean, the intensity and the waits of a fitted gap model, which has no mean value function to read them from.

Within the data they follow the gaps that were observed: the mean is the cumulative hazard spent so far. After the
data they are expectations from the present state, from `futures.py`.

A simulated value has no derivatives to maximise it by. So its bounds are its extremes over a few points of the profile
region: those at which the hazard of some gap that it depends on is highest or lowest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._inference import answering, bootstrap, prediction, scan
from ..._inference.answering import CountDistribution
from ..._inference.arguments import Arguments, IntensityTarget, MissionTarget, Time, Window
from ..._inference.fitted import Fitted
from ..._inference.methods import Answer, Request
from ..._inference.profile import Region
from ..._inference.quantities import INCREMENT, INTENSITY, MEAN, RISK, Quantity, Question
from ..._models.definition.domains import Real
from ..._support.errors import ModelError
from ..._support.types import Seed
from .futures import GapFuture, Present, future
from .quantities import CUMULATIVE_HAZARD, HAZARD, Gap

# Past the last fault, a formula such as Jelinski-Moranda's is negative.
_SIGNED_GAP = CUMULATIVE_HAZARD._replace(domain=Real())
_SIMULATED = {quantity.name for quantity in (MEAN, INTENSITY, INCREMENT, RISK)}
_MOST_KEPT = 100  # futures, of a few megabytes each
# Where a limit lies at infinity, a search stops at a vast but finite number of faults. A count or a wait of so many
# times the failures or the length of the test then stands for an infinite one.
_VAST = 1e4
# The gaps that bounds are read from lie at most so many times the failures so far ahead, but for one that stands for
# the far future.
_NEAR_FUTURE, _FAR_FUTURE = 10, 50


def is_simulated(quantity: Quantity) -> bool:
    """Whether the quantity depends on the failures, past or to come, and so is no formula of the parameters."""
    return quantity.name in _SIMULATED or quantity.crosses is not None


class _Point:
    """One fit's data, under the model at one point of its chart."""

    def __init__(self, fitted: Fitted, row: int, z: np.ndarray, seed: Seed) -> None:
        self.fitted = fitted
        self.context = fitted.context[row]
        self.data = data = fitted.datasets[row]
        self.z = z
        self.seed = seed
        self.starts = np.append(0.0, data.points)
        self.now = Present(
            self._of(CUMULATIVE_HAZARD), self._of(HAZARD), data.end, data.n_failures, data.end - data.points[-1]
        )

    def _of(self, quantity: Quantity) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        def evaluate(lengths: np.ndarray, numbers: np.ndarray) -> np.ndarray:
            z, context = (np.broadcast_to(part, (lengths.size, len(part))) for part in (self.z, self.context))
            values = quantity.expand(self.fitted.chart, z, context, Gap(lengths.ravel(), numbers.ravel()), 0)
            return values[:, 0].reshape(lengths.shape)

        return evaluate

    @property
    def future(self) -> GapFuture:
        kept = self.fitted.simulated
        if (key := (self.z.tobytes(), self.context.tobytes(), self.seed)) not in kept:
            if len(kept) > _MOST_KEPT:
                kept.clear()
            kept[key] = future(self.now, self.seed)
        return kept[key]

    def _gap_at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How long the gap under way at each time of the past had lasted, and its place from 0."""
        place = self.data.points.searchsorted(t, "left")
        return t - self.starts[place], place

    def _spent(self, t: np.ndarray) -> np.ndarray:
        gaps = self.data.gaps
        lengths, place = self._gap_at(t)
        both = np.append(gaps, lengths)
        spent = self.now.cumulative_hazard(both, 1.0 + np.append(np.arange(len(gaps)), place))
        spent = np.where(both > 0, spent, 0.0)
        return np.append(0.0, spent[: len(gaps)].cumsum())[place] + spent[len(gaps) :]

    def _to_come(self, t: np.ndarray) -> np.ndarray:
        later = t > self.data.end
        return np.where(later, self.future.mean(np.maximum(t - self.data.end, 0)), 0.0) if later.any() else 0.0 * later

    def value(self, quantity: Quantity, arguments: Any) -> np.ndarray:
        """The quantity, at each of its arguments."""
        if quantity.crosses is not None:
            return self._wait(arguments)
        if quantity is MEAN:
            return self._mean(arguments)
        if quantity is INTENSITY:
            return self._intensity(arguments)
        return self._risk(arguments) if quantity is RISK else self._increment(arguments)

    def _mean(self, time: Time) -> np.ndarray:
        end = self.data.end
        so_far = np.where(time.t > end, self.data.n_failures, self._spent(np.minimum(time.t, end)))
        return so_far + self._to_come(time.t)

    def _intensity(self, time: Time) -> np.ndarray:
        end = self.data.end
        lengths, place = self._gap_at(np.minimum(time.t, end))
        past = self.now.hazard(lengths, place + 1.0)
        if time.t.max() < end:
            return past
        return np.where(time.t < end, past, self.future.intensity(np.maximum(time.t - end, 0)))

    def _risk(self, window: Window) -> np.ndarray:
        _refuse_the_past(self.fitted, window.start, self.data.end)
        return self.future.risk(window.start - self.data.end, window.width)

    def _increment(self, window: Window) -> np.ndarray:
        end = self.data.end
        start = window.start
        stop = window.start + window.width
        spent = self._spent(np.minimum(stop, end)) - self._spent(np.minimum(start, end)) if start.min() < end else 0.0
        return spent + self._to_come(stop) - self._to_come(start)

    def _wait(self, target: IntensityTarget | MissionTarget) -> np.ndarray:
        def excess(rows: np.ndarray, extra: np.ndarray) -> np.ndarray:
            if isinstance(target, IntensityTarget):
                return self.future.intensity(extra) - target.level[rows]
            return self.future.risk(extra, target.mission[rows]) - target.level[rows]

        return scan.last_crossing(excess, np.full(len(target.level), self.data.end))


def _span(arguments: Any) -> np.ndarray:
    """The first and the last time that each asking is about."""
    if isinstance(arguments, Time):
        return np.append(arguments.t, arguments.t)
    return np.append(arguments.start, arguments.start + arguments.width)


def _refuse_the_past(fitted: Fitted, start: np.ndarray, end: float) -> None:
    if (start < end).any():
        raise ModelError(
            f"Under {fitted.model.name}, a model of the gaps, chances depend on the failures so far. Ask from the end "
            f"of the data ({end:g}) or later."
        )


def _estimate(fitted: Fitted, row: int, seed: Seed) -> _Point:
    return _Point(fitted, row, fitted.solution.z[row], seed)


def values(fitted: Fitted, question: Question, seed: Seed = (0,)) -> np.ndarray:
    """The quantity at each estimate; NaN where there is none."""
    found = np.full(len(question.rows), np.nan)
    for own in np.split(np.arange(len(found)), np.flatnonzero(np.diff(question.rows)) + 1):
        if len(own) and fitted.ok[row := question.rows[own[0]]]:
            found[own] = _estimate(fitted, row, seed).value(question.quantity, question.arguments.take(own))
    return _with_limits(fitted, question, found)


def _with_limits(fitted: Fitted, question: Question, found: np.ndarray) -> np.ndarray:
    """A search that ran off stopped at a vast but finite number of faults, where its limit has no end of them."""
    ran_off = fitted.solution.drift[question.rows].any(axis=1)
    usual = fitted.solution.end if question.quantity.crosses else fitted.solution.n
    unbounded = question.arguments.reach_infinity() | (question.quantity.crosses is not None)
    return np.where(ran_off & unbounded & (found > _VAST * usual[question.rows]), np.inf, found)


def _border(best: _Point, row: int, numbers: np.ndarray, scores: np.ndarray) -> list[list[_Point]]:
    """[gap, score]: the point of the profile region at which that gap's hazard is most extreme."""
    fitted, data = best.fitted, best.data
    ((_, surface),) = fitted.surfaces(np.array([row]))
    count = len(numbers) * len(scores)
    lengths = np.full(count, data.end / data.n_failures)
    asked = Question(_SIGNED_GAP, np.zeros(count, int), Gap(lengths, numbers.repeat(len(scores))))
    found = Region(fitted.take(np.array([row])), surface, scores).extremes(asked, np.tile(scores, len(numbers)))
    return [
        [_Point(fitted, row, z, best.seed) for z in points] for points in found.z.reshape(len(numbers), len(scores), -1)
    ]


def _telling_gaps(best: _Point, times: np.ndarray) -> np.ndarray:
    """The numbers of a few gaps that the answers up to these times depend on."""
    n, end = best.data.n_failures, best.data.end
    numbers = [np.linspace(1, n, 5)] if (times < end).any() else []
    if (times >= end).any():
        counts = np.fmin(
            best.future.mean(np.quantile(times[times >= end], [0.5, 1], method="lower") - end), _NEAR_FUTURE * n
        )
        numbers.append(
            n + 1 + np.array([0, counts[0] / 2, counts[1] / 2, counts[1], 2 * counts[1] + 1, _FAR_FUTURE * n])
        )
    return np.unique(np.round(np.concatenate(numbers)))


def _bounds(fitted: Fitted, question: Question, value: np.ndarray, scores: np.ndarray, seed: Seed) -> np.ndarray:
    """[asking, score]: the bound at each normal score."""
    quantity = question.quantity
    found = np.full((len(value), len(scores)), np.nan)
    if not len(scores):
        return found
    sizes, places = np.unique(np.abs(scores), return_inverse=True)
    for row in np.unique(question.rows[fitted.ok[question.rows]]).tolist():
        own = np.flatnonzero(question.rows == row)
        arguments = question.arguments.take(own)
        best = _estimate(fitted, row, seed)
        times = best.data.end + np.nan_to_num(value[own]) if quantity.crosses else _span(arguments)
        numbers = _telling_gaps(best, times)
        numbers = numbers if len(scores) <= 2 else numbers[[(len(numbers) - 1) // 2]]
        border = _border(best, row, numbers, np.append(-sizes, sizes))
        reached = np.array([[point.value(quantity, arguments) for point in points] for points in border])
        reached = reached.reshape(-1, len(sizes), len(own))[:, places]  # [point, score, asking]
        if not fitted.chart.facts.limits_on_edges:  # its edges lie at infinity, so "never" shows as a vast value
            vast = _VAST * (best.data.end if quantity.crosses else best.data.n_failures)
            reached = np.where(
                (reached > vast) & (arguments.reach_infinity() | bool(quantity.crosses)), np.inf, reached
            )
        lowest = np.fmin(np.fmin.reduce(reached), value[own])
        highest = np.fmax(np.where(np.isnan(reached), np.inf, reached).max(axis=0), value[own])
        found[own] = np.where(scores[:, None] < 0, lowest, highest).T
    return found


def answer(fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray) -> Answer:
    """A simulated quantity with its bounds. It has no standard error and no gradient."""
    question = Question.of_each_fit(quantity, arguments)
    value = values(fitted, question, how.seed)
    bounds = _bounds(fitted, question, value, scores, how.seed).reshape(*arguments.shape, len(scores))
    return Answer(
        value=value.reshape(arguments.shape),
        stderr=np.full(arguments.shape, np.nan),
        gradient=np.full((*arguments.shape, len(fitted.model.parameters)), np.nan),
        bounds=bounds,
        exact=np.ones(bounds.shape, bool),
        profiled=np.zeros(len(fitted), bool),
        simulated=np.ones(len(fitted), bool),
        replicates=np.zeros((len(fitted), len(bootstrap.STATUSES)), int),
    )


def count_distribution(fitted: Fitted, windows: Window, how: Request) -> CountDistribution:
    """The predictive distribution of the failures in each window, [fit, asking]."""
    mean = answering.answer(fitted, INCREMENT, windows, how, scores=np.zeros(0))
    cdfs = {
        (row, asking): _count_cdf(fitted, row, windows.take((row, asking)), how.seed)
        for row, asking in np.ndindex(windows.shape)
        if fitted.ok[row]
    }

    def cdf(counts: np.ndarray) -> np.ndarray:
        chances = np.full(counts.shape, np.nan)
        for (row, asking), own in cdfs.items():
            chances[..., row, asking] = own(counts[..., row, asking])
        return chances

    return CountDistribution(mean, cdf)


def _count_cdf(fitted: Fitted, row: int, window: Window, seed: Seed) -> Callable[[np.ndarray], np.ndarray]:
    """The predictive distribution of the failures in a window: chance, mixed over the uncertainty of the parameters."""
    best = _estimate(fitted, row, seed)
    start, width = float(window.start), float(window.width)
    ahead = start - best.data.end
    _refuse_the_past(fitted, np.array(start), best.data.end)
    middle = np.fmin(best.future.mean(np.array([ahead, ahead + width])).mean(), _NEAR_FUTURE * best.data.n_failures)
    number = best.data.n_failures + 1 + np.round(middle * (2 if width == np.inf else 1))
    (points,) = _border(best, row, np.array([number]), prediction.SCORES)
    weights = np.exp(-(prediction.SCORES**2) / 2)
    futures = [point.future for point in points]

    def cdf(count: float) -> float:
        return float(np.average([one.cdf(count, ahead, width) for one in futures], weights=weights))

    return np.vectorize(cdf)
