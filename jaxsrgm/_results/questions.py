"""The questions that one fit and many fits answer alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import Any, TypedDict, Unpack

import numpy as np

from .._inference import crossing, methods, prediction, quantities
from .._inference.fitted import Fitted
from .._inference.methods import Answer, Request
from .._inference.quantities import Quantity
from .._support.errors import ModelError, check_amounts
from ..models._definition.domains import Domain, Real
from ..models._lookup import get
from .estimate import Estimate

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
            self._ahead(start, quantities.INCREMENT, quantities.NEXT_INCREMENT),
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
        return self._ask(self._ahead(t, quantities.INTENSITY, quantities.NEXT_INTENSITY), t, 0.0, how)

    def _ahead(self, start: Any, quantity: Quantity, ahead: Quantity) -> Quantity:
        """`ahead` if nothing is asked of the past, so that a gap model can answer."""
        return ahead if start is None or (start >= self._fitted.solution.end.max()).all() else quantity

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
        if fitted.model is not get("power-law") or at is not None or any(d.kind != "times" for d in fitted.datasets):
            raise ValueError("Crow's bounds are for the power-law model, on failure times, at the end of the data.")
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
        end, ahead = fitted.solution.end, quantities.NEXT_INCREMENT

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
        counted = self._fitted.model.family == "gaps" and self._fitted.chart.closed  # it declares its total
        return self._ask(
            quantities.UNFOUND if counted else quantities.INCREMENT, None, np.inf, self._request(**options)
        )

    def time_to_intensity(self, target: Any, **options: Unpack[Options]) -> Estimate:
        """The extra test time after which the intensity stays at or below `target`; it may be 0 or inf."""
        target = check_amounts(target, "target", positive=True)
        return self._ask(crossing.WAIT_FOR_INTENSITY, target, 0.0, self._request(**options))

    def time_to_reliability(self, target: Any, mission: Any, **options: Unpack[Options]) -> Estimate:
        """The extra test time after which R(mission) stays at or above `target`: 0 if it does, inf if it never will."""
        target = check_amounts(target, "target", positive=True)
        if (target >= 1).any():
            raise ValueError(f"A target reliability must lie strictly between 0 and 1, not {target.max():g}.")
        mission = check_amounts(mission, "mission", positive=True)
        return self._ask(crossing.WAIT_FOR_INCREMENT, -np.log(target), mission, self._request(**options))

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
        answer, shape = self._answer(quantities.INCREMENT, *window(start, stop), how, prediction.SCORES)
        counts = prediction.quantiles(prediction.means(answer.bounds), how.scores())
        answer = answer._replace(bounds=counts, stderr=np.sqrt(answer.value + answer.stderr**2))
        return self._estimate(answer, shape, how, quantities.INCREMENT)

    def count_probabilities(self, start: float, stop: float) -> np.ndarray:
        """The predictive probabilities of 0, 1, 2, ... failures in a window, for the first fit."""
        answer, _ = self._answer(quantities.INCREMENT, *window(start, stop), self._request(), prediction.SCORES)
        return prediction.probabilities(prediction.means(answer.bounds[0, 0]))

    def _parameter(self, j: int, how: Request) -> Estimate:
        return self._ask(quantities.parameter(list(self._fitted.model.domains.values())[j]), float(j), 0.0, how)

    def _values(self, quantity: Quantity, a: Any, b: Any = 0.0) -> Any:
        """Estimates without intervals."""
        a, b, shape = self._arguments(a, b)
        return self._shaped(methods.values(self._fitted, quantity, a, b), shape)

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
        first = self._fitted.env[:, :1] if a is None else np.broadcast_to(a, shape).reshape(1, -1)
        second = np.broadcast_to(b, shape).reshape(1, -1)
        full = (len(self._fitted), second.shape[1])
        return np.broadcast_to(first, full), np.broadcast_to(second, full), shape

    def _answer(self, quantity: Quantity, a: Any, b: Any, how: Request, scores: np.ndarray) -> tuple[Answer, tuple]:
        a, b, shape = self._arguments(a, b)
        answer = methods.answer(self._fitted, quantity, a, b, how, scores)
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
            if how.method == "wald":  # symmetric in R itself, as in Al turk's Eq. 27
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
            method="profile" if answer.profiled.all() else how.method,
            level=how.level,
            side=how.side,
            note=" ".join(_notes(self._fitted, answer, how, quantity)),
            replicates={key: self._shaped(count, ()) for key, count in tally.items()}
            if how.method == "bootstrap"
            else None,
        )


def window(start: Any, stop: Any) -> tuple[np.ndarray, np.ndarray]:
    """The start and the width of a window of time."""
    start, stop = check_amounts(start, "start"), check_amounts(stop, "stop", infinite=True)
    if (stop < start).any():
        raise ValueError("`stop` is before `start`. Both are counted from the start of testing.")
    return start, stop - start


def _notes(fitted: Fitted, answer: Answer, how: Request, quantity: Quantity) -> list[str]:
    def of(mask: np.ndarray) -> str:
        return "" if len(fitted) == 1 else f" ({mask.reshape(len(fitted), -1).any(axis=1).sum()} of {len(fitted)} fits)"

    notes, domain, bounds = [], quantity.domain, answer.bounds
    if not fitted.ok.all():
        notes.append(f"There is no estimate, because the fit failed{of(~fitted.ok)}.")
    if (endless := np.isinf(answer.value)).any():
        cause = (
            "The target is never met: the fitted intensity does not fall far enough"
            if quantity.crosses
            else (
                "The estimate is infinite: the fitted curve does not level off"
                if quantity.of_curve
                else "The estimate is infinite at this boundary"
            )
        )
        notes.append(f"{cause}{of(endless)}.")
    if quantity.crosses and (met := answer.value == 0).any():
        notes.append(f"The target is already met, and stays met{of(met)}.")
    if how.side != "lower" and (free := np.isinf(bounds[..., -1]) & ~endless).any():
        notes.append(f"The data set no upper bound on it{of(free)}.")
    if (
        how.side != "upper"
        and not quantity.of_curve
        and (free := bounds[..., 0] <= domain.lo).any()
        and how.method != "wald"
    ):
        notes.append(f"The data set no lower bound on it above {domain.lo:g}{of(free)}.")
    if how.method == "wald" and (outside := (bounds < domain.lo) | (bounds > domain.hi)).any():
        notes.append(f"The symmetric interval passes the values that are possible{of(outside)}; the default does not.")
    if answer.profiled.any():
        notes.append(
            f"A normal interval does not hold at an edge, so the bounds are the profile's{of(answer.profiled)}."
        )
    if fitted.model.family == "covariates" and quantity.of_curve and not getattr(fitted.model, "sequel", None):
        notes.append("After the data, the covariates are taken to stay as in the last interval; `plan` takes others.")
    if not answer.exact.all():
        notes.append(f"A profile bound could not be found exactly, and is approximate{of(~answer.exact)}.")
    if answer.on_boundary.any() or answer.failed.any():
        notes.append(
            f"Of {how.replicates * int(fitted.ok.sum())} replicates, {answer.on_boundary.sum()} lie on a "
            "boundary and are kept; "
            f"{answer.failed.sum()} could not be fitted and count as extremes."
        )
    if how.method == "bootstrap" and fitted.boundary.any():
        notes.append(f"The bootstrap draws from the limit alone{of(fitted.boundary)}; the profile allows for more.")
    return notes
