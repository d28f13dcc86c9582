"""What has changed since an earlier day, in words."""

from ..outlook import Outlook
from ..replay import Outcome
from .figures import Answers, chance, counts


def _against_range(outcome: Outcome) -> str:
    if outcome.held is None:
        return ""
    side = "within" if outcome.held else "above" if outcome.actual > outcome.upper else "below"
    return f", {side} the forecast range of {counts(outcome.median, outcome.lower, outcome.upper)[1]}"


def _were(count: int) -> str:
    return "was" if count == 1 else "were"


def since_answers(outlook: Outlook) -> Answers:
    """The chance then and now, and the defects found and closed beside the ranges that were forecast."""
    if (since := outlook.since) is None:
        return []
    clock, ship = outlook.clock, outlook.shipping
    found, closed = since.found, since.closed
    sentences = []
    if ship is not None and ship.probability is not None and since.probability is not None:
        then, now = (chance(probability, ship.gate) for probability in (since.probability, ship.probability))
        sentences.append(f"The chance was {then} then, and is {now} now.")
    elif found.held is None:
        sentences.append("There were no data to forecast from then.")
    sentences.append(f"Since then, {clock.count(found.actual)} {_were(found.actual)} found{_against_range(found)}.")
    if closed is not None:
        rejected = f" ({since.rejected:,} as duplicates or invalid)" if since.rejected else ""
        sentences.append(f"The team closed {closed.actual:,}{rejected}{_against_range(closed)}.")
        then_open, now_open = since.open_then, clock.data.n_open
        moved = f"stayed at {now_open:,}" if then_open == now_open else f"went from {then_open:,} to {now_open:,}"
        sentences.append(f"The number open {moved}.")
    time = f"{(clock.calendar.unit or 'time').removesuffix('s')} {outlook.asked.since}"
    return [(f"Since {clock.day_ending(-since.elapsed) or time}", " ".join(sentences))]
