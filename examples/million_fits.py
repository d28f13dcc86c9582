"""A million fits on a Dask cluster: how biased is Goel-Okumoto's estimate of the total number of faults?

Needs the `dask` extra. The argument is the number of fits. The cluster here is local; for several machines, give
`Client` the address of your scheduler. The data are made on the workers, so only seeds and results travel.
"""

import sys

import numpy as np
from distributed import Client, LocalCluster

import jaxsrgm as srgm

if __name__ == "__main__":
    size, truth = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, {"a": 109.0, "b": 0.0025}
    sets = srgm.simulate("goel-okumoto", truth, end=1000.0, size=size, seed=0)
    with (
        LocalCluster(threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        fits = srgm.fit_many("goel-okumoto", sets, executor=client)
    a, error = fits.params["a"], fits.stderr["a"]
    print(f"{len(fits):,} fits, {np.sum(fits.status != 'converged')} without an interior maximum")
    print(f"Median estimate of a: {np.median(a):.2f} (truth {truth['a']})")
    print(f"Within 1.96 standard errors of the truth: {np.mean(np.abs(a - truth['a']) < 1.96 * error):.2%}")
