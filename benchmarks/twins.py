"""Each form of tests/battery/forms.py beside its built-in twin: its maximum, or with `--bounds` its intervals."""

import argparse
import multiprocessing
import os
import sys
from collections import Counter
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "battery"))

import forms


def check(options, form):
    sets = forms.datasets(options.sets, options.seed)
    faults = (
        forms.unlike_bounds(form, forms.with_one_end(sets))
        if options.bounds
        else forms.faults(form, sets, options.estimator)
    )
    if faults:
        print(f"{form}: {dict(Counter(fault.kind for fault in faults))}", flush=True)
    return faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bounds", action="store_true")
    parser.add_argument("--estimator", default="likelihood")
    parser.add_argument("--sets", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(os.cpu_count()) as pool:
        found = [fault for faults in pool.imap_unordered(partial(check, options), forms.FORMS) for fault in faults]
    print(f"\n{options.sets * len(forms.FORMS)} fits of {len(forms.FORMS)} forms")
    for kind, count in Counter(fault.kind for fault in found).items():
        worst = max(abs(fault.off) for fault in found if fault.kind == kind)
        print(f"{kind}: {count}, off by {'a factor of ' * options.bounds}at most {worst:.3g}")
