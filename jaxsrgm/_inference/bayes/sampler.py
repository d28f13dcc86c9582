"""Sequential Monte Carlo, for posteriors beyond the lattice. Independent groups of particles measure its error."""

from collections.abc import Callable

import numpy as np

GROUPS, _PARTICLES, _KEPT = 8, 512, 16


def sample(
    density: Callable[[np.ndarray], np.ndarray], mode: np.ndarray, root: np.ndarray, seed: tuple[int, ...]
) -> np.ndarray:
    """[group, draw, coordinate]: temper a wide Student law about the mode into the posterior, then keep moving."""
    rng = np.random.default_rng(seed)
    k = len(mode)
    shape = (GROUPS, _PARTICLES)
    whiten = np.linalg.inv(3 * root)
    groups = np.arange(GROUPS)[:, None]

    def both(u: np.ndarray) -> np.ndarray:
        """The log densities of the start and of the posterior."""
        start = -(3 + k) / 2 * np.log1p((((u - mode) @ whiten.T) ** 2).sum(axis=2) / 3)
        return np.stack([start, np.maximum(density(u.reshape(-1, k)).reshape(u.shape[:2]), -1e300)])

    def move(u: np.ndarray, heights: np.ndarray, power: float) -> None:
        """Differential evolution: each half of a group steps along differences within the other half."""
        half = _PARTICLES // 2
        for own, other in ((slice(half), half), (slice(half, None), 0)):
            a, b = (u[groups, other + rng.integers(half, size=(GROUPS, half))] for _ in range(2))
            trial = u[:, own] + (a - b) * np.exp(rng.uniform(-2.5, 0.3, (GROUPS, half, 1))) * 1.7 / np.sqrt(k)
            there = both(trial)
            gain = np.tensordot([1 - power, power], there - heights[:, :, own], 1)
            taken = gain > -rng.standard_exponential((GROUPS, half))
            u[:, own][taken], heights[:, :, own][:, taken] = trial[taken], there[:, taken]

    def weights(step: float) -> np.ndarray:
        ratio = step * (heights[1] - heights[0])
        odds = np.exp(ratio - ratio.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    u = mode + (rng.standard_normal((*shape, k)) / np.sqrt(rng.chisquare(3, (*shape, 1)) / 3)) @ (3 * root).T
    heights, power = both(u), 0.0
    while power < 1:
        step, alive = 1 - power, (heights[1] > -1e300).sum(axis=1)
        while np.mean(1 / (weights(step) ** 2).sum(axis=1) / np.maximum(alive, 1)) < 0.6 and step > 1e-12:
            step *= 0.7
        marks = (np.arange(_PARTICLES) + rng.random((GROUPS, 1))) / _PARTICLES
        chosen = np.array(
            [np.searchsorted(row, mark) for row, mark in zip(weights(step).cumsum(axis=1), marks, strict=True)]
        )
        chosen = rng.permuted(np.minimum(chosen, _PARTICLES - 1), axis=1)
        u = u[groups, chosen]
        heights = heights[:, groups, chosen]
        power = 1.0 if step == 1 - power else power + step
        for _ in range(3 * k if power < 1 else 30 * k):
            move(u, heights, power)
    kept = []
    for _ in range(_KEPT):
        for _ in range(2 * k):
            move(u, heights, 1.0)
        kept.append(u.copy())
    return np.concatenate(kept, axis=1)
