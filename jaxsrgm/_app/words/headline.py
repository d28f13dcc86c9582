"""The first line of a report. It answers the question that was asked: about a target, shipping, or growth."""

from typing import NamedTuple

from ..._data.trend import no_growth_notice
from ..._forecast.releases.earlier import FEWEST
from ..._results.display import round_number
from ..outlook import Outlook
from ..shipping import SURE, Shipping
from . import doubts
from .field import expected
from .figures import DATABLE, simulated
from .shipping import at_deadline, described, when

_EVEN = 0.5
# The rate has fallen if its range at this level lies below the mean rate so far. That is a one-sided 5% test.
_FALLEN_LEVEL = 0.9


class Headline(NamedTuple):
    """`is_good` chooses the colour of the report's banner."""

    text: str
    is_good: bool


def is_withheld(outlook: Outlook) -> bool:
    """Whether a doubt keeps a gate from giving its verdict."""
    return outlook.shipping is not None and outlook.shipping.gate is not None and outlook.shipping.is_in_doubt


def doubt_lines(outlook: Outlook) -> list[str]:
    """The doubts, less one that the first line states already."""
    stated = outlook.standing[:1] if is_withheld(outlook) else []
    return doubts.lines((doubt for doubt in outlook.doubts if doubt not in stated), outlook.accepted)


def headline(outlook: Outlook) -> Headline:
    """Whether the targets will be met; without targets, what shipping will bring; and else whether there is growth."""
    ship, field = outlook.shipping, outlook.field
    if is_withheld(outlook):
        return Headline(doubts.no_verdict(outlook.standing), False)
    if ship is not None and field is not None and field.target is not None and not ship.timed_goals:
        if field.so_far > field.target:
            return Headline(
                f"The target of at most {field.target:,} is missed. {expected(outlook.clock, field)}", False
            )
        if field.is_over:
            return Headline(f"The target of at most {field.target:,} was met. {expected(outlook.clock, field)}", True)
    if ship is not None and ship.deadline is not None and ship.probability is not None:
        return _by_deadline(outlook, ship, ship.deadline, ship.probability)
    if ship is not None:
        return _without_deadline(outlook, ship.goals, ship.even, ship.sure)
    if targets := [target for target in outlook.targets if target.kind != "half"]:
        goals = {target.kind: target.value for target in targets} | {"mission": outlook.mission}
        _, even, sure = (max(waits) for waits in zip(*(target.wait for target in targets), strict=True))
        return _without_deadline(outlook, goals, even, sure)
    if field is not None and not field.is_over:
        # Before shipping, a falling rate is no good news yet, because shipping usually raises it.
        return Headline(expected(outlook.clock, field), field.lead < 0 and is_growing(outlook))
    return Headline(growth(outlook), is_growing(outlook))


def _by_deadline(outlook: Outlook, ship: Shipping, deadline: float, probability: float) -> Headline:
    if probability >= SURE:
        verdict = "The target will very probably be met"
    elif probability >= _EVEN:
        verdict = "The target is likelier than not to be met"
    else:
        verdict = "The target will probably be missed"
    verdict += f": the chance of meeting it is {simulated(probability)}"
    if ship.passed is not None:
        is_as_expected = ship.passed == (probability >= _EVEN)
        verdict += f", {'and' if is_as_expected else 'but'} the gate is {'passed' if ship.passed else 'not passed'}"

    parts = []
    if ship.timed_goals:
        parts.append(f"{described(outlook.clock, ship.timed_goals)} {at_deadline(outlook.clock, deadline)}")
    if outlook.field is not None and "field" in ship.goals:
        in_field = described(outlook.clock, {kind: ship.goals[kind] for kind in ("field", "within")})
        day = outlook.clock.date(outlook.field.lead)
        parts.append(f"{in_field} on {day:%Y-%m-%d}" if day else in_field)
    text = f"{verdict}. The target is {', and '.join(parts)}."
    return Headline(text, probability >= SURE if ship.passed is None else ship.passed)


def _without_deadline(outlook: Outlook, goals: dict[str, float], even: float, sure: float) -> Headline:
    clock = outlook.clock
    target = f"The target, {described(clock, goals)},"
    if not sure:
        return Headline(f"{target} is met now.", True)
    if even > DATABLE * clock.life:
        return Headline(f"{target} is not met, and the data cannot say when it will be.", False)
    if not even:
        return Headline(f"{target} is likelier than not to be met now, but that is not yet 90% sure.", False)
    return Headline(f"{target} is not met yet. It is as likely as not to be met {when(clock, even)}.", False)


def _mean_rate(outlook: Outlook) -> float:
    """The mean rate over the stretch in which a test found no trend: the last level one, or else the whole history."""
    data = outlook.clock.data
    start = outlook.phase.start if outlook.phase.kind == "level" else 0.0
    return (data.n_failures - float(data.found_by(start))) / (data.end - start)


def has_fallen(outlook: Outlook) -> bool:
    """Whether the forecast puts the present rate clearly below that mean.

    A test of trend cancels an early rise against the later fall. This shows the fall.
    """
    data = outlook.clock.data
    if outlook.phase.kind not in ("none", "level") or data.windows is not None or data.n_failures < 2 * FEWEST:
        return False
    return outlook.forecast.intensity(_FALLEN_LEVEL).upper < _mean_rate(outlook)


def is_growing(outlook: Outlook) -> bool:
    """Whether failures are becoming rarer now."""
    overall = outlook.trend is not None and outlook.trend.verdict == "growth"
    falling = outlook.phase.kind == "peaked" or (outlook.phase.kind == "none" and overall) or has_fallen(outlook)
    return falling and outlook.clock.data.n_failures >= FEWEST


def growth(outlook: Outlook) -> str:
    """Whether reliability is growing now."""
    clock, data = outlook.clock, outlook.clock.data
    if not data.n_failures:
        return "The release has no reports yet, so the forecast rests on the earlier releases."
    if data.n_failures < FEWEST:
        return f"The data show no reliability growth: with fewer than {FEWEST} failures, there are too few to tell."
    since = clock.moment(*outlook.phase[1:])
    inside = "at" if since.endswith("test") else "" if since.startswith("about") else "in"
    text = {
        "peaked": f"Reliability is growing now: failures peaked {f'{inside} {since}'.strip()} and have fallen since.",
        "level": f"The data show no reliability growth now: the failure rate has been level since {since}.",
        "rising": f"The data show no reliability growth now: after falling, the failure rate has risen since {since}.",
    }.get(outlook.phase.kind)
    notice = no_growth_notice(data, outlook.trend.errors if outlook.trend else "poisson")
    if (text or notice) and has_fallen(outlook):
        now, mean = (clock.rate(round_number(rate, 2)) for rate in (outlook.intensity.value, _mean_rate(outlook)))
        text = f"Reliability is growing now: the failure rate is down to about {now}, from a mean of {mean}."
    text = text or notice or outlook.trend._finding  # type: ignore[union-attr]
    return f"{text} This is per unit of test effort." if clock.by_effort else text
