"""The tables of a summary, which the terminal and the page both show."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._data.trend import no_growth_notice
from .._forecast.releases.earlier import FEWEST
from .._reading.names.words import natural_order
from .._results.display import number, ranged, round_number
from .field import Precedent
from .flags import with_flags
from .groups import Group, largest
from .outlook import Outlook
from .replay import Outcome
from .words import forecast
from .words.figures import DATABLE, counts, shown, simulated

if TYPE_CHECKING:
    from .._forecast.backtest import Backtest
    from .analysis import OneModel
    from .clock import Clock
    from .fleet import Fleet
    from .hindsight import Hindsight

_VERSION = re.compile(r"\D{0,20}\d")  # as 3.3, v2 and Firefox 120 begin


class Section(NamedTuple):
    title: str
    above: list[str]
    header: list[str]
    rows: list[list[Any]]
    below: list[str]


def of_model(outlook: Outlook, model: OneModel) -> list[Section]:
    """The ranking, the best fit and its estimates."""
    notice, tables = no_growth_notice(model.fit.data, model.fit.errors), []
    clock = outlook.clock
    theirs = model.fit.data.describe()
    ours = theirs if clock.noun == "failure" else forecast.extent(clock, model.fit.data)
    for title, result in (("The models compared", model.comparison), ("The fitted model", model.fit)):
        if result is not None:
            above, header, rows, below = result.layout()
            tables.append(
                Section(
                    title,
                    [clock.reworded(line.replace(theirs, ours)) for line in above if line and line != notice],
                    header,
                    rows,
                    list(map(with_flags, below)),
                )
            )
    named = {
        f"R({number(outlook.mission)} | {number(model.fit.data.end, 6)})": model.reliability,
        "intensity now": model.intensity,
        f"mean of the {clock.noun}s in the next {number(outlook.ahead)}": model.expected,
    }
    rows = [[name, *ranged(e.value, e.lower, e.upper), e.method] for name, e in named.items() if e is not None]
    return [*tables, Section("Its estimates", [], ["quantity", "estimate", "lower", "upper", "interval"], rows, [])]


def in_order(names: list[str]) -> list[str]:
    """Versions in their order. Other groups stay as they are, largest first."""
    versions = [name for name in names if _VERSION.match(name)]
    if len(versions) < 0.8 * len(names):
        return names
    return [
        *sorted(versions, key=lambda name: (not name[0].isdigit(), natural_order(name))),
        *(name for name in names if not _VERSION.match(name)),
    ]


def group_row(outlook: Outlook) -> list[Any]:
    """A group's row of `of_groups`."""
    data = outlook.clock.data
    bounded = outlook.remaining.upper < np.inf
    between, reach = forecast.between_failures(outlook)
    sure = [target.wait[-1] for target in outlook.targets if target.kind != "half"]
    return [
        outlook.subject.name,
        data.n_failures,
        outlook.backlog and outlook.backlog.now,
        forecast.present(outlook),
        "{} ({})".format(*shown(outlook.failures, True)),
        "{} ({})".format(*shown(outlook.remaining, True)) if bounded else "not bounded",
        f"{between} ({reach})" if between else "longer than the test",
        simulated(outlook.reliability),
        *(
            outlook.clock.ahead(round_number(wait, 2)) if wait <= DATABLE * data.end else "cannot be dated"
            for wait in sure
        ),
    ]


def of_groups(column: str, groups: dict[str, Group | str]) -> Section:
    """A row for each group. Those that are too small, or have no forecast, are named below."""
    forecasts = {name: group for name, group in groups.items() if isinstance(group, Group)}
    first = next(iter(largest(groups).values()))
    clock = first.clock
    found = {name: forecasts[name].n_failures for name in in_order(list(forecasts))}
    header = [
        column,
        "found",
        "open",
        "rate",
        f"in the next {clock.length(first.ahead)}",
        "left in all",
        f"MTBF now, {clock.data.unit}" if clock.data.unit else "MTBF now",
        f"no {clock.noun} in {clock.length(first.mission)}",
        *(f"90% sure of {t.kind} {t.value:g} after" for t in first.targets if t.kind != "half"),
    ]
    rows = [forecasts[name].row for name, count in found.items() if count >= FEWEST]
    if first.backlog is None:
        place = header.index("open", 1)
        header, *rows = (cells[:place] + cells[place + 1 :] for cells in (header, *rows))
    tiny = ", ".join(f"{name} ({count})" for name, count in found.items() if count < FEWEST)
    below = []
    if rows:
        below.append(
            f"Medians, with {100 * first.failures.level:g}% ranges. Each group is forecast alone, so the rows do not "
            "add up to a forecast of the whole."
        )
    below.append(clock.describe())
    if tiny:
        below.append(f"Too few to tell, with fewer than {FEWEST} {clock.noun}s each: {tiny}.")
    below += [f"{name}: {why}" for name, why in groups.items() if isinstance(why, str)]
    return Section(
        f"Forecasts by {column}",
        list(filter(None, [first.subject.sentence(clock)])),
        header,
        rows,
        list(filter(None, below)),
    )


def of_fleet(fleet: Fleet) -> list[Section]:
    """The systems, the ranking and the best joint fit."""
    systems = [
        [str(name), data.n_failures, fleet.clock.length(np.diff(data.observed).sum()), "{} ({})".format(*shown(coming))]
        for name, data, coming in zip(fleet.fit.keys, fleet.fit.datasets, fleet.each, strict=True)
    ]
    header = [fleet.column, "found", "observed for", f"mean in the next {fleet.clock.length(fleet.ahead)}"]
    ranking = [
        [joint.model.name, joint.status, joint.n_params, *np.round([joint.loglik, joint.aic, joint.bic], 2).tolist()]
        for joint in fleet.ranked
    ]
    above, columns, estimates, below = fleet.fit.layout()
    return [
        Section("The systems", [], header, systems, []),
        Section(
            "The models compared",
            ["Models with every parameter shared"],
            ["model", "status", "k", "log L", "AIC", "BIC"],
            ranking,
            [f"Not fitted: {name}. {why}" for name, why in fleet.failed.items()],
        ),
        Section("The joint fit", above, columns, estimates, list(map(with_flags, below))),
    ]


def _counts_of(release: Precedent) -> tuple[str, str]:
    """The reports before and after shipping."""
    if not release.has_shipped:
        return f"{release.before:,} so far", "not shipped yet"
    return f"{release.before:,}", f"{release.reports:,}" if release.is_complete else f"at least {release.reports:,}"


def of_field(outlook: Outlook) -> Section | None:
    """What each earlier release had in the field, above this one's forecast; None if none has a ship date."""
    if (field := outlook.field) is None or not field.earlier:
        return None
    rows: list[list[Any]] = [[one.name, one.date or "", *_counts_of(one)] for one in field.earlier]
    day = outlook.clock.date(field.lead)
    coming = "about {} (range {})".format(*counts(field.median, field.lower, field.upper))
    before = f"{field.before:,} so far" if field.lead > 0 else f"{field.before:,}"
    rows.append(
        ["this release", f"{day:%Y-%m-%d}" if day else "", before, f"{field.so_far:,}" if field.is_over else coming]
    )
    header = [
        "release",
        "ship date",
        f"{outlook.clock.noun}s before it",
        f"in the first {outlook.clock.length(field.within)} after it",
    ]
    return Section(f"{outlook.clock.noun.capitalize()}s after shipping", [], header, rows, [])


def of_backtest(clock: Clock, past: Backtest) -> Section:
    """The forecasts from earlier in the same data, beside what came."""
    above, header, rows, below = past.layout()
    return Section("", list(map(clock.reworded, above)), header, rows, below)


def _trial_cells(outcome: Outcome | None) -> list[str]:
    if outcome is None:
        return ["", "not known yet"]
    forecast = "{} ({})".format(*counts(outcome.median, outcome.lower, outcome.upper))
    return [forecast, f"{outcome.actual:,}" if outcome.held else f"{outcome.actual:,}, outside"]


def of_hindsight(outlook: Outlook, past: Hindsight) -> Section:
    """The forecasts for each earlier release, beside what came."""
    clock, field = outlook.clock, outlook.field
    noun = clock.noun
    if field is not None and past.lined_up_at_shipping:
        made = f"{clock.length(round_number(abs(field.lead), 2))} {'before' if field.lead > 0 else 'after'} it shipped"
    else:
        made = f"at the age of {clock.length(round_number(clock.data.end, 2))}"
    questions = {}
    if (backlog := outlook.backlog_when_due or outlook.backlog) and any(trial.open for trial in past.trials):
        is_on_shipping = field is not None and past.lined_up_at_shipping and backlog.ahead == field.lead
        time = "on the ship date" if is_on_shipping else f"{clock.length(round_number(backlog.ahead, 2))} later"
        questions[f"open {noun}s {time}"] = [trial.open for trial in past.trials]
    if any(trial.found for trial in past.trials):
        time = f"in the next {clock.length(outlook.ahead)}"
        if field is not None and past.is_of_field:
            time = f"in the first {clock.length(field.within)} after shipping"
        questions[f"{noun}s {time}"] = [trial.found for trial in past.trials]
    above = [f"Each earlier release was forecast {made}, as this one is, from the data as they stood then."]
    for question, outcomes in questions.items():
        held = [outcome.held for outcome in outcomes if outcome is not None]
        above.append(
            f"For the {question}, the {100 * outlook.level:g}% range held in {held.count(True)} of {len(held)}."
        )
    header = ["release", *(title for question in questions for title in (f"forecast of {question}", "actual"))]
    rows = [
        [trial.name, *(cell for outcomes in questions.values() for cell in _trial_cells(outcomes[place]))]
        for place, trial in enumerate(past.trials)
    ]
    return Section("", [" ".join(above)], header, rows, [])
