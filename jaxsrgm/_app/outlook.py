"""The first part of an analysis: the trend and the forecast of one data set."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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
from .._support.errors import if_possible
from .clock import Clock
from .doubts import of_forecast
from .field import InField, in_field
from .loading import Project, Uncounted
from .questions import Asked
from .replay import History
from .shipping import Effort, Movement, Shipping, effort, movement, shipping
from .since import Since, since
from .subject import Subject

CHANCES = (0.1, 0.5, 0.9)  # of a target's having been met, for which the forecast gives the wait


class TargetWaits(NamedTuple):
    """A goal for the intensity or for R(mission), and the extra test time for each of the CHANCES."""

    kind: str
    value: float
    wait: list[float]


@dataclass(frozen=True)
class Outlook:
    """What will happen."""

    subject: Subject
    asked: Asked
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
    targets: list[TargetWaits]
    backlog: Movement | None
    backlog_when_due: Movement | None  # at the deadline, or else at a planned ship date
    uncounted: Uncounted | None
    shipping: Shipping | None
    effort: Effort | None
    since: Since | None
    field: InField | None
    doubts: list[Doubt]  # of the reader, and of the forecast

    @property
    def level(self) -> float:
        return self.asked.level

    @property
    def standing(self) -> list[Doubt]:
        """The doubts that the user has not accepted."""
        return [doubt for doubt in self.doubts if doubt.code not in self.asked.accept]

    @property
    def is_withheld(self) -> bool:
        """Whether a doubt keeps a gate from giving its verdict."""
        return self.asked.gate is not None and bool(self.standing)

    @property
    def passed(self) -> bool | None:
        """Whether the probability reaches the gate, with nothing in doubt; None if there is no gate."""
        ship = self.shipping
        if ship is None or ship.gate is None or ship.probability is None:
            return None
        return ship.probability >= ship.gate and not self.standing

    @property
    def reliability(self) -> float:
        return float(self.forecast.reliability(self.mission))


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


def _due(ship: Shipping | None, field: InField | None) -> float | None:
    if ship is not None and ship.deadline is not None:
        return ship.deadline
    return field.lead if field is not None and field.lead > 0 else None


def look_ahead(subject: Subject, project: Project, asked: Asked) -> Outlook:
    """The forecast's answers."""
    clock, earlier = project.clock, project.earlier
    data = clock.data
    then = None if asked.since is None else clock.time_of(asked.since)
    shapes, coming = _forecast(data, list(earlier.values()), asked.formulas)
    history = History(data, list(earlier.values()), shapes)
    ahead = asked.ahead or round_number(clock.life / 10)
    rate = coming.intensity(level=asked.level)
    mission = usual_mission(rate.value, clock.life) if asked.mission is None else asked.mission
    field = in_field(coming, clock, earlier, asked)
    ship = shipping(coming, clock, asked, field)
    due = _due(ship, field)

    def backlog(ahead: float) -> Movement | None:
        return if_possible(lambda: movement(coming, clock, ahead, asked.level))

    def waits(kind: str, value: float) -> list[float]:
        if kind == "reliability":
            return np.ravel(coming.time_to_reliability(value, mission, CHANCES)).tolist()
        return np.ravel(coming.time_to_intensity(value, CHANCES)).tolist()

    return Outlook(
        subject=subject,
        asked=asked,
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
        mtbf=coming.mtbf(level=asked.level),
        targets=[TargetWaits(kind, value, waits(kind, value)) for kind, value in asked.goals(rate.value).items()],
        backlog=backlog(ahead),
        backlog_when_due=backlog(due) if due else None,
        uncounted=project.uncounted,
        shipping=ship,
        effort=effort(ship, clock) if ship else None,
        since=None if then is None else since(history, then, ship, asked.level),
        field=field,
        doubts=[*clock.calendar.doubts, *of_forecast(history, clock, ship, field)],
    )
