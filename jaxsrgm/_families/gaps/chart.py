"""The chart of a gap model: in its declared coordinates if it has any, and else in those that probing finds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import END, Vector, Wrapper
from ..._models.definition.facts import Facts
from ..._models.definition.formula import Formula
from ..._models.definition.model import Model
from ..._search.chart import Chart, Packer, Round, Starts
from ..._search.charts import declared
from ..._search.charts.declared import TRIAL_END, TRIAL_SHARES, DeclaredProcess, DeclaredSpace, Guesses
from ..._search.charts.lookup import kept_chart, probed_chart
from .coordinates import COORDINATES
from .likelihood import GAPS, OfGaps

_SMALL_PROGRAM = replace(GAPS, always_tuned=True)


class DataEnd(NamedTuple):
    """Where the data end. It follows T and the fixed parameters in the context."""

    n_failures: Any
    waited: Any  # the share of T since the last failure

    @classmethod
    def of(cls, context: Any) -> DataEnd:
        return cls(*context[-len(cls._fields) :])


@dataclass(frozen=True, eq=False, kw_only=True)
class GapProcess(Wrapper):
    """The curve is that of the next failure alone: n at T, and rising by the hazard of the gap under way."""

    def hazard(self, s: Array, i: Array, x: Vector, context: Vector) -> Array:
        """The cumulative hazard of the i-th gap at the length s T."""
        return cast(OfGaps, self.base).hazard(s, i, x, context)

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        n, waited = DataEnd.of(context)
        spent = jnp.where(waited > 0, self.hazard(jnp.where(waited > 0, waited, 1.0), n + 1, x, context), 0.0)
        return n + (self.hazard(waited + (s - 1), n + 1, x, context) - spent)


@dataclass(frozen=True, eq=False, kw_only=True)
class _DeclaredHazard(DeclaredProcess):
    def hazard(self, s: Array, i: Array, x: Vector, context: Vector) -> Array:
        return self.given.shape(s, i, DataEnd.of(context).n_failures, *self.values(x))


class _DeclaredSpace(DeclaredSpace):
    """A gap model has no scale to profile out. The declared functions take the number of failures as their size."""

    def params(self, z: Array, context: Vector) -> Array:
        return jnp.stack(self.given.to_params(DataEnd.of(context).n_failures, context[END], *self.process.values(z)))

    def curve_total(self, x: Vector, context: Vector) -> Array:
        return self.total_at(DataEnd.of(context).n_failures, x, context)

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        return self.located(params, DataEnd.of(context).n_failures, context[END])


def _pairs(space: DeclaredSpace, z: Array, context: Any, params: dict[str, Array]) -> declared.Pairs:
    def both(s: Any, i: Any) -> tuple[Array, Array]:
        return cast(OfGaps, space.process).hazard(s, i, z, context), space.formula(TRIAL_END * s, params, i)

    return {"shape": jax.vmap(both)(TRIAL_SHARES, np.arange(1.0, len(TRIAL_SHARES) + 1))}


def _declared(formula: Formula) -> Chart:
    given = formula.coordinates or COORDINATES[formula.name]
    facts = Facts(tuple(formula.domains), scaled=False, limits_on_edges=True, builtin=formula.builtin)
    process = _DeclaredHazard(facts=facts, given=given)
    space = _DeclaredSpace(formula, process)
    if not formula.builtin:
        declared.verify(space, np.array([TRIAL_END, *DataEnd(n_failures=20.0, waited=0.0)]), _pairs)
    return Chart(facts, process, space, Guesses(space), Packer())


class _GapStarts(Starts):
    def __init__(self, base: Chart) -> None:
        self.base = base

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        """A parameter may act once for each gap, as k does in k ** i, so some points lie within 1 / n of 0."""
        x = self.base.starts.candidates(end, n)
        space = self.base.space
        # The binary digits of a candidate's number choose which of its coordinates are moved, so all sets are tried.
        near = (np.arange(x.shape[1])[:, None] // 3 >> np.arange(space.size) & 1) > 0
        return np.concatenate([x, np.where(near & (space.lower < 0), np.tanh(x) * 3 / n[:, None, None], x)], axis=1)

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Round]:
        return self.base.starts.plan(chart, data, thorough)


class _GapPacker(Packer):
    def __init__(self, terms: Terms) -> None:
        self._terms = terms

    def terms(self, data: FailureData) -> Terms:
        return self._terms

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        n = np.fromiter([data.n_failures for data in datasets], float, len(end))
        last = np.fromiter([data.points.item(-1) if data.n_failures else 0.0 for data in datasets], float, len(end))
        state = DataEnd(n_failures=n[:, None], waited=(1 - last / end)[:, None])
        return np.concatenate([super().context(model, datasets, end), *state], axis=1)


def _of_gaps(base: Chart) -> Chart:
    facts = replace(base.facts, jumps_at_zero=False, allows_zero=True, plain_poisson=False, can_spike=False)
    packer = _GapPacker(_SMALL_PROGRAM if facts.limits_on_edges else GAPS)
    return Chart(facts, GapProcess(facts=facts, base=base.process), base.space, _GapStarts(base), packer)


def chart(model: Model) -> Chart:
    """The chart of the model's cumulative hazard, made into that of its gaps."""
    formula = model.formula
    if declared.is_declared(model, COORDINATES):
        return kept_chart(formula, _of_gaps, kept_chart(formula, _declared, formula))
    return kept_chart(formula, _of_gaps, probed_chart(model, scaled=False))
