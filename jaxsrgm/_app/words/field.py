"""The reports after shipping, in words."""

from ..clock import Clock
from ..field import InField
from ..outlook import Outlook
from .figures import Answers, counts

_MOST_NAMED = 4  # earlier releases in a sentence; the report's table has them all


def period(clock: Clock, field: InField) -> str:
    """The time in which reports count."""
    if day := clock.date(field.lead):
        shipping = f"shipping on {day:%Y-%m-%d}"
    else:
        shipping = f"shipping in {clock.length(field.lead)}" if field.lead > 0 else "shipping"
    return f"in the first {clock.length(field.within)} after {shipping}"


def expected(clock: Clock, field: InField) -> str:
    """The forecast for the field, in one sentence."""
    if field.is_over:
        return f"It had {clock.count(field.so_far)} {period(clock, field)}."
    median, reach = counts(field.median, field.lower, field.upper)
    so_far = f" Of those, {field.so_far:,} came already." if field.lead < 0 else ""
    return f"Expect about {median} {clock.noun}{'s' * (median != '1')} {period(clock, field)}; range {reach}.{so_far}"


def field_answers(outlook: Outlook) -> Answers:
    """What shipping will bring; or, for a release with no ship date, that the forecast does not know."""
    clock = outlook.clock
    if (field := outlook.field) is None:
        unknown = f"Shipping usually brings more {clock.noun}s; give the date with --ship-on."
        return [] if outlook.subject.release is None else [("No ship date", unknown)]
    text = expected(clock, field)
    if complete := [release for release in field.earlier if release.is_complete][-_MOST_NAMED:]:
        text += f" In the same time after shipping, {', '.join(f'{one.name} had {one.reports:,}' for one in complete)}."
    elif not field.earlier:
        text += " The earlier releases' ship dates, from --shipped, would make this forecast surer."
    return [("After shipping", text)]
