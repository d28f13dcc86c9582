"""The options of `read` and `read_many`."""

from dataclasses import dataclass
from typing import Any

COLUMNS = ("times", "gaps", "counts", "totals", "ends", "widths", "dates")


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `jaxsrgm.read`."""

    sheet: str | int | None = None
    start: Any = None
    end: Any = None
    unit: str | None = None
    times: str | int | None = None
    gaps: str | int | None = None
    counts: str | int | None = None
    totals: str | int | None = None
    ends: str | int | None = None
    widths: str | int | None = None
    dates: str | int | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")

    @property
    def columns(self) -> dict[str, str | int]:
        """The columns that the user has named, by role."""
        return {role: name for role in COLUMNS if (name := getattr(self, role)) is not None}
