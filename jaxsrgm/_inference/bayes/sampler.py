"""Sequential Monte Carlo, for posteriors that the lattice cannot integrate.

Particles are drawn from a wide Student distribution about the mode. They pass through the tempered densities
start^(1 - power) * posterior^power as the power rises from 0 to 1, and are resampled and moved at each step. They form
independent groups, whose scatter measures the error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.types import Seed
from ..tolerances import HUGE
from .tolerances import SAMPLER


class Particles(NamedTuple):
    """Points, with the two log densities that are tempered."""

    u: np.ndarray  # [group, particle, coordinate]
    log_densities: np.ndarray  # [2, group, particle]: that of the start, and that of the posterior


Evaluate = Callable[[np.ndarray], Particles]


def sample(
    density: Callable[[np.ndarray], np.ndarray], mode: np.ndarray, covariance_factor: np.ndarray, seed: Seed
) -> np.ndarray:
    """Returns draws from the posterior, [group, draw, coordinate]."""
    rng = np.random.default_rng(seed)
    size, degrees = len(mode), SAMPLER.degrees_of_freedom
    start_factor = SAMPLER.widening * covariance_factor
    whiten = np.linalg.inv(start_factor)

    def evaluate(u: np.ndarray) -> Particles:
        squared_distance = (((u - mode) @ whiten.T) ** 2).sum(axis=2)
        log_start = -(degrees + size) / 2 * np.log1p(squared_distance / degrees)
        log_posterior = np.maximum(density(u.reshape(-1, size)).reshape(u.shape[:2]), -HUGE)
        return Particles(u, np.stack([log_start, log_posterior]))

    shape = SAMPLER.groups, SAMPLER.particles
    student = rng.standard_normal((*shape, size)) / np.sqrt(rng.chisquare(degrees, (*shape, 1)) / degrees)
    particles = evaluate(mode + student @ start_factor.T)
    power = 0.0
    while power < 1:
        step = _temperature_step(particles, longest=1 - power)
        particles = _resample(rng, particles, _weights(particles, step))
        power = 1.0 if step == 1 - power else power + step
        moves = SAMPLER.moves_per_step if power < 1 else SAMPLER.burn_in_moves
        particles = _move(rng, evaluate, particles, power, moves * size)

    draws = []
    for _ in range(SAMPLER.kept_draws):
        particles = _move(rng, evaluate, particles, power, SAMPLER.thinning_moves * size)
        draws.append(particles.u)
    return np.concatenate(draws, axis=1)


def _weights(particles: Particles, step: float) -> np.ndarray:
    """Returns the importance weights for a rise of the power by `step`. Those of each group sum to 1."""
    log_start, log_posterior = particles.log_densities
    log_weights = step * (log_posterior - log_start)
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _temperature_step(particles: Particles, longest: float) -> float:
    """Returns a rise of the power that leaves a large enough effective sample size."""
    n_possible = np.maximum((particles.log_densities[1] > -HUGE).sum(axis=1), 1)
    step = longest
    while step > SAMPLER.least_temperature_step:
        effective_size = 1 / (_weights(particles, step) ** 2).sum(axis=1)
        if not np.mean(effective_size / n_possible) < SAMPLER.effective_share:
            break
        step *= SAMPLER.temperature_shrinkage
    return step


def _resample(rng: np.random.Generator, particles: Particles, weights: np.ndarray) -> Particles:
    """Resamples each group systematically, and shuffles it so that its two halves are alike."""
    groups, count = weights.shape
    marks = (np.arange(count) + rng.random((groups, 1))) / count
    chosen = np.array([np.searchsorted(row, mark) for row, mark in zip(weights.cumsum(axis=1), marks, strict=True)])
    chosen = rng.permuted(np.minimum(chosen, count - 1), axis=1)
    group = np.arange(groups)[:, None]
    return Particles(particles.u[group, chosen], particles.log_densities[:, group, chosen])


def _move(rng: np.random.Generator, evaluate: Evaluate, particles: Particles, power: float, moves: int) -> Particles:
    """Makes Metropolis moves by differential evolution: each half of a group steps along differences in the other."""
    u, log_densities = particles.u.copy(), particles.log_densities.copy()
    groups, count, size = u.shape
    half = count // 2
    group = np.arange(groups)[:, None]
    for moving, other_begins in [(slice(half), half), (slice(half, None), 0)] * moves:
        first, second = (u[group, other_begins + rng.integers(half, size=(groups, half))] for _ in range(2))
        factor = np.exp(rng.uniform(*SAMPLER.log_move_factors, (groups, half, 1)))
        trial = evaluate(u[:, moving] + (first - second) * factor * SAMPLER.move_scale / np.sqrt(size))
        log_ratio = np.tensordot([1 - power, power], trial.log_densities - log_densities[:, :, moving], 1)
        accepted = log_ratio > -rng.standard_exponential((groups, half))
        u[:, moving][accepted] = trial.u[accepted]
        log_densities[:, :, moving][:, accepted] = trial.log_densities[:, accepted]
    return Particles(u, log_densities)
