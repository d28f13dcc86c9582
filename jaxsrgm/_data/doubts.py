"""Reasons to doubt that data were read rightly."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Doubt:
    """Something that could make the count, the end of observation or the number of open defects materially wrong.

    Attributes
    ----------
    code : str
        Its kind, such as "partial-export". Codes stay the same from one release to the next.
    message : str
        What was seen, and what to do about it.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return self.message
