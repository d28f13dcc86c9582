"""The chart of a model that declares its `Coordinates`. Fits, profiles and bootstraps treat its limits as points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.clocks import mean_times, on_clock
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import END, Process, Vector
from ..._likelihood.terms import TIMES
from ..._support.devices import float64_on_host
from ..._support.errors import ModelError
from ...models._definition.coordinates import Coordinates
from ...models._definition.facts import Facts
from ...models._definition.formula import Formula
from ...models._definition.probing import quasi_random
from ...models._numerics.calculus import at_infinity, rate
from ..chart import EXPONENTS, FAR, FEW, RATES, Attempt, Chart, Packer, Space, Starts, scatter
from ..solution import EDGE, INTERIOR, Found
from . import builtin, gap_coordinates
from .builtin import simplest

COORDINATES = builtin.COORDINATES | gap_coordinates.COORDINATES


class _Axis(NamedTuple):
    lower: float
    upper: float
    value: Callable[[Any], Array]  # at a coordinate
    coordinate: Callable[[Any], np.ndarray]  # of a value
    typical: Callable[[np.ndarray], np.ndarray]  # the coordinate at a standard normal score


_AXES = {
    "edge": _Axis(0.0, FAR, jnp.expm1, np.log1p, lambda score: np.logaddexp(0, RATES[0] + RATES[1] * score)),
    "log": _Axis(-FAR, FAR, jnp.exp, np.log, lambda score: EXPONENTS[0] + EXPONENTS[1] * score),
    "real": _Axis(-FAR, FAR, jnp.sinh, np.arcsinh, lambda score: 1.2 * score),
    "share": _Axis(0.0, 1.0, lambda x: x, lambda value: value, lambda score: 1 / (1 + np.exp(-1.7 * score))),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class DeclaredProcess(Process):
    given: Coordinates
    axes: tuple[_Axis, ...]

    def values(self, x: Vector) -> list[Array]:
        """What the declared functions take."""
        return [axis.value(x[j]) for j, axis in enumerate(self.axes)]

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        clock = self.given.clock
        return self.on_clock(jnp.log(s) if clock == "log" else s * s if clock == "square" else s, x, context)

    def on_clock(self, time: Array, x: Vector, context: Vector) -> Array:
        return self.given.shape(time, *self.values(x))

    def hazard(self, s: Array, i: Array, x: Vector, context: Vector) -> Array:
        """For a gap model, whose context ends with the number of failures and one more number."""
        return self.given.shape(s, i, context[-2], *self.values(x))


class DeclaredSpace(Space):
    def __init__(self, formula: Formula, process: DeclaredProcess) -> None:
        super().__init__(*(np.array([axis[side] for axis in process.axes]) for side in (0, 1)))
        self.formula = formula
        self.process = process
        self.given = process.given

    def _size_and_values(self, z: Array, context: Vector) -> tuple[Array, list[Array]]:
        if not self.process.facts.scaled:
            return context[-2], self.process.values(z)
        return jnp.exp(z[0]) / self.process.curve(jnp.ones(()), z[1:], context), self.process.values(z[1:])

    def params(self, z: Array, context: Vector) -> Array:
        size, values = self._size_and_values(z, context)
        return jnp.stack(self.given.to_params(size, context[END], *values))

    def curve_total(self, x: Vector, context: Vector) -> Array:
        size = jnp.ones(()) if self.process.facts.scaled else context[-2]
        values = self.process.values(x)
        if self.given.total:
            return jnp.asarray(self.given.total(size, *values))
        return self.given.to_params(size, context[END], *values)[0]

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        facts = self.process.facts
        known = (context[END],) if facts.scaled else (context[-2], context[END])
        values = self.given.from_params(*known, *(np.float64(params[name]) for name in facts.names))
        return np.array([axis.coordinate(value) for axis, value in zip(self.process.axes, values, strict=True)])

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        columns = [axis.typical(scores[:, j]) for j, axis in enumerate(self.process.axes)]
        return np.array(columns).T.reshape(scores.shape)

    def limit_at(self, x: np.ndarray) -> str | None:
        on_edge = self.on_edge(x)
        held = "".join("-" if not edge else "0" if v == 0 else "1" for edge, v in zip(on_edge, x, strict=True))
        name = self.given.limits.get(held)
        return simplest(self.formula.name, name, x[~on_edge]) if self.formula.builtin else name


def _exponential_rate(mean: np.ndarray) -> np.ndarray:
    """The rate of the exponential law on [0, 1] with this mean: twice the inverse Langevin function (Jedynak 2015)."""

    def roughly(y: np.ndarray) -> np.ndarray:
        size = abs(y)
        return y * (3 + size * (0.7 * size - 2.6)) / ((1 - size) * (1 + 0.1 * size))

    half = first = roughly(y := 1 - 2 * mean)
    if np.ndim(y):  # in a batch, taking off the formula's own error saves a Newton step, a third of the time
        with np.errstate(all="ignore"):
            for _ in range(2):
                half = half * first / roughly(1 / np.tanh(half) - 1 / half)
        half = np.where((abs(y) > 1e-3) & (abs(y) < 0.99), half, first)
    return 2 * half


class _Guesses(Starts):
    """The declared guesses: on failure times, first only those that are tried `always`."""

    def __init__(self, space: DeclaredSpace) -> None:
        self.space = space
        self.count = len(space.given.guesses(1.0, 0.4))
        self.plans = {
            (timed, thorough): self._plan(space.given.always if timed else self.count, thorough)
            for timed in (False, True)
            for thorough in (False, True)
        }

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        cube = np.sinh(6 * quasi_random(64, self.space.size) - 3) * 2
        cube = np.where(self.space.lower == 0, np.abs(cube) / np.where(self.space.upper == 1, 20, 1), cube / 3)
        return np.broadcast_to(cube, (len(end), *cube.shape))

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Attempt]:
        return self.plans[not data.terms.has_intervals and data.terms.profiles_scale, thorough]

    def _plan(self, first: int, thorough: bool) -> list[Attempt]:
        def irregular(data: Pack, found: Found) -> np.ndarray:
            if self.space.given.sufficient:
                return found.best.outcome > EDGE
            return (found.best.outcome > INTERIOR) | (data.n < FEW)

        attempts = [Attempt(lambda _, data: self._guesses(data.centre, slice(first)))]
        if first < self.count:
            attempts.append(Attempt(lambda _, data: self._guesses(data.centre, slice(first, None)), None, irregular))
        if thorough and self.space.size:
            # Windows can hide most of a curve, and then the mean failure time says little about it.
            attempts.append(
                Attempt(scatter, 4, lambda data, found: (found.highest.outcome > EDGE) | self._hidden(data))
            )
        return attempts

    def _hidden(self, data: Pack) -> bool:
        return data.terms.has_windows and self.space.size > 1

    def _guesses(self, centre: np.ndarray, which: slice) -> np.ndarray:
        """[data set, start, x], from each data set's mean failure time as a share of T."""
        count = len(centre)
        # Arithmetic on a scalar is ten times as fast.
        mean: Any = np.clip(centre, 1e-12, 0.995) if count > 1 else np.float64(min(max(centre.item(), 1e-12), 0.995))
        guesses = self.space.given.guesses(_exponential_rate(mean), mean)[which]
        x = np.empty((count, len(guesses), self.space.size))
        for i, guess in enumerate(guesses):
            for j, value in enumerate(guess):
                x[:, i, j] = self.space.process.axes[j].coordinate(value)
        return x


class _OnClock(Packer):
    def __init__(self, given: Coordinates) -> None:
        self.clock = given.clock
        self.sufficient = given.sufficient

    def lay_out(self, terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
        if terms is TIMES and self.clock == "plain" and self.sufficient == "mean":
            return mean_times(datasets, context)
        return super().lay_out(terms, datasets, context)

    def adapted(self, data: Pack) -> Pack:
        return on_clock(data, self.clock, self.sufficient)


def chart(formula: Formula) -> Chart[DeclaredSpace]:
    """From the formula's `coordinates`, or from those of the built-in model."""
    given = formula.coordinates or COORDINATES[formula.name]
    facts = Facts(
        tuple(formula.domains),
        scaled=formula.form != "gaps",
        allows_zero=given.at_zero,
        limits_on_edges=True,
        builtin=formula.builtin,
    )
    process = DeclaredProcess(facts=facts, given=given, axes=tuple(_AXES[axis] for axis in given.axes.split()))
    space = DeclaredSpace(formula, process)
    if not formula.builtin:
        _verify(space)
    return Chart(facts, process, space, _Guesses(space), _OnClock(given))


def _verify(space: DeclaredSpace) -> None:
    """Refuse coordinates that describe another curve than the formula does, at one ordinary point."""
    formula = space.formula
    process = space.process
    given = space.given
    names, scaled = process.facts.names, process.facts.scaled
    if space.size + scaled != len(names):
        raise ModelError(f"The coordinates of {formula.name!r} need {len(names) - scaled} axes.")
    end = 7.0
    s = np.array([0.04, 0.13, 0.3, 0.45, 0.9])
    context: Any = np.array([end, 20.0, 0.0])
    times = TIMES.lay_out(TIMES, [FailureData.from_times(end * s, end)], context[None])
    stand_ins, clocked = (on_clock(times, given.clock, kept).buffer[0] for kept in (given.sufficient, None))

    def pairs(z: Array) -> tuple[dict[str, tuple], Array]:
        """For each declaration, what it gives and what is true; and the parameters."""
        params = space.params(z, context)
        named = dict(zip(names, params, strict=True))
        if not scaled:
            both = jax.vmap(lambda u, i: (process.hazard(u, i, z, context), formula(end * u, named, i)))
            return {"shape": both(s, np.arange(1.0, 6))}, params

        def written(t: Array) -> Array:
            return formula(t, named)

        def density(points: np.ndarray) -> Array:
            rates = jax.vmap(lambda u: rate(lambda v: process.on_clock(v, z[1:], context), u))(jnp.array(points))
            return jnp.log(rates).mean()

        found = {
            "shape": jax.vmap(lambda t: (process.mean(t, z, context), written(t)))(end * s),
            "total": (
                process.curve(jnp.ones(()), z[1:], context) / space.curve_total(z[1:], context),
                written(jnp.asarray(end)) / at_infinity(written, jnp.asarray(end)),
            ),
            "sufficient": (density(stand_ins), density(clocked)),
        }
        if (j := given.hazard) is not None:
            g = process.values(z[1:])[j]
            spent = process.curve(jnp.ones(()), z[1:].at[j].set(0.0), context)
            found["hazard"] = process.curve(jnp.ones(()), z[1:], context), -jnp.expm1(-g * spent) / g
        return found, params

    z = 0.3 + 0.17 * np.arange(len(names)) / len(names)
    with float64_on_host():
        found, params = jax.jit(pairs)(z)
    found["from_params"] = space.locate(dict(zip(names, params.tolist(), strict=True)), context), z[scaled:]
    for what, (declared, true) in found.items():
        if not np.allclose(declared, true, rtol=1e-6, atol=1e-9):
            raise ModelError(f"The coordinates of {formula.name!r} disagree with its formula: check `{what}`.")
