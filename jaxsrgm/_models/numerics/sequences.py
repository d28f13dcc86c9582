"""Points that cover a region more evenly than random ones, and are the same in every run."""

import numpy as np


def quasi_random(count: int, dimension: int) -> np.ndarray:
    """Points that fill the unit cube evenly, from its centre on (Roberts's additive recurrence)."""
    ratio = 2.0
    for _ in range(60):  # the positive root of x^(dimension + 1) = x + 1, by iteration
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, dimension + 1)) % 1
