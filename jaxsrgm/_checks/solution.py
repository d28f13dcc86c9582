"""Checking that a printed mean value function solves a printed differential equation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._models.authoring.text import parse
from .._models.definition.domains import from_line, to_line
from .._models.definition.family import require_plain
from .._models.definition.model import Model
from .._models.lookup import known, resolve
from .._models.numerics.calculus import rate
from .._results.display import Printout, number
from .._support.devices import float64_on_host
from .._support.errors import ModelError, check_count, seed_of
from .._support.types import Params
from .derivatives import DerivativeReport, Finding

_TOLERANCE = 1e-8  # relative to the two sides, beside the formula's own rounding
_NUDGES = np.array([0.0, 3e-15, -7e-15, 2e-14])  # moves of the parameters' last digits, which show that rounding
_TIMES = np.geomspace(0.03, 3, 9)


@dataclass(frozen=True, eq=False, repr=False)
class SolutionReport(DerivativeReport):
    """Two findings: "dm/dt", where `hand` is the slope of m and `exact` the equation's right side, and "m(0)"."""

    def layout(self) -> Printout:
        header = ["condition", "verdict", "m gives", "it must be", "worst point", "how it fails"]
        outcome = "it solves the equation, with m(0) = 0" if self.ok else "it is not the solution"
        return [f"{self.model}, checked at {self.points} points: {outcome}"], header, super().layout()[2], []


def _finding(label: str, sides: np.ndarray, size: np.ndarray, points: list[dict[str, float]]) -> Finding:
    """`sides` is [what m gives and what it must, nudge, point]."""
    (hand, exact), gaps = sides[:, 0], sides[0] - sides[1]
    if (usable := np.isfinite(gaps).all(axis=0)).mean() < 0.05:
        return Finding(
            label,
            False,
            "not finite",
            float(hand[0]),
            float(exact[0]),
            "it is NaN or infinite at nearly all points",
            points[0],
        )
    slack = _TOLERANCE * (np.abs(hand) + np.abs(exact)) + 1e-10 * size + 100 * np.ptp(gaps, axis=0) + 1e-200
    excess = np.where(usable, np.abs(gaps[0]) / slack, 0.0)
    share = np.where(excess > 1, np.abs(gaps[0]) / (np.abs(hand) + np.abs(exact) + size + 1e-200), 0.0)
    worst = int((share if share.any() else excess).argmax())
    cause = ""
    if not (ok := not (excess > 1).any()):
        ratios = (hand / exact)[excess > 1]
        cause = (
            f"it is off by {number(float(gaps[0, worst]))}, and fails at {np.sum(excess > 1)} of {usable.sum()} points"
        )
        if np.isfinite(ratios).all() and len(ratios) > 3 and np.allclose(ratios, ratios[0], rtol=1e-4):
            cause = f"a constant factor: it is {number(float(ratios[0]))} times what the equation gives"
    return Finding(label, ok, "right" if ok else "wrong", float(hand[worst]), float(exact[worst]), cause, points[worst])


def check_solution(
    model: Model | str, equation: Model | str, *, around: Params | None = None, points: int = 60, seed: int | None = 0
) -> SolutionReport:
    """Find whether a closed form m(t) solves an equation with m(0) = 0, and where it fails if not.

    Parameters
    ----------
    model
        The closed form: a model, a name, or text as for `models.parse`.
    equation
        A model from `ode_model`, or text that opens with "dm/dt =". Parameters are matched by name.
    around
        The parameters to try them around; by default all over their domains.
    points
        The number of points that are tried, each at several times.
    seed
        The seed of the random numbers; None draws a fresh one.

    Returns
    -------
    SolutionReport
        A finding for the equation, and one for m(0).

    Raises
    ------
    ModelError
        If the second is no equation, or their parameters do not match.

    Examples
    --------
    >>> check_solution("goel-okumoto", "dm/dt = b(a - m)").ok
    True
    """
    model, equation = (
        resolve((known(given) or parse(given)) if isinstance(given, str) else given) for given in (model, equation)
    )
    require_plain(model, "check_solution takes")
    if equation.formula.form != "equation":
        raise ModelError(
            'check_solution takes a mean value function, and then an ode_model or text such as "dm/dt = b(a - m)".'
        )
    held = {**model.settings, **equation.settings, **equation.fixed, **model.fixed}
    for one, other in ((model, equation), (equation, model)):
        if lone := [name for name in one.parameters if name not in other.parameters and name not in held]:
            raise ModelError(f"{one.name} has the parameter {lone[0]}, which {other.name} lacks. Name them alike.")
    names = [name for name in model.parameters if name not in held]
    rng = np.random.default_rng(seed_of(seed))
    count = check_count(points, "points", 8)
    # Two thirds of the points are of order 1. The others have small rates and long times, as real data do.
    stretch = np.where(np.arange(count) % 3 == 2, 10.0 ** rng.uniform(1, 5, count), 1.0)
    table = np.empty((count, len(names)))
    for j, name in enumerate(names):
        domain = min(model.domains[name], equation.domains[name], key=lambda d: (d.hi - d.lo, -d.lo))
        line = rng.uniform(-1.2, 1.2, count)
        if around is not None:
            line = to_line(domain, model.checked(around)[name]) + line / 4
        table[:, j] = from_line(domain, line, np) / stretch ** (
            rng.integers(2, size=count) * (around is None and domain.hi == np.inf)
        )
    times = (stretch[:, None] * _TIMES).ravel()
    times = np.minimum(times, 0.99 * model.formula.horizon * rng.random(len(times)))
    table = table.repeat(len(_TIMES), 0)

    def at(t: Any, values: Any) -> Any:
        params = held | dict(zip(names, values, strict=True))
        right = equation.formula.evaluator(np.float64)

        def slope(m: Any) -> Any:
            return right(t, m, *(jnp.asarray(params[name], float) for name in equation.formula.domains))

        def mean(u: Any) -> Any:
            return model.formula(u, params)

        m = mean(t)
        origin = model.mean(jnp.zeros_like(t), {name: params[name] for name in model.parameters})
        size = jnp.abs(m) * (1 / t + jnp.abs(jnp.nan_to_num(rate(slope, m))))
        return jnp.stack([rate(mean, t), slope(m), origin, jnp.zeros_like(t), size, jnp.abs(m)])

    with float64_on_host(), np.errstate(all="ignore"):
        nudged = table * (1 + _NUDGES[:, None, None] * rng.uniform(-1, 1, (len(_NUDGES), *table.shape)))
        found = np.moveaxis(np.asarray(jax.jit(jax.vmap(jax.vmap(at), (None, 0)))(times, nudged)), 2, 0)
        starts = [dict(zip(names, row, strict=True)) for row in table.tolist()]
        places = [point | {"t": t} for point, t in zip(starts, times.tolist(), strict=True)]
        findings = [
            _finding("dm/dt", found[:2], found[4, 0], places),
            _finding("m(0)", found[2:4], found[5, 0], starts),
        ]
    return SolutionReport(model.name, len(times), findings)
