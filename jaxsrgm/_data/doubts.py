"""Reasons to doubt that data were read rightly."""

from dataclasses import dataclass

# Each is described in docs/doubts.md. The last three are the forecast's, and the others the reader's.
CODES = (
    *("rival-layout", "rival-key", "rival-event", "unmatched-value", "partial-export", "stray-date", "late-end"),
    *("placeholder-date", "bulk-import", "unknown-type", "missing-release", "guessed-encoding", "pooled-systems"),
    *("unreadable-closing", "unknown-status", "open-count", "unread-data", "no-failures"),
    *("early-ship-date", "distant-deadline", "abrupt-stop"),
)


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
