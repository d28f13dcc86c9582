"""The first line of a report. It answers the question that was asked: about a target, shipping, or growth."""

from typing import NamedTuple

from ..outlook import Outlook
from ..shipping import SURE, Shipping, Waits
from . import doubts
from .field import expected
from .figures import DATABLE, chance
from .shipping import described, target, when
from .trend import growth, is_growing


class Headline(NamedTuple):
    """`is_good` chooses the colour of the report's banner."""

    text: str
    is_good: bool


def doubt_lines(outlook: Outlook) -> list[str]:
    """The doubts, less one that the first line states already."""
    stated = outlook.standing[:1] if outlook.is_withheld else []
    return doubts.lines((doubt for doubt in outlook.doubts if doubt not in stated), outlook.asked.accept)


def summary(outlook: Outlook) -> Headline:
    """The headline, and the date and the selection of the data that it is about."""
    text, is_good = headline(outlook)
    return Headline(f"{text} {outlook.subject.sentence(outlook.clock)}".strip(), is_good)


def headline(outlook: Outlook) -> Headline:
    """Whether the targets will be met; without targets, what shipping will bring; and else whether there is growth."""
    ship, field = outlook.shipping, outlook.field
    if outlook.is_withheld:
        return Headline(doubts.no_verdict(outlook.standing), False)
    if ship is not None and ship.probability is not None:
        return _by_deadline(outlook, ship, ship.probability)
    if ship is not None:
        return _without_deadline(outlook, described(outlook.clock, ship.goals, ship.kinds), ship.waits)
    if targets := [one for one in outlook.targets if one.kind != "half"]:
        goals = {one.kind: one.value for one in targets}
        _, even, sure = (max(waits) for waits in zip(*(one.wait for one in targets), strict=True))
        aim = described(outlook.clock, goals | {"mission": outlook.mission}, list(goals))
        return _without_deadline(outlook, aim, Waits(even, sure))
    if field is not None and not field.is_over:
        # Before shipping, a falling rate is no good news yet, because shipping usually raises it.
        return Headline(expected(outlook.clock, field), field.lead < 0 and is_growing(outlook))
    return Headline(growth(outlook), is_growing(outlook))


def _by_deadline(outlook: Outlook, ship: Shipping, probability: float) -> Headline:
    field, passed = outlook.field, outlook.passed
    gate = "" if passed is None else f"The gate is {'passed' if passed else 'not passed'}. "
    is_good = probability >= SURE if passed is None else passed
    if field is not None and ship.kinds == ["field"] and (field.is_over or field.so_far > ship.goals["field"]):
        outcome = "is missed" if field.so_far > ship.goals["field"] else "was met"
        text = f"The target of at most {ship.goals['field']:,} {outcome}. {expected(outlook.clock, field)}"
        return Headline(gate + text, is_good)
    count = len(ship.kinds)
    which = "the target" if count == 1 else "both targets" if count == 2 else f"all {count} targets"
    text = f"The chance of meeting {which} is {chance(probability, ship.gate)}"
    text += "." if ship.gate is None else f", and the gate needs {100 * ship.gate:g}%."
    if count == 1:
        text += f" The target is {target(outlook, ship, ship.kinds[0])}."
    return Headline(gate + text, is_good)


def _without_deadline(outlook: Outlook, aim: str, waits: Waits) -> Headline:
    clock = outlook.clock
    subject = f"The target, {aim},"
    if not waits.sure:
        return Headline(f"{subject} is met now.", True)
    if waits.even > DATABLE * clock.life:
        return Headline(f"{subject} is not met, and the data cannot say when it will be.", False)
    if not waits.even:
        return Headline(f"{subject} is probably met now, but the chance of that is below 90%.", False)
    return Headline(f"{subject} is not met yet. There is a 50% chance of meeting it {when(clock, waits.even)}.", False)
