"""The chart of a model that declares its `Coordinates`. Fits, profiles and bootstraps treat its limits as points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._likelihood.points import Pack, on_clock
from .._support.errors import ModelError
from ..models._definition.formula import Formula
from ..models._definition.probing import spread
from ..models._numerics.calculus import at_infinity, rate
from .builtin import COORDINATES, simplest
from .chart import EXPONENTS, FAR, FEW, RATES, Attempt, Chart
from .solution import EDGE, INTERIOR, Found

# Each kind of axis: its limits, the value at a coordinate, and the coordinate of a value.
_AXES: dict[str, tuple[float, float, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "edge": (0.0, FAR, jnp.expm1, np.log1p),
    "log": (-FAR, FAR, jnp.exp, np.log),
    "real": (-FAR, FAR, jnp.sinh, np.arcsinh),
    "share": (0.0, 1.0, lambda x: x, lambda v: v),
}


def _exponential_rate(mean: Any) -> Any:
    """The rate of the exponential law on [0, 1] with this mean: twice the inverse Langevin function (Jedynak 2015)."""

    def roughly(y: Any) -> Any:
        size = abs(y)
        return y * (3 + size * (0.7 * size - 2.6)) / ((1 - size) * (1 + 0.1 * size))

    half = first = roughly(y := 1 - 2 * mean)
    if np.ndim(y):  # in a batch, taking off the formula's own error saves a Newton step, a third of the time
        with np.errstate(all="ignore"):
            for _ in range(2):
                half = half * first / roughly(1 / np.tanh(half) - 1 / half)
        half = np.where((abs(y) > 1e-3) & (abs(y) < 0.99), half, first)
    return 2 * half


class DeclaredChart(Chart):
    """A chart from the formula's `coordinates`, or from those of the built-in model."""

    closed = True

    def __init__(self, formula: Formula) -> None:
        self.formula, self.names, self.shared = formula, tuple(formula.domains), formula.builtin
        self.given = given = formula.coordinates or COORDINATES[formula.name]
        self.axes = [_AXES[axis] for axis in given.axes.split()]
        self.lower, self.upper = (np.array([axis[side] for axis in self.axes]) for side in (0, 1))
        self.clock, self.sufficient = given.clock, given.sufficient
        self.at_zero, self.hazard_axis = given.at_zero, given.hazard
        self.scaled = formula.form != "gaps"
        self._count = len(given.guesses(1.0, 0.4))
        self._plans = {
            (timed, thorough): self._plan(given.always if timed else self._count, thorough)
            for timed in (False, True)
            for thorough in (False, True)
        }
        if not formula.builtin:
            self._verify()

    def _values(self, x: Any) -> list[Any]:
        return [axis[2](x[j]) for j, axis in enumerate(self.axes)]

    def _point(self, z: Any, env: Any) -> tuple[Any, list[Any]]:
        """The size and the values. A gap model's env ends with n and one more number."""
        if not self.scaled:
            return env[-2], self._values(z)
        return jnp.exp(z[0]) / self.curve(jnp.ones(()), z[1:], env), self._values(z[1:])

    def curve(self, s: Any, x: Any, env: Any) -> Any:
        return self.on_clock(jnp.log(s) if self.clock == "log" else s * s if self.clock == "square" else s, x, env)

    def on_clock(self, time: Any, x: Any, env: Any) -> Any:
        return self.given.shape(time, *self._values(x))

    def hazard(self, s: Any, i: Any, x: Any, env: Any) -> Any:
        return self.given.shape(s, i, env[-2], *self._values(x))

    def params(self, z: Any, env: Any) -> Any:
        size, values = self._point(z, env)
        return jnp.stack(self.given.to_params(size, env[0], *values))

    def total(self, z: Any, env: Any) -> Any:
        size, values = self._point(z, env)
        return self.given.total(size, *values) if self.given.total else self.params(z, env)[0]

    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        known = (env[0],) if self.scaled else (env[-2], env[0])
        values = self.given.from_params(*known, *(np.float64(params[name]) for name in self.names))
        return np.array([axis[3](value) for axis, value in zip(self.axes, values, strict=True)])

    def _guesses(self, centre: np.ndarray, which: slice) -> np.ndarray:
        """[data set, start, x], from each data set's mean failure time as a share of T."""
        count = len(centre)
        # Arithmetic on a scalar is ten times as fast.
        mean = np.clip(centre, 1e-12, 0.995) if count > 1 else np.float64(min(max(centre.item(), 1e-12), 0.995))
        guesses = self.given.guesses(_exponential_rate(mean), mean)[which]
        x = np.empty((count, len(guesses), self.k))
        for i, guess in enumerate(guesses):
            for j, value in enumerate(guess):
                x[:, i, j] = self.axes[j][3](value)
        return x

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        cube = np.sinh(6 * spread(64, self.k) - 3) * 2
        cube = np.where(self.lower == 0, np.abs(cube) / np.where(self.upper == 1, 20, 1), cube / 3)
        return np.broadcast_to(cube, (len(end), *cube.shape))

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        rates, exponents = (centre + size * scores for centre, size in (RATES, EXPONENTS))
        each = {
            "edge": np.logaddexp(0, rates),
            "log": exponents,
            "real": 1.2 * scores,
            "share": 1 / (1 + np.exp(-1.7 * scores)),
        }
        return np.array([each[axis][:, j] for j, axis in enumerate(self.given.axes.split())]).T.reshape(scores.shape)

    def plan(self, data: Pack, thorough: bool) -> list[Attempt]:
        return self._plans[data.kind in ("times", "summary", "gaps"), thorough]

    def _plan(self, first: int, thorough: bool) -> list[Attempt]:
        def irregular(some: Pack, found: Found) -> np.ndarray:
            return found.best.outcome > EDGE if self.sufficient else (found.best.outcome > INTERIOR) | (some.n < FEW)

        attempts = [Attempt(lambda some: self._guesses(some.centre, slice(first)))]
        if first < self._count:
            attempts.append(Attempt(lambda some: self._guesses(some.centre, slice(first, None)), None, irregular))
        if thorough and self.k:
            attempts.append(Attempt(self.scatter, 4, lambda _, found: found.highest.outcome > EDGE))
        return attempts

    def limit_at(self, x: np.ndarray) -> str | None:
        held = "".join("-" if not edge else "0" if v == 0 else "1" for edge, v in zip(self.on_edge(x), x, strict=True))
        name = self.given.limits.get(held)
        return simplest(self.formula.name, name, x[~self.on_edge(x)]) if self.formula.builtin else name

    def _verify(self) -> None:
        """Refuse coordinates that describe another curve than the formula does."""
        if self.k + self.scaled != len(self.names):
            raise ModelError(f"The coordinates of {self.formula.name!r} need {len(self.names) - self.scaled} axes.")
        s, env = np.array([0.04, 0.13, 0.3, 0.45, 0.9]), np.array([7.0, 20.0, 0.0])
        n = np.array([len(s)])
        times = Pack("times", s[None], np.zeros(1, int), n, n, env[None], np.zeros(1), s.mean()[None])
        stand_ins, clocked = (on_clock(times, self.clock, kept).buffer[0] for kept in (self.sufficient, None))

        def pairs(z: Any) -> tuple[dict[str, tuple], Any]:
            params = self.params(z, env)
            named = dict(zip(self.names, params, strict=True))
            if not self.scaled:
                both = jax.vmap(lambda u, i: (self.hazard(u, i, z, env), self.formula(7 * u, named, i)))
                return {"shape": both(s, np.arange(1.0, 6))}, params

            def written(t: Any) -> Any:
                return self.formula(t, named)

            def density(points: np.ndarray) -> Any:
                return jnp.log(
                    jax.vmap(lambda u: rate(lambda v: self.on_clock(v, z[1:], env), u))(jnp.array(points))
                ).mean()

            found = {
                "shape": jax.vmap(lambda t: (self.mean(t, z, env), written(t)))(7 * s),
                "total": (1 / self.total(z, env), 1 / at_infinity(written, jnp.asarray(7.0))),
                "sufficient": (density(stand_ins), density(clocked)),
            }
            if (j := self.hazard_axis) is not None:
                g, spent = self._values(z[1:])[j], self.curve(jnp.ones(()), z[1:].at[j].set(0.0), env)
                found["hazard"] = self.curve(jnp.ones(()), z[1:], env), -jnp.expm1(-g * spent) / g
            return found, params

        z = 0.3 + 0.17 * np.arange(len(self.names)) / len(self.names)
        with jax.enable_x64(True):
            found, params = jax.jit(pairs)(z)
        found["from_params"] = self.locate(dict(zip(self.names, params.tolist(), strict=True)), env), z[self.scaled :]
        for what, (declared, true) in found.items():
            if not np.allclose(declared, true, rtol=1e-6, atol=1e-9):
                raise ModelError(f"The coordinates of {self.formula.name!r} disagree with its formula: check `{what}`.")
