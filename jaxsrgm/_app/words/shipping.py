"""The open defects and the date to ship, in words."""

import math
from typing import Any

from ..._results.display import number, round_number
from ..clock import Clock
from ..outlook import Outlook
from ..shipping import Effort, Shipping
from .figures import DATABLE, Answers, simulated


def backlog_answers(outlook: Outlook) -> Answers:
    """How many defects are open, and how that is moving."""
    if (backlog := outlook.backlog) is None:
        return []
    clock = outlook.clock
    change = backlog.found - backlog.closed
    moved = f"{'up' if change > 0 else 'down'} by {abs(change):,}" if change else "unchanged"
    past = (
        f"{backlog.now:,} {'is' if backlog.now == 1 else 'are'} open now, {moved} in the last "
        f"{clock.length(backlog.stretch)} ({backlog.found:,} found, {backlog.closed:,} closed)."
    )
    expected = (
        f"In {clock.length(backlog.ahead)}, expect about {backlog.median:,.0f}; range {backlog.lower:,.0f} to "
        f"{backlog.upper:,.0f}."
    )
    sentences = past if clock.data.n_failures else "None is open now.", expected, outlook.forecast.open.message
    return [("Open defects", " ".join(filter(None, sentences)))]


def described(clock: Clock, goals: dict[str, Any]) -> str:
    """The targets, which are keywords of `Forecast.prob_of_targets`."""
    parts = []
    if "open" in goals:
        parts.append(f"at most {goals['open']:,} open" if goals["open"] else "no open defects")
    if "intensity" in goals:
        parts.append(f"a failure rate of at most {clock.rate(goals['intensity'])}")
    if "reliability" in goals:
        parts.append(f"a {100 * goals['reliability']:g}% chance of no failure in {clock.length(goals['mission'])}")
    if "field" in goals:
        reports = f"at most {goals['field']:,} report{'s' * (goals['field'] > 1)}" if goals["field"] else "no reports"
        parts.append(f"{reports} in the first {clock.length(goals['within'])} after shipping")
    return " and ".join(parts)


def when(clock: Clock, extra: float) -> str:
    """A time from the end of the data, by which something holds."""
    if not extra:
        return "now"
    return f"by {day:%Y-%m-%d}" if (day := clock.date(extra)) else f"in {clock.ahead(round_number(extra, 2))}"


def at_deadline(clock: Clock, deadline: float) -> str:
    """The day of the deadline, or the time until it."""
    day = clock.date(deadline)
    return f"on {day:%Y-%m-%d}" if day else f"at the deadline, in {clock.ahead(deadline)}"


def _dates(clock: Clock, ship: Shipping) -> str:
    latest = DATABLE * clock.life
    if not ship.sure:
        return "That holds now."
    if ship.even > latest:
        return "At the present pace, no date can be given by which that is as likely as not."
    if ship.even == ship.sure:
        return f"That is 90% sure {when(clock, ship.sure)}."
    even = f"That is as likely as not {when(clock, ship.even)}"
    if ship.sure > latest:
        return f"{even}, but no date can be given by which it is 90% sure."
    return f"{even}, and 90% sure {when(clock, ship.sure)}."


def _fixes(clock: Clock, effort: Effort) -> str:
    period, each = (clock.week, "a week") if clock.week else (1.0, clock.rate("").strip())
    needed = effort.needed * period
    recent = effort.recent * period
    enough = f"{math.ceil(needed):,}" if needed >= 10 else number(needed, 2)
    lately = f"{recent:,.0f}" if recent >= 10 else number(recent, 2)
    text = (
        f"To be {100 * effort.chance:g}% sure of the target for open defects, the team must close about {enough} "
        f"{each} until the deadline."
    )
    if clock.data.n_failures:
        text += f" Of late it has closed {lately}."
    if recent >= needed:
        text += " That is enough if it is kept up, and reaches the oldest defects too."
    return text


def shipping_answers(outlook: Outlook) -> Answers:
    """When all the targets will hold together, and whether that is by the deadline."""
    if (ship := outlook.shipping) is None:
        return []
    clock = outlook.clock
    answers = []
    if ship.timed_goals:
        topic = "When to ship" if outlook.field is None else "When it holds"  # the ship date is taken as fixed
        answers.append((topic, f"The target is {described(clock, ship.timed_goals)}. {_dates(clock, ship)}"))
    if ship.deadline is None or ship.probability is None:
        return answers
    if ship.timed_goals:
        both = ", together with the target for the field," if "field" in ship.goals else ""
        at = at_deadline(clock, ship.deadline)
        at += "," if "," in at and not both else ""
        text = f"The chance that it holds {at}{both} is {simulated(ship.probability)}."
        if ship.without_open is not None and ship.without_open < 0.998:
            text += f" However many defects are fixed, it can be no more than {simulated(ship.without_open)}."
        answers.append(("Deadline", text))
    if ship.effort is not None:
        answers.append(("Fixes needed", _fixes(clock, ship.effort)))
    if ship.gate is not None and ship.is_in_doubt:
        answers.append(("Gate", "Not passed: the data are in doubt, and so is that chance."))
    elif ship.gate is not None:
        outcome, side = ("Passed", "at least") if ship.passed else ("Not passed", "below")
        is_known = not ship.timed_goals and outlook.field is not None and outlook.field.is_over
        answers.append(
            ("Gate", f"{outcome}." if is_known else f"{outcome}: that chance is {side} {100 * ship.gate:g}%.")
        )
    return answers
