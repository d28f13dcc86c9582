"""The memory of `analyze --by` as the groups multiply, and the time of a forecast while every core is busy."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from common import row, seconds

import jaxsrgm as srgm

EXAMPLES = Path(__file__).parents[1] / "examples"
ROWS_PER_GROUP = 100


def by_component(groups):
    """The seconds and the peak megabytes of the whole process."""
    rng = np.random.default_rng(0)
    days = np.sort(rng.gamma(2, 80, groups * ROWS_PER_GROUP))
    created, resolved = (
        (pd.Timestamp("2024-01-01") + pd.to_timedelta(times, unit="D")).round("min")
        for times in (days, days + rng.exponential(20, len(days)))
    )
    table = pd.DataFrame({"Component": rng.integers(0, groups, len(days)), "Created": created, "Resolved": resolved})
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := f"{folder}/export.csv", index=False)
        command = [sys.executable, "-m", "jaxsrgm", "analyze", path, "--by", "Component", "--end", "2024-12-31"]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss // 1024


def forecast_seconds(busy_cores):
    *earlier, last = srgm.read_releases(
        EXAMPLES / "simulated-export.csv", shipped=EXAMPLES / "simulated-versions.csv", level=2
    ).values()
    with ExitStack() as stack:
        for _ in range(busy_cores):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)
        return seconds(lambda: srgm.forecast(last, earlier=earlier))


if __name__ == "__main__":
    row("groups", "seconds", "MB")
    row(*["---"] * 3)
    for count in (50, 200, 800):
        row(count, *by_component(count))
    idle, busy = forecast_seconds(0), forecast_seconds(os.cpu_count())
    print(f"\nA forecast with ship dates takes {idle:.2f} s, and {busy / idle:.1f} times that if every core is busy.")
