"""The whole battery of checks of tests/battery. Arguments keep the cases that have all of them, such as `joint`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "battery"))

import battery

if __name__ == "__main__":
    cases = [case for case in battery.cases() if set(sys.argv[1:]) <= set(str(case).split(", "))]
    failed = 0
    for case in cases:
        if faults := battery.faults(case):
            failed += 1
            print(case, *faults, sep="\n    ", flush=True)
    print(f"{len(cases) - failed} of {len(cases)} cases passed.")
    sys.exit(bool(failed))
