"""Doubts as the command states them."""

from collections.abc import Collection, Iterable

from ..._data.doubts import Doubt
from ..arguments import with_flags


def lines(doubts: Iterable[Doubt], accepted: Collection[str] = ()) -> list[str]:
    """A line for each doubt, with its code."""
    return [
        f"{'Accepted doubt' if doubt.code in accepted else 'Doubt'} ({doubt.code}): {with_flags(doubt.message)}"
        for doubt in dict.fromkeys(doubts)
    ]


def no_verdict(doubts: list[Doubt]) -> str:
    """The first line if these doubts keep a gate from passing."""
    first, *others = doubts
    more = f" There {'is one more doubt' if len(others) == 1 else f'are {len(others)} more doubts'}." if others else ""
    flags = " ".join(f"--accept {code}" for code in dict.fromkeys(doubt.code for doubt in doubts))
    return (
        f"The data cannot support a verdict, so the gate is not passed. {with_flags(first.message)}{more} If you have "
        f"checked that the data are right, add {flags}."
    )
