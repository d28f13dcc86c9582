"""The command on releases, open defects and several systems."""

import contextlib
import json
import os
import re
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxsrgm as srgm
from jaxsrgm._cli import main

TEAMS = Path(__file__).parents[1] / "inputs" / "teams"
QUICK = ("--model", "goel-okumoto")


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Four releases 120 days apart and a tiny one, until noon on 2025-04-15."""
    rng, lines = np.random.default_rng(0), ["Issue key,Issue Type,Created,Affects Version/s,Status,Resolved"]

    def day(n):
        return f"{datetime(2024, 1, 1) + timedelta(n):%Y-%m-%d %H:%M}"

    for place, (name, size) in enumerate({"1.8": 90, "1.9": 120, "1.10": 100, "<b>1.11": 110, "0.1": 2}.items()):
        for found in [*(120 * (place % 4) + rng.gamma(3, 20, size)), *[470.5] * (place == 3)]:
            closed = found + rng.exponential(15)
            end = f"Closed,{day(closed)}" if closed < 470 else "Open,"
            lines += [f"X-{len(lines)},Bug,{day(found)},{name},{end}"] * int(found <= 470.5)
    (path := tmp_path_factory.mktemp("export") / "export.csv").write_text("\n".join(lines))
    return path


def run(capsys, *args, status=0):
    assert main(["analyze", *map(str, args)]) == status
    out, err = capsys.readouterr()
    return err if status == 1 else out


def test_a_release_with_a_gate(export, capsys, tmp_path):
    asked = (export, "--release", "<b>1.11", *QUICK, "--target-open", 3, "--gate", 0.7)
    text = " ".join(run(capsys, *asked, "--deadline", "2025-04-20", "--report", tmp_path / "r.html", status=3).split())
    releases = srgm.read_releases(export)
    coming = srgm.forecast(releases.pop("<b>1.11"), earlier=releases)
    assert (
        f"{coming.open.now} are open in this release" in text
        and "a week until the deadline" in text
        and "Not passed" in text
    )
    assert "releases narrow it by" in text and not re.search(r"\d\.\d{4,} days", text)
    page = (tmp_path / "r.html").read_text()
    assert "lined up by age" in page and "found, closed and open" in page and "<b>" not in page
    assert re.search(r">2025-0\d-\d\d</td>", page)

    found = json.loads(run(capsys, *asked, "--deadline", "2026-04-15", "--json"))
    ship = found["shipping"]
    assert ship["deadline"]["extra_time"] == pytest.approx(365.5) and ship["passed"] and found["format_version"] == 1
    assert ship["probability"] == pytest.approx(coming.open.prob_at_most(3, 365.5), abs=0.02)
    assert ship["waits"][0]["extra_time"] == coming.time_to_open(3, 0.5)
    assert found["earlier"]["releases"][-1] == "1.10" and found["open"]["now"] == coming.open.now


def test_an_export_with_versions_points_to_the_flag_and_its_table_is_in_order(export, capsys):
    text = run(capsys, export, "--by", "Affects Version/s")
    assert re.findall(r"^(?:<b>)?1\.\d+", text, re.M) == ["1.8", "1.9", "1.10", "<b>1.11"]
    assert "use --release" in text and "each: 0.1 (2)" in text and "e+" not in text


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--release", "7"], "1.9, 1.10"),
        (["--gate", "0.5"], "--deadline"),
        (["--deadline", "2026-01-01"], "needs a target"),
        (["--target-open", "0", "--deadline", "2024-01-01"], "2025-04-15"),
        (["--target-open", "0", "--deadline", "soon"], "such as"),
        (["--joint"], "--by"),
        (["--by", "Status", "--target-open", "0"], "--group"),
    ],
)
def test_mistakes_are_errors_and_no_closed_gate(export, capsys, args, cause):
    assert cause in run(capsys, export, *args, status=1)


def test_bundled_releases(capsys):
    assert "1, 2, 3, 4" in run(capsys, "tandem", status=1)
    assert "closed" in run(capsys, "ntds", "--target-open", 0, status=1)
    found = json.loads(run(capsys, "tandem-weeks", "--release", 4, *QUICK, "--json"))["forecast"]
    assert found["remaining"]["upper"] < 42 and found["targets"][0]["waits"][1]["extra_time"] > 0


def test_systems_together(capsys, tmp_path):
    args = (TEAMS / "fleet.csv", "--by", "System", "--joint", "--model", "constant-rate")
    found = json.loads(run(capsys, *args, "--json"))
    assert found["fit"]["params"]["rate"] == pytest.approx(7 / 950) and found["mean_cumulative"]["value"][
        -1
    ] == pytest.approx(7 / 3)
    assert "Over all 3 systems" in run(capsys, *args, "--report", tmp_path / "r.html")
    joint = srgm.fit_joint("constant-rate", srgm.read_many(TEAMS / "fleet.csv", by="System"))
    ages, curve = srgm.plot.mean_cumulative(joint, Figure().subplots()).lines[1].get_data()
    assert curve == pytest.approx(ages * 7 / 950)


def test_a_pause_in_the_report(capsys, tmp_path):
    assert "from 20 to 35" in run(capsys, TEAMS / "gapped.csv", *QUICK, "--report", tmp_path / "r.html")
    assert "pauses of observation" in (tmp_path / "r.html").read_text()
    fit = srgm.fit("constant-rate", srgm.read(TEAMS / "gapped.csv"))
    assert srgm.plot.mean(fit, Figure().subplots()).lines[1].get_ydata()[-1] == pytest.approx(20)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_what_is_still_to_come():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "jaxsrgm", "analyze", "ntds", *QUICK]
    screen = b""
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    ):
        os.close(theirs)
        with contextlib.suppress(OSError):  # which is how a terminal ends
            while part := os.read(ours, 4096):
                screen += part
    os.close(ours)
    assert screen.index(b"Failures to expect") < screen.index(b"Fitting the models") < screen.index(b"Its wait")
