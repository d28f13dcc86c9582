"""Text from a user's file must not steer the terminal, forge a line, or reorder the words around it."""

import re
import sys

_BREAKS = re.compile(r"[\t\n\v\f\r\x85\u2028\u2029]+")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")  # the last two ranges reverse the direction


def one_line(text: str) -> str:
    """The text with spaces for its line breaks, and without its other control characters."""
    return _CONTROLS.sub("", _BREAKS.sub(" ", text))


def printable(text: str) -> str:
    """Lines that are safe for the terminal, and that its encoding can show."""
    encoding = sys.stdout.encoding or "utf-8"
    return "\n".join(map(one_line, text.split("\n"))).encode(encoding, "backslashreplace").decode(encoding)


def to_stderr(message: str) -> None:
    """Write a message where a pipeline's log shows it."""
    print(f"jaxsrgm: {printable(message)}", file=sys.stderr)
