"""The back-test of releases on real products, with and without ship dates. It takes a quarter of an hour.

Each family of products is scored with constants that were fitted to the others alone. The prior of `aligned.py` is
fitted by its evidence, and the one constant of `pooling.py` is chosen from a grid so that the ranges hold. The
script also prints the constants for all the products together, which are those in the package.
"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the processes fill the cores already

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scorers import shipping as scorer
from scorers.releases import summary
from scorers.scoring import QUANTILES

import jaxsrgm as srgm
from jaxsrgm._forecast.field import Field
from jaxsrgm._forecast.releases import aligned, pooling
from jaxsrgm._forecast.releases.earlier import FEWEST, usable
from jaxsrgm._forecast.releases.futures import time_unit

GRID = (0.5, 0.6, 0.75, 1.0)  # of `narrowing`
MEANS = 5  # the first constants of the prior are log rates. The others are positive, and are fitted as logarithms.
START = np.array([-7, -3, -0.5, -0.7, -8, *np.log([1, 4, 5, 1, 1, 2, 1])])
YOUNG_LEADS = (0, 30, 90, 180)  # days before shipping
SPAN = 270  # days that a release must have been followed after a cut, for what came to stand for all that was left


def family(product):
    """Products that ship together."""
    first = product.split()[0]
    return "Hadoop" if first in ("HDFS", "MapReduce", "YARN") else first


# The prior.


def as_prior(xp, point):
    return aligned.AlignmentConstants(*point[:MEANS], *xp.exp(point[MEANS:]))


@jax.jit
@jax.grad
def slope(point, bins, shown, precision):
    """That of minus the log evidence. The approximation is at its optimum, so it may be held where it is."""
    prior, root = as_prior(jnp, point), jnp.sqrt(precision)
    covariance = root[:, None] * aligned.prior_covariance(jnp, prior, bins, bins) * root
    factor = jnp.linalg.cholesky(jnp.eye(len(root)) + covariance)
    residuals = root * (shown - aligned.prior_mean(jnp, prior, bins.position))
    scores = jax.scipy.linalg.solve_triangular(factor, residuals, lower=True)
    return scores @ scores / 2 + jnp.log(factor.diagonal()).sum()


def fitted_prior(left_out):
    tables = []
    for product, (releases, exported) in scorer.products().items():
        shipped = sorted((one for one in releases.values() if one.shipped), key=lambda one: one.shipped)
        if shipped and family(product) != left_out:
            data = [one.as_data(exported) for one in shipped]
            weight = 0.5 if family(product) == "Hadoop" else 1.0  # its four products repeat much of each other
            tables.append((weight, aligned.observed_bins(data, time_unit(usable(data)))))

    def loss(point):
        prior = as_prior(np, point)
        value, gradient = ((point - START) ** 2).sum() / 8, (point - START) / 4
        for weight, bins in tables:
            found = aligned.approximate(prior, bins)
            shown = found.pseudo_observations + aligned.prior_mean(np, prior, bins.position)
            value -= weight * found.log_evidence
            gradient += weight * np.asarray(slope(point, bins, shown, found.precision))
        return value, gradient

    with jax.enable_x64(True):
        return as_prior(np, minimize(loss, START, jac=True, method="L-BFGS-B", options={"maxfun": 40}).x)


# The scores.


def scored(product, prior):
    """The scorer's rows for each forecaster, and the bounds on the totals."""
    answers, totals = {}, []
    releases, exported = scorer.products()[product]

    def answer_all(in_field, now, release, earlier, spans):
        data = release.as_data(now)
        before = [one.as_data(now) for one in earlier if len(one.days)]
        undated = srgm.forecast(replace(data, shipped=None), earlier=before)
        paths = {"alone": undated.alone._paths, "undated": undated._paths} | dict.fromkeys(GRID, undated._paths)
        if data.shipped is not None:
            first = pooling.line_up(data, before, 4000, np.random.default_rng(0), pooling.PoolingConstants(prior=prior))
            for value in GRID:
                paths[value] = pooling.pooled(first, undated._paths, data.n_failures, pooling.PoolingConstants(value))
        if not in_field and now + SPAN <= exported:
            whole = next(one.days for one in releases.values() if np.array_equal(one.days[:10], release.days[:10]))
            totals.append((undated.remaining().upper, (whole > now).sum()))
        start = data if in_field else replace(data, shipped=data.end)  # to count from now, as if it shipped now
        found = {id(one): Field(start, one).quantile(QUANTILES, np.c_[spans]) for one in set(paths.values())}
        return {name: found[id(one)] for name, one in paths.items()}

    def forecaster(name, in_field):
        def answer(now, release, earlier, spans):
            key = in_field, now, release.days.tobytes()
            if key not in answers:
                answers[key] = answer_all(in_field, now, release, earlier, spans)
            return answers[key][name]

        return answer

    rows = [
        run({product: scorer.products()[product]}, forecaster(name, in_field)).assign(name=str(name), in_field=in_field)
        for in_field, run in ((True, scorer.run_field), (False, scorer.run_releases))
        for name in ("alone", "undated", *GRID)
    ]
    return pd.concat([part for part in rows if len(part)]), totals


def scored_young(product, prior, narrowing):
    """The scorer's rows for the releases that it leaves out for having too few reports, and for longer waits."""
    constants = pooling.PoolingConstants(narrowing, prior)

    def forecaster(now, release, earlier, withins):
        data = release.as_data(now)
        before = [one.as_data(now) for one in earlier if len(one.days)]
        undated = srgm.forecast(replace(data, shipped=None), earlier=before)._paths if data.n_failures else None
        first = pooling.line_up(data, before, 4000, np.random.default_rng(0), constants)
        paths = pooling.pooled(first, undated, data.n_failures, constants)
        return Field(data, paths).quantile(QUANTILES, np.c_[withins])

    def cases(releases, exported):
        return [case for case in scorer.field_cases(releases, exported, YOUNG_LEADS, 0) if len(case[2].days) < FEWEST]

    return scorer.run_field({product: scorer.products()[product]}, forecaster, cases)


def best_narrowing(rows):
    """The value at which the ranges in the field hold most nearly as often as they should."""
    in_field = rows[rows.in_field & rows.name.isin(map(str, GRID))]
    held = in_field.groupby("name")[["in 95%", "in 80%"]].mean()
    return (held - [0.95, 0.8]).abs().sum(axis=1).idxmin()


if __name__ == "__main__":
    products = scorer.products()
    dated = sorted(
        {family(name) for name, (releases, _) in products.items() if any(r.shipped for r in releases.values())}
    )
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        priors = dict(zip([None, *dated], pool.map(fitted_prior, [None, *dated]), strict=True))
        print(
            "The prior:", {name: round(float(value), 2) for name, value in priors[None]._asdict().items()}, flush=True
        )
        parts = list(pool.map(scored, products, [priors.get(family(name), priors[None]) for name in products]))
    rows = pd.concat([part for part, _ in parts], ignore_index=True).astype({"in 95%": float, "in 80%": float})
    families = rows["product"].map(family)
    chosen = {name: best_narrowing(rows[families != name]) for name in families.unique()}
    print("Narrowing:", best_narrowing(rows), "and with each family left out:", {name: chosen[name] for name in dated})

    forecasters = {"alone": rows.name == "alone", "without ship dates": rows.name == "undated"}
    for label, is_own in (forecasters | {"with ship dates": rows.name == families.map(chosen)}).items():
        field = rows[is_own & rows.in_field].drop(columns="before_shipping")
        release = rows[is_own & ~rows.in_field].astype({"before_shipping": bool})
        print(f"\nIn the field, {label}", summary(field).to_string(), sep="\n")
        print(f"\nA release, {label}", summary(release).to_string(), sep="\n")
    upper, came = np.array([total for _, totals in parts for total in totals]).T
    print(f"\nOf {len(came)} totals, {np.isfinite(upper).sum()} had a bound, and {(came > upper).sum()} exceeded it.")

    young = [
        scored_young(name, priors[family(name)], float(chosen[family(name)]))
        for name in products
        if family(name) in dated
    ]
    table = summary(pd.concat([part for part in young if len(part)]))
    print("\nIn the field, with too few reports for the scorer", table.to_string(), sep="\n")
