"""The release time of least expected cost (Okumoto and Goel 1980)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._data.trend import no_growth_notice
from .._inference import crossing, scan
from .._inference.arguments import Time, Window
from .._inference.quantities import INCREMENT, INTENSITY, MEAN, RISK
from .._results.display import number
from .._results.fit import Fit, as_fit
from .._support.errors import ModelError, check_amounts, check_level, if_possible
from ._cost_interval import Problem

_FAR = 1e4  # lengths of the test, within which a fit that has run off towards a limit behaves as that limit does
_SAME_PACE = 0.05  # the share by which the fall over a tenfold time may differ
_ALWAYS_PAYS = "Testing never stops paying: the fitted intensity stays above the break-even rate."


@dataclass(frozen=True, repr=False)
class MinCost:
    """The release `time` from the start of testing, the `extra` time after the data, and the expected `cost`.

    `lower` and `upper` bound the time at the confidence `level`, and are NaN if they cannot be computed. Testing pays
    while the intensity is above `break_even`.
    """

    time: float
    extra: float
    cost: float
    break_even: float
    message: str
    lower: float = np.nan
    upper: float = np.nan
    level: float = 0.95

    def __repr__(self) -> str:
        return self.message


def _is_artefact(fit: Fit, time: float) -> bool:
    """Whether the intensity falls at so late a time only because a parameter stopped short of infinity.

    The limit itself then never levels off. If it does fall, as a power law may, it falls at the same pace much earlier.
    """
    end = fit.data.end
    if time <= _FAR * end or not fit._fitted.solution.drift.any():
        return False
    rates = fit._values(INTENSITY, Time(np.array([10 * end, 100 * end, time / 10, time])))
    early, late = np.log(rates[0] / rates[1]), np.log(rates[2] / rates[3])
    return not abs(late - early) < _SAME_PACE * early


def min_cost(
    fit: Fit,
    *,
    test_fix: float,
    field_fix: float,
    test_time: float,
    life: float = np.inf,
    reliability: float | None = None,
    mission: float | None = None,
    earliest: float | None = None,
    level: float = 0.95,
    method: str | None = None,
) -> MinCost:
    """The release time of least expected cost (Okumoto and Goel 1980).

    It minimises C(T) = test_fix m(T) + field_fix (m(life) - m(T)) + test_time T.

    Parameters
    ----------
    fit
        A fit, as `jaxsrgm.fit` returns.
    test_fix
        The cost of a fix in test.
    field_fix
        The cost of a fix in the field.
    test_time
        The cost of one unit of test time.
    life
        The end of the product's life, counted from the start of testing.
    reliability
        A floor that R(mission | T) must have reached for good.
    mission
        The length of that mission.
    earliest
        The earliest release: by default the end of the data, or 0 to ask with hindsight.
    level
        The confidence level of the interval for the time.
    method
        "profile" (the default), "delta", "wald" or "bootstrap".

    Returns
    -------
    MinCost
        The time with its interval, and its cost; inf if testing never stops paying.

    Raises
    ------
    ModelError
        If the model cannot be computed far enough to tell.
    """
    end = as_fit(fit).data.end
    test_fix, field_fix, test_time = (
        float(check_amounts(*pair))
        for pair in ((test_fix, "test_fix"), (field_fix, "field_fix"), (test_time, "test_time"))
    )
    start = end if earliest is None else float(check_amounts(earliest, "earliest"))
    life = float(check_amounts(life, "life", positive=True, infinite=True))
    if life < start:
        raise ValueError(
            f"`life` ({life:g}) ends before the earliest release ({start:g}); count it from the start of testing."
        )
    if (reliability is None) != (mission is None):
        raise ValueError("A floor on reliability needs both `reliability` and `mission`.")
    fit._request(level=level, method=method)  # wrong options are refused before any work
    saving = field_fix - test_fix
    break_even = test_time / saving if saving > 0 else np.inf
    floor = start
    if reliability is not None:
        most = -np.log(check_level(reliability, "reliability"))
        width = check_amounts(mission, "mission", positive=True)
        floor += scan.last_crossing(
            lambda _, extra: fit._values(RISK, Window(start + extra, width), lenient=True) - most, np.array([end])
        )[0]
        if np.isnan(floor):
            raise ModelError(f"The reliability of {fit.model.name} cannot be computed far enough to reach the floor.")

    def result(time: float, reason: str) -> MinCost:
        cost = np.inf
        if time < np.inf:
            later = fit._values(INCREMENT, Window(np.array(time), np.array(life - time))) if field_fix else 0.0
            cost = test_fix * fit._values(MEAN, Time(np.array(time))) + field_fix * later + test_time * time
            ending = f"{number(cost, 6)}" if cost < np.inf else "infinite, as failures never stop; give a finite `life`"
            reason += f" The expected cost is {ending}."
        problem = Problem(fit, break_even, start, life, reliability, mission, {"level": level, "method": method})
        lower, upper = np.array(if_possible(problem.bounds) or (np.nan, np.nan))
        lower, upper = float(np.minimum(lower, time)), float(np.maximum(upper, time))
        interval = "cannot be computed" if np.isnan(lower + upper) else f"is {number(lower)} to {number(upper)}"
        message = f"{no_growth_notice(fit.data)} {reason} The {100 * level:g}% interval for the best time {interval}."
        return MinCost(time, max(time - end, 0.0), cost, break_even, message.strip(), lower, upper, level)

    if floor == np.inf or floor > life:
        return result(
            np.inf, "The floor on reliability is never reached in the product's life, so no release meets it."
        )
    times = np.unique(np.minimum(floor + end * scan.GRID, life))
    with np.errstate(invalid="ignore"):
        (excess,), (unknown,) = scan.carried_on(fit._values(INTENSITY, Time(times), lenient=True)[None] - break_even)
    too_far = ModelError(f"The intensity of {fit.model.name} cannot be computed far enough to tell when to release.")
    if unknown and saving > 0:
        raise too_far
    pays = (excess >= 0) & (saving > 0)
    if pays[-1] and life == np.inf:
        return result(np.inf, _ALWAYS_PAYS)
    candidates = [floor, *([life] if pays[-1] else [])]
    for i in np.flatnonzero(pays[:-1] & ~pays[1:]):  # each fall through the break-even rate is a local minimum
        candidates.append(
            brentq(
                lambda t: min(fit._values(INTENSITY, Time(t)) / break_even, 1e9) - 1,
                times[i],
                times[i + 1],
                xtol=1e-14 * end,
            )
        )
    waits = np.array(candidates) - floor
    time = float(
        candidates[np.argmin(test_time * waits - saving * fit._values(INCREMENT, Window(np.array(floor), waits)))]
    )
    fitted = fit._fitted
    if time > floor and crossing.is_unresolved(fitted.chart, fitted.solution.z, fitted.context, np.array([time]))[0]:
        raise too_far
    if life == np.inf and _is_artefact(fit, time):
        return result(np.inf, _ALWAYS_PAYS)
    unit = f" {fit.data.unit}" if fit.data.unit else ""
    advice = (
        f"Test for {number(time - end)}{unit} more, until"
        if time > end
        else "Release now, at"
        if time == end
        else "The best time was"
    )
    cause = (
        "the floor on reliability is met"
        if time == floor > start
        else "the product's life ends"
        if time == life
        else "more testing costs more than it saves"
    )
    return result(time, f"{advice} {number(time)}{unit}, when {cause}.")
