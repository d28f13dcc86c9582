"""What can be learned about any formula by evaluating it: its scale, its units, and what it cannot identify.

The problem. A user gives only a function and the domains of its parameters. The search must know which parameter only
multiplies the mean, how the others change with the unit of time, and which cannot be told apart.

The method. `probes.py` evaluates the formula and its derivatives at many parameters. `scales.py`, `redundancy.py` and
`units.py` each read one answer from those values. `_probe`, below, runs them in that order.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...._support.devices import float64_on_host
from ...._support.errors import ModelError
from ...._support.traces import outside_traces
from ..formula import Formula
from .divisors import divides_by_difference
from .probes import AT_ZERO, COUNT, EARLY, LAST_EARLY, Probes, points_within, valid_probes
from .redundancy import Evidence, find_redundancy, measured, with_distinct
from .scales import ScaleRule, find_scales
from .units import Unit, find_units

__all__ = ["ScaleRule", "Structure", "Unit", "confounded", "divides_by_difference", "structure"]

_JUMP = 1e-12  # an m(0) above this share of the mean at the end of the test is no rounding error
_STARTING_RATE = 1e-9  # nor is an intensity at time 0 above this share of its peak
_SMALLEST_MEAN = 1e-100  # below this, the derivatives of log m may have lost their digits
_LATER = 10.0 ** np.arange(1, 11)  # the factors that time is stretched by, for a formula that is tied to its unit
_WIDE_REACH = 12.0  # e-folds: the parameters that such a formula is tried with, as its constants may be large


class Structure(NamedTuple):
    """What probing found."""

    scales: dict[str, ScaleRule]
    units: dict[str, Unit]
    unit_free: bool  # whether `units` accounts exactly for a change of the unit of time
    jumps_at_zero: bool  # whether m(0) > 0
    allows_zero: bool  # whether a failure at time 0 has a finite likelihood
    vanishing: frozenset[str]  # parameters that may each be 0, but whose being 0 together leaves no failures at all
    falls: bool  # whether the mean falls at some parameters
    evidence: Evidence  # for `confounded`


_FOUND: WeakKeyDictionary[Formula, Structure] = WeakKeyDictionary()


def structure(formula: Formula) -> Structure:
    """Probe a formula once; raise ModelError if it is not a mean value function."""
    if formula not in _FOUND:
        _FOUND[formula] = outside_traces(lambda: _probe_on_host(formula))
    return _FOUND[formula]


def _probe_on_host(formula: Formula) -> Structure:
    with float64_on_host(), np.errstate(all="ignore"):
        try:
            return _probe(formula)
        except NotImplementedError as error:
            raise ModelError(
                f"The model {formula.name!r} calls a function that JAX cannot differentiate twice ({error}). Write it "
                "another way."
            ) from error


def confounded(formula: Formula, free: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
    """How many directions among the free parameters leave the mean unchanged, and which parameters they move."""
    columns = [list(formula.domains).index(name) for name in free]
    elasticities, noise = structure(formula).evidence
    found = find_redundancy(Evidence(elasticities[:, :, columns], noise[:, columns]))
    return found.directions, tuple(name for name, is_moved in zip(free, found.moved, strict=True) if is_moved)


def _probe(formula: Formula) -> Structure:
    valid = valid_probes(formula)
    has_digits = (valid.values.mean[:, EARLY] > _SMALLEST_MEAN).all(axis=1)
    probes = valid.take(has_digits & np.isfinite(valid.values.gradient[:, EARLY]).all(axis=(1, 2)))
    elasticities = probes.values.elasticities(probes.points)
    jumps_at_zero = _jumps_at_zero(valid)
    found = Structure(
        scales={},
        units=dict.fromkeys(formula.domains, Unit()),
        unit_free=False,
        jumps_at_zero=jumps_at_zero,
        allows_zero=jumps_at_zero or _has_starting_rate(valid),
        vanishing=_vanishing(formula, valid),
        falls=valid.others_fall,
        evidence=Evidence(elasticities, np.zeros(probes.points.shape)),
    )
    if not len(probes.points):
        return found

    found = found._replace(scales=find_scales(formula, probes.points, elasticities))
    if len(formula.domains) > 1:
        found = found._replace(evidence=measured(probes, probes.points, elasticities))
    redundancy = find_redundancy(found.evidence)
    if (units := find_units(formula, probes, redundancy)) is not None:
        return found._replace(units=units, unit_free=True)
    return found if np.isfinite(formula.horizon) else _at_later_times(formula, probes, found, redundancy.directions > 0)


def _at_later_times(formula: Formula, probes: Probes, found: Structure, seems_redundant: bool) -> Structure:
    """Check the findings for a formula that is tied to its unit, as by a change point that no early time reaches."""
    scales, evidence = found.scales, found.evidence
    for factor in _LATER:
        elasticities = probes.at(probes.points, factor).elasticities(probes.points)
        if (finite := np.isfinite(elasticities).all(axis=(1, 2))).any():
            kept = find_scales(formula, probes.points[finite], elasticities[finite])
            scales = {name: rule for name, rule in scales.items() if name in kept}
        if seems_redundant:
            evidence = with_distinct(evidence, probes, probes.points, factor)
            evidence = with_distinct(evidence, probes, points_within(formula, _WIDE_REACH), factor)
    return found._replace(scales=scales, evidence=evidence)


def _jumps_at_zero(probes: Probes) -> bool:
    mean = probes.values.mean
    return bool((mean[:, AT_ZERO] > _JUMP * mean[:, LAST_EARLY]).any())


def _has_starting_rate(probes: Probes) -> bool:
    """Whether the intensity at time 0 is finite and above 0 at every probe."""
    rate = probes.values.rate
    return bool(
        (np.isfinite(rate[:, AT_ZERO]) & (rate[:, AT_ZERO] > _STARTING_RATE * rate[:, EARLY].max(axis=1))).all()
    )


def _vanishing(formula: Formula, probes: Probes) -> frozenset[str]:
    """The parameters in the smallest groups, of up to three, that leave no failures when they are 0 together."""
    closed = [name for name, domain in formula.domains.items() if domain.closed]
    groups = [set(group) for size in (1, 2, 3) for group in itertools.combinations(closed, size)][:COUNT]
    if not groups:
        return frozenset()
    points = np.array(
        [np.where([name in group for name in formula.domains], 0.0, probes.points[0]) for group in groups]
    )
    means = probes.at(points).mean[:, LAST_EARLY]
    fatal = [group for group, mean in zip(groups, means, strict=True) if not mean > 0]
    return frozenset(name for group in fatal if not any(other < group for other in fatal) for name in group)
