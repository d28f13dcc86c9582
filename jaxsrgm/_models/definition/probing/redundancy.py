"""Finding parameters that cannot be told apart: the directions in which they can move and leave the mean unchanged."""

from typing import NamedTuple

import numpy as np

from ...._support.floats import TINY
from .probes import Probes

# With each column of the elasticities scaled to length 1, a singular value is 0 if it is below the first of these plus
# the second times their noise.
_NO_EFFECT = 1e-11
_ABOVE_NOISE = 10.0
# The noise is a fourth difference, over steps of this share of each parameter. They are long enough to be rounded anew,
# and so short that the fourth difference of a smooth function is nothing.
_NOISE_STEP = 3e-5
_MOVES = 1e-5  # a parameter with a smaller part in such a direction has it only by rounding
_DISTINCT = 1e-4  # with no singular value below this, a probe plainly tells all the parameters apart


class Evidence(NamedTuple):
    """What redundancy is judged from."""

    elasticities: np.ndarray  # [probe, time, parameter]
    noise: np.ndarray  # [probe, parameter]: their rounding error, relative to their length over the times


class Redundancy(NamedTuple):
    directions: int  # how many there are
    moved: np.ndarray  # [parameter]: whether some such direction moves it


def _normalised(elasticities: np.ndarray) -> np.ndarray:
    return elasticities / np.maximum(np.linalg.norm(elasticities, axis=1, keepdims=True), TINY)


def find_redundancy(evidence: Evidence) -> Redundancy:
    """The directions that have no effect at any probe."""
    size = evidence.elasticities.shape[2]
    none = Redundancy(0, np.zeros(size, bool))
    if not evidence.elasticities.size:
        return none
    _, sizes, directions = np.linalg.svd(_normalised(evidence.elasticities), full_matrices=False)
    least = _NO_EFFECT + _ABOVE_NOISE * evidence.noise.max(axis=1)
    if not (count := int((sizes < least[:, None]).sum(axis=1).min())):
        return none
    clearest = np.argmax(sizes[:, -count - 1] / least) if count < size else 0
    return Redundancy(count, np.abs(directions[clearest, -count:]).max(axis=0) > _MOVES)


def measured(probes: Probes, points: np.ndarray, elasticities: np.ndarray, factor: float = 1.0) -> Evidence:
    """The elasticities at some points, where the times were multiplied by a factor, with their noise."""
    size = points.shape[1]
    step = _NOISE_STEP * np.sqrt(np.arange(1, size + 1) / max(size, 1))  # no two parameters move alike

    def moved_by(steps: int) -> np.ndarray:
        moved = points * (1 + steps * step)
        return probes.at(moved, factor).elasticities(moved) if steps else elasticities

    errors = np.diff([moved_by(steps) for steps in range(-2, 3)], 4, axis=0)[0]
    lengths = np.maximum(np.linalg.norm(elasticities, axis=1), TINY)
    return Evidence(elasticities, np.nan_to_num(np.linalg.norm(errors, axis=1) / lengths, nan=1.0))


def with_distinct(evidence: Evidence, probes: Probes, points: np.ndarray, factor: float) -> Evidence:
    """The evidence, and those of the points that tell all parameters apart when times are multiplied by a factor."""
    elasticities = probes.at(points, factor).elasticities(points)
    finite = np.isfinite(elasticities).all(axis=(1, 2))
    points, elasticities = points[finite], elasticities[finite]
    distinct = (np.linalg.svd(_normalised(elasticities), compute_uv=False) > _DISTINCT).all(axis=1)
    if not distinct.any():
        return evidence
    more = measured(probes, points[distinct], elasticities[distinct], factor)
    return Evidence(*map(np.concatenate, zip(evidence, more, strict=True)))
