"""The questions that one fit and many fits answer alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import Any, TypedDict, Unpack

import numpy as np

from .._inference import crossing, gap_answers, methods, prediction, quantities
from .._inference.fitted import Fitted
from .._inference.methods import Answer, Request
from .._inference.quantities import Quantity
from .._support.errors import ModelError, check_amounts
from ..models._definition.domains import Domain, Real
from ..models._lookup import get
from .estimate import Estimate
from .notes import notes_on

_WAITS = np.exp(np.sinh(np.linspace(-3.2, 3.2, 45)))  # multiples of the median wait, closest about the middle
_OTHER_SIDE = {"both": "both", "lower": "upper", "upper": "lower"}


class Options(TypedDict, total=False):
    level: float
    method: str | None
    side: str
    replicates: int
    seed: int | None


class Forecasts:
    """Each forecast broadcasts over time, returns an `Estimate`, and takes these options:

    - `level`: 0.95 by default.
    - `method`: "profile" (the default), "delta" (normal, on a scale that keeps the bounds legal), "wald" (normal and
      symmetric) or "bootstrap". At a boundary the normal methods give way to the profile.
    - `side`: "both", or "lower" or "upper" for a one-sided bound.
    - `replicates` (2,000) and `seed` (0), for the bootstrap.
    """

    _fitted: Fitted
    _single: bool

    def reliability(self, mission: Any, after: Any = None, **options: Unpack[Options]) -> Estimate:
        """R(mission | after): the chance of no failure for a time `mission`, from `after` (the end of the data)."""
        return self._reliability(mission, after, self._request(**options))

    def _reliability(self, mission: Any, after: Any, how: Request) -> Estimate:
        start = None if after is None else check_amounts(after, "after")
        count = self._ask(
            self._from_now(start, quantities.RISK, quantities.NEXT_INCREMENT),
            start,
            check_amounts(mission, "mission", infinite=True),
            how._replace(side=_OTHER_SIDE[how.side]),
            lambda mean: np.exp(-mean),
        )
        return replace(count, side=how.side)

    def mean(self, t: Any, **options: Unpack[Options]) -> Estimate:
        """m(t): the expected number of failures by time t."""
        return self._ask(quantities.MEAN, check_amounts(t, "t", infinite=True), 0.0, self._request(**options))

    def intensity(self, t: Any, **options: Unpack[Options]) -> Estimate:
        """The failure intensity at time t."""
        return self._intensity(check_amounts(t, "t"), self._request(**options))

    def _intensity(self, t: Any, how: Request) -> Estimate:
        return self._ask(self._from_now(t, quantities.INTENSITY, quantities.NEXT_INTENSITY), t, 0.0, how)

    def _from_now(self, start: np.ndarray | None, quantity: Quantity, at_end: Quantity) -> Quantity:
        """`at_end` if the question starts at the end of the data, where a gap model too has a formula for it."""
        return at_end if start is None or (start[..., None] == self._fitted.solution.end).all() else quantity

    def mtbf(self, at: Any = None, **options: Unpack[Options]) -> Estimate:
        """The mean time between failures at the rate that holds at the time `at` (the end of the data): 1 / intensity.

        For the power law on failure times, `method="crow"` gives Crow's exact bounds at the end of the data.
        """
        exact = options.get("method") == "crow"
        how = self._request(**(options | {"method": "delta"} if exact else options))  # type: ignore[arg-type]
        rate = self._intensity(
            None if at is None else check_amounts(at, "at"), how._replace(side=_OTHER_SIDE[how.side])
        )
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
        return self._crow(found, at, how) if exact else found

    def _crow(self, found: Estimate, at: Any, how: Request) -> Estimate:
        from .._inference.crow import factor

        fitted = self._fitted
        plain = type(fitted) is Fitted and all(d.kind == "times" and d.windows is None for d in fitted.datasets)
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

    def next_failure(self, **options: Unpack[Options]) -> Estimate:
        """The wait from the end of the data to the next failure: its median, and the range that will hold it.

        The range allows for chance and for the uncertainty of the parameters. inf means that it may never come.
        """
        how, fitted = self._request(**options), self._fitted
        end = fitted.now * fitted.solution.end
        ahead = quantities.NEXT_INCREMENT

        def lack(rows: np.ndarray, waits: np.ndarray) -> np.ndarray:
            return np.log(2) - quantities.estimate(fitted, quantities.Question(ahead, rows, end[rows], waits))

        with np.errstate(all="ignore"):
            median = crossing.last_crossing(lack, end)
        waits = np.where(np.isfinite(median), median, end)[:, None] * _WAITS
        answer = methods.answer(
            fitted, ahead, np.broadcast_to(end[:, None], waits.shape), waits, how, prediction.SCORES
        )
        bounds = prediction.wait_quantiles(waits, prediction.means(answer.bounds), how.scores())
        lower, upper = bounds[:, 0] * (how.side != "upper"), bounds[:, -1] + (np.inf if how.side == "lower" else 0)
        note = "There may be no further failure." if np.isinf(bounds[:, -1]).any() else ""
        parts = [self._shaped(part, ()) for part in (median, median * np.nan, lower, upper)]
        return Estimate(
            parts[0], parts[1], parts[2], parts[3], {}, f"{how.method} prediction", how.level, how.side, note
        )

    def expected(self, start: Any, stop: Any, **options: Unpack[Options]) -> Estimate:
        """The expected number of failures from `start` to `stop`. `predict` bounds the number itself."""
        return self._ask(quantities.INCREMENT, *window(start, stop), self._request(**options))

    def remaining(self, **options: Unpack[Options]) -> Estimate:
        """The expected number of failures after the end of the data, for ever; inf if the curve never levels off."""
        counted = (
            self._fitted.model.family == "gaps" and self._fitted.chart.facts.limits_on_edges
        )  # it declares its total
        return self._ask(
            quantities.UNFOUND if counted else quantities.INCREMENT, None, np.inf, self._request(**options)
        )

    def time_to_intensity(self, target: Any, **options: Unpack[Options]) -> Estimate:
        """The extra test time after which the intensity stays at or below `target`; it may be 0 or inf."""
        target = check_amounts(target, "target", positive=True)
        return self._ask(
            crossing.waiting(quantities.INTENSITY, self._fitted.now), target, 0.0, self._request(**options)
        )

    def time_to_reliability(self, target: Any, mission: Any, **options: Unpack[Options]) -> Estimate:
        """The extra test time after which R(mission) stays at or above `target`: 0 if it does, inf if it never will."""
        target = check_amounts(target, "target", positive=True)
        if (target >= 1).any():
            raise ValueError(f"A target reliability must lie strictly between 0 and 1, not {target.max():g}.")
        mission = check_amounts(mission, "mission", positive=True)
        return self._ask(
            crossing.waiting(quantities.RISK, self._fitted.now), -np.log(target), mission, self._request(**options)
        )

    def estimate(
        self, fn: Callable[[dict[str, Any]], Any], *, domain: Domain | None = None, **options: Unpack[Options]
    ) -> Estimate:
        """Any JAX function of the dict of parameters. With a `domain`, such as Positive(), "delta" keeps within it."""
        quantity, shape = quantities.custom(fn, self._fitted.model.parameters, domain or Real())
        return self._ask(quantity, np.arange(np.prod(shape), dtype=float).reshape(shape), 0.0, self._request(**options))

    def predict(self, start: Any, stop: Any, **options: Unpack[Options]) -> Estimate:
        """The number of failures from `start` to `stop`, with a prediction interval in whole numbers.

        The interval allows for Poisson noise and for the uncertainty of the parameters, which `method` measures.
        """
        how = self._request(**options)
        if self._fitted.model.family == "gaps":
            return self._predict_gaps(*window(start, stop), how)
        answer, shape = self._answer(quantities.INCREMENT, *window(start, stop), how, prediction.SCORES)
        counts = prediction.quantiles(prediction.means(answer.bounds), how.scores())
        answer = answer._replace(bounds=counts, stderr=np.sqrt(answer.value + answer.stderr**2))
        return self._estimate(answer, shape, how, quantities.INCREMENT)

    def _predict_gaps(self, start: np.ndarray, width: np.ndarray, how: Request) -> Estimate:
        fitted = self._fitted
        answer, shape = self._answer(quantities.INCREMENT, start, width, how, np.zeros(0))
        a, b, _ = self._arguments(start, width)
        counts = np.full((*a.shape, len(how.scores())), np.nan)
        with np.errstate(all="ignore"):
            for row, asking in np.argwhere(np.broadcast_to(fitted.ok[:, None], a.shape)).tolist():
                law = gap_answers.count_cdf(fitted, row, a[row, asking], b[row, asking], how.seed)
                counts[row, asking] = prediction.least_counts(law, (), how.scores())
        return self._estimate(answer._replace(bounds=counts), shape, how, quantities.INCREMENT)

    def count_probabilities(self, start: float, stop: float) -> np.ndarray:
        """The predictive probabilities of 0, 1, 2, ... failures in a window, for the first fit."""
        first, width = window(start, stop)
        if self._fitted.model.family == "gaps":
            with np.errstate(all="ignore"):
                return prediction.probabilities(
                    gap_answers.count_cdf(self._fitted, 0, float(first), float(width), (0,))
                )
        answer, _ = self._answer(quantities.INCREMENT, first, width, self._request(), prediction.SCORES)
        mixed = prediction.means(answer.bounds[0, 0])
        if np.isnan(mixed).any():
            raise ModelError(f"The mean of {self._fitted.model.name} cannot be computed over that window.")
        return prediction.probabilities(lambda counts: prediction.cdf(counts, mixed))

    def corrected(self, t: Any, **options: Unpack[Options]) -> Estimate:
        """x"""
        return self._ask(
            self._of_correction(quantities.CORRECTED), check_amounts(t, "t"), 0.0, self._request(**options)
        )

    def open(self, t: Any, **options: Unpack[Options]) -> Estimate:
        """x"""
        return self._ask(self._of_correction(quantities.OPEN), check_amounts(t, "t"), 0.0, self._request(**options))

    def _of_correction(self, quantity: Quantity) -> Quantity:
        if self._fitted.model.family != "correction":
            raise ModelError(
                f"{self._fitted.model.name} says nothing of when defects are closed. Fit models.with_correction(...) "
                "for that, or ask a forecast."
            )
        return quantity

    def _parameter(self, j: int, how: Request) -> Estimate:
        return self._ask(quantities.parameter(list(self._fitted.model.domains.values())[j]), float(j), 0.0, how)

    def _values(self, quantity: Quantity, a: Any, b: Any = 0.0, *, lenient: bool = False) -> Any:
        """Estimates without intervals. One that cannot be computed is refused, or if `lenient` is NaN."""
        a, b, shape = self._arguments(a, b)
        values = methods.values(self._fitted, quantity, a, b)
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

    def _arguments(self, a: Any, b: Any) -> tuple[np.ndarray, np.ndarray, tuple]:
        """a and b as [fit, asking], and the shape of the askings. None for a is the end of each data set."""
        shape = np.broadcast_shapes(np.shape(a), np.shape(b))
        first = (
            self._fitted.now * self._fitted.context[:, :1] if a is None else np.broadcast_to(a, shape).reshape(1, -1)
        )
        second = np.broadcast_to(b, shape).reshape(1, -1)
        full = (len(self._fitted), second.shape[1])
        return np.broadcast_to(first, full), np.broadcast_to(second, full), shape

    def _answer(self, quantity: Quantity, a: Any, b: Any, how: Request, scores: np.ndarray) -> tuple[Answer, tuple]:
        a, b, shape = self._arguments(a, b)
        answer = methods.answer(self._fitted, quantity, a, b, how, scores)
        self._refuse_unknown(quantity, answer.value)
        if quantity.of_curve and (answer.value < -1e-9).any():
            raise ModelError(
                f"The fitted mean of {self._fitted.model.name} falls at these times, so it cannot forecast."
            )
        return answer, shape

    def _shaped(self, array: np.ndarray, shape: tuple) -> Any:
        shaped = array.reshape(len(array), *shape)
        return shaped if not self._single else shaped[0] if shape else shaped[0].item()

    def _ask(self, quantity: Quantity, a: Any, b: Any, how: Request, survival: Callable | None = None) -> Estimate:
        answer, shape = self._answer(quantity, a, b, how, how.scores())
        if survival is None:
            return self._estimate(answer, shape, how, quantity)
        with np.errstate(all="ignore"):
            value = survival(answer.value)
            bounds = survival(answer.bounds)
            if how.method == "wald" and not methods.is_simulated(
                self._fitted, quantity
            ):  # symmetric in R itself, as in Al turk's Eq. 27
                symmetric = value[..., None] * (1 - answer.stderr[..., None] * how.scores())
                bounds = np.where(answer.profiled[:, None, None], bounds, symmetric)
            answer = answer._replace(
                value=value,
                stderr=value * answer.stderr,
                gradient=-value[..., None] * answer.gradient + 0.0,
                bounds=bounds[..., ::-1],
            )
        how = how._replace(side=_OTHER_SIDE[how.side])
        return self._estimate(answer, shape, how, quantity._replace(domain=Domain(0.0, 1.0)))

    def _estimate(self, answer: Answer, shape: tuple, how: Request, quantity: Quantity) -> Estimate:
        lo, hi = (np.where(np.isnan(answer.value), np.nan, end) for end in (quantity.domain.lo, quantity.domain.hi))
        lower, upper = (
            lo if how.side == "upper" else answer.bounds[..., 0],
            hi if how.side == "lower" else answer.bounds[..., -1],
        )
        simulated = methods.is_simulated(self._fitted, quantity)
        tally = {"converged": answer.converged, "boundary": answer.on_boundary, "failed": answer.failed}
        value, stderr, lower, upper = (
            self._shaped(part, shape) for part in (answer.value, answer.stderr, lower, upper)
        )
        return Estimate(
            value,
            stderr,
            lower,
            upper,
            gradient={
                name: self._shaped(answer.gradient[..., j], shape)
                for j, name in enumerate(self._fitted.model.parameters)
            },
            method="profile" if answer.profiled.all() or simulated else how.method,
            level=how.level,
            side=how.side,
            note=" ".join(notes_on(self._fitted, answer, how, quantity)),
            replicates={key: self._shaped(count, ()) for key, count in tally.items()}
            if how.method == "bootstrap" and not simulated
            else None,
        )


def window(start: Any, stop: Any) -> tuple[np.ndarray, np.ndarray]:
    """The start and the width of a window of time."""
    start, stop = check_amounts(start, "start"), check_amounts(stop, "stop", infinite=True)
    if (stop < start).any():
        raise ValueError("`stop` is before `start`. Both are counted from the start of testing.")
    return start, stop - start
