"""The range and the precision of floating-point numbers."""

import numpy as np
from numpy.typing import DTypeLike

# Keeps a divisor, or the argument of a logarithm or a root, from being 0. The smallest normal float64 is 2e-308.
TINY = 1e-300


def coarseness(dtype: DTypeLike) -> float:
    """How many times the rounding error of a type is that of float64, for which the tolerances were chosen."""
    if dtype == np.float64:
        return 1.0
    return float(np.spacing(np.ones((), dtype))) / float(np.spacing(1.0))
