"""The open defects, the targets and the date to ship, in words."""

import math
from typing import Any

from ..._results.display import number, round_number
from ..clock import Clock
from ..outlook import Outlook
from ..shipping import EVEN, SURE, Movement, Shipping
from ..subject import listed
from . import field
from .figures import DATABLE, Answers, chance, counts, simulated


def _are(count: int) -> str:
    return f"{count:,} {'is' if count == 1 else 'are'}" if count else "None is"


def _expected(backlog: Movement, time: str) -> str:
    return "Expect about {} open {time}; range {}.".format(
        *counts(backlog.median, backlog.lower, backlog.upper), time=time
    )


def _uncounted(outlook: Outlook) -> str:
    if outlook.uncounted is None:
        return ""
    clock, (of_others, of_none) = outlook.clock, outlook.uncounted
    parts = [
        *([f"{clock.count(of_others, 'open')} of other releases"] if of_others else []),
        *([f"{clock.count(of_none, 'open')} with no release"] if of_none else []),
    ]
    return f"This does not count {listed(parts)}." if parts else ""


def backlog_answers(outlook: Outlook, is_brief: bool = False) -> Answers:
    """How many defects are open, how that is moving, and how many will be open when it matters."""
    clock = outlook.clock
    topic = f"Open {clock.noun}s"
    if (backlog := outlook.backlog) is None:
        return [(topic, text)] if (text := _uncounted(outlook)) else []
    now = f"{_are(backlog.now)} open {'in this release' if outlook.subject.release else 'now'}"
    if clock.data.n_failures and not is_brief:
        change = backlog.found - backlog.closed
        moved = f"{'up' if change > 0 else 'down'} by {abs(change):,}" if change else "unchanged"
        now += f", {moved} in the last {clock.length(backlog.stretch)}"
        now += f" ({backlog.found:,} found, {backlog.closed:,} closed)"
    sentences = [f"{now}.", _uncounted(outlook)]
    if due := outlook.backlog_when_due:
        sentences.append(_expected(due, at_deadline(clock, due.ahead)))
    if not due or (outlook.asked.ahead and not is_brief):
        sentences.append(_expected(backlog, f"in {clock.length(backlog.ahead)}"))
    if not is_brief:
        sentences.append(outlook.forecast.open.message)
    return [(topic, " ".join(filter(None, sentences)))]


def described(clock: Clock, goals: dict[str, Any], kinds: list[str]) -> str:
    """Some of the targets that depend on the time. `goals` are keywords of `Forecast.prob_of_targets`."""

    def one(kind: str) -> str:
        value = goals[kind]
        if kind == "open":
            return f"at most {clock.count(value, 'open')}" if value else f"no open {clock.noun}s"
        if kind == "intensity":
            return f"{'an' if clock.noun[0] in 'aeiou' else 'a'} {clock.noun} rate of at most {clock.rate(value)}"
        return f"a reliability of {100 * value:g}% for {clock.length(goals['mission'])}"

    return listed([one(kind) for kind in kinds])


def target(outlook: Outlook, ship: Shipping, kind: str) -> str:
    """One target, with the time at which it must hold."""
    clock = outlook.clock
    if kind == "field" and outlook.field is not None:
        most = f"at most {clock.count(ship.goals[kind])}" if ship.goals[kind] else f"no {clock.noun}s"
        return f"{most} {field.period(clock, outlook.field)}"
    return f"{described(clock, ship.goals, [kind])} {at_deadline(clock, ship.deadline or 0.0)}"


def when(clock: Clock, extra: float) -> str:
    """A time from the end of the data, by which something holds."""
    if not extra:
        return "now"
    return f"by {day:%Y-%m-%d}" if (day := clock.date(extra)) else f"within {clock.ahead(round_number(extra, 2))}"


def at_deadline(clock: Clock, deadline: float) -> str:
    """The day of the deadline, or the time until it."""
    if day := clock.date(deadline):
        return f"on {day:%Y-%m-%d}"
    return f"after a further {clock.ahead(deadline)}" if deadline else "now"


def target_answers(outlook: Outlook) -> Answers:
    """Each target's own chance, unless the first line gives it."""
    ship = outlook.shipping
    if ship is None or (len(ship.kinds) == 1 and not outlook.is_withheld):
        return []
    return [
        ("Target", f"The chance of {target(outlook, ship, kind)} is {chance(probability, ship.gate)}.")
        for kind, probability in ship.chances.items()
    ]


def _dates(clock: Clock, ship: Shipping) -> str:
    latest = DATABLE * clock.life
    even, sure = ship.waits
    aim = described(clock, ship.goals, ship.timed_kinds)
    if not sure:
        text = f"The target of {aim} is met now."
    elif even > latest:
        text = f"At the present pace, there is no date by which the chance of {aim} reaches 50%."
    elif even == sure:
        text = f"There is a 90% chance of {aim} {when(clock, sure)}."
    elif sure > latest:
        text = f"There is a 50% chance of {aim} {when(clock, even)}, but no date by which it reaches 90%."
    else:
        text = f"There is a 50% chance of {aim} {when(clock, even)}, and a 90% chance {when(clock, sure)}."
    if ship.deadline is not None:
        reached = SURE if sure <= ship.deadline else EVEN if even <= ship.deadline else 0.0
        if ship.chance(ship.timed_kinds) < reached:
            text += f" It may not last until the deadline, because more {clock.noun}s will be found."
    return text


def fixes_answers(outlook: Outlook, is_brief: bool = False) -> Answers:
    """What would make the target for open defects probable enough."""
    clock, ship, effort = outlook.clock, outlook.shipping, outlook.effort
    if effort is None or ship is None or ship.deadline is None:
        return []
    period, each = (clock.week, "a week") if clock.week else (1.0, clock.rate("").strip())
    needed, recent = effort.needed * period, effort.recent * period
    text = (
        f"To be {100 * effort.chance:g}% sure of {described(clock, ship.goals, ['open'])}, close "
        f"{round(effort.needed * ship.deadline):,} more {when(clock, ship.deadline)}. That is "
        f"{f'{math.ceil(needed):,}' if needed >= 10 else number(needed, 2)} {each} until the deadline"
    )
    if clock.data.n_failures:
        text += f", and the recent pace is {f'{recent:,.0f}' if recent >= 10 else number(recent, 2)}"
    if recent >= needed:
        text += ". The forecast does not count on that pace lasting"
    if not is_brief and (others := [kind for kind in ship.kinds if kind != "open"]):
        text += f". However many are closed, the chance can be no more than {simulated(ship.chance(others))}"
    return [("Fixes needed", f"{text}.")]


def shipping_answers(outlook: Outlook) -> Answers:
    """When all the targets will hold together, and what that means for the gate."""
    if (ship := outlook.shipping) is None:
        return []
    clock = outlook.clock
    answers = []
    if ship.timed_kinds:
        topic = "When to ship" if outlook.field is None else "When it holds"  # the ship date is taken as fixed
        answers.append((topic, _dates(clock, ship)))
    answers += fixes_answers(outlook)
    if outlook.is_withheld:
        answers.append(("Gate", "Not passed: the data are in doubt, and so is every figure here."))
    elif ship.gate is not None:
        answers.append(("Gate", "Passed." if outlook.passed else "Not passed."))
    return answers
