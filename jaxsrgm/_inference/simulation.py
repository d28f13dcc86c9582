"""Sequences of simulated data sets, which are drawn from a table of the mean when they are read."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np

from .._data.container import FailureData
from .._models.definition.family import Family, SomeModel
from .._support.types import Seed
from .fitted import Fitted

Finish = Callable[[FailureData, np.random.Generator], FailureData]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Sequence[FailureData]):
    """A sequence of simulated data sets, made when they are read, so a million take no more memory than a thousand.

    Each block of data sets has its own random stream, so any part of the sequence can be made on any machine.
    """

    times: np.ndarray
    means: np.ndarray
    grouped: bool
    seed: Seed
    rows: range
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # the covariates of every data set
    finish: Finish | None = None  # what each then goes through, such as having its defects closed
    _last: dict[int, list[FailureData]] = field(default_factory=dict, init=False)

    @property
    def block(self) -> int:
        """The number of data sets that are made together."""
        points = len(self.times) if self.grouped else self.means[-1]
        return int(np.clip(2**17 / max(points, 1), 1, 1024))

    def part(self, rows: slice) -> Simulation:
        """Some of the data sets, still unmade."""
        return replace(self, rows=self.rows[rows])

    def _make(self, index: int, size: int) -> list[FailureData]:
        counter, placer = (np.random.default_rng([*self.seed, index, stream]) for stream in (1, 2))
        end = float(self.times[-1])
        if self.grouped:
            table = counter.poisson(np.diff(self.means, prepend=0.0), (size, len(self.times)))
            table.flags.writeable = False
            totals = table.sum(axis=1).tolist()
            return [
                FailureData("counts", self.times, row, end, n, columns=self.columns)
                for row, n in zip(table, totals, strict=True)
            ]
        counts = counter.poisson(self.means[-1], size)
        stops = np.cumsum(counts + 1)
        sums = np.cumsum(placer.standard_exponential(stops[-1]))  # n + 1 spacings give n sorted uniforms
        after = sums[stops - 1]
        before = np.concatenate([[0.0], after[:-1]])
        levels = (sums - before.repeat(counts + 1)) * (self.means[-1] / (after - before)).repeat(counts + 1)
        times = np.minimum(np.interp(levels, self.means, self.times), end)
        times.flags.writeable = False
        pairs = zip(stops.tolist(), counts.tolist(), strict=True)
        return [FailureData("times", times[stop - 1 - n : stop - 1], None, end, n) for stop, n in pairs]

    def _block(self, index: int) -> list[FailureData]:
        made = self._last.get(index)
        if made is None:
            made = self._make(index, min(self.block, max(self.rows[0], self.rows[-1]) + 1 - index * self.block))
            if self.finish is not None:
                rng = np.random.default_rng([*self.seed, index, 4])
                made = [self.finish(data, rng) for data in made]
            self._last.clear()
            self._last[index] = made
        return made

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, i: int) -> FailureData: ...
    @overload
    def __getitem__(self, i: slice) -> list[FailureData]: ...
    def __getitem__(self, i: int | slice) -> FailureData | list[FailureData]:
        if isinstance(i, slice):
            return list(self.part(i))
        index, place = divmod(self.rows[i], self.block)
        return self._block(index)[place]

    def __iter__(self) -> Iterator[FailureData]:
        block, reader = self.block, replace(self)  # a copy, so that its last block is let go when the loop ends
        return (reader._block(row // block)[row % block] for row in self.rows)

    def __add__(self, other: Sequence[FailureData]) -> list[FailureData]:
        return [*self, *other]

    def __radd__(self, other: Sequence[FailureData]) -> list[FailureData]:
        return [*other, *self]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(FailureData.__eq__, self, other))

    def __reduce__(self) -> tuple:
        return Simulation, (self.times, self.means, self.grouped, self.seed, self.rows, self.columns, self.finish)

    def __repr__(self) -> str:
        return f"<Simulation: {len(self)} data sets until {self.times[-1]:g}, {self.means[-1]:.4g} failures expected>"


@dataclass(frozen=True, eq=False, repr=False)
class Listed(Simulation):
    """Data sets that are made already, by their place."""

    made: dict[int, FailureData] = field(default_factory=dict)

    def _make(self, index: int, size: int) -> list[Any]:
        return [self.made.get(index * self.block + place) for place in range(size)]

    def __reduce__(self) -> tuple:
        return Listed, (*super().__reduce__()[1], {row: self.made[row] for row in self.rows})


@dataclass(frozen=True, eq=False, repr=False)
class StoppedAtFailure(Simulation):
    """Failure times that end at the n-th failure, given that it comes within the table."""

    n_failures: int = 1

    @property
    def block(self) -> int:
        return int(np.clip(2**17 / self.n_failures, 1, 1024))

    def _make(self, index: int, size: int) -> list[FailureData]:
        from scipy.special import gammainc, gammaincinv

        n = self.n_failures
        stopper, placer = (np.random.default_rng([*self.seed, index, stream]) for stream in (1, 2))
        # On the clock m(t), the last failure has a gamma distribution, and the others are uniform before it.
        lowest, highest = gammainc(n, self.means[[0, -1]])
        last = gammaincinv(n, stopper.uniform(lowest, highest, size))
        sums = placer.standard_exponential((size, n)).cumsum(axis=1)
        times = np.interp(sums * (last / sums[:, -1])[:, None], self.means, self.times)
        times.flags.writeable = False
        return [FailureData("times", row, None, float(row[-1]), n) for row in times]

    def __reduce__(self) -> tuple:
        return StoppedAtFailure, (*super().__reduce__()[1], self.n_failures)

    def __repr__(self) -> str:
        return f"<Simulation: {len(self)} data sets, each stopped at failure {self.n_failures}>"


class SimulationFamily(Family[SomeModel]):
    """What `simulate` and the bootstrap need of a family."""

    @abstractmethod
    def simulate(
        self, model: SomeModel, params: dict[str, float], like: FailureData, size: int, seed: Seed
    ) -> Simulation:
        """Data sets at given parameters, with the end, the intervals and the covariates of `like`."""

    @abstractmethod
    def simulate_until(self, model: SomeModel, params: dict[str, float], n: int, size: int, seed: Seed) -> Simulation:
        """Data sets at given parameters, each stopped at its n-th failure."""

    @abstractmethod
    def replicas(self, fitted: Fitted, row: int, size: int, seed: Seed) -> Simulation:
        """Data sets like that of one fit, from its estimate. On a boundary, they come from the limiting process."""
