"""The trend and the forecast, in words."""

import numpy as np

from ..._data.container import FailureData
from ..._forecast.releases.earlier import FEWEST
from ..._results.display import round_number, span
from ..clock import Clock
from ..flags import with_flags
from ..outlook import Outlook, TargetWaits
from .field import field_answers
from .figures import DATABLE, Answers, percent, shown
from .headline import headline
from .shipping import backlog_answers, shipping_answers, target_answers
from .since import since_answers
from .trend import growth, has_fallen


def few_to_go_on(outlook: Outlook) -> list[str]:
    """A caution, if there are few failures."""
    clock = outlook.clock
    return [f"There are few {clock.noun}s to forecast from."] if clock.data.n_failures < 4 * FEWEST else []


def present(outlook: Outlook) -> str:
    """What the rate is doing, in a few words."""
    if outlook.clock.data.n_failures < 2 * FEWEST:
        return "too few to tell"
    if has_fallen(outlook):
        return "falling"
    kind = outlook.phase.kind
    when = outlook.clock.moment(*outlook.phase[1:])
    overall = {"growth": "falling", "decay": "rising"}.get(
        outlook.trend.verdict if outlook.trend else "", "no clear trend"
    )
    return {"peaked": f"falling since {when}", "level": f"level since {when}", "rising": f"rising since {when}"}.get(
        kind, overall
    )


def goal(outlook: Outlook, kind: str, value: float) -> str:
    """How a sentence on a target opens."""
    clock = outlook.clock
    if kind == "half":
        return f"No target was given. To halve the {clock.noun} rate, to {clock.rate(round_number(value, 2))}"
    if kind == "intensity":
        return f"To bring the {clock.noun} rate to {clock.rate(value)}"
    return f"To reach a reliability of {100 * value:g}% for {clock.length(outlook.mission)}"


def wait(clock: Clock, target: TargetWaits) -> str:
    """The forecast's answer to "how much longer?"."""
    _, even, sure = target.wait

    def about(extra: float, suffix: str = "") -> str:
        return clock.ahead(extra, f"{round_number(extra, 2):,.10g}", suffix)

    if sure == 0:
        return "no more testing is needed: the target is already met"
    if sure <= DATABLE * clock.life:
        odds = f"test for about {about(even, ' more')}" if even else "no more testing is likely to be needed"
        return f"{odds}; to be 90% sure, for {about(sure)}"
    if even > DATABLE * clock.life:
        return "the test may have to go on without end: the data cannot say when the target will be met"
    odds = f"there is a 50% chance within {about(even)}" if even else "it is probably met already"
    return f"{odds}, but the data cannot say when it will be 90% sure"


def _left(outlook: Outlook) -> str:
    if outlook.remaining.upper < np.inf:
        total = "About {} in all; range {}.".format(*shown(outlook.remaining, True))
        if outlook.forecast.earlier:
            total += " That is what will still be reported if testing and use go on as for the earlier releases."
        return total
    clock = outlook.clock
    length = round_number(clock.life, 2)
    value, reach = shown(outlook.forecast.failures(length, outlook.failures.level), True)
    aside = " as long again as the test so far," if clock.life == clock.data.end else ""
    return (
        f"The data do not bound the total. In the next {clock.ahead(length)},{aside} expect about {value}; range "
        f"{reach}."
    )


def _earlier(outlook: Outlook) -> Answers:
    coming, failures = outlook.forecast, outlook.failures
    noun = outlook.clock.noun
    message = outlook.clock.reworded(coming.message)
    if not coming.earlier or not coming.data.n_failures:
        return [("Earlier releases", message)] if message and outlook.earlier else []
    alone = coming.alone.failures(outlook.ahead, failures.level)
    _, reach = shown(alone, True)
    text = f"{message} From its own data alone, the range of the {noun}s to expect would be {reach}"
    if (share := narrowed(outlook)) is not None and abs(share) >= 0.05:
        change = f"narrow it by {share:.0%}".replace("100%", "over 99%") if share > 0 else f"widen it by {-share:.0%}"
        text += f", so the earlier releases {change}"
    if outlook.remaining.upper < coming.alone.remaining(failures.level).upper == np.inf:
        text += ". Without them the total left would have no bound"
    return [("Earlier releases", text + ".")]


def narrowed(outlook: Outlook) -> float | None:
    """The share of the range of the failures to expect that the earlier releases take away."""
    if not outlook.clock.data.n_failures:
        return None
    used = outlook.failures
    alone = outlook.forecast.alone.failures(outlook.ahead, used.level)
    return 1 - (used.upper - used.lower) / (alone.upper - alone.lower) if alone.lower < alone.upper < np.inf else None


def between_failures(outlook: Outlook) -> tuple[str, str]:
    """The MTBF and its range; a time beyond the length of the test is not worth a figure."""
    mtbf, end = outlook.mtbf, outlook.clock.life
    if mtbf.upper <= 2 * end:
        return shown(mtbf)
    least = f"at least {round_number(mtbf.lower, 2):,g}" if mtbf.lower <= end else ""
    return f"{round_number(mtbf.value, 2):,g}" if mtbf.value <= end else "", least


def _reliability(outlook: Outlook) -> str:
    clock = outlook.clock
    value, reach = between_failures(outlook)
    between = f"about {clock.length(value)}" if value else "longer than the test"
    if reach:
        between += f"; {clock.length(reach)}" if reach.startswith("at least") else f"; range {reach}"
    chance = f"{percent(outlook.reliability)} chance of no {clock.noun} in the next {clock.length(outlook.mission)}"
    return f"{chance}. The mean time between {clock.noun}s is now {between}."


def _how_sure(outlook: Outlook) -> str:
    data = outlook.clock.data
    doubts = [
        f"Ranges are {100 * outlook.failures.level:g}%. They allow for bursts, drift and the choice of model, "
        "and assume that testing goes on."
    ]
    doubts += few_to_go_on(outlook)
    if outlook.field is not None and outlook.field.lead > 0:
        doubts.append("The forecast takes the ship date as fixed, and cannot show what another date would do.")
    if data.columns:
        doubts.append("The forecast does not use the covariates.")
    return " ".join(doubts)


def to_expect(outlook: Outlook) -> tuple[str, str]:
    """The failures in the time ahead."""
    clock = outlook.clock
    count, reach = shown(outlook.failures, True)
    return (
        f"{clock.noun.capitalize()}s to expect",
        f"About {count} in the next {clock.ahead(outlook.ahead)}; range {reach}.",
    )


def counting_answers(outlook: Outlook) -> Answers:
    """The targets' chances and what has changed, and then how many failures will come."""
    trend = growth(outlook)
    return [
        *target_answers(outlook),
        *since_answers(outlook),
        *([] if trend == headline(outlook).text else [("Trend", trend)]),
        to_expect(outlook),
        (f"{outlook.clock.noun.capitalize()}s left", _left(outlook)),
        *_earlier(outlook),
    ]


def timing_answers(outlook: Outlook) -> Answers:
    """When the targets will be met. Those that are judged together get one date, and not one each beside it."""
    alone = [] if outlook.shipping else outlook.targets
    return [
        *(("How much longer", f"{goal(outlook, t.kind, t.value)}, {wait(outlook.clock, t)}.") for t in alone),
        *backlog_answers(outlook),
        *field_answers(outlook),
        *shipping_answers(outlook),
    ]


def last_answers(outlook: Outlook, change: Answers) -> Answers:
    """The answers that need the fits: the best model sets the usual mission, and a `change` is judged against it."""
    clock = outlook.clock
    return [
        ("Reliability", _reliability(outlook)),
        *change,
        *([("Clock", clock.describe())] if clock.by_effort else []),
        ("How sure", _how_sure(outlook)),
    ]


def extent(clock: Clock, data: FailureData) -> str:
    """How many failures some data hold, and in what time."""
    return f"{clock.count(data.n_failures)} in {span(float(np.diff(data.observed).sum()), data.unit)}"


def provenance(outlook: Outlook) -> list[str]:
    """What the data are, and how they were understood."""
    clock, data = outlook.clock, outlook.clock.calendar
    dated = f", from {data.origin:%Y-%m-%d} until {clock.day_ending()}" if data.origin else ""
    held = data.describe() if clock.noun == "failure" else extent(clock, data)
    source = [f"Source: {data.source}."] if data.source else []
    names = list(outlook.earlier)
    used = [names[place] for place in outlook.forecast._used]
    earlier = [f"Earlier releases used: {', '.join(used)}."] if used else []
    return [f"{outlook.subject.name}: {held}{dated}.", *earlier, *plain_notes(data), *source]


def plain_notes(data: FailureData) -> list[str]:
    """The reader's notes without its doubts, which come first in every output."""
    doubts = {doubt.message for doubt in data.doubts}
    return [with_flags(note) for note in data.notes if note not in doubts]
