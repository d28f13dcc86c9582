"""The whole battery of checks of tests/battery. Arguments keep the cases that have all of them, such as `joint`."""

import itertools
import multiprocessing
import os
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "battery"))

import battery

import jaxsrgm as srgm


def check(cases):
    """The number that fail, of cases that share their compiled programs."""
    srgm.use_cache()  # for the built-in twins
    start, failed = time.perf_counter(), 0
    for case in cases:
        try:
            faults = battery.faults(case)
        except Exception as error:
            faults = [f"raised {error!r}"]
        if faults:
            failed += 1
            print(case, *faults, sep="\n    ", flush=True)
    seconds = time.perf_counter() - start
    print(f"{', '.join(cases[0][:3])}: {failed} of {len(cases)} failed, in {seconds:.0f} s", flush=True)
    return failed


if __name__ == "__main__":
    cases = [case for case in battery.cases() if set(sys.argv[1:]) <= set(str(case).split(", "))]
    groups = [list(group) for _, group in itertools.groupby(cases, lambda case: case[:3])]
    # A new process for each group lets go of its programs.
    with multiprocessing.get_context("spawn").Pool(os.cpu_count(), maxtasksperchild=1) as pool:
        failed = sum(pool.imap_unordered(check, groups))
    print(f"{len(cases) - failed} of {len(cases)} cases passed.")
    sys.exit(bool(failed))
