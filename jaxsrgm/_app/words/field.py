"""The reports after shipping, in words."""

from ..._results.display import ranged
from ..clock import Clock
from ..field import InField
from ..outlook import Outlook
from .figures import Answers, simulated

_MOST_NAMED = 4  # earlier releases in a sentence; the report's table has them all


def expected(clock: Clock, field: InField) -> str:
    """The forecast for the field, in one sentence."""
    if day := clock.date(field.lead):
        shipping = f"shipping on {day:%Y-%m-%d}"
    else:
        shipping = f"shipping in {clock.length(field.lead)}" if field.lead > 0 else "shipping"
    period = f"in the first {clock.length(field.within)} after {shipping}"
    if field.is_over:
        return f"It had {field.so_far:,} report{'s' * (field.so_far != 1)} {period}."
    median, lower, upper = ranged(field.median, field.lower, field.upper, whole=True)
    so_far = f" Of those, {field.so_far:,} came already." if field.lead < 0 else ""
    return f"Expect about {median} report{'s' * (median != '1')} {period}; range {lower} to {upper}.{so_far}"


def field_answers(outlook: Outlook) -> Answers:
    """What shipping will bring; or, for a release with no ship date, that the forecast does not know."""
    if (field := outlook.field) is None:
        unknown = "Shipping usually brings more reports; give the date with --ship-on."
        return [("No ship date", unknown)] if outlook.is_release else []
    text = expected(outlook.clock, field)
    if field.probability is not None and not field.is_over:
        text += f" The chance of at most {field.target:,} is {simulated(field.probability)}."
    if complete := [release for release in field.earlier if release.is_complete][-_MOST_NAMED:]:
        counts = ", ".join(f"{one.name} had {one.reports:,}" for one in complete)
        text += f" In the same time after shipping, {counts}."
    elif not field.earlier:
        text += " The earlier releases' ship dates, from --shipped, would make this forecast surer."
    return [("After shipping", text)]
