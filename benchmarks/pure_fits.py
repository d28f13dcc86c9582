"""`jit(vmap(pure.fit))` against `fit_many` and Optimistix, its memory, and the reference optima that it reaches."""

from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
import pandas as pd
from common import paths, row, seconds, together
from corpus import data_file

import jaxsrgm as srgm
from jaxsrgm import pure

jax.config.update("jax_enable_x64", True)

SIZE = 10_000
REACHED = 1e-6  # a solver has reached a maximum if its log-likelihood is within this of that of fit_many
OPTIMA = Path(__file__).parents[1] / "tests/reference/optima.csv"
TYPED = srgm.models.parse("a*(1 - exp(-b*t^c))").named("weibull, typed")
TOLERANCES = {"rtol": 1e-8, "atol": 1e-8}
SOLVERS = {
    "BFGS": optx.BFGS(**TOLERANCES),
    "L-BFGS": optx.LBFGS(**TOLERANCES),
    "Newton": optx.Newton(**TOLERANCES),  # on the score
}


def by_optimistix(model, solver, data):
    """The log-likelihood that a solver reaches. It works in logarithms, from a start that suits the data."""
    start = jnp.log(jnp.array([1.2 * data.mask.sum(), 2 / data.end, 1.0][: len(model.parameters)]))

    def loss(logs, _):
        return -pure.loglik(model, data, list(jnp.exp(logs)))

    if isinstance(solver, optx.Newton):
        solution = optx.root_find(jax.grad(loss), solver, start, max_steps=32, throw=False)
    else:
        solution = optx.minimise(loss, solver, start, max_steps=256, throw=False)
    return -loss(solution.value, None)


def speed(model, sets, batch):
    fit = jax.jit(jax.vmap(partial(pure.fit, model)))

    def host():
        fits = srgm.fit_many(model, sets)
        return fits.params, fits.stderr, fits.loglik

    ours, theirs = together(lambda: jax.block_until_ready(fit(batch)), host, rounds=5)
    fits = srgm.fit_many(model, sets)

    def maxima(loglik):
        return int(np.sum((fits.status == "converged") & (np.abs(loglik - fits.loglik) < REACHED)))

    result = fit(batch)
    found = maxima(np.where(result.converged, result.loglik, np.nan))
    row(model.name, "`pure.fit`", ours, 1.0, found)
    row("", "`fit_many`", theirs, theirs / ours, maxima(fits.loglik))
    for name, solver in SOLVERS.items():
        solve = jax.jit(jax.vmap(partial(by_optimistix, model, solver)))
        found = maxima(solve(batch))
        time = seconds(lambda solve=solve: solve(batch).block_until_ready(), 1, warm=False)
        row("", f"Optimistix {name}", time, time / ours, found)


def memory(batch):
    fit = jax.jit(jax.vmap(partial(pure.fit, "weibull")))
    for size in (1_000, 10_000, 100_000):
        shapes = jax.tree.map(lambda part, size=size: jax.ShapeDtypeStruct((size, *part.shape[1:]), part.dtype), batch)
        scratch = fit.lower(shapes).compile().memory_analysis().temp_size_in_bytes
        print(f"A batch of {size:,} needs {scratch / size:,.0f} bytes of working memory for each data set.")
    text = jax.export.export(fit, platforms=["cuda"])(batch).mlir_module()
    print("It lowers for CUDA", "WITH a call to the host." if "_callback(" in text else "with no call to the host.")


def reference_optima():
    data = srgm.read_many(data_file("sfrat.xlsx"))
    optima = pd.read_csv(OPTIMA)
    interior = reached = false = 0
    kinds = [data[name].kind for name in optima.dataset]
    for (name, _), rows in optima.groupby(["model", kinds]):
        result = pure.fit(name, pure.stack([data[sheet] for sheet in rows.dataset]))
        is_interior = (rows.status == "converged").to_numpy()
        is_right = is_interior & (np.abs(result.loglik - rows.loglik.to_numpy()) < 1e-4)
        interior += is_interior.sum()
        reached += (result.converged & is_right).sum()
        false += (result.converged & ~is_right).sum()
    print(
        f"It reaches {reached} of {interior} interior optima, and wrongly says converged for {false} of {len(optima)}."
    )


if __name__ == "__main__":
    sets = paths(SIZE)
    batch = jax.device_put(pure.stack(sets))
    row("model", "solver", "seconds", "ratio", "maxima reached")
    row(*["---"] * 5)
    for model in (*map(srgm.models.get, ("goel-okumoto", "weibull", "log-logistic")), TYPED):
        speed(model, sets, batch)
    print()
    memory(batch)
    reference_optima()
