"""Fit the forecast's constants by `jax.grad` through its score, and score them leaving one source out.

Arguments: the names of the constants to fit (default: those that the package fits). It takes a few minutes.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from scorers import projects as scorer
from scorers.scoring import QUANTILES, judged, score

from jaxsrgm._forecast import process
from jaxsrgm._forecast.forecast import Forecast, chosen_models
from jaxsrgm._forecast.futures import AGES

FITTED = ("slack", "maturity")
FUTURES, STEPS, ROUNDS = 240, 34, 30
RIDGE = 0.01  # draws each fitted constant towards no effect; fifty projects are few
COUNTS = np.unique(np.round(np.expm1(np.linspace(0, 8.5, 44))))  # the score is an integral over these thresholds


def studied(sets, cuts=scorer.CUTS):
    """Each case of the back-test, with what the filter makes of its past."""
    found = []
    for name, past, future in scorer.cases(sets, cuts):
        data = scorer.failure_data(past)
        found.append((name, past, future, data, process.study(data, chosen_models(None, data))))
    return found


def arrays(cases):
    """The futures of all cases, stacked, with what came and how much of each step lies within each horizon."""
    rng, rows = np.random.default_rng(0), []
    for _, past, future, _, study in cases:
        proposal = 0.8 * process.weigh(process.CONSTANTS, study.state.loglik, study.kinds.regular[:, None])
        draws = process.draw(study, np.exp(proposal), FUTURES, rng, STEPS)
        ahead, came = np.resize(np.array(list(future.values())), (3, 2)).T
        within = np.clip((1 + ahead[:, None] / past[2] - AGES[:STEPS]) / np.diff(AGES)[:STEPS], 0, 1)
        rows.append(
            (
                draws._replace(log_shape=np.maximum(draws.log_shape, -40)),
                study.n_failures,
                within,
                came,
                np.arange(3) < len(future),
            )
        )
    return jax.tree.map(lambda *parts: jnp.array(np.stack(parts)), *rows)


def smooth_score(constants, draws, n, within, came, live):
    """The scorer's weighted interval score of one case, with its steps made smooth."""
    proposed = 0.8 * process.weigh(process.CONSTANTS, draws.state.loglik, draws.kinds.regular)
    weights = jax.nn.softmax(process.weigh(constants, draws.state.loglik, draws.kinds.regular) - proposed)
    mean, clump = within @ process.futures(jnp, constants, draws, n)[0] + 1e-4, draws.kinds.clump + 1e-3
    some = -jnp.expm1(-mean * jnp.log1p(clump) / clump)
    # Given a failure, the count less a half is close to a gamma variable, whose cube root is close to normal.
    given = mean / some
    variance = jnp.where(mean > 50, mean * (1 + clump), jnp.maximum(given * (1 + clump + mean - given), 0.01))
    shape = jnp.minimum(variance / (9 * (given - 0.5) ** 2), 0.3)[..., None]
    logs = np.log1p(COUNTS)
    limits = np.where(np.diff(COUNTS) > 1, np.expm1((logs[1:] + logs[:-1]) / 2) - 0.5, COUNTS[:-1])
    below = jax.nn.sigmoid(1.7 * (np.cbrt(limits) / jnp.cbrt(given - 0.5)[..., None] - 1 + shape) / jnp.sqrt(shape))
    cdf = jnp.clip(jnp.einsum("f,hfc->hc", weights, 1 - some[..., None] * (1 - below * (limits > 0))), 1e-5, 1 - 1e-5)
    q, logit = QUANTILES, jax.scipy.special.logit
    reached = jax.nn.sigmoid(4 * (logit(cdf)[..., None] - logit(q)))
    over = jnp.clip((logs[1:] - jnp.log1p(came)[:, None]) / np.diff(logs), 0, 1)
    losses = (1 - over) * (reached * q).mean(-1) + over * ((1 - reached) * (1 - q)).mean(-1)
    return 2 * (losses @ np.diff(logs)) @ live


@jax.jit
@jax.grad
def slope(values, stacked, weights):
    scores = jax.vmap(lambda *case: smooth_score(process.CONSTANTS._replace(**values), *case))(*stacked)
    return scores @ weights + RIDGE * sum(values[name] ** 2 for name in FITTED if name in values)


def fitted(names, stacked, baselines, used):
    """The constants of least relative score on the cases in use. Those that the package fits start from no effect."""
    values = {name: jnp.array(0.0 if name in FITTED else getattr(process.CONSTANTS, name)) for name in names}
    optimiser = optax.adam(optax.cosine_decay_schedule(0.15, ROUNDS, 0.05), b1=0.6)
    state = optimiser.init(values)
    for _ in range(ROUNDS):
        updates, state = optimiser.update(slope(values, stacked, used / (baselines @ used)), state)
        values = optax.apply_updates(values, updates)
    return process.CONSTANTS._replace(**{name: round(float(value), 2) for name, value in values.items()})


def scored(cases, constants):
    """The scorer's own rows, for the package's forecast with these constants."""
    rows = []
    for name, past, future, data, study in cases:
        forecast = Forecast(data, chosen_models(None, data), study, (0,), constants=constants)
        for horizon, (ahead, came) in future.items():
            columns = judged(forecast.quantile(QUANTILES, ahead), scorer.last_window(past, ahead), came)
            rows.append({"project": name, "horizon": horizon, **columns})
    return pd.DataFrame(rows)


def main(names, cases, more):
    training = cases + more
    stacked, sources = arrays(training), np.array([case[0].split("-")[0] for case in training])
    baselines = np.array(
        [sum(score(scorer.last_window(past, a), k) for a, k in future.values()) for _, past, future, _, _ in training]
    )
    parts = []
    for source in np.unique(sources):
        constants = fitted(names, stacked, baselines, sources != source)
        print(f"Without {source}: {constants}", flush=True)
        parts.append(scored([case for case in cases if case[0].startswith(source)], constants))
    print(f"\nLeaving one source out:\n{scorer.summary(pd.concat(parts))}")
    print(f"\nOn all: {fitted(names, stacked, baselines, sources != '')}")


if __name__ == "__main__":
    projects = scorer.projects()
    main(sys.argv[1:] or FITTED, studied(projects), studied(projects, (0.25, 0.35, 0.45, 0.55, 0.65, 0.75)))
