"""Each built-in model beside its differential equation, on every question. Arguments name the models to try."""

import argparse
import multiprocessing
import os
import sys
import time
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "battery"))

import equations

import jaxsrgm as srgm


def check(options, name):
    start = time.perf_counter()
    data = srgm.datasets.load(options.data) if options.data else equations.usual_data(name)
    faults = equations.faults(name, data, options.method)
    print(f"{name}: {len(faults)} faults, in {time.perf_counter() - start:.0f} s", *faults, sep="\n    ", flush=True)
    return len(faults)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(equations.EQUATIONS))
    parser.add_argument("--data", help="a bundled data set; on a boundary, the intervals take many minutes")
    parser.add_argument("--method", default="delta")
    options = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(os.cpu_count(), maxtasksperchild=1) as pool:
        sys.exit(any(list(pool.imap_unordered(partial(check, options), options.models))))
