"""What can be learned about a formula by probing it: its scale factors, its units, and what it cannot identify."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._support.devices import float64_on_host
from ..._support.errors import ModelError
from ..._support.expressions import Expression
from ..._support.unstable import CONTROL_FLOW, quick_compile_options
from .._numerics.calculus import rate
from .._numerics.rewrites import as_difference
from .domains import Domain
from .formula import Formula

_NEAR = np.geomspace(0.02, 0.98, 24)
_TIMES = np.concatenate([_NEAR, np.geomspace(1.5, 1000, 15), [0.0]])
_N = len(_NEAR)
_INDICES = 1.0 + np.arange(len(_TIMES)) % 6  # for a gap model, the gap that each time is tried in
_LEAST_GROWTH = 1e-5  # of log m in log t, at some time of a probe that is to count
# A singular value of the slopes, whose columns have length 1, is 0 if it is below this and so many times their noise.
_NO_EFFECT = 1e-11
_ABOVE_NOISE = 10.0
# The noise is a fourth difference, over steps of this share of each parameter. They are long enough to be rounded anew,
# and so short that the fourth difference of a smooth function is nothing.
_NOISE_STEP = 3e-5


class Unit(NamedTuple):
    """How a parameter changes when all times are multiplied by T.

    With e = constant + factor * partner ** power, it is multiplied by T ** e. If it `shifts`, it is moved by e log T.
    If it `is_base`, as c is in c^t, it is raised to the power T ** e.
    """

    constant: float = 0.0
    factor: float = 0.0
    partner: str | None = None
    power: int = 1
    shifts: bool = False
    is_base: bool = False

    def apply(self, value: Any, others: dict[str, Any], log_time: Any, xp: Any = jnp) -> Any:
        if not (self.constant or self.factor):
            return value
        change = self._exponent(others) * log_time
        if self.is_base:
            return value ** xp.exp(change)
        return value + change if self.shifts else value * xp.exp(change)

    def slope(self, value: np.ndarray, others: dict[str, Any], log_time: float) -> np.ndarray | float:
        """The derivative of `apply` in the value."""
        factor = np.exp(self._exponent(others) * log_time)
        if self.is_base:
            return factor * value ** (factor - 1)
        return 1.0 if self.shifts else factor

    def _exponent(self, others: dict[str, Any]) -> Any:
        return self.constant + (self.factor * others[self.partner] ** self.power if self.partner else 0.0)


class Scale(NamedTuple):
    """The mean is proportional to parameter ** power or, if `exponential`, to exp(power * parameter)."""

    power: float
    exponential: bool


class Structure(NamedTuple):
    scales: dict[str, Scale]
    units: dict[str, Unit]
    unit_free: bool  # whether `units` accounts exactly for a change of the unit of time
    jumps_at_zero: bool  # whether m(0) > 0
    allows_zero: bool  # whether a failure at time 0 has a finite likelihood
    vanishing: frozenset[str]  # parameters that may each be 0, but whose being 0 together leaves no failures at all
    falls: bool  # whether the mean falls at some parameters
    slopes: np.ndarray  # [probe, time, parameter]: derivatives of log m in the parameters, scaled by their size
    noise: np.ndarray  # [probe, parameter]: the rounding error of those, relative to their length over the times


def quasi_random(count: int, dimension: int) -> np.ndarray:
    """Points that fill the unit cube evenly, from its centre on (Roberts's additive recurrence)."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, dimension + 1)) % 1


def from_line(domain: Domain, x: Any, xp: Any = jnp) -> Any:
    """Map the real line onto the inside of a domain."""
    if np.isfinite(domain.hi):
        return domain.lo + (domain.hi - domain.lo) * (jax.nn.sigmoid(x) if xp is jnp else 1 / (1 + np.exp(-x)))
    return xp.exp(x) if domain.lo == 0 else xp.sinh(x)


def to_line(domain: Domain, value: Any) -> Any:
    """The inverse of `from_line`."""
    if np.isfinite(domain.hi):
        return np.log((value - domain.lo) / (domain.hi - value))
    return np.log(value) if domain.lo == 0 else np.arcsinh(value)


def structure(formula: Formula) -> Structure:
    """Probe a formula once; raise ModelError if it is not a mean value function."""
    if formula.cache.structure is None:
        with float64_on_host(), np.errstate(all="ignore"):
            try:
                formula.cache.structure = _probe(formula)
            except NotImplementedError as error:
                raise ModelError(
                    f"The model {formula.name!r} calls a function that JAX cannot differentiate twice ({error}). Write "
                    "it another way."
                ) from error
    return formula.cache.structure


def confounded(formula: Formula, free: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
    """How many directions among the free parameters leave the mean unchanged, and which parameters they move."""
    columns = [list(formula.domains).index(name) for name in free]
    found = structure(formula)
    lost, moved = _redundancy(found.slopes[:, :, columns], found.noise[:, columns])
    return lost, tuple(name for name, hit in zip(free, moved, strict=True) if hit)


def divides_by_difference(formula: Formula) -> bool:
    """Whether a divisor may be 0 at ordinary parameters, as b - a or log(b/a) is. If that is unknown, True."""
    if formula.builtin:
        return False
    if (graph := formula.graph()) is None:
        return True
    of_time = set(graph.inputs[: formula.inputs])
    may_be_zero: set[Expression] = set()
    for operation in graph.operations():
        name = as_difference(operation).name
        if name in CONTROL_FLOW:  # the graph does not show what is inside
            return True
        if of_time.intersection(operation.operands):
            of_time.add(operation)
        is_difference = name == "sub" or (name == "log" and operation not in of_time)
        if is_difference or (may_be_zero.intersection(operation.operands) and name != "exp"):
            may_be_zero.add(operation)
        if name == "div" and operation.second in may_be_zero:
            return True
        if name in ("pow", "integer_pow") and operation.first in may_be_zero - of_time:  # the power may be negative
            return True
    return False


def _redundancy(slopes: np.ndarray, noise: np.ndarray) -> tuple[int, np.ndarray]:
    """How many directions have no effect at any probe, and which parameters they move."""
    none = 0, np.zeros(slopes.shape[2], bool)
    if not slopes.size:
        return none
    norms = np.linalg.norm(slopes, axis=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(slopes / np.maximum(norms, 1e-300), full_matrices=False)
    least = _NO_EFFECT + _ABOVE_NOISE * noise.max(axis=1)
    if not (lost := int((sizes < least[:, None]).sum(axis=1).min())):
        return none
    clearest = np.argmax(sizes[:, -lost - 1] / least) if lost < slopes.shape[2] else 0
    return lost, np.abs(directions[clearest, -lost:]).max(axis=0) > 1e-5


def _probe(formula: Formula) -> Structure:
    names = list(formula.domains)
    domains = list(formula.domains.values())

    gaps = formula.form == "hazard"

    def at(t: Any, i: Any, p: Any) -> tuple:
        def mean(u: Any, q: Any = p) -> Any:
            return formula(u, dict(zip(names, q, strict=True)), *([i] if gaps else []))

        slopes, value = jax.jacfwd(lambda q: (mean(t, q),) * 2, has_aux=True)(p)
        if formula.form == "equation":  # which spares solving it again
            return value, formula.evaluator(t.dtype)(t, value, *p), slopes
        return value, rate(mean, t), slopes

    def at_all(times: Array, points: Array) -> tuple:
        """[point, time, ...]"""
        return lax.map(lambda p: jax.vmap(at, (0, 0, None))(times, _INDICES, p), points)

    evaluate = jax.jit(at_all, compiler_options=quick_compile_options())
    if formula.form == "equation":  # the solver can be differentiated as often as the equation can
        jax.eval_shape(jax.jacfwd(jax.jacfwd(lambda v: formula.evaluator(v.dtype)(*v))), np.ones(2 + len(names)))
    elif not formula.builtin:
        jax.eval_shape(jax.jacfwd(lambda p: at(jnp.ones(()), jnp.ones(()), p)[2]), np.ones(len(names)))
    cube = 2 * quasi_random(97, len(names))[1:] - 1
    causes = []
    for span, reach in [(1.0, 1.5), (1.0, 6.0), (100.0, 6.0), (1e4, 12.0), (0.01, 6.0), (1.0, 25.0)]:
        times = _TIMES * span * (formula.horizon if np.isfinite(formula.horizon) else 1.0)
        points = np.empty_like(cube)
        for j, domain in enumerate(domains):
            points[:, j] = from_line(domain, reach * cube[:, j], np)
        means, rates, slopes = map(np.asarray, evaluate(times, points))
        valid, cause = _validate(means, rates, slopes, times[0] / _NEAR[0], (times <= formula.horizon) & (not gaps))
        causes.append(cause)
        if valid.sum() > 15 * (gaps and reach < 6):
            break
        if "falls" in cause and span == 1.0 and (np.diff(means[:, :-1]) < 0).any(axis=1).all():
            break
    if not valid.any():
        what = "cumulative hazard" if gaps else "mean value function"
        raise ModelError(f"The model {formula.name!r} is not a {what}: {causes[0]}")
    falls = not gaps and bool((rates[:, :_N] * times[:_N] < -1e-6 * np.abs(means[:, :_N])).any())
    points = points[valid]
    means = means[valid]
    rates = rates[valid]
    slopes = slopes[valid]
    jumps_at_zero = bool((means[:, -1] > 1e-12 * means[:, _N - 1]).any())
    allows_zero = jumps_at_zero or bool(
        (np.isfinite(rates[:, -1]) & (rates[:, -1] > 1e-9 * rates[:, :_N].max(axis=1))).all()
    )
    vanishing = _vanishing(
        formula, points[0], lambda p: np.asarray(evaluate(times, np.resize(p, cube.shape))[0])[: len(p), _N - 1]
    )
    clear = (means[:, :_N] > 1e-100).all(axis=1) & np.isfinite(slopes[:, :_N]).all(axis=(1, 2))
    points, means = points[clear], means[clear, :_N]
    slopes = slopes[clear, :_N] / means[..., None] * points[:, None, :]
    no_units = dict.fromkeys(names, Unit())
    if not len(points):
        return Structure(
            {}, no_units, False, jumps_at_zero, allows_zero, vanishing, falls, slopes, np.zeros(points.shape)
        )
    stretch = rates[clear, :_N] * times[:_N] / means
    scales = _scales(formula, points, slopes)

    def elsewhere(factor: float, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and the scaled slopes at other points, with all times multiplied by a factor."""
        found = [np.asarray(part)[: len(where), :_N] for part in evaluate(factor * times, np.resize(where, cube.shape))]
        return found[0], found[2] / found[0][..., None] * where[:, None, :]

    def noise_of(found: np.ndarray, factor: float, where: np.ndarray) -> np.ndarray:
        """That of the slopes which were found there."""
        step = _NOISE_STEP * np.sqrt(np.arange(1, len(names) + 1) / max(len(names), 1))
        series = [elsewhere(factor, where * (1 + j * step))[1] if j else found for j in range(-2, 3)]
        errors = np.diff(series, 4, axis=0)[0]
        lengths = np.maximum(np.linalg.norm(found, axis=1), 1e-300)
        return np.nan_to_num(np.linalg.norm(errors, axis=1) / lengths, nan=1.0)

    def undone(factor: float, units: dict[str, Unit]) -> bool:
        """Whether the rules, inferred from an infinitesimal change of unit, undo a large one."""
        given = dict(zip(names, points.T, strict=True))
        again = elsewhere(
            factor, np.array([units[name].apply(given[name], given, np.log(factor), np) for name in names]).T
        )[0]
        return np.isclose(again, means, rtol=1e-8, atol=1e-10 * means[:, -1:]).all(axis=1).mean() > 0.8

    # Where parameters are redundant, many moves undo a stretch. Holding some of them still leaves one that has a rule.
    noise = noise_of(slopes, 1.0, points) if len(names) > 1 else np.zeros(points.shape)
    lost, tied = _redundancy(slopes, noise)
    for still in [(), *itertools.islice(itertools.combinations(np.flatnonzero(tied), lost), 20 * bool(lost))]:
        units = _units(formula, points, slopes * ~np.isin(np.arange(len(names)), still), stretch, len(still))
        if units is not None and np.isinf(formula.horizon) and all(undone(f, units) for f in _changes_of_unit(units)):
            return Structure(scales, units, True, jumps_at_zero, allows_zero, vanishing, falls, slopes, noise)
    # The formula is tied to its unit, as by a change point, so what holds for early times may not hold for others.
    wide = np.array([from_line(d, 12 * x, np) for d, x in zip(domains, cube.T, strict=True)]).T.reshape(cube.shape)
    for factor in 10.0 ** np.arange(1, 11) if np.isinf(formula.horizon) else ():
        later = elsewhere(factor, points)[1]
        if (finite := np.isfinite(later).all(axis=(1, 2))).any():
            kept = _scales(formula, points[finite], later[finite])
            scales = {name: rule for name, rule in scales.items() if name in kept}
        for where, found in ((points, later), (wide, elsewhere(factor, wide)[1])) if lost else ():
            finite = np.isfinite(found).all(axis=(1, 2))
            where, found = where[finite], found[finite]
            unit = found / np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1e-300)
            if (distinct := (np.linalg.svd(unit, compute_uv=False) > 1e-4).all(axis=1)).any():
                slopes = np.concatenate([slopes, found[distinct]])
                noise = np.concatenate([noise, noise_of(found[distinct], factor, where[distinct])])
    return Structure(scales, no_units, False, jumps_at_zero, allows_zero, vanishing, falls, slopes, noise)


def _changes_of_unit(units: dict[str, Unit]) -> tuple[float, ...]:
    """The factors that the rules are tried on. With a larger one, a base would overflow or be rounded to 1."""
    return (0.3, 7.0, 100.0) if any(unit.is_base for unit in units.values()) else (1e-6, 7.0, 1e4, 1e10)


def _validate(
    means: np.ndarray, rates: np.ndarray, slopes: np.ndarray, span: float, inside: np.ndarray
) -> tuple[np.ndarray, str]:
    """Which probes behave as a mean value function, and the likeliest reason why none might."""
    finite = np.isfinite(means[:, :_N]).all(axis=1)
    slack = 1e-9 * np.abs(means[:, :-1])
    falls = ((np.diff(means[:, :-1]) < -slack[:, 1:]) & inside[1:-1]).any(axis=1)
    negative = (means[:, :_N] < -1e-12).any(axis=1) | (means[:, -1] < -1e-12)
    # A probe at which the mean has all but levelled off would pass any test of the unit of time.
    grows = (rates[:, :_N] * _NEAR > _LEAST_GROWTH * np.abs(means[:, :_N]) / span).any(axis=1)
    smooth = np.isfinite(rates[:, _N - 1]) & np.isfinite(slopes[:, _N - 1]).all(axis=1)
    if not finite.any():
        cause = "it returns NaN or infinity. Look for the logarithm or root of a negative number, or a division by 0."
    elif (falls | ~finite).all():
        cause = (
            "it falls as time passes. Return the expected number of failures up to t, which never falls, and not the "
            "intensity or the faults remaining; if it holds only up to some time, say so with model.up_to(time)."
        )
    elif (negative | falls | ~finite).all():
        cause = "it is negative. Check its signs, its settings and the domains of its parameters."
    elif not grows.any():
        cause = "it does not grow with t. Return the expected number of failures up to t."
    else:
        cause = "its derivatives are NaN. Make the unused branch of each jnp.where safe to evaluate."
    return finite & ~falls & ~negative & grows & smooth, cause


def _vanishing(formula: Formula, point: np.ndarray, mean: Callable[[np.ndarray], np.ndarray]) -> frozenset[str]:
    closed = [name for name, domain in formula.domains.items() if domain.closed]
    groups = [set(group) for size in (1, 2, 3) for group in itertools.combinations(closed, size)][:96]
    if not groups:
        return frozenset()
    means = mean(np.array([np.where([name in group for name in formula.domains], 0.0, point) for group in groups]))
    fatal = [group for group, value in zip(groups, means, strict=True) if not value > 0]
    return frozenset(name for group in fatal if not any(other < group for other in fatal) for name in group)


def _scales(formula: Formula, points: np.ndarray, slopes: np.ndarray) -> dict[str, Scale]:
    found = {}
    for j, (name, domain) in enumerate(formula.domains.items()):
        options = {False: slopes[..., j]} | ({True: slopes[..., j] / points[:, j, None]} if domain.lo < 0 else {})
        for exponential, slope in options.items():
            power = float(np.median(slope))
            if np.isinf(domain.hi) and abs(power) > 1e-6 and np.allclose(slope, power, rtol=1e-8, atol=0):
                found[name] = Scale(round(power, 13), exponential)
    return found


def _units(
    formula: Formula, points: np.ndarray, slopes: np.ndarray, stretch: np.ndarray, held: int
) -> dict[str, Unit] | None:
    """Find, at each probe, the move of the parameters that undoes a stretch of time, and then the rule behind it."""
    names = list(formula.domains)
    moves = -(np.linalg.pinv(slopes, rcond=1e-12) @ stretch[..., None])[..., 0]
    sizes = np.linalg.svd(slopes, compute_uv=False)
    best = np.argsort(sizes[:, 0] / sizes[:, -1 - held])[: max(8, len(points) // 3)]
    points, moves = points[best], moves[best]
    units = {}
    for j, (name, domain) in enumerate(formula.domains.items()):
        partners = [(None, 1)] + [(other, power) for other in names if other != name for power in (1, -1)]
        # For each kind of rule: what a relative move of the parameter is, in the terms of that rule.
        kinds = {Unit(): moves[:, j]}
        if domain.lo < 0:
            kinds[Unit(shifts=True)] = moves[:, j] * points[:, j]
        elif domain.lo == 0 and domain.hi in (1, np.inf) and not domain.closed:
            kinds[Unit(is_base=True)] = moves[:, j] / np.log(points[:, j])
        for (partner, power), (kind, move) in itertools.product(partners, kinds.items()):
            extra = points[:, names.index(partner)] ** power if partner else np.zeros(len(points))
            design = np.stack([np.ones(len(points)), extra], axis=1)
            rule = np.linalg.lstsq(design, np.nan_to_num(move))[0]
            if np.allclose(design @ rule, move, rtol=0, atol=1e-5):
                constant, factor = (float(v) for v in np.round(rule * 5040) / 5040)
                units[name] = kind._replace(constant=constant, factor=factor, partner=partner, power=power)
                break
        if name not in units or (np.isfinite(domain.hi) and units[name] != Unit() and not units[name].is_base):
            return None
    return units
