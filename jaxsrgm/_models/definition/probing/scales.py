"""Finding the parameters that only multiply the mean. The best value of such a scale has a closed form."""

from typing import NamedTuple

import numpy as np

from ..formula import Formula

_LEAST_POWER = 1e-6  # a smaller elasticity is that of a parameter with no effect
_CONSTANT = 1e-8  # elasticities that agree to this share differ only by rounding
_DIGITS = 13  # a power is rounded to these, so that one of 1 is exactly 1


class ScaleRule(NamedTuple):
    """The mean is proportional to parameter ** power or, if `exponential`, to exp(power * parameter)."""

    power: float
    exponential: bool


def find_scales(formula: Formula, points: np.ndarray, elasticities: np.ndarray) -> dict[str, ScaleRule]:
    """The parameters in which log m has the same slope at every probe and time."""
    found = {}
    for j, (name, domain) in enumerate(formula.domains.items()):
        slopes = {False: elasticities[..., j]}
        if domain.lo < 0:
            slopes[True] = elasticities[..., j] / points[:, j, None]
        for exponential, slope in slopes.items():
            power = float(np.median(slope))
            if np.isinf(domain.hi) and abs(power) > _LEAST_POWER and np.allclose(slope, power, rtol=_CONSTANT, atol=0):
                found[name] = ScaleRule(round(power, _DIGITS), exponential)
    return found
