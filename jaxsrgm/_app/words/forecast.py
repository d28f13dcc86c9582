"""The trend and the forecast, in words."""

import numpy as np

from ..._data.container import FailureData
from ..._forecast.releases.earlier import FEWEST
from ..._results.display import ranged, round_number
from ..arguments import with_flags
from ..clock import Clock
from ..outlook import Outlook, Target
from .field import field_answers
from .figures import DATABLE, Answers, percent, shown
from .headline import growth, has_fallen, headline
from .shipping import backlog_answers, shipping_answers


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
        return f"No target was given. To halve the failure rate, to {clock.rate(round_number(value, 2))}"
    if kind == "intensity":
        return f"To bring the failure rate to {clock.rate(value)}"
    return f"To reach a {100 * value:g}% chance of no failure in {clock.length(outlook.mission)}"


def wait(clock: Clock, target: Target) -> str:
    """The forecast's answer to "how much longer?"."""
    soon, even, sure = target.wait
    if sure == 0:
        return "no more testing is needed: the target is already met"
    texts = ranged(even, soon, sure) if sure < np.inf else [f"{round_number(even, 2):,g}"] * 3
    odds = (
        f"test for about {clock.ahead(even, texts[0], ' more')}" if even else "no more testing is likely to be needed"
    )
    if sure <= DATABLE * clock.life:
        return f"{odds}; to be 90% sure, for {clock.ahead(sure, texts[2])}"
    if even > clock.life:
        return "the test may have to go on without end: the data cannot say when the target will be met"
    odds = (
        f"the odds are even after {clock.ahead(even, texts[0])}"
        if even
        else "it is likelier than not to be met already"
    )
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
    if not coming.earlier or not coming.data.n_failures:
        return [("Earlier releases", coming.message)] if coming.message and outlook.earlier else []
    alone = coming.alone.failures(outlook.ahead, failures.level)
    _, reach = shown(alone, True)
    text = f"{coming.message} From its own data alone, the range of the failures to expect would be {reach}"
    if (share := narrowed(outlook)) is not None and abs(share) >= 0.05:
        change = f"narrow it by {share:.0%}".replace("100%", "over 99%") if share > 0 else f"widen it by {-share:.0%}"
        text += f": they {change}"
    if outlook.remaining.upper < coming.alone.remaining(failures.level).upper == np.inf:
        text += ". Without them the total left would have no bound"
    return [("Earlier releases", text + ".")]


def earlier_names(outlook: Outlook) -> list[str]:
    """The names of the releases that the forecast uses: the latest of those that have failures enough."""
    names = [name for name, release in outlook.earlier.items() if release.n_failures >= FEWEST]
    return names[len(names) - len(outlook.forecast.earlier) :]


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
    chance = f"{percent(outlook.reliability)} chance of no failure in the next {clock.length(outlook.mission)}"
    return f"{chance}. The mean time between failures is now {between}."


def _how_sure(outlook: Outlook) -> str:
    data = outlook.clock.data
    doubts = [
        f"Ranges are {100 * outlook.failures.level:g}%. They allow for bursts, drift and the choice of model, "
        "and assume that testing goes on."
    ]
    if data.n_failures < 4 * FEWEST:
        doubts.append("There are few failures to forecast from.")
    if outlook.field is not None and outlook.field.lead > 0:
        doubts.append("The forecast takes the ship date as fixed, and cannot show what another date would do.")
    if data.columns:
        doubts.append("The forecast does not use the covariates.")
    return " ".join(doubts)


def first_answers(outlook: Outlook) -> Answers:
    """What will happen, as far as that is known before any model is fitted."""
    clock = outlook.clock
    count, reach = shown(outlook.failures, True)
    trend = growth(outlook)
    return [
        *([] if trend == headline(outlook).text else [("Trend", trend)]),
        ("Failures to expect", f"About {count} in the next {clock.ahead(outlook.ahead)}; range {reach}."),
        ("Failures left", _left(outlook)),
        *_earlier(outlook),
        *(("How much longer", f"{goal(outlook, t.kind, t.value)}, {wait(clock, t)}.") for t in outlook.targets),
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


def provenance(outlook: Outlook) -> list[str]:
    """What the data are, and how they were understood."""
    data = outlook.clock.calendar
    dated = f", from {data.origin:%Y-%m-%d}" if data.origin else ""
    dated += f" until {last:%Y-%m-%d}" if (last := data.date(data.end)) else ""
    source = [f"Source: {data.source}."] if data.source else []
    used = earlier_names(outlook)
    earlier = [f"Earlier releases used: {', '.join(used)}."] if used else []
    return [f"{outlook.name}: {data.describe()}{dated}.", *earlier, *plain_notes(data), *source]


def plain_notes(data: FailureData) -> list[str]:
    """The reader's notes without its doubts, which come first in every output."""
    doubts = {doubt.message for doubt in data.doubts}
    return [with_flags(note) for note in data.notes if note not in doubts]
