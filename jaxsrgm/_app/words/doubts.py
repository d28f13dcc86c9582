"""Doubts as the command states them."""

from collections.abc import Collection, Iterable

from ..._data.doubts import Doubt
from ..flags import with_flags

_LONGEST_CAUSE = 600  # characters. A message may list many values, which would bury what to do about it.


def lines(doubts: Iterable[Doubt], accepted: Collection[str] = ()) -> list[str]:
    """A line for each doubt, with its code."""
    return [
        f"{'Accepted doubt' if doubt.code in accepted else 'Doubt'} ({doubt.code}): {with_flags(doubt.message)}"
        for doubt in dict.fromkeys(doubts)
    ]


def codes(doubts: Iterable[Doubt], accepted: Collection[str]) -> str:
    """Only their kinds, where there is no room for more."""
    kinds = dict.fromkeys(f"{doubt.code} (accepted)" if doubt.code in accepted else doubt.code for doubt in doubts)
    return f"Doubts, which standard error and the full output explain: {', '.join(kinds)}."


def no_verdict(doubts: list[Doubt]) -> str:
    """The first line if these doubts keep a gate from passing."""
    first, *others = doubts
    more = f" There {'is one more doubt' if len(others) == 1 else f'are {len(others)} more doubts'}." if others else ""
    cause = with_flags(first.message)
    if len(cause) > _LONGEST_CAUSE:
        cause = f"{cause[:_LONGEST_CAUSE]} ..."
    flags = " ".join(f"--accept {code}" for code in dict.fromkeys(doubt.code for doubt in doubts))
    return (
        f"The data cannot support a verdict, so the gate is not passed. {cause}{more} If you have "
        f"checked that the data are right, add {flags}."
    )
