"""A gate does not pass on doubt, and a replay does not know the future."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxsrgm as srgm
from jaxsrgm._cli import main
from jaxsrgm._data.doubts import CODES

ROOT = Path(__file__).parents[2]
DAMAGED = ROOT / "tests/inputs/damaged"
LATE = ("--target-intensity", "0.2", "--deadline", "2027-06-01")


def gate(capsys, path, *flags):
    status = main(["analyze", str(path), "--gate", "0.8", "--model", "constant-rate", *map(str, flags)])
    out, err = capsys.readouterr()
    return status, out if "--json" in flags else " ".join(out.split()), err


@pytest.mark.parametrize(
    ("name", "flags", "code"),
    [
        ("one-closing-mistyped.csv", LATE, "stray-date"),
        ("one-report-mistyped.csv", ("--target-intensity", "0.2", "--deadline", "2026-07-01"), "stray-date"),
        ("placeholder-closings.csv", ("--target-open", "5", "--deadline", "2025-07-10"), "placeholder-date"),
        (
            "priorities.csv",
            ("--where", "Priority=Blocker,Critcal", "--target-open", "2", "--deadline", "2025-07-10"),
            "unmatched-value",
        ),
    ],
)
def test_a_doubt_closes_the_gate(capsys, name, flags, code):
    status, text, errors = gate(capsys, DAMAGED / name, *flags)
    assert status == 3 and text.startswith("The data cannot support a verdict") and f"add --accept {code}." in text
    assert errors.startswith(f"jaxsrgm: Doubt ({code}): ")


def test_only_its_own_code_lets_a_doubt_through_and_the_output_records_that(capsys):
    path = DAMAGED / "one-closing-mistyped.csv"
    assert gate(capsys, path, *LATE, "--accept", "bulk-import")[0] == 3
    status, text, _ = gate(capsys, path, *LATE, "--accept", "stray-date")
    assert status == 0 and text.startswith("Accepted doubt (stray-date)")
    found = json.loads(gate(capsys, path, *LATE, "--accept", "stray-date", "--json")[1])
    assert [(doubt["code"], doubt["accepted"]) for doubt in found["doubts"]] == [("stray-date", True)]
    status, _, errors = gate(capsys, path, *LATE, "--accept", "stray")
    assert status == 1 and "stray-date" in errors


def test_doubts_come_first_without_a_gate(capsys, tmp_path):
    page = tmp_path / "report.html"
    assert main(["analyze", str(DAMAGED / "one-closing-mistyped.csv"), "--by", "Priority", "--report", str(page)]) == 0
    assert capsys.readouterr().out.startswith("Doubt (stray-date)")
    assert re.search(r'</h1>\s*<p class="doubt">Doubt \(stray-date\)', page.read_text())


def test_too_little_data_for_so_distant_a_deadline(capsys, tmp_path):
    (path := tmp_path / "two.csv").write_text("Created\n2025-01-06 10:00\n2025-01-09 15:00\n")
    status, text, errors = gate(capsys, path, "--target-intensity", "5", "--deadline", "2027-06-01")
    assert status == 3 and "--accept distant-deadline" in text and "distant-deadline" in errors
    assert "--accept" not in gate(capsys, path, "--target-intensity", "5", "--deadline", "2025-01-15")[1]


def test_a_ship_date_long_before_the_data(capsys):
    status, text, _ = gate(capsys, DAMAGED / "steady.csv", "--ship-on", "2024-01-08", "--target-field", "60")
    assert status == 3 and "--accept early-ship-date" in text


def test_every_code_is_known_and_documented():
    source = "".join(path.read_text() for path in (ROOT / "jaxsrgm").rglob("*.py"))
    assert set(re.findall(r'[dD]oubt\(\s*"([a-z-]+)"', source)) == set(CODES)
    assert all(f"`{code}`" in (ROOT / "docs/doubts.md").read_text() for code in CODES)


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize("by", [None, "Component"])
def test_a_replay_gives_what_an_export_of_that_day_did(has_times, by):
    def read(name, **options):
        table = pd.read_csv(DAMAGED / f"exported-{name}.csv")
        for column in () if has_times else ("Created", "Resolved"):
            table[column] = table[column].str[:10]
        text = io.StringIO(table.to_csv(index=False))
        return srgm.read_many(text, by=by, **options)["db"] if by else srgm.read(text, **options)

    then = read("then", end="2023-02-16")
    assert by or then.n_open == 43
    for replay in (read("later", end="2023-02-16"), read("later").until(then.end)):
        assert replay == then and replay.n_open == then.n_open
        np.testing.assert_allclose(replay.closed, then.closed)
    assert read("later").rescale(24).until(24 * then.end).n_open == then.n_open


def failing_project(seed):
    """A steady project with about 30 open defects, exported on 2025-07-05."""
    rng = np.random.default_rng(seed)
    opened = np.sort(rng.uniform(0, 180, rng.integers(150, 300)))
    closed = opened + rng.exponential(25, len(opened))
    created, resolved = (
        (pd.Timestamp("2025-01-06") + pd.to_timedelta(t, unit="D")).round("min") for t in (opened, closed)
    )
    priorities = rng.choice(["Blocker", "Critical"], len(opened), p=[0.1, 0.9])
    table = pd.DataFrame({"Priority": priorities, "Created": created, "Resolved": resolved.where(closed < 180)})
    return table.rename(index="A-{}".format).rename_axis("Issue key")


def a_year_late(table, column, rng):
    table = table.copy()
    table.loc[rng.choice(table[column].dropna().index), column] += pd.Timedelta(days=365)
    return table


DAMAGES = {
    "none": lambda table, rng: table,
    "a late report": lambda table, rng: a_year_late(table, "Created", rng),
    "a late closing": lambda table, rng: a_year_late(table, "Resolved", rng),
    "placeholders": lambda table, rng: table.fillna(
        {"Resolved": pd.Timestamp(rng.choice(["1900", "1970", "2099-12-31"]))}
    ),
    "only closed reports": lambda table, rng: table.dropna(),
    "only open reports": lambda table, rng: table[table.Resolved.isna()],
    "a mistyped value": lambda table, rng: table,
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in (1, 2))])
def test_a_failing_project_does_not_pass_with_such_damage(damage, seed, capsys, tmp_path):
    DAMAGES[damage](failing_project(seed), np.random.default_rng(seed)).to_csv(path := tmp_path / "export.csv")
    where = f"Priority=Blocker,{'Critcal' if damage == 'a mistyped value' else 'Critical'}"
    deadline = "2026-08-01" if "late" in damage else "2025-07-20"
    status, text, _ = gate(capsys, path, "--where", where, "--target-open", "8", "--deadline", deadline)
    assert status == 3 and (damage != "none" or "will probably be missed" in text)
