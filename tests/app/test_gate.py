"""A gate does not pass on doubt, and a replay does not know the future."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from damages import DAMAGES, damaged, failing_project, sound_project

import jaxsrgm as srgm
from jaxsrgm._app.words.figures import chance
from jaxsrgm._cli import main
from jaxsrgm._data.doubts import CODES

ROOT = Path(__file__).parents[2]
DAMAGED = ROOT / "tests/inputs/damaged"
LATE = ("--target-intensity", "0.2", "--deadline", "2027-06-01")


def gate(capsys, path, *flags):
    status = main(["analyze", str(path), "--gate", "0.8", "--brief", *map(str, flags)])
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


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in (1, 2))])
def test_a_failing_project_does_not_pass_with_such_damage(damage, seed, capsys, tmp_path):
    table, flags = damaged(damage, seed)
    table.to_csv(path := tmp_path / "export.csv")
    status, text, _ = gate(capsys, path, *flags)
    assert status == 3 and (damage != "none" or text.startswith("The gate is not passed. The chance"))


@pytest.mark.parametrize("seed", range(100, 103))
def test_a_sound_project_that_meets_its_target_passes(seed, capsys, tmp_path):
    sound_project(seed).to_csv(path := tmp_path / "export.csv")
    status, _, errors = gate(capsys, path, "--target-open", 15, "--deadline", "2025-08-01")
    assert (status, errors) == (0, "")


@pytest.mark.parametrize("seed", [123, 255])
def test_a_lost_page_before_a_short_last_one(seed, capsys, tmp_path):
    table, flags = damaged("a page between is lost", seed)
    table.to_csv(path := tmp_path / "export.csv")
    status, text, _ = gate(capsys, path, *flags)
    assert status == 3 and "--accept abrupt-stop" in text


def test_an_abrupt_stop_is_a_doubt_only_if_it_decides(capsys, tmp_path):
    failing_project(0)[:100].to_csv(path := tmp_path / "export.csv")
    status, text, _ = gate(capsys, path, "--target-open", 8, "--deadline", "2025-07-20")
    assert status == 3 and "--accept abrupt-stop" in text
    assert gate(capsys, path, "--target-open", 8, "--deadline", "2025-07-20", "--accept", "abrupt-stop")[0] == 0
    assert gate(capsys, path, "--target-open", 200, "--deadline", "2025-07-20")[::2] == (0, "")


@pytest.mark.parametrize(
    ("probability", "shown"), [(0.7975, "79.75%"), (0.79999, "79.99%"), (0.8, "80%"), (0.79, "79%")]
)
def test_a_chance_never_rounds_across_the_gate(probability, shown):
    assert chance(probability, 0.8) == shown
