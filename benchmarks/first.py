"""First answers in a new process, each as a multiple of a yardstick that is timed in the same run.

The yardstick is the time to jit the value, the gradient and the Hessian of a five-parameter likelihood, written plainly
in JAX. No cache is used, and JAX is imported and started before the clock does. Arguments name formulas of hard.py.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from common import paths, row

import jaxsrgm as srgm

MOST_PARAMETERS = 5
BATCH = 100  # data sets; few enough that compiling takes nearly all the time


def yardstick():
    data = srgm.datasets.load("sys2")

    def mean(t, logs):
        n, beta, a, b, alpha = jnp.exp(logs)
        return n * (1 - (beta / (beta + (a * t) ** b)) ** alpha)

    def loglik(logs):
        return jnp.log(jax.vmap(jax.grad(mean), (0, None))(data.points, logs)).sum() - mean(data.end, logs)

    expansion = jax.jit(lambda logs: (*jax.value_and_grad(loglik)(logs), jax.hessian(loglik)(logs)))
    return [lambda: jax.block_until_ready(expansion(np.log([100.0, 1.0, 1e-5, 1.0, 1.0])))]


def typed(text):
    data, fits = srgm.datasets.load("sys2"), []
    return [
        lambda: fits.append(srgm.fit(srgm.models.parse(text), data)),
        lambda: fits[0].reliability(data.end / 100),
        lambda: fits[0].remaining(),
    ]


def pure_fit():
    batch = srgm.pure.stack(paths(BATCH))
    fit = jax.jit(jax.vmap(lambda data: srgm.pure.fit("weibull", data)))
    return [lambda: jax.block_until_ready(fit(batch))]


def optimistix():
    import optimistix as optx

    batch = srgm.pure.stack(paths(BATCH))

    def fit(data):
        def loss(logs, _):
            return -srgm.pure.loglik("weibull", data, list(jnp.exp(logs)))

        return optx.minimise(loss, optx.BFGS(1e-8, 1e-8), jnp.log(jnp.array([110, 0.0025, 1])), throw=False).value

    return [lambda: jax.block_until_ready(jax.jit(jax.vmap(fit))(batch))]


def _timed(prepare, *arguments):
    jax.config.update("jax_enable_x64", True)
    jnp.ones(2).block_until_ready()
    seconds = []
    for step in prepare(*arguments):
        start = time.perf_counter()
        step()
        seconds.append(time.perf_counter() - start)
    return seconds


def in_new_process(prepare, *arguments):
    """The seconds of each of the steps that `prepare` returns."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_timed, prepare, *arguments).result()


if __name__ == "__main__":
    from hard import MODELS

    unit = float(np.median([in_new_process(yardstick) for _ in range(3)]))
    print(f"The yardstick takes {unit:.2f} s.\n")
    row("formula", "`fit`", "`reliability`", "`remaining`", "all three")
    row(*["---"] * 5)
    for name in sys.argv[1:] or MODELS:
        if name in MODELS and len(srgm.models.parse(MODELS[name]).parameters) <= MOST_PARAMETERS:
            steps = [seconds / unit for seconds in in_new_process(typed, MODELS[name])]
            row(name, *steps, sum(steps))
    print()
    for name, prepare in (("`pure.fit`", pure_fit), ("Optimistix's BFGS", optimistix)):
        print(f"The first jit(vmap(...)) of {name}, for the Weibull model: {in_new_process(prepare)[0] / unit:.2f}")
