"""Averaging the answers of several fits by their weights.

Each fit's bounds at all levels make a confidence distribution. These are mixed by the weights, and an interval cuts the
tails off that mixture, so it allows for the choice of model.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from .._inference import prediction
from .._inference.arguments import FOR_EVER, NOW, Arguments, IntensityTarget, Time, Window
from .._inference.crossing import waiting
from .._inference.methods import Answer
from .._inference.quantities import INCREMENT, INTENSITY, MEAN, NEXT_INCREMENT, RISK, Quantity
from .._results.display import number
from .._results.estimate import Estimate
from .._results.fit import Fit
from .._results.questions import mission_target, window
from .._runtime import threads
from .._support.errors import check_amounts

_LEAST_WEIGHT = 1e-12  # a model with less changes no finite answer, so it is not asked
# A constant rate never meets a target, and is in most comparisons. Infinite answers with less weight than this are left
# out of the mean, with a note, or nearly every average would be infinite. They stay in the interval.
_NEGLIGIBLE_WEIGHT = 1e-3
_ROUNDING = 1e-12  # a wait below this share of the time tested is 0, but for the rounding of the interpolation


class Averages:
    """The questions that a comparison answers."""

    fits: dict[str, Fit]
    weights: dict[str, float]

    @property
    def best(self) -> Fit:
        raise NotImplementedError

    def reliability(
        self, mission: ArrayLike, after: ArrayLike | None = None, *, level: float = 0.95, method: str | None = None
    ) -> Estimate:
        """R(mission | after), averaged over the models.

        Parameters
        ----------
        mission
            The length of the mission.
        after
            When the mission starts; by default at the end of the data.
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".

        Returns
        -------
        Estimate
            The weighted mean, with bounds that allow for the choice of model.
        """
        start = NOW if after is None else check_amounts(after, "after")
        mission = check_amounts(mission, "mission", infinite=True)
        quantity = NEXT_INCREMENT if after is None else RISK
        found = self._average(lambda _: quantity, Window(start, mission), level, method, as_reliability=True)
        return found._asked_at(mission=mission, after=after)

    def expected(
        self, start: ArrayLike, stop: ArrayLike, *, level: float = 0.95, method: str | None = None
    ) -> Estimate:
        """The expected number of failures in a stretch of time, averaged over the models.

        Parameters
        ----------
        start
            When the stretch of time starts, from the start of testing.
        stop
            When it stops; it may be inf.
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".

        Returns
        -------
        Estimate
            The weighted mean, with bounds that allow for the choice of model.
        """
        return self._average(lambda _: INCREMENT, window(start, stop), level, method)._asked_at(start=start, stop=stop)

    def mean(self, t: ArrayLike, *, level: float = 0.95, method: str | None = None) -> Estimate:
        """m(t), averaged over the models.

        Parameters
        ----------
        t
            The time, from the start of testing.
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".

        Returns
        -------
        Estimate
            The weighted mean, with bounds that allow for the choice of model.
        """
        return self._average(lambda _: MEAN, Time(check_amounts(t, "t", infinite=True)), level, method)._asked_at(t=t)

    def intensity(self, t: ArrayLike, *, level: float = 0.95, method: str | None = None) -> Estimate:
        """The failure intensity, averaged over the models.

        Parameters
        ----------
        t
            The time, from the start of testing.
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".

        Returns
        -------
        Estimate
            The weighted mean, with bounds that allow for the choice of model.
        """
        return self._average(lambda _: INTENSITY, Time(check_amounts(t, "t")), level, method)._asked_at(t=t)

    def remaining(self, *, level: float = 0.95, method: str | None = None) -> Estimate:
        """The expected number of failures after the end of the data, averaged over the models.

        Parameters
        ----------
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".

        Returns
        -------
        Estimate
            The weighted mean, with bounds that allow for the choice of model. It is inf if models with a
            thousandth of the weight or more give inf. Its note names any model that does.
        """
        return self._average(lambda fit: fit._family.remaining(fit._fitted), FOR_EVER, level, method)

    def time_to_intensity(self, target: ArrayLike, *, level: float = 0.95, method: str | None = None) -> Estimate:
        """The extra test time after which the intensity stays at or below a target, averaged over the models.

        Parameters
        ----------
        target
            The intensity, in failures per unit of time.
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".

        Returns
        -------
        Estimate
            The weighted mean, with bounds that allow for the choice of model. It is inf if models with a
            thousandth of the weight or more give inf. Its note names any model that does.
        """
        asked = IntensityTarget(check_amounts(target, "target", positive=True))
        return self._average(lambda _: waiting(INTENSITY), asked, level, method)._asked_at(target=target)

    def time_to_reliability(
        self, target: ArrayLike, mission: ArrayLike, *, level: float = 0.95, method: str | None = None
    ) -> Estimate:
        """The extra test time after which a mission's reliability stays at or above a target, averaged over the models.

        Parameters
        ----------
        target
            The reliability, strictly between 0 and 1.
        mission
            The length of the mission.
        level
            The confidence level.
        method
            "profile" (the default), "delta", "wald" or "bootstrap".

        Returns
        -------
        Estimate
            The weighted mean, with bounds that allow for the choice of model. It is inf if models with a
            thousandth of the weight or more give inf. Its note names any model that does.
        """
        found = self._average(lambda _: waiting(RISK), mission_target(target, mission), level, method)
        return found._asked_at(target=target, mission=mission)

    def _average(
        self,
        quantity_of: Callable[[Fit], Quantity],
        arguments: Arguments,
        level: float,
        method: str | None,
        as_reliability: bool = False,
    ) -> Estimate:
        """With `as_reliability`, the quantity is minus log R, and R is what is averaged."""
        how = self.best._request(level=level, method=method)
        tail = (1 - level) / 2
        if NormalDist().cdf(prediction.SCORES[0]) > tail / 10:
            raise ValueError(f"Averaged forecasts take levels up to 0.999, not {level}.")
        names = [name for name in self.fits if self.weights[name] > _LEAST_WEIGHT]
        weights = np.array([self.weights[name] for name in names])

        def ask(name: str) -> tuple[Answer, tuple]:
            fit = self.fits[name]
            return fit._answer(quantity_of(fit), arguments, how, prediction.SCORES)

        answers, shapes = zip(*threads.map_tasks(ask, names), strict=True)
        values, errors = np.vstack([one.value for one in answers]), np.vstack([one.stderr for one in answers])
        bounds = np.concatenate([one.bounds for one in answers])  # [model, asking, score]
        # A bound at a normal score is a quantile of the confidence distribution. More are interpolated between them, in
        # logarithms. A wait may be 0, so for that it is counted from the start of testing.
        origin = self.best.data.end if quantity_of(self.best).crosses else 0.0
        draws = prediction.means(bounds + origin) - origin
        draws = np.where(draws < _ROUNDING * origin, 0.0, draws)
        lower, median, upper = _quantiles(draws, weights, [tail, 0.5, 1 - tail])
        if as_reliability:
            values, errors = np.exp(-values), np.exp(-values) * errors
            lower, upper = np.exp(-upper), np.exp(-lower)
        is_left_out = np.isinf(values) & (weights @ np.isinf(values) < _NEGLIGIBLE_WEIGHT)
        mean = partial(np.average, axis=0, weights=weights[:, None] * ~is_left_out)
        value = mean(np.where(is_left_out, 0.0, values))
        with np.errstate(invalid="ignore"):
            stderr = np.sqrt(mean(np.where(is_left_out, 0.0, errors**2 + (values - value) ** 2)))

        notes = _notes(dict(zip(names, weights, strict=True)), values, is_left_out, bounds)
        if np.isinf(upper).any():
            notes.append("The data give no upper bound on it.")
        if value.size == 1 and not as_reliability and (value > upper or value == np.inf) and median < np.inf:
            notes.append(f"The median over the models and their uncertainty is {number(median.item())}.")
        parts = (self.best._shaped(part[None], shapes[0]) for part in (value, stderr, lower, upper))
        return Estimate(*parts, {}, f"model-averaged {how.method}", level, note=" ".join(notes))  # type: ignore


def _quantiles(draws: np.ndarray, weights: np.ndarray, probabilities: list[float]) -> np.ndarray:
    """[probability, asking]: those of the mixture of the models' draws, which are [model, asking, fine score]."""
    draws = np.concatenate(draws, axis=1)
    order = draws.argsort(axis=1)
    masses = np.outer(weights, prediction.WEIGHTS).ravel()[order]
    rows = zip(masses.cumsum(axis=1) - masses / 2, np.take_along_axis(draws, order, axis=1), strict=True)
    return np.reshape([np.interp(probabilities, *row) for row in rows], (-1, len(probabilities))).T


def _notes(weights: dict[str, float], values: np.ndarray, is_left_out: np.ndarray, bounds: np.ndarray) -> list[str]:
    """What a reader must know of single models. Each array has a row for each model."""

    def models(is_chosen: np.ndarray) -> str:
        names = list(itertools.compress(weights, is_chosen))
        return f"{', '.join(names)}, with {number(100 * sum(weights[name] for name in names), 2)}% of the weight"

    notes = []
    if (is_infinite := (np.isinf(values) & ~is_left_out).any(axis=1)).any():
        notes.append(f"The average is infinite, because so is the answer of {models(is_infinite)}.")
    if is_left_out.any():
        notes.append(f"The average leaves out the infinite answer of {models(is_left_out.any(axis=1))}.")
    if (is_lost := np.isnan(bounds).any(axis=(1, 2))).any():
        notes.append(f"The interval is approximate, because some bounds could not be computed for {models(is_lost)}.")
    return notes
