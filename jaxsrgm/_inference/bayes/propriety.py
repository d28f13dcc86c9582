"""Refusing a posterior that has infinite mass.

The prior 1/x is flat in log x. As a parameter tends to 0 or to infinity, the likelihood often tends to that of a
simpler process and not to 0, and the posterior is then improper. This is tested before the integration, by probing the
density far out, and again after it, by looking for mass that has escaped.
"""

import numpy as np

from ..._support.errors import ModelError
from .density import Density
from .tolerances import PROPRIETY


def check_tails(density: Density, mode: np.ndarray) -> None:
    """Raises ModelError unless the density falls towards both ends of each parameter that has the prior 1/x."""
    for coordinate, name in density.priors.reciprocals():
        for sign in (-1, 1):
            near, further = density(_probes(density, mode, coordinate, sign))
            if np.isfinite(further) and further - near > -PROPRIETY.least_fall:
                raise _improper(name, sign)


def check_mass(density: Density, x: np.ndarray, weights: np.ndarray) -> None:
    """Raises ModelError if the nodes x have mass at absurd values of a parameter that has the prior 1/x."""
    for coordinate, name in density.priors.reciprocals():
        distances = np.abs(x[:, coordinate])
        if weights[distances > PROPRIETY.escaped_coordinate].sum() > PROPRIETY.escaped_mass:
            raise _improper(name, x[distances.argmax(), coordinate])


def _probes(density: Density, mode: np.ndarray, coordinate: int, sign: int) -> np.ndarray:
    """Returns two points that lie far out along a coordinate, beyond both 0 and the mode."""
    if density.chart.facts.centred:  # Then 0 is a typical point, to fall back on if the mode has run off.
        base = np.where(mode < PROPRIETY.lowest_mode, 0.0, np.minimum(mode, PROPRIETY.highest_mode))
        head_start = max(base[coordinate], 0) if sign > 0 else 0.0
    else:
        base = mode
        head_start = max(sign * base[coordinate], 0)
    probes = np.tile(base, (2, 1))
    probes[:, coordinate] = sign * (head_start + np.array(PROPRIETY.probe_distances))
    return probes


def _improper(name: str, sign: float) -> ModelError:
    end = "0" if sign < 0 else "infinity"
    return ModelError(
        f"The posterior is improper: as {name} tends to {end} the likelihood does not die "
        f"away (it tends to that of a simpler process, such as a constant rate), and 1/{name} has infinite mass there. "
        f"Bound {name} with a proper prior, such as scipy.stats.loguniform(low, high), or leave it to the default."
    )
