"""What a row means: the proposed reading, the options that overrule it, and its rivals."""

import io
import json
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsrgm as srgm
from jaxsrgm._app.arguments import parser
from jaxsrgm._app.flags import as_flags, options_of
from jaxsrgm._cli import main
from jaxsrgm._reading import stages
from jaxsrgm._reading.options import Options

INPUTS = Path(__file__).parents[1] / "inputs"
MEANINGS = INPUTS / "meanings"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(text, **options):
    return srgm.read(io.StringIO(text), **options)


def systems(text, by, **options):
    found = srgm.read_many(io.StringIO(text), by=by, **options)
    return {name: (data.times.tolist(), data.end) for name, data in found.items()}


def doubted(text, code, **options):
    with pytest.warns(UserWarning, match="."):
        data = read(text, **options)
    (message,) = [doubt.message for doubt in data.doubts if doubt.code == code]
    return data, message


# What each input that is refused as it stands needs.
NEEDS = {
    "ambiguous-dates.csv": {"dayfirst": True},
    "counts-disagree.csv": {"counts": 2},
    "daily-counts-ja.csv": {"counts": 2, "closed": 3},
    "epoch-one-bad.csv": None,
    "severity-by-date.csv": {"counts": ["Critical", "Major", "Minor"]},
    "numbered-counts.dat": {"counts": 2},
    "numbered-gaps.dat": {"gaps": 2},
    "by-severity.csv": {"counts": ["Critical", "Major"]},
    "fleet.csv": {"where": {"System": ["A"]}},
    "open-only.csv": None,
    "wide-releases.csv": None,
    "changed-only.csv": {"dates": "Changed"},
    "jira-one-page.json": {"partial": True},
    "no-dates.csv": None,
    "censor-one-is-event.csv": {"where": {"ID": [1]}, "event": {"CENSOR": [1]}},
    "day-month.csv": {"year": 2025},
    "day-month-two-months.csv": {"year": 2025},
    "end-flag.csv": {"where": {"Rig": ["R1"]}, "event": {"No.": [1]}},
    "first-page.json": {"partial": True},
    "fleet-unsorted.csv": {"where": {"System": ["C"]}},
    "id-is-the-system.csv": {"where": {"id": [1]}},
    "repair-rows.csv": {"event": {"event": ["Repair", "Replacement"]}},
    "start-stop.csv": {"where": {"id": [3]}},
}
DOUBTFUL = {
    *("finished-project.csv", "mantis-two-projects.json", "rigs.csv", "open-only.json", "first-page.json"),
    *("jira-one-page.json", "one-closing-mistyped.csv", "one-report-mistyped.csv", "placeholder-closings.csv"),
}
FILES = [path for path in sorted(INPUTS.rglob("*.*")) if NEEDS.get(path.name, {}) is not None]


def everything(data):
    arrays = (data.points, data.counts, data.closed, data.effort, data.windows)
    return repr([data.end, data.unit, data.origin, *(None if a is None else a.tolist() for a in arrays)])


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_reading_gives_the_same_data_as_options_as_flags_and_with_no_proposal(path, monkeypatch):
    with warnings.catch_warnings(action="ignore"):
        data = srgm.read(path, **NEEDS.get(path.name, {}))
        reading = json.loads(json.dumps(data.reading))
        again = srgm.read(path, **reading)
        flags = parser().parse_args(["analyze", str(path), *shlex.split(as_flags(reading))])
        by_flags = srgm.read(path, **options_of(flags))
        monkeypatch.setattr(stages, "propose", lambda *_: Options(**reading))
        applied = srgm.read(path, **reading)
    assert {everything(other) for other in (again, by_flags, applied)} == {everything(data)}
    assert again.reading == reading
    assert bool(data.doubts) == (path.name in DOUBTFUL)


@pytest.mark.parametrize(
    "text",
    [
        "Week,Defects\n23,4\n24,6\n25,1\n",
        "Week,CPU hours,Total bugs\n1,8,4\n2,10,5\n3,15,7\n",
        "Week,New,Open\n1,9,7\n2,5,4\n3,1,2\n",
        "time,fault,indicator\n4,2,1\n0,1,0\n3,0,1\n",
        "Day from,Day to,Bugs\n1,7,4\n8,14,6\n",
        "Week,High,Low,Total\n1,2,3,5\n2,1,1,2\n3,0,4,4\n",
        "Created\n13/02/2025\n01/03/2025\n",
    ],
)
def test_the_rarer_choices_are_in_the_reading_too(text, monkeypatch):
    data = read(text)
    monkeypatch.setattr(stages, "propose", lambda *_: Options(**data.reading))
    assert everything(read(text, **data.reading)) == everything(data)


def test_a_pinned_reading_takes_the_rows_of_a_later_export():
    first = "Key,Created\nA-1,13/02/2025 10:00\nA-2,01/03/2025 10:00\n"
    later = read(
        "Key,Created\nA-2,01/03/2025 10:00\nA-3,02/04/2025 10:00\nA-3,02/04/2025 10:00\n", **read(first).reading
    )
    assert later.gaps[1:].tolist() == pytest.approx([32]) and read(first).reading["encoding"] == "utf-8"


def test_the_command_prints_the_reading_and_the_json_has_it(capsys):
    path = str(MEANINGS / "end-flag.csv")
    assert main(["analyze", path, "--by", "Rig", "--print-reading"]) == 0
    flags = capsys.readouterr().out
    assert flags.startswith("--layout events --times Days --no-key --event No.=1")
    assert main(["analyze", path, "--by", "Rig", *shlex.split(flags), "--json"]) == 0
    group = json.loads(capsys.readouterr().out)["groups"][0]
    assert group["data"]["reading"]["event"] == {"No.": ["1"]} and group["doubts"] == []
    assert main(["analyze", path, "--key", "Rig", "--no-key"]) == 1


@pytest.mark.parametrize(
    ("name", "options", "failures", "n_open"),
    [
        ("update-rows.csv", {}, 6, 0),
        ("update-rows.csv", {"key": "number"}, 6, 0),
        ("update-rows.csv", {"layout": "updates"}, 6, 0),
        ("update-rows.csv", {"layout": "reports"}, 18, 0),
        ("error-groups.csv", {}, 8, None),
        ("error-groups.csv", {"dates": "firstSeen"}, 8, None),
        ("error-groups.csv", {"layout": "reports", "dates": "firstSeen"}, 8, None),
        ("error-groups.csv", {"counts": "count", "dates": "firstSeen"}, 187, None),
        ("repair-rows.csv", {"event": {"event": ["Repair", "Replacement"]}}, 8, None),
        ("day-month.csv", {"year": 2025}, 54, None),
        ("reopened-column.csv", {}, 64, 17),
        ("reopened-column.csv", {"reopened": False}, 64, 1),
        ("re-open-status.csv", {}, 8, 3),
        ("daily-reports.csv", {}, 16, None),
        ("across.csv", {}, 88, None),
        ("hint-row.csv", {}, 4, None),
        ("issues.parquet", {}, 60, None),
    ],
)
def test_files(name, options, failures, n_open):
    data = srgm.read(MEANINGS / name, **options)
    assert (data.n_failures, data.n_open) == (failures, n_open)


@pytest.mark.parametrize(
    ("name", "by", "failures", "ends"),
    [
        ("end-flag.csv", "Rig", [2, 0, 3, 1], [300, 310, 290, 305]),
        ("censor-one-is-event.csv", "ID", [3, 2], [130, 120]),
        ("fleet-unsorted.csv", "System", [2, 2, 3], [400, 380, 420]),
        ("start-stop.csv", "id", [2, 1, 3], [250, 240, 260]),
        ("id-is-the-system.csv", "id", [2, 2, 1], [450, 420, 500]),
    ],
)
def test_logs_of_systems(name, by, failures, ends):
    found = list(srgm.read_many(MEANINGS / name, by=by).values())
    assert ([data.n_failures for data in found], [data.end for data in found]) == (failures, ends)
    assert "repeat" not in " ".join(found[0].notes)
    assert list(srgm.read_many(MEANINGS / name, by=by, **found[0].reading).values()) == found
    with pytest.raises(srgm.DataError, match="several units.*`by`.*`event`"):
        srgm.read(MEANINGS / name)


FLEET = {"A": ([12, 40, 95], 200), "B": ([], 180), "C": ([7, 66], 240), "D": ([150], 150)}


@given(
    st.sampled_from(
        [
            ("event", 1, 0),
            ("censored", 0, 1),
            ("CENSOR", 1, 0),
            ("status", 1, 0),
            ("No.", 1, 0),
            ("Olay", "Arıza", "End"),
        ]
    ),
    st.sampled_from(["Rig", "id", "Makine"]),
    st.booleans(),
    st.randoms(),
)
def test_a_log_in_any_order_and_with_any_mark(mark, unit, has_starts, random):
    header, failure, end = mark
    rows = []
    for name, (times, last) in FLEET.items():
        if has_starts and last in times:
            last += 1
        for start, stop, what in zip([0, *times], [*times, last], [*[failure] * len(times), end], strict=True):
            rows.append({unit: name, **({"t0": start, "t1": stop} if has_starts else {"Hours": stop}), header: what})
    random.shuffle(rows)
    named = {"starts": "t0", "times": "t1"} if has_starts and isinstance(failure, str) else {}
    if has_starts and header == "CENSOR":  # which could be read either way
        named = {"event": {header: [failure]}}
    found = systems(pd.DataFrame(rows).to_csv(index=False), unit, **named)
    assert found == FLEET | {"D": ([150], 150 + has_starts)}


def test_a_log_may_begin_late_and_pause():
    data = read("start,stop,event\n10,30,1\n30,50,0\n80,90,1\n90,100,0\n")
    assert (data.times.tolist(), data.windows.tolist()) == ([30, 90], [[10, 50], [80, 100]])


def test_a_dated_log_ends_with_each_systems_own_row():
    rows = ["A,03 09:00,Failure", "A,10 00:00,End", "B,20 12:00,End", "C,05 12:00,Failure", "C,14 00:00,End"]
    text = "Rig,Date,Event\n" + "\n".join(row.replace(",", ",2025-03-", 1) for row in rows)
    assert systems(text, "Rig") == {"A": ([0.375], 7), "B": ([], 17.5), "C": ([2.5], 11)}


def test_times_that_fall_are_sorted_only_on_request():
    text = "Time,Result\n30,Pass\n12,Fail\n45,Pass\n8,Fail\n"
    with pytest.raises(srgm.DataError, match='backwards.*`gaps`.*layout="events"'):
        read(text)
    assert read(text, layout="events") == srgm.FailureData.from_times([8, 12], 45)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("Days,No.\n40,1\n95,1\n120,1\n300,0\n", (4, 3)),
        ("hours,event\n5,Failure\n9,PM\n20,Failure\n40,End\n", (3, 2)),
        ("hours,event\n5,Hang\n9,Leak\n12,Maintenance\n20,Hang\n40,End\n", (3, 4)),
    ],
)
def test_a_rival_event_gives_both_counts_and_options_that_work(text, counts):
    data, message = doubted(text, "rival-event", **({"times": 1} if "No." in text else {}))
    assert data.n_failures == counts[0]
    for count in counts:
        option = json.loads(message.split(f"{count} failures with `event=")[1].split("}")[0] + "}")
        assert read(text, event=option).n_failures == count


def test_what_cannot_be_settled_is_refused_with_both_counts():
    with pytest.raises(srgm.DataError, match="3 failures with `event=.*8 failures with `event="):
        srgm.read(MEANINGS / "repair-rows.csv")
    with pytest.raises(srgm.DataError, match="1 failures with `event=.*3 failures with `event="):
        read("time,censor\n8,1\n21,1\n55,1\n130,0\n")


def updates(header, states=("New", "Done")):
    rows = [
        f"{key},{state},2025-03-{day} 08:15" for key, day in (("N7", 13), ("N8", 14), ("N9", 20)) for state in states
    ]
    return "\n".join([f"{header},Stage,Created", *rows])


@pytest.mark.parametrize("header", ["number", "Numéro", "整理番号"])
def test_rows_that_share_a_key_and_tell_a_history_are_one_defect(header):
    assert read(updates(header)).n_failures == 3


def test_a_rival_key_gives_both_counts():
    text = updates("Vorgang", states=("test_login", "test_pay"))
    data, message = doubted(text, "rival-key")
    assert data.n_failures == 6 and "all 6 rows" in message and 'of 3 defects, say `key="Vorgang"`' in message
    assert [read(text, **options).n_failures for options in ({"key": "Vorgang"}, {"layout": "reports"})] == [3, 6]


def test_a_column_that_links_defects_is_no_key():
    rows = [f"I{i},P{i % 3},{'Closed' if i % 2 else 'Open'},2025-03-{13 + i} 08:15" for i in range(9)]
    assert read("number,problem_id,status,opened_at\n" + "\n".join(rows)).n_failures == 9


def test_reports_by_day_with_a_count_beside_them():
    text = "Key,Title,Date,Count\nE-1,a,2025-03-03,9\nE-2,b,2025-03-03,2\nE-3,c,2025-03-11,30\n"
    _, message = doubted(text, "rival-layout")
    assert '3 failures with `layout="reports"`, and 41 with `counts="Count"`' in message
    assert [read(text, **options).n_failures for options in ({"layout": "reports"}, {"counts": "Count"})] == [3, 41]


def test_a_layout_settles_an_unknown_header():
    text = "Date,Havainnot\n2025-03-03,9\n2025-03-04,2\n2025-03-05,4\n"
    assert [read(text, layout=layout).n_failures for layout in ("periods", "reports")] == [15, 3]
    with pytest.raises(srgm.DataError, match='do not fit the layout "reports"'):
        read(text, layout="reports", counts=2)
    with pytest.raises(srgm.DataError, match="`key`"):
        read(text, layout="updates")
    with pytest.raises(ValueError, match="periods"):
        read(text, layout="period")


def test_more_reopened_than_closed_in_a_week():
    data = read("Week,New,Closed,Back\n1,9,5,0\n2,4,1,3\n3,1,6,0\n", reopened="Back")
    assert (data.closed.tolist(), data.n_open) == ([3, 0, 6], 5)


def test_a_date_of_reopening():
    rows = ["A-1,2025-03-03,2025-03-05,2025-03-06", "A-2,2025-03-04,2025-03-08,2025-03-06", "A-3,2025-03-09,,"]
    assert read("Key,Created,Resolved,Reopened on\n" + "\n".join(rows)).n_open == 2


@pytest.mark.parametrize("spelling", ["%d %b", "%d-%b", "%b %d", "%d/%m", "%d. %B", "%a %d %b"])
@pytest.mark.parametrize("step", [1, -1])
def test_days_without_a_year_may_cross_a_new_year(spelling, step):
    weeks = pd.date_range("2024-12-16", periods=5, freq="7D")
    rows = [f"{week:{spelling}},{count}" for week, count in zip(weeks, [9, 7, 8, 4, 2], strict=True)][::step]
    data = read("\n".join(["Date,Defects", *rows]), year=2024)
    assert (data.counts.tolist(), data.end, data.origin) == ([9, 7, 8, 4, 2], 35, weeks[0])


def test_a_day_without_a_year_is_no_number():
    with pytest.raises(srgm.DataError, match="`year`"):
        srgm.read(MEANINGS / "day-month.csv")
    with pytest.raises(srgm.DataError, match="29 Feb"):
        read("Date,Defects\n22 Feb,4\n29 Feb,2\n", year=2025)
    assert read("Date,Defects\n0206,4\n0906,2\n", year=2025, date_format="%d%m").n_failures == 6


def test_a_report_with_a_spoilt_date_is_no_row_of_hints():
    with pytest.raises(srgm.DataError, match="soon"):
        read("Key,Title,Status,Created\nB0,a,Open,soon\nB1,b,Open,2025-10-06\nB2,c,Open,2025-10-09\n")
    hints = "Key,Title,Created\nunique name,one line,when it was seen\nB1,b,2025-10-06\nB2,c,2025-10-09\n"
    assert read(hints).n_failures == 2


@pytest.mark.parametrize(("name", "component"), [("polish-windows.csv", "Płatności"), ("turkish-windows.csv", "Giriş")])
def test_a_guessed_encoding_is_doubted_only_if_it_chooses_rows(name, component):
    with pytest.warns(UserWarning, match="`encoding`"):
        groups = srgm.read_many(MEANINGS / name, by="Component")
    assert [data.n_failures for data in groups.values()] == [20] * 3
    assert [doubt.code for doubt in groups[component].doubts] == ["guessed-encoding"]
    assert not srgm.read(MEANINGS / name).doubts
    assert not srgm.read_many(MEANINGS / name, by="Component", **groups[component].reading)[component].doubts


def test_parquet_without_pyarrow_or_damaged(monkeypatch):
    content = (MEANINGS / "issues.parquet").read_bytes()
    with pytest.raises(srgm.DataError, match="Parquet file is damaged"):
        srgm.read(io.BytesIO(content[:-40]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(srgm.DataError, match="install pyarrow"):
        srgm.read(io.BytesIO(content))


def test_doubts_stay_with_data_that_are_cut():
    with pytest.warns(UserWarning, match="still open"):
        data = srgm.read(MEANINGS / "open-only.json")
    assert data.until(100).doubts == data.doubts and np.all([str(doubt) in data.notes for doubt in data.doubts])


@pytest.mark.parametrize(
    "column", ["Status,Closed,Open", "Severity,minor,major", "Fixed,yes,no", "Fixed,1,0", "Critical,0,1"]
)
def test_the_newest_defect_of_each_system_may_differ_from_the_others(column):
    header, older, newest = column.split(",")
    rows = [f"{name},{t},{newest if t == 90 else older}" for name in "ABC" for t in (10, 40, 90)]
    assert systems("\n".join([f"System,Time,{header}", *rows]), "System", times=2) == dict.fromkeys(
        "ABC", ([10, 40, 90], 90)
    )


def test_an_unknown_word_in_each_last_row_is_doubted():
    text = "Rig,Hours,Olay\n" + "".join(f"{name},5,Arıza\n{name},8,Arıza\n{name},20,Bitti\n" for name in "AB")
    with pytest.warns(UserWarning, match='6 failures with `event=.*4 failures with `event={"Olay": \\["Arıza"\\]}'):
        systems(text, "Rig")


@pytest.mark.parametrize("text", ["Hours,Censored\n40,\n95,\n300,x\n", "Hours,Event\n40,\n95,\n300,End\n"])
def test_a_log_that_marks_only_its_end(text):
    data = read(text)
    assert data == srgm.FailureData.from_times([40, 95], 300) and list(data.reading["event"].values()) == [[""]]


def test_counts_beside_a_flag_are_no_log():
    text = "From,To,Anomalies,Holiday\n0,30,9,0\n30,110,7,1\n110,150,4,0\n150,200,2,0\n"
    with pytest.raises(srgm.DataError, match="`counts`.*`event`"):
        read(text)
    assert read(text, counts="Anomalies").n_failures == 22


@pytest.mark.parametrize("key", ["C-{}", "INC-2025-00{}", "9f3a{}c"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_history_under_unknown_headers(key, step):
    states = ("New", "Assigned", "Resolved")
    rows = [f"{key.format(i)},{state},2025-01-{13 + i + k} 09:00" for i in range(4) for k, state in enumerate(states)]
    data = read("\n".join(["Case,Status,Timestamp", *rows[::step]]))
    assert (data.n_failures, data.n_open) == (4, 0)


def test_grouped_errors_under_unknown_headers_are_doubted():
    text = "Error,Count,First seen\nNull,120,2025-01-06\nTimeout,3,2025-01-06\nKey,14,2025-01-09\nOOM,1,2025-01-15\n"
    assert '4 failures with `layout="reports"`, and 138' in doubted(text, "rival-layout")[1]


def test_a_day_and_a_month_that_look_like_a_number():
    text = "Week,Defects\n26.09,21\n03.10,15\n10.10,9\n17.10,6\n"
    with pytest.raises(srgm.DataError, match="`year`"):
        read(text)
    assert read(text, year=2025).ends.tolist() == [7, 14, 21, 28]


@pytest.mark.parametrize("columns", [["A", "B"], ("A", "B"), range(3, 5), dict.fromkeys("AB").keys()])
def test_covariates_may_be_named_in_any_collection(columns):
    data = read("Week,Defects,A,B\n1,9,2,3\n2,4,1,5\n3,2,4,1\n", covariates=columns)
    assert {name: values.tolist() for name, values in data.covariates.items()} == {"A": [2, 1, 4], "B": [3, 5, 1]}
