"""The first part of an analysis: the trend and the forecast, of one data set or of each group."""

from __future__ import annotations

from dataclasses import dataclass, replace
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
from .._runtime import threads
from .._support.errors import DataError, if_possible
from .clock import Clock
from .doubts import of_forecast
from .field import InField, in_field
from .loading import Groups, Project, Uncounted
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


def by_group(subject: Subject, clocks: Groups, asked: Asked) -> dict[str, Outlook | str]:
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
        if not clock.data.n_failures:
            return f"No {clock.noun}s."
        return look_ahead(subject._replace(name=name), Project(clock, {}), asked)

    names = sorted(clocks, key=lambda name: 0 if isinstance(clock := clocks[name], str) else -clock.data.n_failures)
    return dict(zip(names, threads.map_tasks(one, names), strict=True))
