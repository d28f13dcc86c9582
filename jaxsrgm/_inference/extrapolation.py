"""The limit of a quantity at a boundary, from its values at three points that close in on it.

On an edge a formula may be 0/0, and a run-off ends at some finite point on its way to infinity. So the value there says
little, but the trend does. The three points come from `Fitted.approach`.
"""

from collections.abc import Sequence

import numpy as np

from .._models.definition.domains import Domain
from .tolerances import LIMITS

Path = np.ndarray | Sequence[np.ndarray]  # three arrays of values, with those nearest to the boundary last


def limit_in_domain(path: Path, domain: Domain) -> np.ndarray:
    """Returns the limit of a quantity that lies in a domain. It may be an end of that domain."""
    return snap_to_ends(limit_of_sequence(*path), path, domain.lo, domain.hi)


def limit_of_sequence(far: np.ndarray, near: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Returns 0 where the values vanish, an infinity where they diverge, and otherwise the nearest value."""
    infinity = np.copysign(np.inf, nearest - near)
    return np.where(_vanishes(far, near, nearest), 0.0, np.where(_diverges(far, near, nearest), infinity, nearest))


def snap_to_ends(limit: np.ndarray, path: Path, lo: float, hi: float) -> np.ndarray:
    """Clips a limit to its domain. If both ends are finite, it is the end whose distance from the path vanishes."""
    if np.isfinite(hi):
        for end in (lo, hi):
            distances = [values - end for values in path]
            limit = np.where(limit_of_sequence(*distances) == 0, end, limit)
    return np.clip(limit, lo, hi)


def _diverges(far: np.ndarray, near: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Tells where the values move one way, in steps that do not shrink and are not negligible."""
    first_step, second_step = near - far, nearest - near
    is_monotone = first_step * second_step > 0
    keeps_pace = np.abs(second_step) > LIMITS.diverging_step_ratio * np.abs(first_step)
    is_noticeable = np.abs(second_step) > LIMITS.diverging_step_share * np.abs(nearest)
    return is_monotone & keeps_pace & is_noticeable


def _vanishes(far: np.ndarray, near: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Tells where the values shrink by a steady factor, as they do on the way to 0 but not to a small value."""
    shrinks_first = np.abs(near) < LIMITS.vanishing_ratio * np.abs(far)
    shrinks_again = np.abs(nearest) < LIMITS.vanishing_ratio * np.abs(near)
    keeps_sign = nearest * far >= 0
    is_steady = np.abs(nearest * far) < LIMITS.vanishing_slowdown * near * near
    return shrinks_first & shrinks_again & keeps_sign & is_steady
