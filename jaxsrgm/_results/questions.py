"""The questions that one fit and many fits answer alike."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, TypedDict, Unpack

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from .._data.dispersion import Dispersion
from .._inference import answering, bootstrap, crossing, methods, prediction, quantities, scan
from .._inference.answering import AnsweringFamily
from .._inference.arguments import (
    FOR_EVER,
    NOW,
    Arguments,
    Element,
    IntensityTarget,
    MissionTarget,
    SomeArguments,
    Time,
    Window,
    for_each_fit,
)
from .._inference.fitted import Fitted
from .._inference.methods import Answer, Request
from .._inference.quantities import Quantity
from .._inference.spread import Spread
from .._models.definition.domains import Domain, Real
from .._models.lookup import get
from .._support.errors import ModelError, check_amounts
from .estimate import Estimate, Estimates
from .notes import notes_on

_WAITS = np.exp(np.sinh(np.linspace(-3.2, 3.2, 45)))  # multiples of the median wait, closest about the middle
_ROUNDING = 1e-9  # failures; an expected number that is further below 0 shows that the fitted mean falls
_OTHER_SIDE = {"both": "both", "lower": "upper", "upper": "lower"}


class IntervalOptions(TypedDict, total=False):
    level: float
    method: str | None
    side: str
    replicates: int
    seed: int | None


class Questions:
    """The questions. Each broadcasts over time and returns an `Estimate`; `Fit` describes their options."""

    _fitted: Fitted
    _single: bool
    _keys: Sequence[Hashable] | None = None  # those of the data sets of a batch

    @property
    def _family(self) -> AnsweringFamily:
        return AnsweringFamily.of(self._fitted.model)

    @property
    def errors(self) -> str:
        """The kind of standard errors and intervals: "poisson", "quasi" or "sandwich"."""
        return self._fitted.errors

    @property
    def dispersion(self) -> Dispersion:
        """How many times as much the counts vary about the fitted curve as Poisson counts would.

        It has `value`, `df` and `pvalue`. Failure times are counted in bins, and sparse intervals are pooled.
        """
        return self._dispersion_of(self._fitted.spread)

    def _dispersion_of(self, spread: Spread) -> Dispersion:
        return spread.dispersion(0) if self._single else Dispersion(spread.value.copy(), spread.df.copy())

    @property
    def _dispersion_to_report(self) -> Dispersion | None:
        """The dispersion, if it bears on this fit's errors."""
        spread = self._family.spread_to_report(self._fitted)
        return None if spread is None else self._dispersion_of(spread)

    def reliability(
        self, mission: ArrayLike, after: ArrayLike | None = None, **options: Unpack[IntervalOptions]
    ) -> Estimate:
        """R(mission | after): the chance of no failure for a time.

        Parameters
        ----------
        mission
            The length of the mission.
        after
            When the mission starts; by default at the end of the data.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The probability, with its interval.

        Raises
        ------
        ModelError
            If the model's formula cannot be computed that far.
        """
        return self._reliability(mission, after, self._request(**options))._asked_at(mission=mission, after=after)

    def _reliability(self, mission: Any, after: Any, how: Request) -> Estimate:
        start = NOW if after is None else check_amounts(after, "after")
        quantity = self._from_now(start, quantities.RISK, quantities.NEXT_INCREMENT)
        asked = Window(start, check_amounts(mission, "mission", infinite=True))
        of_risk = how._replace(side=_OTHER_SIDE[how.side])
        risk, shape = self._answer(quantity, asked, of_risk, of_risk.scores())
        return self._estimate(_as_reliability(risk, of_risk), shape, how, quantity._replace(domain=Domain(0.0, 1.0)))

    def mean(self, t: ArrayLike, **options: Unpack[IntervalOptions]) -> Estimate:
        """m(t): the expected number of failures by a time.

        For a gap model it is the cumulative hazard that was spent until then; after the data, the count so far and the
        mean of those to come.

        Parameters
        ----------
        t
            The time, from the start of testing; it may be inf.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The mean, with its interval.

        Raises
        ------
        ModelError
            If the model's formula cannot be computed that far.
        """
        asked = Time(check_amounts(t, "t", infinite=True))
        return self._ask(quantities.MEAN, asked, self._request(**options))._asked_at(t=t)

    def intensity(self, t: ArrayLike, **options: Unpack[IntervalOptions]) -> Estimate:
        """The failure intensity at a time.

        Parameters
        ----------
        t
            The time, from the start of testing.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            Failures per unit of time, with the interval.

        Raises
        ------
        ModelError
            If the model's formula cannot be computed that far.
        """
        return self._intensity(check_amounts(t, "t"), self._request(**options))._asked_at(t=t)

    def _intensity(self, t: Any, how: Request) -> Estimate:
        return self._ask(self._from_now(t, quantities.INTENSITY, quantities.NEXT_INTENSITY), Time(t), how)

    def _from_now(self, start: np.ndarray, quantity: Quantity, at_end: Quantity) -> Quantity:
        """`at_end` if the question starts at the end of the data, where every family has a formula for it."""
        return at_end if start is NOW or (start[..., None] == self._fitted.solution.end).all() else quantity

    def mtbf(self, at: ArrayLike | None = None, **options: Unpack[IntervalOptions]) -> Estimate:
        """The mean time between failures at the rate that holds at a time: 1 / intensity.

        For the power law on failure times, `method="crow"` gives the exact bounds of Crow (1982) at the end of the
        data.

        Parameters
        ----------
        at
            The time; by default the end of the data.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The MTBF, with its interval.

        Raises
        ------
        ValueError
            If Crow's bounds are asked of another model, time or kind of data.
        """
        exact = options.get("method") == "crow"
        how = self._request(**(options | {"method": "delta"} if exact else options))  # type: ignore[arg-type]
        rate = self._intensity(NOW if at is None else check_amounts(at, "at"), how._replace(side=_OTHER_SIDE[how.side]))
        with np.errstate(all="ignore"):
            value, lower, upper = (np.divide(1, np.maximum(v, 0)) for v in (rate.value, rate.upper, rate.lower))
            gradient = {name: -slope * value**2 for name, slope in rate.gradient.items()}
            found = replace(
                rate,
                value=value,
                stderr=rate.stderr * value**2,
                lower=lower,
                upper=upper,
                gradient=gradient,
                side=how.side,
            )
        return self._crow(found, at, how) if exact else found._asked_at(at=at)

    def _crow(self, found: Estimate, at: Any, how: Request) -> Estimate:
        from .._inference.crow import factor

        fitted = self._fitted
        if fitted.errors != "poisson":
            raise ValueError(
                f"""Crow's bounds are exact for a Poisson process, and cannot use `errors="{fitted.errors}"`."""
            )
        plain = not fitted.is_joint and all(d.kind == "times" and d.windows is None for d in fitted.datasets)
        if fitted.model is not get("power-law") or at is not None or not plain:
            raise ValueError(
                "Crow's bounds are for the power-law model, on all of one system's failure times, at the end of the "
                "data."
            )
        chances = [NormalDist().cdf(score) for score in how.scores()]
        factors = np.array(
            [
                [factor(data.n_failures, p, data.failure_truncated) if ok else np.nan for p in chances]
                for data, ok in zip(fitted.datasets, fitted.ok, strict=True)
            ]
        )
        lower, upper = (found.value * self._shaped(factors[:, end], ()) for end in (0, -1))
        return replace(
            found,
            lower=found.lower if how.side == "upper" else lower,
            upper=found.upper if how.side == "lower" else upper,
            method="crow",
        )

    def next_failure(self, **options: Unpack[IntervalOptions]) -> Estimate:
        """The wait from the end of the data to the next failure.

        Parameters
        ----------
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            Its median, and a range that allows for chance and for the uncertainty of the parameters. inf means that it
            may never come.
        """
        how, fitted = self._request(**options), self._fitted
        end = fitted.now * fitted.solution.end
        ahead = quantities.NEXT_INCREMENT

        def lack(rows: np.ndarray, waits: np.ndarray) -> np.ndarray:
            return np.log(2) - answering.estimates(fitted, quantities.Question(ahead, rows, Window(end[rows], waits)))

        def means_by(waits: np.ndarray) -> np.ndarray:
            starts = np.broadcast_to(end[:, None], waits.shape)
            return prediction.means(
                answering.answer(fitted, ahead, Window(starts, waits), how, prediction.SCORES).bounds
            )

        with np.errstate(all="ignore"):
            median = scan.last_crossing(lack, end)
            waits = np.where(np.isfinite(median), median, end)[:, None] * _WAITS
            # Each wait costs a profile of its own, while one bootstrap serves them all.
            bounds = prediction.wait_quantiles(waits, means_by, how.scores(), how.method == "bootstrap")
        lower = bounds[:, 0] * (how.side != "upper")
        upper = bounds[:, -1] + (np.inf if how.side == "lower" else 0)
        note = "There may be no further failure." if np.isinf(bounds[:, -1]).any() else ""
        parts = [self._shaped(part, ()) for part in (median, median * np.nan, lower, upper)]
        method = f"{how.method} prediction"
        return Estimate(parts[0], parts[1], parts[2], parts[3], {}, method, how.level, how.side, note, _keys=self._keys)

    def expected(self, start: ArrayLike, stop: ArrayLike, **options: Unpack[IntervalOptions]) -> Estimate:
        """The expected number of failures in a stretch of time. `predict` bounds the number itself.

        Parameters
        ----------
        start
            When the stretch of time starts, from the start of testing.
        stop
            When it stops; it may be inf.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The mean, with its interval.

        Raises
        ------
        ValueError
            If `stop` is before `start`.
        """
        found = self._ask(quantities.INCREMENT, window(start, stop), self._request(**options))
        return found._asked_at(start=start, stop=stop)

    def remaining(self, **options: Unpack[IntervalOptions]) -> Estimate:
        """The expected number of failures after the end of the data, for ever.

        Parameters
        ----------
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The mean, with its interval; inf if the curve never levels off.
        """
        return self._ask(self._family.remaining(self._fitted), FOR_EVER, self._request(**options))

    def time_to_intensity(self, target: ArrayLike, **options: Unpack[IntervalOptions]) -> Estimate:
        """The extra test time after which the intensity stays at or below a target.

        Parameters
        ----------
        target
            The intensity, in failures per unit of time.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The time from the end of the data, with its interval: 0 if the target is met, and inf if it never will be.

        Raises
        ------
        ModelError
            If the model's formula cannot be computed that far.
        """
        asked = IntensityTarget(check_amounts(target, "target", positive=True))
        wait = crossing.waiting(quantities.INTENSITY, self._fitted.now)
        return self._ask(wait, asked, self._request(**options))._asked_at(target=target)

    def time_to_reliability(
        self, target: ArrayLike, mission: ArrayLike, **options: Unpack[IntervalOptions]
    ) -> Estimate:
        """The extra test time after which the reliability of a mission stays at or above a target.

        Parameters
        ----------
        target
            The reliability, strictly between 0 and 1.
        mission
            The length of the mission.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The time from the end of the data, with its interval: 0 if the target is met, and inf if it never will be.

        Raises
        ------
        ModelError
            If the model's formula cannot be computed that far.
        """
        asked = mission_target(target, mission)
        wait = crossing.waiting(quantities.RISK, self._fitted.now)
        return self._ask(wait, asked, self._request(**options))._asked_at(target=target, mission=mission)

    def estimate(
        self,
        fn: Callable[[dict[str, Array]], ArrayLike | Mapping[str, ArrayLike]],
        *,
        domain: Domain | None = None,
        **options: Unpack[IntervalOptions],
    ) -> Estimate | Estimates:
        """Estimate any function of the parameters.

        Parameters
        ----------
        fn
            A function of the dict of parameters, written with `jax.numpy`. It may return an array, or a dict.
        domain
            The values that it can take, such as `Positive()`. The "delta" method keeps within them.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate or Estimates
            Its value, with its interval and gradient. For a dict, there is one for each name.

        Raises
        ------
        TypeError
            If JAX cannot differentiate the function.
        """
        how = self._request(**options)
        names = self._fitted.model.parameters

        def of_function(function: Callable[[dict[str, Array]], Any]) -> Any:
            shapes = quantities.shapes_of(function, names)
            if isinstance(shapes, dict):
                return Estimates({key: of_function(lambda params, key=key: function(params)[key]) for key in shapes})  # type: ignore[misc]
            elements = Element(np.arange(np.prod(shapes), dtype=float).reshape(shapes))
            return self._ask(quantities.custom(function, names, domain or Real()), elements, how)

        return of_function(fn)

    def predict(self, start: ArrayLike, stop: ArrayLike, **options: Unpack[IntervalOptions]) -> Estimate:
        """The number of failures in a stretch of time, with a prediction interval in whole numbers.

        Parameters
        ----------
        start
            When the stretch of time starts, from the start of testing.
        stop
            When it stops; it may be inf.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The mean, and a range that allows for chance and for the uncertainty of the parameters, which `method`
            measures.

        Raises
        ------
        ValueError
            If `stop` is before `start`.
        """
        how = self._request(**options)
        windows, shape = self._for_each_fit(window(start, stop))
        with np.errstate(all="ignore"):
            mean, cdf, dispersion = self._family.count_distribution(self._fitted, windows, how)
            self._check(quantities.INCREMENT, mean)
            counts = prediction.least_counts(cdf, windows.shape, how.scores())
            counts[np.isnan(cdf(np.zeros(windows.shape)))] = np.nan
        answer = mean._replace(bounds=counts, stderr=np.sqrt(dispersion * mean.value + mean.stderr**2))
        return self._estimate(answer, shape, how, quantities.INCREMENT)._asked_at(start=start, stop=stop)

    def count_probabilities(self, start: float, stop: float) -> np.ndarray:
        """The predictive distribution of the failures in a stretch of time, for the first fit.

        Parameters
        ----------
        start
            When the stretch of time starts, from the start of testing.
        stop
            When it stops; it may be inf.

        Returns
        -------
        numpy.ndarray
            The probabilities of 0, 1, 2, ... failures.

        Raises
        ------
        ModelError
            If the model's formula cannot be computed that far.
        """
        first = self._fitted if len(self._fitted) == 1 else self._fitted.take(np.array([0]))
        windows = window(start, stop).map(lambda values: values.reshape(1, -1)[:, :1])
        with np.errstate(all="ignore"):
            mean, cdf, _ = self._family.count_distribution(first, windows, self._request())
            self._check(quantities.INCREMENT, mean)
            if np.isnan(cdf(np.zeros(windows.shape))).any():
                raise ModelError(f"The mean of {self._fitted.model.name} cannot be computed over that window.")
            return prediction.probabilities(lambda counts: cdf(counts[..., None, None])[..., 0, 0])

    def corrected(self, t: ArrayLike, **options: Unpack[IntervalOptions]) -> Estimate:
        """The expected number of defects that have been closed by a time.

        Parameters
        ----------
        t
            The time, from the start of testing.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The mean, with its interval.

        Raises
        ------
        ModelError
            If the model was not made by `models.with_correction`.
        """
        found = self._ask(self._of_closings("corrected"), Time(check_amounts(t, "t")), self._request(**options))
        return found._asked_at(t=t)

    def open(self, t: ArrayLike, **options: Unpack[IntervalOptions]) -> Estimate:
        """The expected number of defects that have been found by a time, and not yet closed.

        It is the mean of the fitted process. `Forecast.open` goes on from those that are open now.

        Parameters
        ----------
        t
            The time, from the start of testing.
        **options
            `level`, `method`, `side`, `replicates` and `seed`; see `Fit`.

        Returns
        -------
        Estimate
            The mean, with its interval.

        Raises
        ------
        ModelError
            If the model was not made by `models.with_correction`.
        """
        found = self._ask(self._of_closings("open"), Time(check_amounts(t, "t")), self._request(**options))
        return found._asked_at(t=t)

    def _of_closings(self, name: str) -> Quantity:
        if name not in self._family.own_quantities:
            raise ModelError(
                f"{self._fitted.model.name} says nothing of when defects are closed. Fit models.with_correction(...) "
                "for that, or ask a forecast."
            )
        return self._family.own_quantities[name]

    def _parameter(self, j: int, how: Request) -> Estimate:
        return self._ask(
            quantities.parameter(list(self._fitted.model.domains.values())[j]), Element(np.array(j, float)), how
        )

    def _values(self, quantity: Quantity, arguments: Arguments, *, lenient: bool = False) -> Any:
        """Estimates without intervals. One that cannot be computed is refused, or if `lenient` is NaN."""
        arguments, shape = self._for_each_fit(arguments)
        values = answering.values(self._fitted, quantity, arguments)
        if not lenient:
            self._refuse_unknown(quantity, values)
        return self._shaped(values, shape)

    def _refuse_unknown(self, quantity: Quantity, values: np.ndarray) -> None:
        """In a batch one fit must not stop the others, so there a note says it."""
        if self._single and quantity.of_curve and self._fitted.ok[0] and np.isnan(values).any():
            raise ModelError(
                f"This cannot be computed for {self._fitted.model.name}: its formula overflows, is undefined or cannot "
                "be followed as far as the answer lies. Ask about an earlier time."
            )

    def _request(
        self,
        *,
        level: float = 0.95,
        method: str | None = None,
        side: str = "both",
        replicates: int = 2000,
        seed: int | None = 0,
    ) -> Request:
        return methods.request(self._fitted.squares, level, method, side, replicates, seed)

    def _for_each_fit(self, arguments: SomeArguments) -> tuple[SomeArguments, tuple]:
        return for_each_fit(arguments, self._fitted.now * self._fitted.solution.end)

    def _answer(
        self, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray
    ) -> tuple[Answer, tuple]:
        arguments, shape = self._for_each_fit(arguments)
        answer = answering.answer(self._fitted, quantity, arguments, how, scores)
        self._check(quantity, answer)
        return answer, shape

    def _check(self, quantity: Quantity, answer: Answer) -> None:
        self._refuse_unknown(quantity, answer.value)
        if quantity.of_curve and (answer.value < -_ROUNDING).any():
            raise ModelError(
                f"The fitted mean of {self._fitted.model.name} falls at these times, so it cannot forecast."
            )

    def _shaped(self, array: np.ndarray, shape: tuple) -> Any:
        shaped = array.reshape(len(array), *shape)
        return shaped if not self._single else shaped[0] if shape else shaped[0].item()

    def _ask(self, quantity: Quantity, arguments: Arguments, how: Request) -> Estimate:
        answer, shape = self._answer(quantity, arguments, how, how.scores())
        return self._estimate(answer, shape, how, quantity)

    def _estimate(self, answer: Answer, shape: tuple, how: Request, quantity: Quantity) -> Estimate:
        """An answer as the user gets it."""
        is_unknown = np.isnan(answer.value)
        lower = np.where(is_unknown, np.nan, quantity.domain.lo) if how.side == "upper" else answer.bounds[..., 0]
        upper = np.where(is_unknown, np.nan, quantity.domain.hi) if how.side == "lower" else answer.bounds[..., -1]
        method = "profile" if (answer.profiled | answer.simulated).all() else how.method
        names = self._fitted.model.parameters
        counts = {status: self._shaped(answer.replicates[:, j], ()) for j, status in enumerate(bootstrap.STATUSES)}
        return Estimate(
            self._shaped(answer.value, shape),
            self._shaped(answer.stderr, shape),
            self._shaped(lower, shape),
            self._shaped(upper, shape),
            gradient={name: self._shaped(answer.gradient[..., j], shape) for j, name in enumerate(names)},
            method=method,
            level=how.level,
            side=how.side,
            note=" ".join(notes_on(self._fitted, answer, how, quantity)),
            replicates=counts if method == "bootstrap" else None,
            _keys=self._keys,
        )


def _as_reliability(risk: Answer, how: Request) -> Answer:
    """An answer for minus log R, turned into one for R. The lower bound of the one is the upper bound of the other."""
    with np.errstate(all="ignore"):
        value = np.exp(-risk.value)
        bounds = np.exp(-risk.bounds)
        if how.method == "wald":  # it is symmetric in R itself, as in Al turk's Eq. 27
            symmetric = value[..., None] * (1 - (risk.bounds - risk.value[..., None]))
            bounds = np.where((risk.profiled | risk.simulated)[:, None, None], bounds, symmetric)
        gradient = -value[..., None] * risk.gradient + 0.0  # adding 0 turns -0 into 0
        return risk._replace(value=value, stderr=value * risk.stderr, gradient=gradient, bounds=bounds[..., ::-1])


def window(start: Any, stop: Any) -> Window:
    """The window between a user's two times."""
    start = check_amounts(start, "start")
    stop = check_amounts(stop, "stop", infinite=True)
    if (stop < start).any():
        raise ValueError("`stop` is before `start`. Both are counted from the start of testing.")
    return Window(start, stop - start)


def mission_target(target: Any, mission: Any) -> MissionTarget:
    """A user's target for the reliability of a mission."""
    target = check_amounts(target, "target", positive=True)
    if (target >= 1).any():
        raise ValueError(f"A target reliability must lie strictly between 0 and 1, not {target.max():g}.")
    return MissionTarget(-np.log(target), check_amounts(mission, "mission", positive=True))
