"""The reports that a release will have after it ships, beside those that the earlier releases had."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.container import SECONDS, FailureData
from .._forecast.field import found_in_field
from .._forecast.forecast import Forecast
from .._forecast.releases.earlier import dated, observed_from
from .._results.display import round_number
from .clock import Clock
from .questions import Asked
from .replay import tails

_USUAL_DAYS = 90  # the middle one of the spans that were back-tested


class Precedent(NamedTuple):
    """What an earlier release had. If it `is_complete`, the data cover all of that time in the field."""

    name: str
    date: str | None
    before: int
    reports: int
    has_shipped: bool
    is_complete: bool


class InField(NamedTuple):
    """The reports in the first `within` after shipping. `lead` is the time until shipping, negative if that is past."""

    lead: float
    within: float
    before: int  # the reports until now, or until shipping if that is past
    so_far: int
    median: float
    lower: float
    upper: float
    target: int | None
    probability: float | None
    earlier: list[Precedent]

    @property
    def is_over(self) -> bool:
        """Whether all of that time has passed, so that the number is known."""
        return self.lead + self.within <= 0


def _precedent(name: str, release: FailureData, within: float, start: float) -> Precedent:
    assert release.shipped is not None
    day = release.date(release.shipped)
    return Precedent(
        name=name,
        date=f"{day:%Y-%m-%d}" if day else None,
        before=round(float(release.found_by(release.shipped))),
        reports=int(found_in_field(release, within)),
        has_shipped=release.shipped < release.end,
        is_complete=start <= release.shipped and release.shipped + within <= release.end,
    )


def _within(clock: Clock, asked: Asked) -> float:
    data = clock.data
    if asked.within is not None:
        return asked.within
    if data.unit in SECONDS:
        return round(_USUAL_DAYS * SECONDS["days"] / SECONDS[str(data.unit)])
    if asked.target_field is not None:
        raise ValueError("--target-field needs --within, the time after shipping in which reports count.")
    return round_number(clock.life / 4)


def in_field(coming: Forecast, clock: Clock, earlier: dict[str, FailureData], asked: Asked) -> InField | None:
    """Returns None if the release has no ship date."""
    data = coming.data
    if data.shipped is None:
        if asked.target_field is not None or asked.within is not None:
            raise ValueError("--target-field and --within need this release's ship date. Give it with --ship-on.")
        return None
    within = _within(clock, asked)
    median, lower, upper = np.ravel(coming.field.quantile(tails(asked.level), within)).tolist()
    target = asked.target_field
    used = {id(release) for release in dated(list(earlier.values()))}
    precedents = [
        _precedent(name, release, within, observed_from(release, [*earlier.values(), data]))
        for name, release in earlier.items()
        if id(release) in used
    ]
    return InField(
        lead=data.shipped - data.end,
        within=within,
        before=round(float(data.found_by(data.shipped))),
        so_far=int(found_in_field(data, within)),
        median=median,
        lower=lower,
        upper=upper,
        target=target,
        probability=None if target is None else coming.prob_of_targets(0.0, field=target, within=within),
        earlier=precedents,
    )
