"""Each form of tests/battery/forms.py beside its built-in twin. Arguments are the number of data sets and a seed."""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "battery"))

import forms

if __name__ == "__main__":
    sets = forms.datasets(*map(int, sys.argv[1:] or [600]))
    found = []
    for form in forms.FORMS:
        found += (faults := forms.faults(form, sets))
        if faults:
            print(f"{form}: {dict(Counter(fault.kind for fault in faults))}", flush=True)
    print(f"\n{len(sets) * len(forms.FORMS)} fits of {len(forms.FORMS)} forms")
    for kind, count in Counter(fault.kind for fault in found).items():
        worst = max(abs(fault.short) for fault in found if fault.kind == kind)
        print(f"{kind}: {count}, off by at most {worst:.1g}")
