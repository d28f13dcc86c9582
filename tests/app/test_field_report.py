"""`analyze` with ship dates, and the first line of a report."""

import json
import re

import pytest
from products import SHIP_DATES, export

from jaxsrgm._cli import main

QUICK = ["--model", "goel-okumoto"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export().to_csv("export.csv", index=False)
    past = list(SHIP_DATES.items())[:-1]
    (tmp_path / "versions.csv").write_text("Version,Release date\n" + "".join(f"{name},{day}\n" for name, day in past))


def run(capsys, arguments):
    status = main(["analyze", *arguments.split(), *QUICK])
    printed = capsys.readouterr()
    return status, printed.out + printed.err


PLANNED = "export.csv --release 4.0 --shipped versions.csv --ship-on 2025-11-03"


def test_a_target_for_the_field(capsys, tmp_path):
    status, text = run(capsys, f"{PLANNED} --target-field 20 --within 90 --gate 0.8 --json --report r.html")
    found = json.loads(text)
    field = found["field"]
    assert status == 3 and found["verdict"][0].startswith("The gate is not passed. The chance of meeting")
    assert found["shipping"]["probability"] == field["probability"] < 0.05
    assert field["date"].startswith("2025-11-03") and field["lower"] < 76 < field["upper"]  # the true mean

    reports = export()
    for one in field["earlier"]:
        days = reports.Created[reports["Affects Version/s"].str.startswith(one["name"] + ".")]
        since = (days - days.dtype.type(SHIP_DATES[one["name"]])).dt.total_seconds() / 86_400
        assert (one["before"], one["reports"]) == ((since <= 0).sum(), since.between(0, 90, "right").sum())
    assert [one["name"] for one in field["earlier"]] == ["3.7", "3.8", "3.9", "3.10"]
    page = (tmp_path / "r.html").read_text()
    assert 'class="headline warning"' in page and "lined up at their ship dates" in page and "2025-06-02" in page


def test_the_gate_covers_all_the_targets_on_the_ship_date(capsys):
    assert run(capsys, f"{PLANNED} --target-field 300 --gate 0.8 --brief")[0] == 0
    status, text = run(capsys, f"{PLANNED} --target-field 300 --target-open 0 --gate 0.8 --brief")
    assert status == 3 and "no open defects on 2025-11-03" in text and "at most 300 defects" in text


def test_a_release_that_shipped_long_ago(capsys):
    """Its rate rose and fell within the stretch that looks level to a test of trend."""
    status, text = run(capsys, "export.csv --release 3.10 --shipped versions.csv --target-field 60 --gate 0.5")
    assert status == 3 and "The target of at most 60 is missed. It had 70 defects" in text
    assert re.search("Trend +Reliability is growing now", text)


def test_a_release_with_no_reports_yet(capsys, tmp_path):
    with open("versions.csv", "a") as file:
        file.write("4.0.0,2025-11-03\n4.1.0,2026-04-01\n")
    flags = "--shipped versions.csv --target-field 300 --target-open 100 --gate 0.8"
    status, text = run(capsys, f"export.csv --release 4.1 {flags} --json --report r.html")
    found = json.loads(text)
    assert status == 0 and found["data"]["n_failures"] == 0 and found["fit"] is None
    assert found["field"]["date"].startswith("2026-04-01") and found["field"]["lower"] < 76 < found["field"]["upper"]
    assert found["earlier"]["releases"] == list(SHIP_DATES)
    page = (tmp_path / "r.html").read_text()
    assert "has no defects yet" in page and "If one model is true" not in page and "figure is left out" not in page

    assert "not shipped yet" in page  # which is true of 4.0

    usual = json.loads(run(capsys, f"export.csv --release 4.0 {flags} --json")[1])
    assert usual["data"]["n_failures"] > 0 and usual.keys() == found.keys()
    assert "has no defects yet" in run(capsys, f"export.csv --release 4.1 {flags}")[1]


@pytest.mark.parametrize(("day", "is_doubted"), [("2024-11-03", True), ("2025-04-28", True), ("2025-04-30", False)])
def test_a_ship_date_long_before_the_first_report_is_doubted(day, is_doubted, capsys):
    """The first report on 4.0 is on 8 May 2025."""
    _, text = run(capsys, f"export.csv --release 4.0 --ship-on {day} --target-field 10 --brief")
    assert ("so check the date" in " ".join(text.split("\n\n")[0].split())) == is_doubted


def test_a_target_that_holds_only_until_shipping_is_not_said_to_hold(capsys):
    found = json.loads(run(capsys, f"{PLANNED} --target-intensity 0.6 --json --brief")[1])
    assert found["forecast"]["intensity"]["upper"] < 0.6 and found["shipping"]["probability"] < 0.9
    assert found["shipping"]["waits"][1]["extra_time"] > found["field"]["lead"]


def test_the_gate_works_on_the_day_of_shipping(capsys):
    assert run(capsys, "export.csv --release 4.0 --ship-on 2025-10-08 --target-open 50 --gate 0.8 --brief")[0] == 0


def test_without_a_target_it_leads_with_the_field(capsys):
    assert re.match(
        r"Expect about \d+ defects in the first 90 days after shipping on 2025-11-03", run(capsys, PLANNED)[1]
    )


def test_without_a_ship_date_one_line_says_what_that_leaves_out(capsys):
    assert "Shipping usually brings more defects" in run(capsys, "export.csv --release 4.0")[1]
    assert "Shipping usually" not in run(capsys, "ntds")[1]


def test_an_s_shaped_release_is_growing(capsys):
    found = json.loads(run(capsys, "tandem-weeks --release 4 --json")[1])
    assert found["trend"]["verdict"] == "none" and found["present"]["growing"] and found["field"] is None
    assert found["verdict"][0].startswith("Reliability is growing now")


@pytest.mark.parametrize(
    ("flags", "opening", "is_green"),
    [
        (
            "--target-intensity 0.02 --deadline 20",
            "The chance of meeting the target is",
            False,
        ),
        ("--target-intensity 5 --deadline 30", "The chance of meeting the target is over 99.8%", True),
        ("--target-intensity 0.2", "The target, a failure rate of at most 0.2 per week, is not met yet.", False),
    ],
)
def test_a_target_leads_although_reliability_is_growing(flags, opening, is_green, capsys, tmp_path):
    _, text = run(capsys, f"tandem-weeks --release 4 {flags} --report r.html")
    assert text.startswith(opening) and re.search("Trend +Reliability is growing", text)
    assert ('class="headline"' in (tmp_path / "r.html").read_text()) == is_green


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("export.csv --shipped versions.csv", "need --release"),
        ("export.csv --release 4.0 --shipped versions.csv --target-field 5", "Give it with --ship-on"),
        ("export.csv --release 4.0 --ship-on soon", "--ship-on must be a date"),
        ("export.csv --release 3.9 --shipped versions.csv --target-open 5 --gate 0.5", "--gate needs --deadline"),
        ("export.csv --release 4.0 --shipped versions.csv --report versions.csv", "would replace"),
        ("export.csv --release 4.0 --ship-on 30", "give --ship-on as a date"),
        ("export.csv --release 4.1 --ship-on 2026-04-01", "list it in the file of --shipped"),
        ("ntds --ship-on 2025-01-01", "its failures have none"),
        ("sys2 --ship-on 2e5 --target-field 3", "needs --within"),
    ],
)
def test_refusals(arguments, words, capsys):
    status, text = run(capsys, arguments)
    assert status in (1, 2) and words in text
