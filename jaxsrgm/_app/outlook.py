"""The first part of an analysis: the trend and the forecast, of one data set or of each group."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from .._data.container import FailureData
from .._data.doubts import Doubt
from .._data.phase import Phase, phase
from .._data.trend import Trend, laplace
from .._forecast.forecast import Forecast, forecast
from .._forecast.shapes import DEFAULT_MODELS
from .._models.definition.model import Model
from .._models.lookup import get
from .._results.display import round_number
from .._results.estimate import Estimate
from .._runtime import threads
from .._support.errors import DataError, ModelError
from .clock import Clock
from .doubts import of_forecast
from .field import InField, in_field
from .questions import Asked
from .shipping import Movement, Shipping, movement, shipping

Result = TypeVar("Result")
CHANCES = (0.1, 0.5, 0.9)  # of a target's having been met, for which the forecast gives the wait


class Target(NamedTuple):
    """A goal for the intensity or for R(mission), and the extra test time for each of the CHANCES."""

    kind: str
    value: float
    wait: list[float]


@dataclass(frozen=True)
class Outlook:
    """What will happen. Where no `mission` was asked about, it is NaN until one is chosen."""

    name: str
    clock: Clock
    earlier: dict[str, FailureData]
    shapes: list[Model] | None
    trend: Trend | None  # it allows for bursts
    phase: Phase
    forecast: Forecast
    mission: float
    ahead: float
    failures: Estimate
    remaining: Estimate
    intensity: Estimate
    mtbf: Estimate
    targets: list[Target]
    backlog: Movement | None
    shipping: Shipping | None
    is_release: bool
    field: InField | None
    doubts: list[Doubt]  # of the reader, and of the forecast
    accepted: list[str]  # the codes of those that do not close the gate

    @property
    def standing(self) -> list[Doubt]:
        """The doubts that the user has not accepted."""
        return [doubt for doubt in self.doubts if doubt.code not in self.accepted]

    @property
    def reliability(self) -> float:
        return float(self.forecast.reliability(self.mission))


def if_possible(work: Callable[[], Result]) -> Result | None:
    """The result, or None if the data are too few for it or the model's family cannot give it."""
    with contextlib.suppress(DataError, ModelError):
        return work()
    return None


def usual_mission(rate: float, end: float) -> float:
    """A round time that suits this failure rate and this length of test."""
    return round_number(min(0.25 / max(rate, 1e-300), end / 10))


def _forecast(
    data: FailureData, earlier: list[FailureData], formulas: list[Model]
) -> tuple[list[Model] | None, Forecast]:
    """The usual shapes and those of the user's formulas, and the forecast from them. --model does not narrow them."""
    own = [model for model in formulas if if_possible(partial(forecast, data, model))]
    shapes = [*map(get, DEFAULT_MODELS), *own] if own else None
    return shapes, forecast(data, shapes, earlier=earlier)


def look_ahead(name: str, clock: Clock, earlier: dict[str, FailureData], asked: Asked) -> Outlook:
    """The forecast's answers."""
    data = clock.data
    shapes, coming = _forecast(data, list(earlier.values()), asked.formulas)
    mission = np.nan if asked.mission is None else asked.mission
    ahead = asked.ahead or round_number(clock.life / 10)
    rate = coming.intensity(asked.level)
    field = in_field(coming, clock, earlier, asked)
    ship = shipping(coming, clock, asked, field)
    doubts = [*clock.calendar.doubts, *of_forecast(coming, clock, ship, field)]

    def waits(kind: str, value: float) -> list[float]:
        if kind == "reliability":
            return np.ravel(coming.time_to_reliability(value, mission, CHANCES)).tolist()
        return np.ravel(coming.time_to_intensity(value, CHANCES)).tolist()

    return Outlook(
        name=name,
        clock=clock,
        earlier=earlier,
        shapes=shapes,
        trend=if_possible(lambda: laplace(data, errors=asked.errors_of_tests)),
        phase=phase(data),
        forecast=coming,
        mission=mission,
        ahead=ahead,
        failures=coming.failures(ahead, asked.level),
        remaining=coming.remaining(asked.level),
        intensity=rate,
        mtbf=coming.mtbf(asked.level),
        targets=[Target(kind, value, waits(kind, value)) for kind, value in asked.goals(rate.value).items()],
        backlog=if_possible(lambda: movement(coming, clock, ahead, asked.level)),
        shipping=ship and ship._replace(is_in_doubt=any(doubt.code not in asked.accept for doubt in doubts)),
        is_release=asked.release is not None,
        field=field,
        doubts=doubts,
        accepted=asked.accept,
    )


def by_group(clocks: dict[str, Clock | str], asked: Asked) -> dict[str, Outlook | str]:
    """Each group's forecast, largest first and all for the same times; or the reason why it has none."""
    sets = [clock.data for clock in clocks.values() if isinstance(clock, Clock)]
    end = max(data.end for data in sets)
    most = max(data.n_failures for data in sets)
    if not most:
        raise DataError("There is nothing to forecast from: the data hold no failures.")
    mission = usual_mission(most / end, end) if asked.mission is None else asked.mission
    asked = replace(asked, mission=mission, ahead=asked.ahead or round_number(end / 10))

    def one(name: str) -> Outlook | str:
        if isinstance(clock := clocks[name], str):
            return clock
        return look_ahead(name, clock, {}, asked) if clock.data.n_failures else "No failures."

    names = sorted(clocks, key=lambda name: 0 if isinstance(clock := clocks[name], str) else -clock.data.n_failures)
    return dict(zip(names, threads.map_tasks(one, names), strict=True))
