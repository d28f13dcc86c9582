"""The chart of any formula, from what probing it shows: its scale, its units, and a table of its shapes."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._likelihood.points import Pack
from .._likelihood.terms import is_noise
from ..models._definition.domains import Domain
from ..models._definition.formula import Formula
from ..models._definition.probing import Unit, confounded, from_line, spread, structure, to_line
from ..models._numerics.calculus import at_infinity
from . import pointwise
from .chart import EXPONENTS, FAR, FEW, RATES, Attempt, Chart
from .solution import EDGE, INTERIOR, RUN_OFF, Found, Solution

# The bins of the table of shapes, as shares of T. They crowd towards 0, where steep curves differ.
_BINS = np.array([0.003, 0.01, 0.03, 0.07, 0.13, 0.22, 0.35, 0.5, 0.67, 0.84, 1.0])
_WATCHED = np.append(1e-6, _BINS)  # where a formula that can fall must not
_FEWEST_INTERVALS = 10  # with fewer, spreading counts over the bins distorts them
_RIVAL = 3.0  # a tabled shape within this much log-likelihood of the best could, unbinned, be better
_ELSEWHERE = 25.0  # if the parabola at the maximum says that it is this much worse, it lies on another hill
_STARTS = (1, 3, 6, 12, 24)  # by the number of coordinates


class _Shapes(NamedTuple):
    x: np.ndarray  # [shape, coordinate]
    logs: np.ndarray  # [bin, shape]: the log of each bin's share of the failures
    distances: np.ndarray  # [shape, shape]
    falls: bool


class ProbedChart(Chart):
    """The chart of any formula: logarithms of its parameters, made free of the unit of time by probing it."""

    def __init__(self, formula: Formula, fixed: tuple[str, ...], *, scaled: bool = True, closed: bool = True) -> None:
        found = structure(formula)
        self.formula, self.fixed, self.units = formula, fixed, found.units
        self.names = tuple(name for name in formula.domains if name not in fixed)
        self.scale = next((name for name in self.names if name in found.scales), None) if scaled else None
        self.scale_rule = found.scales[self.scale] if self.scale else None
        self.scaled, self.atom, self.at_zero = bool(self.scale), found.atom, found.at_zero
        self.centred = found.unit_free
        self.unit_free = found.unit_free and all(found.units[name] == Unit() for name in fixed)
        self.redundant, self.confounded = confounded(formula, self.names)
        self.shapes = tuple(name for name in self.names if name != self.scale)
        # As vital parameters near 0 together, the scale grows to match. Only their logarithms can follow that.
        opened = found.vital if closed and self.scaled else () if closed else self.shapes
        given = [formula.domains[name] for name in self.shapes]
        self.domains = [Domain(d.lo, d.hi) if name in opened else d for name, d in zip(self.shapes, given, strict=True)]
        self.lower = np.array([0.0 if domain.closed else -FAR for domain in self.domains])
        self.upper = np.full(len(self.shapes), FAR)
        self.shared, self.noisy = formula.builtin, formula.form == "mean"
        self._falls, self.spiky = found.falls, self.k > 2
        self._tables: dict[bytes, _Shapes] = {}

    def values(self, x: Any, env: Any, log_size: Any, log_time: Any) -> dict[str, Any]:
        """All parameters at x, with the scale factor set to exp(log_size), for a unit of time of exp(-log_time)."""
        plain = {name: env[1 + j] for j, name in enumerate(self.fixed)}
        for j, (name, domain) in enumerate(zip(self.shapes, self.domains, strict=True)):
            plain[name] = jnp.expm1(x[j]) if domain.closed else from_line(domain, x[j])
        if self.scale and self.scale_rule:
            level = jnp.asarray(log_size / self.scale_rule.power)
            plain[self.scale] = level if self.scale_rule.exponential else jnp.exp(level)
        if log_time is None:
            return plain
        return plain | {name: self.units[name].apply(plain[name], plain, log_time) for name in self.names}

    def curve(self, s: Any, x: Any, env: Any, *index: Any) -> Any:
        time, log_time = (s, None) if self.unit_free else (s * env[0], jnp.log(env[0]))
        return self.formula(time, self.values(x, env, 0.0, log_time), *index, vectorised=self.vectorised)

    def hazard(self, s: Any, i: Any, x: Any, env: Any) -> Any:
        return self.curve(s, x, env, i)

    def unsound(self, x: Any, env: Any) -> Any:
        def curve(s: Any) -> Any:
            return self.curve(s, x, env)

        if not self._falls:
            return is_noise(curve)
        return is_noise(curve) | jnp.any(jnp.diff(jax.vmap(curve)(_WATCHED)) < -1e-9 * curve(jnp.ones(())))

    def params(self, z: Any, env: Any) -> Any:
        x = z[int(self.scaled) :]
        log_size = z[0] - jnp.log(self.curve(jnp.ones(()), x, env)) if self.scaled else 0.0
        values = self.values(x, env, log_size, jnp.log(env[0]))
        return jnp.array([values[name] for name in self.names], dtype=z.dtype)

    def total(self, z: Any, env: Any) -> Any:
        if np.isfinite(self.formula.horizon):
            return self.mean(jnp.asarray(self.formula.horizon), z, env)
        return at_infinity(lambda t: self.mean(t, z, env), env[0])

    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        known = params | dict(zip(self.fixed, env[1:], strict=True))
        plain = [float(self.units[name].apply(known[name], known, -np.log(env[0]), np)) for name in self.shapes]
        return np.array([np.log1p(v) if d.closed else to_line(d, v) for d, v in zip(self.domains, plain, strict=True)])

    def candidates(self, end: np.ndarray, n: np.ndarray, count: int = 0) -> np.ndarray:
        count = count or min(24 * 2 ** max(self.k - 1, 0) * (1 if self.centred else 4) * (1 if self.scaled else 2), 512)
        cube = spread(count, 3 * self.k)
        reach = np.array([1.5, 3.0, 6.0])[np.arange(count) % 3, None]
        exponents = {unit.partner for unit in self.units.values()}
        reach = np.minimum(reach, [2.0 if name in exponents else 6.0 for name in self.shapes])
        x = np.broadcast_to(reach * (2 * cube[:, : self.k] - 1), (len(end), count, self.k))
        stretches = np.array([np.isinf(domain.hi) for domain in self.domains])
        if not self.centred:  # any parameter may be a rate, a time or a pure number
            powers = np.array([-2.0, -1, -1, 0, 0, 0, 1])[(cube[:, self.k : 2 * self.k] * 7).astype(int)]
            x = x + np.log(end)[:, None, None] * powers * stretches
        if not self.scaled:  # and any may carry the number of failures
            powers = np.array([-1.0, 0, 0, 1, 1])[(cube[:, 2 * self.k :] * 5).astype(int)]
            x = x + np.log(n)[:, None, None] * powers * stretches
        return np.clip(np.where(self.lower == 0, np.logaddexp(0, x), x), self.lower, self.upper)

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        exponents = {unit.partner for unit in self.units.values()}
        centre, size = np.array([EXPONENTS if name in exponents else RATES for name in self.shapes]).reshape(-1, 2).T
        x = centre + scores * (size + (0 if self.centred else 1 + abs(np.log(end)) / 1.5))
        return np.clip(np.where(self.lower == 0, np.logaddexp(0, x), x), self.lower, self.upper)

    def plan(self, data: Pack, thorough: bool) -> list[Attempt]:
        if not self.k:
            return [Attempt(lambda some: np.empty((len(some.n), 1, 0)))]
        if not thorough:
            return [Attempt(self.scatter, 2)]
        # The built-in formulas that come here, those of imperfect debugging, are known to have several maxima.
        tabled = self.scaled and self.unit_free and self.k < 3 and data.kind in ("times", "counts") and not self.shared

        def rivals(some: Pack, found: Found) -> np.ndarray:
            plain = np.where(tabled & (some.n >= FEW), RUN_OFF, INTERIOR)
            return (
                (found.best.apart > 0)
                | (found.best.outcome > plain)
                | (self.shared and self.k < 3)
                | (self.k > 2 and self.redundant > 0)
            )

        widest = Attempt(lambda some: self.scatter(some)[:, 2::3][:, : 16 * self.k], None, rivals)
        if not tabled:
            return [Attempt(self.scatter, _STARTS[min(self.k, 4)]), widest]
        shapes, scores = self._scores(data)
        return [
            Attempt(lambda _: shapes.x[scores.argmax(axis=1), None]),
            Attempt(self._farthest, None, lambda _, found: _may_have_rival(shapes, scores, found.best)),
            Attempt(self.scatter, _STARTS[self.k], _needs_many_starts),
            widest,
        ]

    def _shapes(self, env: np.ndarray) -> _Shapes:
        """A few hundred shapes of the formula. As they are free of the unit, one table serves all data."""
        if (key := env[1:].tobytes()) not in self._tables:
            x = self.candidates(np.ones(1), np.ones(1), 48 * 4 ** (self.k - 1))[0]
            z, envs = np.column_stack([np.zeros(len(x)), x]), np.tile(np.append(1.0, env[1:]), (len(x), 1))
            shares = np.diff(pointwise.curves(self, pointwise.MEAN, z, envs, _BINS), prepend=0.0)
            usable = np.isfinite(shares).all(axis=1) | (not np.isfinite(shares).all(axis=1).any())
            logs = np.log(np.fmax(shares[usable], 1e-16)).T.astype(np.float32)
            distances = np.linalg.norm(x[usable, None] - x[usable], axis=2).astype(np.float32)
            self._tables[key] = _Shapes(x[usable], logs, distances, bool((shares < -1e-9).any()))
        return self._tables[key]

    def _scores(self, data: Pack) -> tuple[_Shapes, np.ndarray]:
        """[data set, shape]: the log-likelihood of the binned data, which is one product of matrices."""
        shift, wanted = (
            (2.0 * np.arange(len(data.n))).repeat(data.length),
            2.0 * np.arange(len(data.n))[:, None] + _BINS,
        )
        if data.kind == "times":
            found = (data.buffer[0] + shift).searchsorted(wanted, "right")
        else:
            totals = data.buffer[2].cumsum()
            found = np.interp(
                wanted, (data.buffer[1::-1] + shift).T.ravel(), np.c_[totals - data.buffer[2], totals].ravel()
            )
        shapes, counts = self._shapes(data.env[0]), np.diff(found.ravel(), prepend=0).reshape(found.shape)
        return shapes, counts.astype(np.float32) @ shapes.logs

    def _farthest(self, data: Pack) -> np.ndarray:
        """Of the likely shapes, the one that is farthest from the likeliest."""
        shapes, scores = self._scores(data)
        likely = scores >= np.minimum(scores.max(axis=1) - _RIVAL, np.partition(scores, -2)[:, -2])[:, None]
        return shapes.x[(shapes.distances[scores.argmax(axis=1)] * likely).argmax(axis=1), None]

    def falls_somewhere(self, env: np.ndarray) -> bool:
        shapes = self._tables.get(env[1:].tobytes())
        return not self.shared and (shapes is None or shapes.falls)


def _may_have_rival(shapes: _Shapes, scores: np.ndarray, best: Solution) -> np.ndarray:
    """Which searches ended at no maximum, or so far from some likely shape that it may lie on another hill."""
    sets, near = np.divmod(np.flatnonzero(scores > scores.max(axis=1, keepdims=True) - _RIVAL), len(shapes.x))
    step = shapes.x[near] - best.z[sets, 1:]
    worse = np.einsum("ni,nij,nj->n", step, best.hessian[sets, 1:, 1:], step) / 2
    doubt = best.outcome > EDGE
    doubt[sets[worse > _ELSEWHERE]] = True
    return doubt


def _needs_many_starts(data: Pack, found: Found) -> np.ndarray:
    """A start or two will do for plenty of data, if they agree on an estimate."""
    unsettled = (found.highest.outcome > RUN_OFF) | (found.best.apart > 0)
    return unsettled | (data.n < FEW) | (data.length < _FEWEST_INTERVALS)
