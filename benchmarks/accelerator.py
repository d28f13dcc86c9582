"""Check an accelerator against the CPU, and then give the fits a second of both. It needs only jaxsrgm and JAX.

Where JAX has no accelerator, a second, virtual CPU device stands in for one. The exit status is 1 if a check fails.
"""

import argparse
import platform
import sys
import time
from functools import partial

import jax
import numpy as np
from common import paths, row, seconds

import jaxsrgm as srgm
from jaxsrgm import pure

TRUTH = {"a": 110.0, "b": 0.0025}
CHECKED_SETS = 256  # a smaller batch would stay on the CPU
# Devices round differently. A search stops within 1e-4 standard errors of the maximum, and most come far nearer.
TOLERANCE = 1e-5
SIZES = (1_000, 10_000, 100_000, 1_000_000)
DISTINCT_SETS = 10_000  # a larger batch repeats these, so that neither simulation nor its memory is measured
MOST_IN_ONE_CALL = 100_000  # of `pure.fit`, whose memory grows with the batch
MOST_SECONDS = 25  # a batch that would take longer is skipped, so that the script ends within five minutes


# Each check gives named arrays, which the two devices must agree on.


def of_fits(fits):
    """At a boundary the parameters are only where a search stopped, so they are compared at interior maxima."""
    is_interior = fits.status == "converged"
    return {
        "status": is_interior + 2 * (fits.status == "failed"),
        "log-likelihood": fits.loglik,
        "estimates": [values[is_interior] for values in fits.params.values()],
        "standard errors": [values[is_interior] for values in fits.stderr.values()],
    }


def built_in_on_times():
    fits = srgm.fit_many("weibull", paths(CHECKED_SETS))
    intervals = {method: fits.reliability(10.0, method=method) for method in ("delta", "profile")}
    return of_fits(fits) | {f"{method} intervals": [found.lower, found.upper] for method, found in intervals.items()}


def typed_on_counts():
    """The data show so little growth that some fits end on a boundary."""
    ends = np.linspace(50, 1000, 20)
    sets = srgm.simulate("goel-okumoto", {"a": 300.0, "b": 0.0004}, ends=ends, size=CHECKED_SETS, seed=0)
    return of_fits(srgm.fit_many(srgm.models.parse("a*(1 - exp(-b*t))"), sets))


def coverage():
    study = srgm.coverage("goel-okumoto", TRUTH, end=1000.0, size=CHECKED_SETS, methods=["delta"], progress=False)
    table = study.to_frame()
    return {"coverage": table.coverage, "median width": table.median_width}


def pure_fits():
    def simulate_and_fit(key):
        return pure.fit("weibull", pure.simulate("goel-okumoto", TRUTH, key, end=1000.0, capacity=192))

    result = jax.jit(jax.vmap(simulate_and_fit))(jax.random.split(jax.random.key(0), CHECKED_SETS))
    converged = np.asarray(result.converged)
    return {
        "converged": converged,
        "log-likelihood": result.loglik[converged],
        "estimates": [values[converged] for values in result.params.values()],
        "standard errors": [values[converged] for values in result.stderr.values()],
    }


CHECKS = {
    "`fit_many`, built in": built_in_on_times,
    "`fit_many`, typed": typed_on_counts,
    "`coverage`": coverage,
    "`pure`": pure_fits,
}


def difference(found, wanted):
    """The largest relative difference. It is NaN if either holds NaN, and infinite if their shapes differ."""
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    if found.shape != wanted.shape:
        return np.inf
    differ = found != wanted
    with np.errstate(all="ignore"):
        return float(np.max(np.abs(found[differ] / wanted[differ] - 1), initial=0.0))


def on(device, work, *arguments):
    with jax.default_device(device):
        return work(*arguments)


def agree(cpu, accelerator):
    """Prints each comparison, and returns whether all passed."""
    row("check", "result", "relative difference", "verdict")
    row(*["---"] * 4)
    passed = []
    for label, check in CHECKS.items():
        wanted, found = on(cpu, check), on(accelerator, check)
        for name in wanted:
            off = difference(found[name], wanted[name])
            passed.append(off <= TOLERANCE)
            row(label, name, f"{off:.0e}", "agrees" if passed[-1] else "DIFFERS")
    return all(passed)


# Each of these gives the work of fitting the Weibull model to so many data sets, with standard errors.


def by_fit_many(sets, size):
    batch = [sets[i % len(sets)] for i in range(size)]
    return lambda: srgm.fit_many("weibull", batch, progress=False).stderr


PURE_FIT = jax.jit(jax.vmap(partial(pure.fit, "weibull")))


def by_pure_fit(sets, size):
    rows = np.arange(min(size, MOST_IN_ONE_CALL)) % len(sets)
    batch = jax.tree.map(lambda part: jax.numpy.asarray(part)[rows], pure.stack(sets))
    return lambda: [jax.block_until_ready(PURE_FIT(batch)) for _ in range(size // len(rows))]


def rates(prepare, sets, sizes):
    """The fits a second at each size, once compiled, as text."""
    found, rate = [], np.inf
    for size in sizes:
        if size / rate > MOST_SECONDS:
            found.append("skipped")
            continue
        # A batch above that size compiles nothing new, and is long enough for one run to time it.
        is_short = size <= MOST_IN_ONE_CALL
        rate = size / seconds(prepare(sets, size), repeats=3 if size <= DISTINCT_SETS else 1, warm=is_short)
        found.append(f"{rate:,.0f}")
    return found


def speeds(devices, sizes):
    sets = paths(min(DISTINCT_SETS, max(sizes)))
    row("fits a second", "device", *(f"batch of {size:,}" for size in sizes))
    row(*["---"] * (2 + len(sizes)))
    for label, prepare in {"`fit_many`": by_fit_many, "`pure.fit`": by_pure_fit}.items():
        for name, device in devices.items():
            row(label, name, *on(device, rates, prepare, sets, sizes))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=SIZES[-1], help="the largest batch to time; 0 times none")
    largest = parser.parse_args().largest
    start = time.perf_counter()
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 2)

    cpu, accelerator = jax.local_devices(backend="cpu")[0], jax.local_devices()[-1]
    name = "virtual CPU" if accelerator.platform == "cpu" else accelerator.device_kind
    print(f"jaxsrgm {srgm.__version__}, JAX {jax.__version__}, Python {platform.python_version()}, {name}\n")
    if accelerator.platform == "cpu":
        print("JAX found no accelerator, so these figures say nothing about one.\n")
    passed = agree(cpu, accelerator)
    if sizes := [size for size in SIZES if size <= largest]:
        print()
        speeds({"CPU": cpu, name: accelerator}, sizes)
    print(f"\n{'All checks passed' if passed else 'A CHECK FAILED'}, in {time.perf_counter() - start:.0f} seconds.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
