"""Charts of the built-in models in which each limiting process lies on an edge, at finite coordinates.

Goel-Okumoto, for example, is searched as (1 - exp(-b s)) / b with b >= 0, so the constant rate is the point b = 0 and
not the end of an endless ridge. Fits, profiles and bootstraps then treat a limit like any other point.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from ._catalogue import HIDDEN, MODELS
from ._chart import FAR, Chart, ProbedChart
from ._model import Model
from ._special import bell, decay, growth, half_bell, hyperbola, lower_gamma, ramp

# Each kind of axis: its limits, the value at a coordinate, and the coordinate of a value.
_AXES: dict[str, tuple[float, float, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "edge": (0.0, FAR, jnp.expm1, np.log1p),
    "log": (-FAR, FAR, jnp.exp, np.log),
    "real": (-FAR, FAR, jnp.sinh, np.arcsinh),
    "share": (0.0, 1.0, lambda x: x, lambda v: v),
}
CONSTANT, GO, POWER, COX = "constant-rate", "goel-okumoto", "power-law", "cox-lewis"


@dataclass(eq=False)
class ClosedChart(Chart):
    """A chart written out for one model, in terms of the values along its axes.

    `shape(s, *values)` is the mean up to a factor `size`. `to_params(size, T, *values)` and `from_params(T, *params)`
    convert. `guesses(b, centre)` gives starts from the mean failure time and the exponential rate that it implies;
    the first `always` are tried on all data. `limits` names the process on each edge, by the axes that are held.

    `shape` may run on another `clock` than s: "log" or "square". `sufficient` names the statistics of that clock's
    failure times that the likelihood depends on alone, if any: "mean", "variance" (and mean), or "geometric" (and
    arithmetic) mean. Such a likelihood is concave on failure times, so one start is enough.
    """

    name: str
    axes: str
    shape: Callable[..., Any]
    to_params: Callable[..., tuple]
    from_params: Callable[..., tuple]
    guesses: Callable[..., list[tuple]]
    limits: dict[str, str] = field(default_factory=dict)
    always: int = 1
    clock: str = "plain"
    sufficient: str | None = None
    at_zero: bool = True
    endless: Callable[..., Any] | None = None  # the total, where it is not the first parameter

    def __post_init__(self) -> None:
        self.kinds = [_AXES[axis] for axis in self.axes.split()]
        self.lower, self.upper = (np.array([kind[side] for kind in self.kinds]) for side in (0, 1))
        self.names, self.programs, self.cache_name = (MODELS | HIDDEN)[self.name].parameters, {}, self.name

    def _values(self, x: Any) -> list[Any]:
        return [kind[2](x[j]) for j, kind in enumerate(self.kinds)]

    def _size(self, z: Any) -> Any:
        return jnp.exp(z[0]) / self.curve(jnp.ones(()), z[1:], None)

    def curve(self, s: Any, x: Any, env: Any) -> Any:
        return self.on_clock(jnp.log(s) if self.clock == "log" else s * s if self.clock == "square" else s, x)

    def on_clock(self, time: Any, x: Any) -> Any:
        """The curve at a time of its own clock."""
        return self.shape(time, *self._values(x))

    def params(self, z: Any, env: Any) -> Any:
        return jnp.stack(self.to_params(self._size(z), env[0], *self._values(z[1:])))

    def total(self, z: Any, env: Any) -> Any:
        return self.endless(self._size(z), *self._values(z[1:])) if self.endless else self.params(z, env)[0]

    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        values = self.from_params(env[0], *(np.float64(params[name]) for name in self.names))
        return np.array([kind[3](value) for kind, value in zip(self.kinds, values, strict=True)])

    def starts(self, centre: np.ndarray) -> np.ndarray:
        """[data set, start, coordinate], from each data set's mean failure time as a share of T."""
        count, shares = len(centre), np.minimum(np.maximum(centre, 1e-12), 0.995)
        centre = shares if count > 1 else shares[0]  # arithmetic on a scalar is ten times as fast
        y = abs(1 - 2 * centre)  # the rate is twice the inverse Langevin function of y (Jedynak 2015)
        guesses = self.guesses((2 - 4 * centre) * (3 + y * (0.7 * y - 2.6)) / ((1 - y) * (1 + 0.1 * y)), centre)
        x = np.empty((count, len(guesses), self.k))
        for i, guess in enumerate(guesses):
            for j, value in enumerate(guess):
                x[:, i, j] = self.kinds[j][3](value)
        return x

    def limit_at(self, x: np.ndarray) -> str | None:
        """The name of the process at a point on an edge."""
        held = "".join("-" if not edge else "0" if v == 0 else "1" for edge, v in zip(self.on_edge(x), x, strict=True))
        name = self.limits.get(held)
        if name == COX and self.name == "truncated-normal" and x[0] < 1e-7:
            return GO if x[0] < -1e-7 else CONSTANT
        return CONSTANT if name == POWER and abs(x[1 - held.index("0")]) < 1e-7 and self.name != "log-normal" else name


def _above(b: Any, least: float = 0.05) -> Any:
    return np.maximum(b, least)


def _unbounded(size: Any, *values: Any) -> Any:
    return jnp.full_like(size, jnp.inf)


def _top(slope: Any, curvature: Any, lo: float, hi: float) -> Any:
    """The largest exponent of a bell over [lo, hi]; dividing by it keeps the curve from overflowing."""
    peak = jnp.clip(slope / (curvature + 1e-300), lo, hi)
    return lax.stop_gradient(peak * (slope - curvature * peak / 2))


def _gamma_top(shape: Any, rate: Any) -> Any:
    peak = jnp.minimum(shape / (rate + 1e-300), 1.0)
    return lax.stop_gradient(shape * jnp.log(peak) - rate * peak)


def _gamma_params(size: Any, T: Any, shape: Any, rate: Any) -> tuple:
    return size * jnp.exp(lax.lgamma(shape) - shape * jnp.log(rate) - _gamma_top(shape, rate)), shape, rate / T


def _log_normal_params(size: Any, T: Any, b: Any, q: Any) -> tuple:
    area = jnp.sqrt(2 * jnp.pi / q) * jnp.exp(b * b / (2 * q) - _top(b, q, -jnp.inf, 0.0))
    return size * area, b / q + jnp.log(T), q**-0.5


def _normal_params(size: Any, T: Any, b: Any, q: Any) -> tuple:
    area = half_bell(jnp.full_like(b, 1e300), b, q, _top(b, q, 0.0, 1.0))
    return size * jnp.where((q == 0) & (b >= 0), jnp.inf, area), T * b / q, T * q**-0.5


def _inflection(s: Any, g: Any, q: Any) -> Any:
    p = g / decay(1.0, -q)
    return decay(s, p + q) / (jnp.exp(-(p + q) * s) + p * decay(s, p + q))


def _inflection_params(size: Any, T: Any, g: Any, q: Any) -> tuple:
    p = g / decay(1.0, -q)
    return size / p, (p + q) / T, jnp.where(q == 0, q / (p + 1e-300), q / p)


def _gumbel_max(s: Any, v: Any, b: Any) -> Any:
    return jnp.exp(v * decay(s, b) - lax.stop_gradient(v * decay(1.0, b))) * decay(decay(s, b), v)


def _gumbel_max_params(size: Any, T: Any, v: Any, b: Any) -> tuple:
    area = jnp.exp(v / b - lax.stop_gradient(v * decay(1.0, b))) * decay(1 / b, v)
    return size * jnp.where(b == 0, jnp.inf, area), T * jnp.log(v / b) / b, T / b


def _gumbel_min(s: Any, g: Any, b: Any) -> Any:
    return decay(decay(jnp.where((b * s < 600) | (g == 0), s, 600 / b), -b) / decay(1.0, -b), g)


def _rise(b: Any) -> Any:
    """(exp(b) - 1) / b."""
    return np.expm1(b) / b if b else 1.0


def _powers(b: Any, centre: Any) -> list[tuple]:
    return [(_above(b), 1.0), (0.3, centre / (1 - centre)), (np.minimum(centre**-3, 1e20), 3.0), (3.0, 0.3)]


def _s_shapes(b: Any, centre: Any) -> list[tuple]:
    return [(_above(b, 0.3), 0.3 + _above(-b)), (1 + _above(b), np.minimum(3 / centre, 30)), (5.0, 15.0)]


# fmt: off
_CHARTS = [
    ClosedChart(CONSTANT, "", lambda s: s, lambda m, T: (m / T,), lambda T, rate: (), lambda b, c: [()],
                sufficient="mean", endless=_unbounded),
    ClosedChart("quadratic", "", lambda u: u / 2, lambda m, T: (m / T**2,), lambda T, slope: (), lambda b, c: [()],
                clock="square", sufficient="mean", at_zero=False, endless=_unbounded),
    ClosedChart("linear-rate", "share", lambda s, w: s * (1 - w + w * s),
                lambda m, T, w: (m * (1 - w) / T, 2 * m * w / T**2), lambda T, r, s: (s * T / (2 * r + s * T),),
                lambda b, c: [(0.5,)], {"0": CONSTANT, "1": "quadratic"}, endless=_unbounded),
    ClosedChart(GO, "edge", decay, lambda m, T, b: (m / b, b / T), lambda T, a, b: (b * T,),
                lambda b, c: [(_above(b, 0.0),)], {"0": CONSTANT}, sufficient="mean"),
    ClosedChart(COX, "real", lambda s, b: decay(s, -b), lambda m, T, b: (jnp.log(m / T), b / T),
                lambda T, alpha, beta: (beta * T,), lambda b, c: [(-b,)], sufficient="mean",
                endless=lambda m, b: jnp.where(b < 0, -m / b, jnp.inf)),
    ClosedChart("musa-okumoto", "edge", growth, lambda m, T, b: (m / b, b / T), lambda T, alpha, beta: (beta * T,),
                lambda b, c: [(_above(2 * b),), (1e3,), (1e7,)], {"0": CONSTANT}, always=3, endless=_unbounded),
    ClosedChart(POWER, "log", lambda y, c: jnp.exp(c * y), lambda m, T, c: (m * T**-c, c),
                lambda T, lam, beta: (beta,), lambda b, c: [(c / (1 - c),)], clock="log", sufficient="mean",
                at_zero=False, endless=_unbounded),
    ClosedChart("delayed-s-shaped", "edge", ramp, lambda m, T, b: (m / b**2, b / T), lambda T, a, b: (b * T,),
                lambda b, c: [(_above(2 / c - 1.5),)], {"0": "quadratic"}, sufficient="geometric", at_zero=False),
    ClosedChart("rayleigh", "edge", decay, lambda m, T, g: (m / g, 2 * g / T**2),
                lambda T, a, b: (b * T**2 / 2,), lambda b, c: [(_above(0.7 / c**2 - 1),)], {"0": "quadratic"},
                clock="square", sufficient="mean", at_zero=False),
    ClosedChart("weibull", "edge log", lambda y, g, c: decay(jnp.exp(c * y), g),
                lambda m, T, g, c: (m / g, g * T**-c, c), lambda T, a, b, c: (b * T**c, c),
                _powers, {"0-": POWER}, clock="log", at_zero=False),
    ClosedChart("log-logistic", "edge log", lambda y, g, c: hyperbola(jnp.exp(c * y), g),
                lambda m, T, g, c: (m / g, g * T**-c, c), lambda T, N0, gamma, beta: (gamma * T**beta, beta),
                _powers, {"0-": POWER}, clock="log", at_zero=False),
    ClosedChart("lomax", "edge edge", lambda s, u, v: decay(growth(s, u), v),
                lambda m, T, u, v: (m / v, u / T, v / u), lambda T, theta, lam, k: (lam * T, k * lam * T),
                lambda b, c: [(_above(b / 2), _above(b / 2)), (1e3, 30.0), (1e7, 0.0), (0.0, _above(b))],
                {"0-": GO, "-0": "musa-okumoto", "00": CONSTANT}, always=3),
    ClosedChart("gamma", "log edge", lambda s, a, r: lower_gamma(s, a, r, _gamma_top(a, r)), _gamma_params,
                lambda T, a, shape, rate: (shape, rate * T),
                lambda b, c: [(1.0, _above(b)), (4.0, 4 / c), (0.3, 0.3)], {"-0": POWER},
                sufficient="geometric", at_zero=False),
    ClosedChart("log-normal", "real edge", lambda y, b, q: bell(y, b, q, _top(b, q, -jnp.inf, 0.0)),
                _log_normal_params, lambda T, a, mu, sigma: ((mu - np.log(T)) / sigma**2, sigma**-2),
                lambda b, c: [(np.maximum(0.8 - 0.4 * b, 0.5 * np.log(c) + 0.3), 0.4), (4 * np.log(c), 4.0)],
                {"-0": POWER}, clock="log", sufficient="variance", at_zero=False),
    ClosedChart("truncated-normal", "real edge", lambda s, b, q: half_bell(s, b, q, _top(b, q, 0.0, 1.0)),
                _normal_params, lambda T, a, location, scale: (location * T / scale**2, (T / scale) ** 2),
                lambda b, c: [(0.4 - b, 1.0), (4 / c, 4 / c**2)], {"-0": COX}, sufficient="variance"),
    ClosedChart("inflection-s-shaped", "edge edge", _inflection, _inflection_params,
                lambda T, a, b, c: (b * T / (1 + c) * _rise(b * T * c / (1 + c)), b * T * c / (1 + c)),
                _s_shapes, {"-0": GO, "0-": COX, "00": CONSTANT}),
    ClosedChart("truncated-gumbel-max", "edge edge", _gumbel_max, _gumbel_max_params,
                lambda T, a, location, scale: (np.exp(location / scale) * T / scale, T / scale),
                lambda b, c: [(0.5 + _above(-b), 0.5 + _above(b)), (8 / c, 2 / c), (2e3 / c, 6 / c), (0.5, 0.0)],
                {"0-": GO, "-0": COX, "00": CONSTANT}, always=3),
    ClosedChart("truncated-gumbel-min", "edge edge", _gumbel_min,
                lambda m, T, g, b: (m / g, T * jnp.log(g / jnp.expm1(b)) / b, T / b),
                lambda T, a, location, scale: (np.exp(location / scale) * np.expm1(T / scale), T / scale),
                lambda b, c: [*_s_shapes(b, c), (_above(b), 0.0)], {"-0": GO, "0-": COX, "00": CONSTANT}, always=3),
    ClosedChart("log-gumbel-max", "log edge", lambda y, b, a: jnp.exp(-b * decay(-y, -a)),
                lambda m, T, b, a: (m * jnp.exp(b / a), jnp.log(b / a) / a + jnp.log(T), 1 / a),
                lambda T, a, location, scale: (np.exp((location - np.log(T)) / scale) / scale, 1 / scale),
                lambda b, c: [(c / (1 - c), 0.05), (c, 1.0), (0.2, 0.0)], {"-0": POWER}, always=3,
                clock="log", at_zero=False),
    ClosedChart("linear-failure-rate", "edge share", lambda s, g, w: decay(s * (1 - w + w * s), g),
                lambda m, T, g, w: (m / g, g * (1 - w) / T, 2 * g * w / T**2),
                lambda T, theta, a, b: (a * T + b * T**2 / 2, b * T / (2 * a + b * T)),
                lambda b, c: [(_above(b, 0.3), 0.1), (_above(0.7 / c**2 - 1), 0.9), (0.1, 0.5), (_above(b), 0.0)],
                {"-0": GO, "-1": "rayleigh", "0-": "linear-rate", "00": CONSTANT, "01": "quadratic"}, always=4),
]
# fmt: on
CLOSED = {chart.name: chart for chart in _CHARTS}


def probed_chart(model: Model, *, scaled: bool = True, closed: bool = True) -> ProbedChart:
    """The model's chart with one coordinate for each parameter; variants that fix the same parameters share it."""
    key = ("chart", tuple(model.fixed), scaled, closed)
    if key not in model.formula.derived:
        chart = ProbedChart(model.formula, tuple(model.fixed), scaled=scaled, closed=closed)
        model.formula.derived.setdefault(key, chart)
    return model.formula.derived[key]


def chart_of(model: Model) -> Chart:
    """The chart in which a model is fitted."""
    if model.formula.builtin and not model.fixed and model.name in CLOSED:
        return CLOSED[model.name]
    return probed_chart(model)


def env_of(model: Model, end: np.ndarray) -> np.ndarray:
    """[data set, 1 + fixed parameters]: what a chart needs beside its coordinates."""
    env = np.empty((len(end), 1 + len(model.fixed)))
    env[:, 0] = end
    if model.fixed:
        env[:, 1:] = list(model.fixed.values())
    return env
