"""Charts: the coordinates in which a model is searched, free of the unit of time.

A point z of a chart is (log m(T), x) where the model has a scale factor, and x alone otherwise. T is the end of
observation, and `env` holds T followed by the values of the fixed parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._domains import Domain
from ._model import Formula
from ._structure import Unit, confounded, from_line, spread, structure, to_line

FAR = 60.0  # the search stops this many e-folds from the unit-free value 1
_LADDER = 10.0 ** np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, np.inf])


class Chart(ABC):
    """Coordinates x in a box. An end of the box at 0 (or 1) is an edge of the model; ±FAR stands for infinity."""

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    scaled: bool = True
    atom: bool = False
    at_zero: bool = True
    redundant: int = 0
    confounded: tuple[str, ...] = ()
    n_env: int = 1
    cache_name: str | None = None  # set where compiled code may be kept on disk
    programs: dict[Any, Any]

    @property
    def k(self) -> int:
        """The number of coordinates that are searched."""
        return len(self.lower)

    @abstractmethod
    def curve(self, s: Any, x: Any, env: Any) -> Any:
        """The mean at time s T, up to a factor if the chart is scaled."""

    @abstractmethod
    def params(self, z: Any, env: Any) -> Any:
        """The free parameters, in the model's order and the data's unit of time."""

    @abstractmethod
    def total(self, z: Any, env: Any) -> Any:
        """The mean at infinity."""

    @abstractmethod
    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        """The x of given parameters."""

    def mean(self, t: Any, z: Any, env: Any) -> Any:
        """m(t) at the point z."""
        if not self.scaled:
            return self.curve(t / env[0], z, env)
        return jnp.exp(z[0]) * (self.curve(t / env[0], z[1:], env) / self.curve(jnp.ones_like(t), z[1:], env))

    def box(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The limits of a point with so many coordinates: of x, or of z."""
        if size == self.k:
            return self.lower, self.upper
        return np.append(-FAR, self.lower), np.append(FAR, self.upper)

    def on_edge(self, x: np.ndarray) -> np.ndarray:
        """Which coordinates lie on an edge that the model, or its limit, attains."""
        return ((x <= self.lower) & (self.lower == 0)) | ((x >= self.upper) & (self.upper == 1))


class ProbedChart(Chart):
    """The chart of any formula: logarithms of its parameters, made free of the unit of time by probing it."""

    def __init__(self, formula: Formula, fixed: tuple[str, ...], *, scaled: bool = True, closed: bool = True) -> None:
        found = structure(formula)
        self.formula, self.fixed, self.units, self.programs = formula, fixed, found.units, {}
        self.names = tuple(name for name in formula.domains if name not in fixed)
        self.scale = next((name for name in self.names if name in found.scales), None) if scaled else None
        self.scale_rule = found.scales[self.scale] if self.scale else None
        self.scaled, self.atom, self.at_zero, self.n_env = bool(self.scale), found.atom, found.at_zero, 1 + len(fixed)
        self.known_units = found.unit_free
        self.unit_free = found.unit_free and all(found.units[name] == Unit() for name in fixed)
        self.redundant, self.confounded = confounded(formula, self.names)
        self.shapes = tuple(name for name in self.names if name != self.scale)
        # As vital parameters near 0 together, the scale grows to match. Only their logarithms can follow that.
        opened = found.vital if closed and self.scaled else () if closed else self.shapes
        given = [formula.domains[name] for name in self.shapes]
        self.domains = [Domain(d.lo, d.hi) if name in opened else d for name, d in zip(self.shapes, given, strict=True)]
        self.lower = np.array([0.0 if domain.closed else -FAR for domain in self.domains])
        self.upper = np.full(len(self.shapes), FAR)
        if formula.builtin:
            self.cache_name = repr((formula.name, fixed, formula.settings, scaled, closed))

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

    def curve(self, s: Any, x: Any, env: Any) -> Any:
        if self.unit_free:
            return self.formula(s, self.values(x, env, 0.0, None))
        return self.formula(s * env[0], self.values(x, env, 0.0, jnp.log(env[0])))

    def params(self, z: Any, env: Any) -> Any:
        x = z[int(self.scaled) :]
        log_size = z[0] - jnp.log(self.curve(jnp.ones(()), x, env)) if self.scaled else 0.0
        values = self.values(x, env, log_size, jnp.log(env[0]))
        return jnp.array([values[name] for name in self.names], dtype=z.dtype)

    def total(self, z: Any, env: Any) -> Any:
        if np.isfinite(self.formula.horizon):
            return self.mean(jnp.asarray(self.formula.horizon), z, env)
        means = jax.vmap(lambda t: self.mean(t, z, env))(env[0] * _LADDER)
        steps = jnp.abs(jnp.diff(means)) / means[:-1]
        settled = steps <= 1e-13
        last = jnp.maximum(jnp.sum(jnp.cumprod(jnp.isfinite(means))) - 1, 1)  # the last rung before an overflow
        slow = jnp.where(jnp.isfinite(means[-1]) & (means[-1] >= means[last]), means[-1], jnp.inf)
        return jnp.where(
            settled.any(), means[jnp.argmax(settled)], jnp.where(steps[last - 1] < 1e-7, means[last], slow)
        )

    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        known = params | dict(zip(self.fixed, env[1:], strict=True))
        plain = [float(self.units[name].apply(known[name], known, -np.log(env[0]), np)) for name in self.shapes]
        return np.array([np.log1p(v) if d.closed else to_line(d, v) for d, v in zip(self.domains, plain, strict=True)])

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Points to screen for starts, [data set, candidate, coordinate]."""
        count = min(24 * 2 ** (self.k - 1) * (1 if self.known_units else 4) * (1 if self.scaled else 2), 512)
        cube = spread(count, 3 * self.k)
        reach = np.array([1.5, 3.0, 6.0])[np.arange(count) % 3, None]
        exponents = {unit.partner for unit in self.units.values()}
        reach = np.minimum(reach, [2.0 if name in exponents else 6.0 for name in self.shapes])
        x = np.broadcast_to(reach * (2 * cube[:, : self.k] - 1), (len(end), count, self.k))
        stretches = np.array([np.isinf(domain.hi) for domain in self.domains])
        if not self.known_units:  # any parameter may be a rate, a time or a pure number
            powers = np.array([-2.0, -1, -1, 0, 0, 0, 1])[(cube[:, self.k : 2 * self.k] * 7).astype(int)]
            x = x + np.log(end)[:, None, None] * powers * stretches
        if not self.scaled:  # and any may carry the number of failures
            powers = np.array([-1.0, 0, 0, 1, 1])[(cube[:, 2 * self.k :] * 5).astype(int)]
            x = x + np.log(n)[:, None, None] * powers * stretches
        return np.clip(np.where(self.lower == 0, np.logaddexp(0, x), x), self.lower, self.upper)
