"""Whole new processes: a newcomer's first command, importing, and comparing pysrat's 11 classic models on SYS2."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import PEERS, heading, row, seconds

import jaxsrgm as srgm

CLASSIC = {name: peers[0] for name, peers in PEERS.items() if peers[0]}
THEIRS = f"""
from pysrat.data.nhpp import NHPPData
from pysrat.nhpp import models
data = NHPPData.from_intervals(intervals={srgm.datasets.load("sys2").gaps.tolist()}, on_boundary=[1] * 86)
print([getattr(models, name + "NHPP")().fit(data).aic_ for name in {list(CLASSIC.values())}])
"""
OURS = """
import jaxsrgm as srgm
srgm.use_cache({folder!r})
print(srgm.compare(srgm.datasets.load("sys2"), {names}))
"""
SHORT = {
    "`import jaxsrgm`": ("-c", "import jaxsrgm"),
    "`from jaxsrgm import fit`": ("-c", "from jaxsrgm import fit"),
    "`jaxsrgm --help`": ("-m", "jaxsrgm", "--help"),
}


def process(*args, repeats=3, warm=True):
    return seconds(lambda: subprocess.run([sys.executable, *args], check=True, capture_output=True), repeats, warm)


RELEASE = "simulated-export.csv --release 4.0 --shipped simulated-versions.csv --target-open 5 --gate 0.8 --brief"
BRIEF = {
    "first `analyze sys2 --brief`": "sys2 --brief",
    "first `--brief` gate of a release": RELEASE,
    "the same with `--since`": f"{RELEASE} --since 2025-09-24",
    "the same with `--report` in its place": f"{RELEASE} --report {{folder}}/report.html",
}


def first_brief(arguments):
    """With an empty cache: the seconds of the whole process, and of `import jax`."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "jaxsrgm", "analyze", *arguments.format(folder=folder).split()],
            capture_output=True,
            cwd=Path(__file__).parents[1] / "examples",
            env=os.environ | {"JAXSRGM_CACHE_DIR": folder},
        )
        taken = time.perf_counter() - start
    assert done.returncode in (0, 3), done.stderr
    return taken, process("-c", "import jax", repeats=1, warm=False)


def first_command(dataset):
    """With an empty cache: the seconds until the forecast is on the screen, until the end, and of `import jax`."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, "-m", "jaxsrgm", "analyze", dataset]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"JAXSRGM_CACHE_DIR": folder}) as run:
            shown = [time.perf_counter() - start for line in run.stdout if line.startswith(b"How much longer")]
        return shown[0], time.perf_counter() - start, process("-c", "import jax", repeats=1, warm=False)


if __name__ == "__main__":
    heading()
    theirs, jax = process("-c", THEIRS), process("-c", "import jax")
    with tempfile.TemporaryDirectory() as folder:
        ours = OURS.format(folder=folder, names=list(CLASSIC))
        first, later = process("-c", ours, repeats=1, warm=False), process("-c", ours)
    row("process", "seconds", "beside", "seconds", "ratio")
    row(*["---"] * 5)
    for dataset in ("sys2", "tandem-1"):
        shown, whole, beside = np.median([first_command(dataset) for _ in range(5)], axis=0).tolist()
        row(f"first `analyze {dataset}`, until the forecast shows", shown, "`import jax`", beside, shown / beside)
        row("the same, until it ends", whole, "`import jax`", beside, whole / beside)
    for label, arguments in BRIEF.items():
        taken, beside = np.median([first_brief(arguments) for _ in range(5)], axis=0).tolist()
        row(label, taken, "`import jax`", beside, taken / beside)
    row("11 models on SYS2, first ever run", first, "pysrat", theirs, first / theirs)
    row("11 models on SYS2, later runs", later, "pysrat", theirs, later / theirs)
    for label, args in SHORT.items():
        row(label, taken := process(*args), "`import jax`", jax, taken / jax)
