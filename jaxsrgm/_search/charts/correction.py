"""The chart of detection with correction: the base's coordinates, then one for each parameter of the delay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.correction import CORRECTED_TIMES, corrected_terms
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import END, Vector, Wrapper
from ..._likelihood.terms import COUNTS, TIMES
from ...models._definition.model import Model
from ...models._definition.probing import from_line, to_line
from ...models._families.correction import Corrected, Delay
from ..chart import FAR, Attempt, Chart, Packer, Space, Starts, scatter
from ..search import search
from ..solution import EDGE


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectionProcess(Wrapper):
    law: Delay

    def of_base(self, x: Vector, context: Vector) -> tuple[Vector, Vector]:
        return x[: -len(self.law.domains)], context

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        return self.base.curve(s, *self.of_base(x, context))

    def delay(self, x: Vector, context: Vector) -> list[Array]:
        """The parameters of the delay, for times that are shares of T."""
        domains = list(self.law.domains.values())
        return [from_line(domain, x[j - len(domains)]) for j, domain in enumerate(domains)]


class _Space(Space):
    def __init__(self, base: Space, process: CorrectionProcess) -> None:
        self.base = base
        self.process = process
        self.extra = len(process.law.domains)
        super().__init__(np.append(base.lower, [-FAR] * self.extra), np.append(base.upper, [FAR] * self.extra))

    def params(self, z: Array, context: Vector) -> Array:
        delay = self.process.law.stretched(jnp, context[END], *self.process.delay(z, context))
        return jnp.concatenate([self.base.params(z[: -self.extra], context), jnp.stack(delay)])

    def curve_total(self, x: Vector, context: Vector) -> Array:
        return self.base.curve_total(x[: -self.extra], context)

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        law = self.process.law
        delay = law.stretched(np, 1 / context[END], *(params[name] for name in law.domains))
        return np.append(self.base.locate(params, context), _coordinates(law, delay))

    def limit_at(self, x: np.ndarray) -> str | None:
        limit = self.base.limit_at(x[: -self.extra])
        return limit and f"{limit} with correction"


def _coordinates(law: Delay, values: tuple) -> np.ndarray:
    return np.array([to_line(domain, value) for domain, value in zip(law.domains.values(), values, strict=True)]).T


class _Starts(Starts):
    """The likelihood is that of detection times one of the delays, so the search starts where the first is highest."""

    def __init__(self, base: Chart, law: Delay) -> None:
        self.base = base
        self.law = law

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        x = self.base.starts.candidates(end, n)
        delays = _coordinates(self.law, self.law.with_mean(np.resize([0.01, 0.1, 1.0, 0.3], x.shape[1])))
        return np.concatenate([x, np.broadcast_to(delays, (len(x), *delays.shape))], axis=2)

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Attempt]:
        wide = Attempt(scatter, 4, lambda _, found: found.highest.outcome > EDGE)
        return [Attempt(self._from_detection), wide] if thorough else [Attempt(self._from_detection)]

    def _from_detection(self, chart: Chart, data: Pack) -> np.ndarray:
        if data.terms is CORRECTED_TIMES:
            detection = data._replace(terms=TIMES, buffer=data.buffer[:1])
            _, waited, closed = data.buffer
        else:
            stop, start, found, closed, waiting = data.buffer
            length = np.add.reduceat((found > 0).astype(int), data.offset)
            points = data.buffer[:3, found > 0]
            detection = data._replace(terms=COUNTS, buffer=points, offset=length.cumsum() - length, length=length)
            waited = (stop - start) * (waiting + found / 2)
        best = search(self.base, self.base.packer.adapted(detection)).best
        mean_delay = (np.add.reduceat(waited, data.offset) + 1e-9) / (np.add.reduceat(closed, data.offset) + 0.1)
        x = np.nan_to_num(best.z[:, best.size - self.base.space.size :])
        return np.column_stack([x, _coordinates(self.law, self.law.with_mean(mean_delay))])[:, None]


class _Packer(Packer):
    def terms(self, data: FailureData) -> Terms:
        return corrected_terms(data)

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        return super().context(cast(Corrected, model).base, datasets, end)


def chart(base: Chart, law: Delay) -> Chart:
    """From the chart of the model of detection."""
    names = (*base.facts.names, *law.domains)
    facts = replace(base.facts, names=names, limits_on_edges=False, plain_poisson=False, can_spike=False)
    process = CorrectionProcess(facts=facts, base=base.process, law=law)
    return Chart(facts, process, _Space(base.space, process), _Starts(base, law), _Packer())
