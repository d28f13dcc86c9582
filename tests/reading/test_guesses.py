"""The reader gives the right count or an error, and its advice can be followed."""

import io
import json
import re
import shlex
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import jaxsrgm as srgm
from jaxsrgm._cli import main

INPUTS = Path(__file__).parents[1] / "inputs"
GUESSES = INPUTS / "guesses"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(text, **options):
    return srgm.read(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def notes(data):
    return " ".join(data.notes)


@pytest.mark.parametrize(
    ("name", "failures", "end", "words"),
    [
        ("repeated-rows-one-blank-key.csv", 5, 9.375, "5 defects"),
        ("wrapped-columns.dat", 22, 6, "2 blocks"),
        ("cumulative-with-sites.csv", 12, 5, "running totals"),
        ("counts-with-severity-class.csv", 16, 4, "Failure in interval"),
        ("legend-three-columns.dat", 22, 5, "legend"),
        ("table-and-word-file.zip", 16, 4, "about.docx"),
        ("unit-in-cells.csv", 5, 20, "Gaps"),
        ("mantis-type-enhancement.csv", 2, 26, "not recognised: Omission (1), Clarification Requested (1)"),
        ("linear-export.csv", 5, 21.375, '"Completed" or else "Canceled"'),
    ],
)
def test_files(name, failures, end, words):
    data = srgm.read(GUESSES / name)
    assert (data.n_failures, data.end) == (failures, end) and words in notes(data)


# For each input that is refused: words of the true cause, and the options that the message leads to with their result.
REFUSALS = {
    "ambiguous-dates.csv": ("ambiguous", [({"dayfirst": True}, None)]),
    "counts-disagree.csv": ("Row 3", [({"counts": 2}, None), ({"totals": 3}, None)]),
    "guesses/daily-counts-ja.csv": ('"検出数", "修正数"', [({"counts": "検出数", "closed": "修正数"}, 43)]),
    "guesses/epoch-one-bad.csv": ("Row 3", []),
    "guesses/severity-by-date.csv": ("Several columns", [({"counts": ["Critical", "Major", "Minor"]}, 79)]),
    "layouts/numbered-counts.dat": ("counts per interval or gaps", [({"counts": 2}, 45)]),
    "layouts/numbered-gaps.dat": ("counts per interval or gaps", [({"gaps": 2}, 10)]),
    "teams/by-severity.csv": ("Several columns", [({"counts": ["Critical", "Major"]}, 21)]),
    "teams/fleet.csv": ("several units", [({"where": {"System": "A"}}, None)]),
    "teams/open-only.csv": ("is a level", []),
    "teams/wide-releases.csv": ("`read_releases`", []),
    "trackers/changed-only.csv": ("no date of creation", [({"dates": "Changed"}, None)]),
    "trackers/jira-one-page.json": ("212", [({"partial": True}, 4)]),
    "trackers/no-dates.csv": ("no column of dates", []),
}


@pytest.mark.parametrize(
    "name", sorted(str(path.relative_to(INPUTS)) for path in INPUTS.rglob("*.*") if "meanings" not in path.parts)
)
def test_every_refusal_names_its_cause_and_advice_that_works(name):
    if name not in REFUSALS:
        with warnings.catch_warnings(action="ignore"):
            assert srgm.read(INPUTS / name).n_failures
        return
    cause, ways = REFUSALS[name]
    with pytest.raises(srgm.DataError) as refusal:
        srgm.read(INPUTS / name)
    assert cause in str(refusal.value)
    for options, failures in ways:
        assert all(f"`{option}`" in str(refusal.value) for option in options)
        with warnings.catch_warnings(action="ignore" if "partial" in options else "error"):
            assert srgm.read(INPUTS / name, **options).n_failures == failures or failures is None


def test_the_command_line_s_advice_can_be_pasted(capsys):
    path = str(GUESSES / "severity-by-date.csv")
    assert main(["analyze", path]) == 1
    advice = shlex.split(re.search(r"as in (--counts [^.]*)", capsys.readouterr().err)[1])
    assert main(["analyze", path, *advice, "--model", "goel-okumoto"]) == 0
    assert "79 failures" in capsys.readouterr().out


def test_found_and_fixed_are_not_advised_to_be_added():
    with pytest.raises(srgm.DataError) as refusal:
        srgm.read(GUESSES / "daily-counts-ja.csv")
    assert "counts=[" not in str(refusal.value)


@pytest.mark.parametrize(
    "pair",
    [
        "Incoming,Outgoing",
        "Opened,Closed",
        "Created,Resolved",
        "Bugs in,Bugs out",
        "Inflow,Outflow",
        "Found,Fixed",
        "Raised,Done",
    ],
)
def test_the_usual_pairs(pair):
    data = read(f"Date,{pair}\n2025-03-03,9,1\n2025-03-04,14,6\n2025-03-05,7,9\n")
    assert (data.n_failures, data.n_open) == (30, 14)


def test_naming_only_the_dates_of_counts_is_warned_of():
    with pytest.warns(UserWarning, match="looks like counts by period"):
        assert srgm.read(GUESSES / "daily-counts-ja.csv", dates=1).n_failures == 6


@pytest.mark.parametrize("options", [{}, {"counts": 2}])
def test_counts_that_never_fall_are_warned_of(options):
    with pytest.warns(UserWarning, match="`totals` would give 12"):
        read("Week,Count\n1,2\n2,5\n3,9\n4,12\n5,12\n", **options)


# Layouts of known counts, under headers that no vocabulary has.

WORDS = ["件数", "Havainnot", "Σφάλματα", "Hibák", "qty_7", "발견", "Kasus", "Talált by QA", "Number", "#"]
CLOCKS = ["日付", "Päivä", "Date", "Ημέρα", "Reported", "Tanggal", "Week", "Time", "期間"]


def clock_of(rng, size):
    days = np.datetime64("2025-03-13") + np.arange(size * 31).astype("m8[D]")
    return [
        days[:size],
        days[::7][:size],
        days[np.is_busday(days)][:size],
        np.sort(rng.choice(days[: 3 * size], size, replace=False)),
        np.datetime64("2024-01") + np.arange(size).astype("m8[M]"),
        [f"{day} 17:00" for day in days[:size]],
        [f"2025-03-13 {hour:02}:00" for hour in range(size)],
        [day.item().strftime("%d.%m.%Y") for day in days[:size]],
        [f"第{week}週" for week in range(1, size + 1)],
        np.arange(1, size + 1),
        45_700 + 7 * np.arange(size),
        40 * np.arange(1, size + 1),
    ][rng.integers(12)]


def counts_by_period(rng):
    """A text, its number of failures, and the options that name its columns."""
    size = int(rng.integers(4, 20))
    parts = rng.poisson(rng.choice([1.5, 6, 30, 150]) * 0.9 ** np.arange(size), (rng.integers(1, 4), size))
    parts[0, 0] += 2
    is_running = rng.random() < 0.25
    names = rng.choice(WORDS, len(parts), replace=False).tolist()
    suffix = "件" if rng.random() < 0.1 else ""
    columns = {str(rng.choice(CLOCKS)): clock_of(rng, size)}
    columns |= {
        name: [f"{n}{suffix}" for n in (part.cumsum() if is_running else part)]
        for name, part in zip(names, parts, strict=True)
    }
    if rng.random() < 0.2:
        columns["備考"] = [f"remark about {'abcdefghijklmnopqrstuvwxyz'[i]}" for i in range(size)]
    if rng.random() < 0.2:
        columns = {"Sor": np.arange(1, size + 1)} | columns
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    if rng.random() < 0.15 and size % 2 == 0:
        rows = [
            rows[0] * 2,
            *(left + right for left, right in zip(rows[1 : 1 + size // 2], rows[1 + size // 2 :], strict=True)),
        ]
    separator = str(rng.choice([",", ";", "\t"]))
    text = "\n".join(separator.join(map(str, row)) for row in rows)
    return text, int(parts.sum()), {"totals" if is_running else "counts": names}


def reports(rng):
    """A list of reports, some of them twice, and how many there are."""
    size = int(rng.integers(5, 40))
    moments = np.datetime64("2025-03-13T09:00") + np.sort(rng.integers(0, 60 * 24 * 40, size)).astype("m8[m]")
    columns = {
        "番号": [f"K-{i}" for i in range(size)],
        str(rng.choice(CLOCKS[:6])): moments.astype(rng.choice(["M8[m]", "M8[D]"])),
    }
    if rng.random() < 0.5:
        columns["Súly"] = rng.integers(1, 5, size)
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    rows += rows[1 : 1 + rng.integers(0, 3)]
    return "\n".join(",".join(map(str, row)) for row in rows), size


def outcome(text, **options):
    """The number of failures; or None after an error, or after a warning that the count may be wrong."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data = read(text, **options)
        except srgm.DataError:
            return None
    doubts = ("never falls", "may be a period")
    return None if any(doubt in str(warning.message) for warning in caught for doubt in doubts) else data.n_failures


@pytest.mark.parametrize("seed", range(2))
def test_counts_are_read_rightly_or_refused(seed):
    rng = np.random.default_rng(seed)
    followed = 0
    for _ in range(150):
        text, failures, options = counts_by_period(rng)
        assert outcome(text) in (None, failures), text
        assert (found := outcome(text, **options)) in (None, failures), text
        followed += found == failures
    assert followed > 135


def test_reports_are_read_rightly_or_refused():
    rng = np.random.default_rng(0)
    found = [(outcome(text), failures, text) for text, failures in (reports(rng) for _ in range(200))]
    assert [text for got, failures, text in found if got not in (None, failures)] == []
    assert sum(got is not None for got, *_ in found) > 180


# What could change the count.


def dated(header, cells):
    return f"Id,{header},Created\n" + "".join(f"{i},{cell},2025-03-{13 + i} 1{i}:00\n" for i, cell in enumerate(cells))


def test_types_under_any_header():
    assert read(dated("Laji", ["Bug", "Feature", "Bug", "Bug"])).n_failures == 3
    data = read(dated("Type", ["Omission", "Feature Proposal", "Logic", "Logic"]))
    assert data.n_failures == 3 and "Logic (2), Omission (1)" in notes(data)
    assert "不具合 (2), 要望 (1)" in notes(read(dated("種別", ["不具合", "要望", "不具合"])))


@pytest.mark.parametrize(
    "text",
    [
        "Week,Failures,Wk,Count\n1,5,4,3\n2,6,5,2\n3,5,,\n",
        "1 5 4 3\n2 6 5 2\n3 5\n",
        "Week,Defects,,Week,Defects\n1,5,,4,3\n2,6,,5,2\n3,5,,,\n",
        "Week,Defects,Week,Defects\n1,5,2,6\n3,5,4,3\n5,2,,\n",
    ],
)
def test_blocks(text):
    assert read(text, counts=2).counts.tolist() == [5, 6, 5, 3, 2]


def test_blocks_that_do_not_follow_on_are_warned_of():
    with pytest.warns(UserWarning, match="only one of them is read"):
        assert read("Week,Defects,Week,Defects\n1,5,1,3\n2,6,2,2\n3,1,3,7\n", counts=2).n_failures == 12


@pytest.mark.parametrize(
    "text", ["TBF\n90 min\n2 h\n30 minutes\n", "90 min\n2 hours\n30min\n", "No;TBF\n1;90 min\n2;2,0 h\n3;30 min\n"]
)
def test_mixed_units_in_cells(text):
    data = read(text)
    assert (data.times.tolist(), data.unit) == ([90, 210, 240], "minutes")


def test_lengths_in_several_parts():
    assert read("Failure time\n1h 30m\n2h 15m\n5h\n7h 45m\n").times.tolist() == [1.5, 2.25, 5, 7.75]
    assert read("TBF\n30 m\n2 Std.\n45\n1\xa0h\n").end == 255
    assert read('Failure time,Note\n500 hours,a\n"1,200 hours",b\n').times.tolist() == [500, 1200]


@pytest.mark.parametrize(
    ("kept", "other"), [("Bug", "Feature"), ("Fail", "Pass"), ("Opened", "Closed"), ("High", "Total")]
)
def test_rows_of_one_date_that_count_different_things(kept, other):
    text = "Date,What,Count\n" + "".join(
        f"2025-01-{day},{kept},{n}\n2025-01-{day},{other},50\n" for day, n in ((13, 9), (20, 4), (27, 2))
    )
    with pytest.raises(srgm.DataError, match="`where`"):
        read(text)
    assert read(text, where={"What": kept}).n_failures == 15
    assert "added up" in notes(read(text.replace(kept, "red").replace(other, "blue")))


def test_counts_of_passed_and_failed_tests_are_no_log_of_runs():
    with pytest.raises(srgm.DataError, match="件数"):
        read(
            "Date,Result,件数\n" + "".join(f"2025-01-{day},Pass,9{day}\n2025-01-{day},Fail,7\n" for day in (13, 20, 27))
        )


def test_counts_with_dashes_are_no_reports():
    with pytest.raises(srgm.DataError, match="Critical"):
        read("Date,Critical,Major\n2025-01-06,3,4\n2025-01-13,-,-\n2025-01-20,2,-\n2025-01-27,-,2\n")


@pytest.mark.parametrize(
    ("header", "rows", "failures"),
    [
        ("Date,Result,Tests run", ["06,PASS,61", "07,FAIL,45", "08,PASS,70", "09,FAIL,52"], 2),
        ("Date,Description,Hours to fix", ["06,crash,3", "07,hang,1", "15,wrong total,8", "28,lost file,2"], 4),
        ("Datum,Beschreibung,Schwere", ["06,Absturz,3", "07,Hänger,1", "15,Summe,2", "28,Datei,2"], 4),
    ],
)
def test_reports_with_a_column_of_numbers(header, rows, failures):
    assert read("\n".join([header, *(f"2025-01-{row}" for row in rows)])).n_failures == failures


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    book.save(content := io.BytesIO())
    return content.getvalue()


WEEKS = {"A3": 1, "B3": 9, "A4": 2, "B4": 5, "A5": 3, "B5": 2}


def test_a_legend_in_other_formats():
    assert read("# 1: Week\n# 2: Defects found\n1,9\n2,5\n3,2\n").counts.tolist() == [9, 5, 2]
    assert read("Second column: failures\nFirst column: week\n1 9\n2 5\n3 2\n").n_failures == 16
    with pytest.raises(srgm.DataError, match="`counts`"):
        read("The weeks are on the left\n1 9\n2 5\n3 2\n4 6\n")
    assert read(workbook(data={"A1": "Spalte 1 = Woche", "A2": "Spalte 2 = Fehler"} | WEEKS)).n_failures == 16


@pytest.mark.parametrize("far", ["XFD1048576", "C900000"])
def test_a_stray_cell_on_another_sheet(far):
    content = workbook(data={"A2": "Week", "B2": "Defects"} | WEEKS, other={"A1": "notes", far: "x"})
    assert read(content).n_failures == 16 and "damaged" not in notes(read(content))


def test_a_document_is_not_called_a_damaged_workbook():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as document:
        document.writestr("[Content_Types].xml", "")
        document.writestr("word/document.xml", "")
    with pytest.raises(srgm.DataError, match="text document"):
        read(content.getvalue())


# Closings and ends.

CLOSED = GUESSES / "all-closed-after-last-report.csv"


def test_closed_defects_are_never_open(capsys):
    assert [srgm.read(CLOSED, end=end).n_open for end in (None, "2025-04-30", "2025-04-29")] == [0, 0, 1]
    assert "ends with the last closing" in notes(srgm.read(CLOSED))
    assert read(re.sub(r" \d\d:00", "", CLOSED.read_text())).n_open == 0
    assert read("Time,Closed\n1,2\n3,9\n4,6\n").n_open == 0
    gate = ["--target-open", "0", "--deadline", "2025-05-01", "--gate", "0.8", "--model", "goel-okumoto", "--json"]
    assert main(["analyze", str(CLOSED), *gate]) == 0 and json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Resolution,Resolved", "Fixed,"),
        ("Status,Resolved", "Won't Fix,"),
        ("Cancelled,Completed", "2025-01-17,"),
        ("canceledAt,completedAt", "2025-01-17,"),
    ],
)
def test_other_ways_to_be_closed(header, cells):
    assert (
        read(f"ID,Created,{header}\nA-1,2025-01-06,,2025-01-09\nA-2,2025-01-07,{cells}\nA-3,2025-01-15,,\n").n_open == 1
    )


def test_a_closing_years_later_does_not_move_the_end():
    data = read(CLOSED.read_text().replace("2025-04-30", "2028-04-30"))
    assert (data.n_open, data.date(data.end).date().isoformat()) == (0, "2025-04-02")


def test_a_bare_end_includes_the_day_of_any_date():
    text = "Key,Created,Updated\nA-1,2025-03-03 09:00,2025-03-09 10:00\nA-2,2025-03-04 09:00,2025-03-05 10:00\n"
    assert [read(text, end=end).end for end in ("2025-03-09", "2025-03-08")] == [7, 5]


def test_a_finished_project_ends_with_its_own_reports():
    path = GUESSES / "finished-project.csv"
    for data in (srgm.read(path, where={"project_key": 1}), srgm.read_many(path, by="project_key")["1"]):
        assert data.date(data.end).date().isoformat() == "2024-03-18" and srgm.laplace(data).verdict == "none"
        assert "stop long before the rest" in notes(data)
    times = "Time,Project\n" + "".join(f"{t},{'A' if t < 20 else 'B'}\n" for t in (*range(1, 11), 80, 90))
    assert read(times, where={"Project": "A"}).end == 10


@pytest.mark.parametrize("column", ["Version", "Severity", "Priority", "Labels"])
def test_silence_after_a_release_or_among_severe_defects_is_real(column):
    data = read((GUESSES / "finished-project.csv").read_text().replace("project_key", column), where={column: 1})
    assert data.date(data.end).date().isoformat() == "2025-01-15"


@pytest.mark.sweep
def test_no_sentence_holds_inf_and_no_library_warns(tmp_path):
    for name in ("burst-on-last-day.csv", "four-years.csv"):
        command = [sys.executable, "-m", "jaxsrgm", "analyze", GUESSES / name, "--model", "goel-okumoto"]
        done = subprocess.run([*command, "--report", tmp_path / "report.html"], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        assert not re.search(r"about (inf|nan)|\bnan\b", done.stdout)
