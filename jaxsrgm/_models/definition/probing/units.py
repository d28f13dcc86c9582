"""Finding how each parameter changes with the unit of time, so that a search need not depend on that unit.

Stretching time a little changes log m by its slope in log t. At each probe, least squares gives the move of the
parameters that undoes that change. A rule is then fitted to each parameter's moves, and the rules are accepted only if
they also undo some large changes of unit.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..domains import Domain
from ..formula import Formula
from .probes import EARLY, Probes
from .redundancy import Redundancy

_SINGULAR = 1e-12  # a direction whose effect is below this share of the largest is left out of the least squares
_FEWEST_PROBES = 8  # rules are fitted to the best conditioned third of the probes, but to no fewer than this
_RULE_ERROR = 1e-5  # a rule must give each move to within this
_DENOMINATOR = 5040  # a rule's numbers are rounded to fractions of 7!, so that 1/2 and 1/3 come out exact
_MOST_CHOICES = 20  # of the redundant parameters to hold still
# A change of unit is undone at a probe if the means agree to this share of themselves, or of the last of them.
_UNDONE, _UNDONE_NEAR_ZERO = 1e-8, 1e-10
_SHARE_UNDONE = 0.8  # of the probes; at the others the formula may overflow
_CHANGES = (1e-6, 7.0, 1e4, 1e10)  # the changes of unit that are tried
_CHANGES_FOR_BASES = (0.3, 7.0, 100.0)  # with larger ones, the c of c^t would overflow or be rounded to 1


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


def find_units(formula: Formula, probes: Probes, redundancy: Redundancy) -> dict[str, Unit] | None:
    """A rule for each parameter that makes the formula free of the unit of time, or None if there is none."""
    if np.isfinite(formula.horizon):
        return None
    # Where parameters are redundant, many moves undo a stretch. Holding some of them still leaves one that has a rule.
    choices = itertools.combinations(np.flatnonzero(redundancy.moved).tolist(), redundancy.directions)
    for held in [(), *itertools.islice(choices, _MOST_CHOICES if redundancy.directions else 0)]:
        units = _infer(formula, probes, held)
        if units is None:
            continue
        changes = _CHANGES_FOR_BASES if any(unit.is_base for unit in units.values()) else _CHANGES
        if all(_undoes(units, probes, factor) for factor in changes):
            return units
    return None


def _infer(formula: Formula, probes: Probes, held: tuple[int, ...]) -> dict[str, Unit] | None:
    """The rules for an infinitesimal change of unit, where the parameters at the positions `held` do not move."""
    names = list(formula.domains)
    values = probes.values
    elasticities = values.elasticities(probes.points) * ~np.isin(np.arange(len(names)), held)
    stretch = values.rate[:, EARLY] * probes.times[EARLY] / values.mean[:, EARLY]
    moves = -(np.linalg.pinv(elasticities, rcond=_SINGULAR) @ stretch[..., None])[..., 0]

    sizes = np.linalg.svd(elasticities, compute_uv=False)
    best = np.argsort(sizes[:, 0] / sizes[:, -1 - len(held)])[: max(_FEWEST_PROBES, len(moves) // 3)]
    params = dict(zip(names, probes.points[best].T, strict=True))
    units = {}
    for j, (name, domain) in enumerate(formula.domains.items()):
        unit = _rule(name, domain, params, moves[best, j])
        if unit is None or (np.isfinite(domain.hi) and unit != Unit() and not unit.is_base):
            return None  # a rule that scales a bounded parameter would take it out of its domain
        units[name] = unit
    return units


def _rule(name: str, domain: Domain, params: dict[str, np.ndarray], moves: np.ndarray) -> Unit | None:
    """The simplest rule that gives one parameter's relative moves at all the probes."""
    own = params[name]
    # For each kind of rule: what a relative move of the parameter is, in the terms of that rule.
    kinds = {Unit(): moves}
    if domain.lo < 0:
        kinds[Unit(shifts=True)] = moves * own
    elif domain.lo == 0 and domain.hi in (1, np.inf) and not domain.closed:
        kinds[Unit(is_base=True)] = moves / np.log(own)
    partners = [(None, 1)] + [(other, power) for other in params if other != name for power in (1, -1)]
    for (partner, power), (kind, exponents) in itertools.product(partners, kinds.items()):
        of_partner = params[partner] ** power if partner else np.zeros(len(own))
        design = np.stack([np.ones(len(own)), of_partner], axis=1)
        rule = np.linalg.lstsq(design, np.nan_to_num(exponents))[0]
        if np.allclose(design @ rule, exponents, rtol=0, atol=_RULE_ERROR):
            constant, factor = (np.round(rule * _DENOMINATOR) / _DENOMINATOR).tolist()
            return kind._replace(constant=constant, factor=factor, partner=partner, power=power)
    return None


def _undoes(units: dict[str, Unit], probes: Probes, factor: float) -> bool:
    """Whether the rules keep the mean as it was when all times are multiplied by the factor."""
    params = dict(zip(units, probes.points.T, strict=True))
    changed = np.array([unit.apply(params[name], params, np.log(factor), np) for name, unit in units.items()]).T
    before = probes.values.mean[:, EARLY]
    after = probes.at(changed, factor).mean[:, EARLY]
    agrees = np.isclose(after, before, rtol=_UNDONE, atol=_UNDONE_NEAR_ZERO * before[:, -1:]).all(axis=1)
    return agrees.mean() > _SHARE_UNDONE
