"""How often a damaged export of a failing project passes the gate, and how often a sound one raises a doubt."""

import contextlib
import io
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

from common import row

from jaxsrgm._cli import main

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/app"))
from damages import DAMAGES, damaged, sound_project  # noqa: E402


def gate(table, flags):
    """Whether it is passed, and the codes of the doubts."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        table.to_csv(path := f"{folder}/export.csv")
        status = main(["analyze", path, "--gate", "0.8", "--brief", "--json", *flags])
    return status == 0, [] if status == 1 else [doubt["code"] for doubt in json.loads(printed.getvalue())["doubts"]]


def summary(name, results):
    codes = Counter(code for _, found in results for code in found)
    row(name, len(results), sum(passed for passed, _ in results), sum(bool(found) for _, found in results), dict(codes))


if __name__ == "__main__":
    seeds = range(100, 100 + int(sys.argv[1]) if len(sys.argv) > 1 else 140)
    row("export", "runs", "passed", "with a doubt", "codes")
    row(*["---"] * 5)
    for damage in DAMAGES:
        summary(f"failing, {damage}", [gate(*damaged(damage, seed)) for seed in seeds])
    flags = ["--target-open", "15", "--deadline", "2025-08-01"]
    summary("sound", [gate(sound_project(seed), flags) for seed in range(seeds.start, seeds.start + 5 * len(seeds))])
