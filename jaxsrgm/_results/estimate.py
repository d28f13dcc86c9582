"""An estimate with its interval."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .display import number, text_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A value with its standard error and interval: numbers, or arrays shaped like the times asked for.

    `gradient` holds the value's derivative in each parameter, by name. `note` says what a reader must know: that a
    bound is infinite, that a target is never met, or that a fit lies on a boundary. After a bootstrap, `replicates`
    counts the refits by status.
    """

    value: Any
    stderr: Any
    lower: Any
    upper: Any
    gradient: dict[str, Any]
    method: str
    level: float
    side: str = "both"
    note: str = ""
    replicates: dict[str, Any] | None = None

    def to_frame(self) -> pd.DataFrame:
        """One row for each element."""
        import pandas as pd

        return pd.DataFrame({name: np.ravel(getattr(self, name)) for name in ("value", "stderr", "lower", "upper")})

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        kind = f"{100 * self.level:g}% {self.method} {'interval' if self.side == 'both' else self.side + ' bound'}"
        if np.ndim(self.value):
            columns = [np.ravel(part)[:20].tolist() for part in (self.value, self.stderr, self.lower, self.upper)]
            text = f"{kind}s\n" + text_table(["value", "stderr", "lower", "upper"], zip(*columns, strict=True))
            text += f"\n... {np.size(self.value)} in all" if np.size(self.value) > 20 else ""
        else:
            ends = [number(end) for end, side in ((self.lower, "upper"), (self.upper, "lower")) if self.side != side]
            text = f"{number(self.value)} ({kind} {' to '.join(ends)})"
        return f"{text}\n{self.note}" if self.note else text
