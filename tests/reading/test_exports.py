"""Trackers' exports, the field's own layouts, dates and effort."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import jaxsrgm as srgm

INPUTS = Path(__file__).parents[1] / "inputs"
COUNTS = [9, 7, 8, 4, 6, 3, 4, 2, 1, 1]
DAYS = [f"2025-03-{day:02}T12:00:00Z" for day in range(13, 23)]


def read(content, **options):
    return srgm.read(io.StringIO(content if isinstance(content, str) else json.dumps(content)), **options)


@pytest.mark.parametrize(
    ("name", "options", "failures"),
    [
        *(
            (name, {}, 10)
            for name in (
                "multiline-description.csv",
                "hash-in-summary.csv",
                "azure-api.json",
                "jira-pages.json",
                "github-page-list.json",
                "weekday-dates.txt",
            )
        ),
        ("jira-mixed.csv", {}, 4),
        ("jira-mixed.csv", {"where": {"Priority": "Blocker"}}, 2),
        ("jira-mixed.csv", {"where": {"Affects Version/s": "2.0"}}, 4),
        ("jira-mixed.csv", {"where": {"issue type": ["bug", "Story"]}}, 5),
        ("jira-mixed.csv", {"all_rows": True}, 10),
        ("jira-spanish.csv", {}, 6),
        ("github-api.json", {}, 4),
        ("github-api.json", {"where": {"labels": "db"}}, 1),
        ("changed-only.csv", {"dates": "Changed", "end": 26.5}, 10),
        ("../layouts/test-runs.csv", {}, 3),
    ],
)
def test_trackers(name, options, failures):
    data = srgm.read(INPUTS / "trackers" / name, start="2025-03-01", **options)
    assert (data.n_failures, data.end) == (failures, 26.5)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("trackers/jira-one-page.json", {}, "4 of 212.*all pages.*`partial`"),
        ("trackers/changed-only.csv", {}, '"Changed" does not say.*`dates`'),
        ("trackers/no-dates.csv", {}, "no column of dates"),
        ("trackers/jira-mixed.csv", {"where": {"Priority": "High"}}, r"Major \(8\), Blocker \(2\)"),
        ("layouts/numbered-counts.dat", {}, "`counts` or `gaps`"),
        ("layouts/numbered-gaps.dat", {}, "`counts` or `gaps`"),
    ],
)
def test_refusals(name, options, words):
    with pytest.raises(srgm.DataError, match=words):
        srgm.read(INPUTS / name, **options)


def test_notes_give_each_number_dropped():
    notes = " ".join(srgm.read(INPUTS / "trackers/github-api.json").notes)
    assert all(words in notes for words in ("1 pull request.", "4 rows that no type", "1 duplicate.", "`all_rows`"))
    assert "No type or label rules a row out" in repr(srgm.read(INPUTS / "trackers/github-page-list.json"))
    assert "4 of 212" in repr(srgm.read(INPUTS / "trackers/jira-one-page.json", partial=True))


# In each, the first two rows are defects and the others are not.
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "Issue ID,Title,State,Labels,Created At (UTC)",
            [
                '1,a,Open,"type::bug,ui"',
                '2,b,Closed,"bug,wontfix"',
                "3,c,Open,type::feature",
                '4,d,Closed,"bug,status::duplicate"',
                "5,e,Open,not a bug",
            ],
        ),
        (
            "ID,Work Item Type,Title,Resolved Reason,Created Date",
            ["1,Bug,a,Fixed", "2,Bug,b,Deferred", "3,Issue,c,", "4,Bug,d,As Designed", "5,User Story,e,"],
        ),
        (
            "bug_id,bug_severity,resolution,short_desc,opendate",
            [
                '1,major," ---",a',
                "2,minor,WONTFIX,b",
                "3,enhancement,FIXED,c",
                "4,major,WORKSFORME,d",
                "5,major,INVALID,e",
            ],
        ),
        (
            "#;Tracker;Status;Thema;Angelegt",
            [
                "1;Fehler;Neu;a",
                "2;Fehler;Erledigt;b",
                "3;Feature;Neu;c",
                "4;Fehler;Abgewiesen;d",
                "5;Unterstützung;Neu;e",
            ],
        ),
        (
            "Id,Severity,Reproducibility,Resolution,Summary,Date Submitted",
            [
                "1,crash,unable to reproduce,open,a",
                "2,minor,always,won't fix,b",
                "3,feature,N/A,open,c",
                "4,major,always,no change required,d",
            ],
        ),
        (
            "Clé de ticket;Type de ticket;Résolution;Création",
            ["A-1;Bogue;", "A-2;Bogue;Terminé", "A-3;Tâche;", "A-4;Bogue;Doublon"],
        ),
        ("Run,Test,Outcome,Timestamp", ["1,a,Failed", "2,b,error", "3,c,Passed", "4,d,Skipped"]),
    ],
)
def test_each_trackers_csv(header, rows):
    separator = ";" if ";" in header else ","
    text = "\n".join([header, *(f"{row}{separator}{day}" for row, day in zip(rows, DAYS, strict=False))])
    data = read(text, start="2025-03-13")
    assert (data.times.tolist(), data.end) == ([0.5, 1.5], len(rows) - 0.5)


def named(text):
    return {"id": 7, "name": text}


@pytest.mark.parametrize(
    ("wrap", "key", "rows"),
    [
        (
            lambda rows: {"issues": rows, "total_count": 4, "offset": 0, "limit": 25},
            "created_on",
            [
                {"tracker": named("Bug")},
                {"tracker": named("Defect"), "status": named("Closed")},
                {"tracker": named("Feature")},
                {"tracker": named("Bug"), "status": named("Rejected")},
            ],
        ),
        (
            lambda rows: {"bugs": rows, "faults": []},
            "creation_time",
            [
                {"type": "defect", "dupe_of": None},
                {"type": "defect", "resolution": "WONTFIX"},
                {"type": "task"},
                {"type": "defect", "dupe_of": 1},
            ],
        ),
        (
            lambda rows: {"issues": rows},
            "created_at",
            [
                {"severity": named("crash")},
                {"resolution": named("fixed"), "history": [{"created_at": DAYS[9]}]},
                {"severity": named("feature")},
                {"resolution": named("duplicate")},
            ],
        ),
        (
            lambda rows: rows,
            "created_at",
            [
                {"issue_type": "issue", "labels": ["kind/bug"]},
                {"issue_type": "incident", "labels": []},
                {"issue_type": "issue", "labels": ["debugging"]},
                {"labels": ["bug"], "_links": {"closed_as_duplicate_of": "x"}},
            ],
        ),
        (
            lambda rows: {"total_count": 4, "incomplete_results": False, "items": rows},
            "created_at",
            [
                {"type": named("Bug"), "milestone": {"created_at": DAYS[9]}},
                {"type": None, "labels": [named("🐛 bug")], "state_reason": "not_planned"},
                {"type": named("Task")},
                {"type": named("Bug"), "state_reason": "duplicate"},
            ],
        ),
        (
            lambda rows: {
                "data": {
                    "repository": {
                        "issues": {"edges": [{"node": row} for row in rows], "pageInfo": {"hasNextPage": False}}
                    }
                }
            },
            "createdAt",
            [
                {"labels": {"nodes": [named("C-bug")]}},
                {"labels": {"nodes": [named("ui"), named("bug")]}},
                {"labels": {"nodes": []}},
                {"labels": {"nodes": [named("bug")]}, "url": "x/pull/4"},
            ],
        ),
    ],
)
def test_each_trackers_json(wrap, key, rows):
    data = read(wrap([{"id": i, key: DAYS[i], **row} for i, row in enumerate(rows)]), start="2025-03-13")
    assert (data.times.tolist(), data.end) == ([0.5, 1.5], 3.5)


def jira(numbers, **more):
    return {
        "issues": [{"key": f"A-{i}", "fields": {"created": DAYS[i], "priority": named("AB"[i % 2])}} for i in numbers],
        **more,
    }


@given(st.lists(st.integers(1, 9), max_size=4), st.sampled_from(["run", "list", "files"]))
def test_pages_count_each_report_once(cuts, form):
    edges = [0, *sorted(set(cuts)), 10]
    pages = [
        jira(range(max(a - 1, 0), b), total=10, startAt=max(a - 1, 0)) for a, b in zip(edges, edges[1:], strict=False)
    ]
    texts = {"run": ["".join(map(json.dumps, pages))], "list": [json.dumps(pages)], "files": map(json.dumps, pages)}[
        form
    ]
    assert srgm.read([io.StringIO(text) for text in texts], where={"Priority": "b"}).n_failures == 5


@pytest.mark.parametrize(
    "reply",
    [
        jira(range(4), isLast=False, nextPageToken="x"),
        [jira(range(3), total=9, startAt=0), jira(range(6, 9), total=9, startAt=6)],
        {"data": {"issues": {"nodes": [{"createdAt": DAYS[0]}], "pageInfo": {"hasNextPage": True}}}},
        {"total_count": 30, "items": [{"number": 1, "created_at": DAYS[0]}]},
    ],
)
def test_partial_replies(reply):
    with pytest.raises(srgm.DataError, match="To get the rest"):
        read(reply)


def test_a_total_of_failures_is_no_total_of_pages():
    assert read({"total": 16, "weeks": [{"week": 1, "failures": 9}, {"week": 2, "failures": 7}]}).n_failures == 16


def test_csv_pages_with_repeated_columns():
    first = f"Issue key,Created,Labels\nA-1,{DAYS[0]},ui\nA-2,{DAYS[1]},db\n"
    second = f"Issue key,Labels,Labels,Created\nA-2,db,,{DAYS[1]}\nA-3,ui,db,{DAYS[2]}\n"
    groups = srgm.read_many([io.StringIO(first), io.StringIO(second)], by="labels")
    assert {key: data.n_failures for key, data in groups.items()} == {"ui": 2, "db": 2}
    assert read(first + first).n_failures == 2


def test_a_type_that_sorts_defects_drops_none():
    assert (
        read(
            "Type,Created\n"
            + "".join(f"{kind},{day}\n" for kind, day in zip(["Logic", "Error", "Interface"], DAYS, strict=False))
        ).n_failures
        == 3
    )


def test_very_long_descriptions():
    text = 'a; b\tc\n"" 1 2\n' * 30_000
    assert read("Summary,Description,Created\n" + "".join(f'x,"{text}",{day}\n' for day in DAYS[:3])).n_failures == 3


@pytest.mark.parametrize(
    ("name", "options", "step"),
    [
        ("date-serials.csv", {}, 7),
        ("numbered-counts.dat", {"counts": 2}, 1),
        ("ruled-header.dat", {}, 1),
        ("casre-counts.dat", {}, 40),
        ("units-row.csv", {}, 1),
        ("pasted-table.md", {}, 1),
    ],
)
def test_layouts_of_the_counts(name, options, step):
    assert srgm.read(INPUTS / "layouts" / name, **options) == srgm.FailureData.from_counts(
        COUNTS, step * np.arange(1, 11)
    )


def test_the_other_layouts():
    assert srgm.read(INPUTS / "layouts/from-to.csv") == srgm.FailureData.from_counts(
        [0, 6, 9, 8, 4], [60, 100, 190, 350, 500]
    )
    for name, options, n, end in [("unit-hours-event.csv", {}, 8, 600), ("numbered-gaps.dat", {"gaps": 2}, 10, 605)]:
        data = srgm.read(INPUTS / "layouts" / name, **options)
        assert (data.n_failures, data.end) == (n, end)


@pytest.mark.parametrize(
    ("text", "options", "counts", "ends"),
    [
        ("Days\n1 2 5 1\n1 3 5 2\n2 4 2 1", {}, [5, 4], [5, 7]),
        ("Day from,Day to,Bugs\n1,7,4\n8,14,6\n15,21,1", {}, [4, 6, 1], [7, 14, 21]),
        ("Hours,Failures\n0-10,4\n10-25,6\n25-30,1", {}, [4, 6, 1], [10, 25, 30]),
        ("Start date,End date,Defects\n2025-03-03,2025-03-09,4\n2025-03-10,2025-03-23,6", {}, [4, 6], [7, 21]),
        ("Week,Severity,Defects\n1,A,4\n1,B,9\n2,A,6\n2,B,9", {"where": {"Severity": "A"}}, [4, 6], [1, 2]),
        ("| Week | Defects |\n|---:|:-:|\n| 1 | 4 |\n| 2 | 6 |\n| **Total** | 10 |", {}, [4, 6], [1, 2]),
        (
            "Test      Cumulative\nweek      failures\n====================\n  1     4\n  2    10\n  3    11",
            {},
            [4, 6, 1],
            [1, 2, 3],
        ),
        (
            "Month,Bugs\n2025-02-01T00:00+01:00,4\n2025-03-01T00:00+01:00,6\n2025-04-01T00:00+02:00,1",
            {},
            [4, 6, 1],
            [28, 59 - 1 / 24, 89 - 1 / 24],
        ),
        (
            "Month,Bugs\n2025-01-31T23:00Z,4\n2025-02-28T23:00Z,6\n2025-03-31T22:00Z,1",
            {},
            [4, 6, 1],
            [28, 59 - 1 / 24, 89 - 1 / 24],
        ),
        (
            "Date,Bugs\n2025-10-25 09:00,4\n2025-10-26 09:00,6\n2025-10-27 09:00,1",
            {"timezone": "Europe/Berlin"},
            [4, 6, 1],
            [25 / 24, 49 / 24, 73 / 24],
        ),
    ],
)
def test_more_counts(text, options, counts, ends):
    data = read(text, **options)
    assert data.counts.tolist() == counts
    assert_allclose(data.ends, ends)


@pytest.mark.parametrize(
    ("text", "options", "times", "end"),
    [
        ("Seconds\n1 3 1\n2 30 2\n3 11 9", {}, [3, 33, 44], 44),
        (
            "Failure   Time between\nnumber    failures (s)\n-------   ------------\n   1         3\n   2        30",
            {},
            [3, 33],
            33,
        ),
        ("gap,severity\n3,high\n30,low\n11,high\n6,low", {"where": {"severity": "high"}}, [3, 44], 50),
        ("Time,F/S\n3,F\n33,F\n50,S", {}, [3, 33], 50),
        ("gap,event\n3,1\n10,0\n20,1\n17,0", {}, [3, 33], 50),
    ],
)
def test_more_times(text, options, times, end):
    assert read(text, **options) == srgm.FailureData.from_times(times, end)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Unit,Hours,Event\nA,5,Failure\nA,9,End\nB,12,Failure\nB,20,End", "several units"),
        ("From,To,Failures\n0,10,4\n5,20,6\n20,30,1", "Row 2.*opens at 5"),
        ("Key,Summary,Story Points\nA-1,a,3\nA-2,b,1\nA-3,c,5", "no column of dates"),
        (f"Resolved,Size\n{DAYS[0]},3\n{DAYS[1]},1\n{DAYS[2]},5", "Resolved"),
        (f"#,Subject,Status,Start date\n1,a,New,{DAYS[0]}\n2,b,New,{DAYS[1]}", "Start date"),
    ],
)
def test_no_clock_is_guessed(text, words):
    with pytest.raises(srgm.DataError, match=words):
        read(text)


@pytest.mark.parametrize(
    "cell",
    [
        "03/févr./25 12:00 PM",
        "03/Feb/25 12:00 p. m.",
        "3 de febrero de 2025 12:00",
        "Mon Feb 03 2025 12:00:00 GMT+0000 (UTC)",
    ],
)
def test_foreign_dates(cell):
    assert read(f"Key;Created\nA-1;{cell}\nA-2;{cell}", start="2025-02-01").times.tolist() == [2.5, 2.5]


def test_an_offset_after_gmt_is_east():
    text = "Created\n2025-02-05 06:00 GMT+1\n2025-02-05 12:00 GMT+1"
    assert read(text, start="2025-02-05 00:00 GMT+1", unit="hours").times.tolist() == [6, 12]


def test_a_1904_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["Week of", "Formatted", "Defects"])
    for week, count in enumerate(COUNTS):
        book.active.append([44257 + 7 * week, pd.Timestamp("2025-03-03") + pd.Timedelta(weeks=week), count])
    book.save(plain := tmp_path / "plain.xlsx")
    later = b'<extLst><ext uri="x" xmlns:x15="y"><x15:workbookPr chartTrackingRefBase="1"/></ext></extLst></workbook>'
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path := tmp_path / "excel.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</workbook>", later))
    for options in ({}, {"dates": "Formatted", "counts": "Defects"}):
        assert srgm.read(path, **options).origin.isoformat() == "2025-03-03T00:00:00"


def test_effort():
    data = srgm.read(INPUTS / "verdicts/fading-effort.csv")
    assert data.ends.tolist() == list(range(1, 11)) and data.effort.tolist() == (4 * data.counts).tolist()
    assert data.by_effort().ends.tolist() == (4 * data.cumulative).tolist() and data.by_effort().unit == "hours"
    dated = read("Date,Bugs,Effort\n2025-03-06,1,2\n2025-03-03,4,8\n2025-03-04,0,0")
    assert dated.effort.tolist() == [8, 0, 0, 2] and dated.by_effort() == srgm.FailureData.from_counts([4, 1], [8, 10])
    assert read("Week,Bugs,Cumulative hours\n1,4,8\n2,1,10", effort=3).effort.tolist() == [8, 2]
    assert read("Cumulative hours,Week,Bugs\n8,1,4\n10,2,1").ends.tolist() == [8, 10]
    assert read("Week,CPU hours,Total bugs\n1,8,4\n2,10,5\n3,15,7").effort.tolist() == [8, 2, 5]
    with pytest.raises(srgm.DataError, match=r"Row 1 \(line 2\) has 2 failures but no effort"):
        read("Week,Bugs,Test hours\n3,2,0\n2,1,5\n1,4,3").by_effort()


@pytest.mark.parametrize("units", ["-,-,-", ",-,-", "(weeks),(count),checked"])
def test_rows_of_units(units):
    data = read(f"Week,Defects,Remark\n{units}\n" + "".join(f"{i + 1},{k},ok\n" for i, k in enumerate(COUNTS)))
    assert data.counts.tolist() == COUNTS


def test_a_spoilt_first_row_is_not_taken_for_the_header():
    with pytest.raises(srgm.DataError, match="about 12"):
        read("Unit,Hours,Event\nA,about 12,Failure\nA,40,Failure\nA,77,Failure\nA,130,Failure\nA,200,End\n")


def test_unknown_results_beside_failures_are_not_counted():
    with pytest.raises(srgm.DataError, match="which values"):
        read("Started,Result\n" + "".join(f"{day},{'Fail' if i < 3 else 'Bene'}\n" for i, day in enumerate(DAYS)))


def test_pasted_json_and_a_nul_in_a_description():
    records = json.dumps([{"created_at": day, "title": "x"} for day in DAYS])
    assert read(f"```json\n{records}\n```\n").n_failures == read(f"// saved today\n{records}").n_failures == 10
    assert (
        read("Created,Summary\n" + "".join(f"{day},crash{chr(0) * (day == DAYS[5])}\n" for day in DAYS)).n_failures
        == 10
    )
