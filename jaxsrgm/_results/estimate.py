"""An estimate with its interval, and several of them by name."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .display import Printout, Tabular, html_table, number, paragraphs, text_table

if TYPE_CHECKING:
    import pandas as pd

_PARTS = ("value", "stderr", "lower", "upper")
_MOST_SHOWN = 20  # rows of a printed estimate, which then fits on a screen


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A value with its standard error and interval: numbers, or arrays shaped like the times asked for.

    `gradient` holds the value's derivative in each parameter, by name. `note` says what a reader must know: that a
    bound is infinite, that a target is never met, or that a fit lies on a boundary. After a bootstrap, `replicates`
    counts the refits by status. `float(estimate)` and a format such as `f"{estimate:.3f}"` give the value.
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
    _keys: Sequence[Hashable] | None = None  # of the data sets, which lie along the first axis
    _arguments: dict[str, np.ndarray] = field(default_factory=dict)  # those of the question that were arrays

    def _asked_at(self, **arguments: ArrayLike | None) -> Estimate:
        """The same estimate, knowing the arguments of its question by the names that the user gave them."""
        arrays = {name: np.array(values) for name, values in arguments.items() if np.ndim(values)}  # type: ignore[arg-type]
        return replace(self, _arguments=arrays) if arrays or self._arguments else self

    def _labels(self) -> dict[str, np.ndarray]:
        """What tells the elements apart. Each array has the shape of the value."""
        shape = np.shape(self.value)
        labels = dict(self._arguments)
        if self._keys is not None:
            keys = np.fromiter(self._keys, object, len(self._keys))
            labels = {"data": keys.reshape(-1, *[1] * (len(shape) - 1))} | labels
        return {name: np.broadcast_to(values, shape) for name, values in labels.items()}

    def to_frame(self) -> pd.DataFrame:
        """One row for each element. The index holds the keys of a batch, and each argument that was an array."""
        import pandas as pd

        labels = [pd.Index(x.ravel().tolist(), name=name, tupleize_cols=False) for name, x in self._labels().items()]
        index = labels[0] if labels else None
        if len(labels) > 1:  # `from_arrays` would sort the keys, which need have no order
            codes, levels = zip(*(column.factorize() for column in labels), strict=True)
            index = pd.MultiIndex(levels, codes, names=[column.name for column in labels])
        return pd.DataFrame({name: np.ravel(getattr(self, name)) for name in _PARTS}, index)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        return np.array2string(np.asarray(self.value, float), formatter={"float": lambda value: format(value, spec)})

    @property
    def _kind(self) -> str:
        return f"{100 * self.level:g}% {self.method} {'interval' if self.side == 'both' else self.side + ' bound'}"

    def _table(self) -> tuple[list[str], list[list[Any]], list[str]]:
        """The header, the first rows, and the lines below them."""
        columns = self._labels() | {name: np.asarray(getattr(self, name)) for name in _PARTS}
        rows = [
            list(row) for row in zip(*(column.flat[:_MOST_SHOWN].tolist() for column in columns.values()), strict=True)
        ]
        more = f"... {np.size(self.value)} in all" if np.size(self.value) > _MOST_SHOWN else ""
        return list(columns), rows, [line for line in (more, self.note) if line]

    def __repr__(self) -> str:
        header, rows, below = self._table()
        if np.ndim(self.value):
            return "\n".join([f"{self._kind}s", text_table(header, rows), *below])
        ends = [number(end) for end, side in ((self.lower, "upper"), (self.upper, "lower")) if self.side != side]
        return "\n".join([f"{number(self.value)} ({self._kind} {' to '.join(ends)})", *below])

    def _repr_html_(self) -> str:
        header, rows, below = self._table()
        title = self._kind + "s" * (len(rows) > 1)
        return f"<div>{paragraphs([title])}{html_table(header, rows, 4)}{paragraphs(below)}</div>"


class Estimates(Tabular, dict[Hashable, Estimate]):
    """A dict with an `Estimate` for each name, as `Fit.estimate` gives for a function that returns a dict.

    `value`, `stderr`, `lower` and `upper` are dicts with the same names.
    """

    def __getattr__(self, part: str) -> dict[Hashable, Any]:
        if part not in _PARTS:
            raise AttributeError(f"Choose one of the estimates first, as in estimates[name].{part}.")
        return {name: getattr(estimate, part) for name, estimate in self.items()}

    def to_frame(self) -> pd.DataFrame:
        """The rows of them all. The first level of the index holds the names."""
        import pandas as pd

        frame = pd.concat({name: estimate.to_frame() for name, estimate in self.items()}, names=["name"])
        return frame if any(np.ndim(value) for value in self.value.values()) else frame.droplevel(-1)

    def layout(self) -> Printout:
        rows = []
        for name, estimate in self.items():
            for place in itertools.islice(np.ndindex(np.shape(estimate.value)), _MOST_SHOWN):
                label = f"{name}{list(place)}" if place else str(name)
                rows.append([label, *(np.asarray(getattr(estimate, part))[place].item() for part in _PARTS)])
        kinds = dict.fromkeys(f"{estimate._kind}s" for estimate in self.values())
        notes = [f"{name}: {line}" for name, estimate in self.items() for line in estimate._table()[2]]
        return [", and ".join(kinds)], ["", *_PARTS], rows, notes
