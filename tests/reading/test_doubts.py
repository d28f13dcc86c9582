"""Each kind of doubt, beside a sound file that must raise none."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxsrgm as srgm

DAMAGED = Path(__file__).parents[1] / "inputs/damaged"
START = pd.Timestamp("2024-01-08")


def tracker(size=200, seed=0, days=200, delay=20):
    """A sound export of reports that come at a steady rate."""
    rng = np.random.default_rng(seed)
    opened = np.sort(rng.uniform(0, days, size))
    closed = opened + rng.exponential(delay, size)
    created, resolved = ((START + pd.to_timedelta(t, unit="D")).round("min") for t in (opened, closed))
    keys = [f"A-{i}" for i in range(size)]
    return pd.DataFrame(
        {"Issue key": keys, "Issue Type": "Bug", "Created": created, "Resolved": resolved.where(closed < days)}
    )


def doubts(source, read=srgm.read, **options):
    """The codes. Each doubt must also be a warning."""
    text = source.to_csv(index=False) if isinstance(source, pd.DataFrame) else source
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read(io.StringIO(text), **options)
    every = {doubt for data in (found.values() if isinstance(found, dict) else [found]) for doubt in data.doubts}
    assert {doubt.message for doubt in every} <= {str(warning.message) for warning in caught}
    return sorted({doubt.code for doubt in every})


def changed(table, rows, **cells):
    table = table.astype(object)
    for column, value in cells.items():
        table.loc[rows, column] = value
    return table


def test_sound_exports_raise_none():
    sizes = [(12, 300), (40, 60), (200, 200), (700, 30)]
    assert [doubts(tracker(size, seed, days, days / 20)) for size, days in sizes for seed in range(5)] == [[]] * 20


def test_the_examples_raise_none():
    examples = Path(__file__).parents[2] / "examples"
    export = (examples / "simulated-export.csv").read_text()
    assert doubts(export) == doubts(export, srgm.read_releases, shipped=examples / "simulated-versions.csv") == []


def test_a_finished_project_is_no_export_of_closed_reports():
    def finished(seed):
        table = tracker(seed=seed)
        delays = pd.to_timedelta(np.random.default_rng(seed).exponential(20, len(table)), unit="D")
        return table.assign(Resolved=(table.Created + delays).dt.round("min"))

    assert not any("partial-export" in doubts(finished(seed)) for seed in range(20))


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("one-closing-mistyped", "stray-date"),
        ("one-report-mistyped", "stray-date"),
        ("placeholder-closings", "placeholder-date"),
    ],
)
def test_damaged_files(name, code):
    assert doubts((DAMAGED / f"{name}.csv").read_text()) == [code]


def test_a_value_that_matches_no_row():
    text = (DAMAGED / "priorities.csv").read_text()
    assert doubts(text, where={"Priority": ["Blocker", "Critcal"]}) == ["unmatched-value"]
    assert doubts(text, where={"Priority": ["Blocker", "Critical"]}) == []
    assert doubts("Time,What\n1,Hang\n4,Leak\n9,End\n", event={"What": ["Hang", "Leek"]}) == ["unmatched-value"]


@pytest.mark.parametrize(("size", "codes"), [(250, ["partial-export"]), (2000, ["partial-export"]), (251, [])])
def test_linears_caps_count_the_rows_before_any_filter(size, codes):
    table = tracker(size).set_axis(["ID", "Labels", "Created", "Completed"], axis=1).assign(Canceled=None)
    assert doubts(changed(table, slice(0, 20), Labels="Feature")) == codes


@pytest.mark.parametrize(
    "around",
    [
        {"count": 90, "next": None},
        {"totalElements": 90},
        {"meta": {"total_results": 90}},
        {"links": {"next": "?page=2"}},
        {"has_more": True},
        {"pagination": {"page": 1, "total_pages": 9}},
        {"next_page": {"offset": "x"}},
        {"paging": {"nextCursor": "x"}},
        {"total_bugs": 90},
    ],
)
def test_a_reply_that_states_more_in_any_spelling(around):
    bugs = [{"id": i, "created_at": f"2025-03-{13 + i}T10:00:00Z"} for i in range(4)]
    with pytest.raises(srgm.DataError, match="`partial`"):
        doubts(json.dumps({"bugs": bugs} | around))
    assert doubts(json.dumps({"bugs": bugs} | around), partial=True) == ["partial-export"]
    assert doubts(json.dumps({"bugs": bugs, "count": 4, "next": None, "total_time": 900})) == []


@pytest.mark.parametrize(
    ("remark", "codes"),
    [
        ("Displaying 40 of 140 issues", ["partial-export"]),
        ("Page 1 of 3", ["partial-export"]),
        ("Displaying 40 of 40 issues", []),
        ("Defects in week 3 of 12", []),
        ("Total test hours: 480", []),
    ],
)
def test_a_title_or_a_footer_that_states_more(remark, codes):
    text = tracker(40).to_csv(index=False)
    assert doubts(f"{remark}\n{text}") == doubts(f"{text}{remark}\n") == codes


def test_an_export_that_was_filtered_by_status():
    table = tracker(400, delay=30)
    assert doubts(table[table.Resolved.isna()]) == doubts(table.dropna()) == ["partial-export"]
    assert doubts(table.drop(columns="Resolved").assign(Status="Open")) == ["partial-export"]
    assert doubts(tracker(40, days=20).assign(Resolved=None)) == doubts(table.drop(columns="Resolved")) == []


def test_a_stray_date_is_doubted_only_if_the_start_or_the_end_rests_on_it():
    early, late = (
        changed(tracker(), row, Created=day, Resolved=None) for row, day in ((0, "2023-01-09"), (199, "2024-09-20"))
    )
    assert doubts(early) == doubts(late) == ["stray-date"]
    assert doubts(early, start="2024-01-08") == doubts(late, end="2024-07-26") == []
    in_use = pd.date_range("2024-07-01", "2024-09-20", periods=200).round("min")
    assert doubts(late.assign(Updated=in_use)) == []


@pytest.mark.parametrize("day", ["1900-01-01", "1899-12-30", "1970-01-01 01:00", "0001-01-01", "9999-12-31"])
def test_a_placeholder_is_no_date(day):
    sound = srgm.read(tracker())
    table = tracker().astype({"Resolved": object}).fillna({"Resolved": day})
    with pytest.warns(UserWarning, match="placeholder"):
        data = srgm.read(io.StringIO(changed(table, 50, Created=day).to_csv(index=False)))
    assert [doubt.code for doubt in data.doubts] == ["placeholder-date"] * 2
    assert (data.n_failures, data.end, data.n_open) == (199, sound.end, sound.n_open)


def test_an_end_long_after_the_tracker_fell_silent():
    assert [doubts(tracker(), end=end) for end in ("2024-08-05", "2024-10-01")] == [[], ["late-end"]]
    table = tracker().assign(Priority=["Blocker"] * 20 + ["Minor"] * 180)
    assert doubts(table, where={"Priority": "Blocker"}, end="2024-07-27") == []


def test_a_lost_page_is_no_holiday():
    table = tracker()
    assert doubts(table.drop(range(125, 150))) == ["partial-export"]
    holiday = table.copy()
    for column in ("Created", "Resolved"):
        holiday.loc[table[column] > table.Created[125], column] += pd.Timedelta(days=30)
    assert doubts(holiday) == []


def test_the_newest_pages_alone():
    assert doubts(tracker()[::-1][:100]) == ["partial-export"]
    assert doubts(tracker()[::-1]) == doubts(tracker()[::-1][:101]) == doubts(tracker()[100:]) == []


def test_reports_that_stop_abruptly_get_a_note_and_those_that_fade_get_none():
    def is_noted(table):
        return "stop abruptly" in repr(srgm.read(io.StringIO(table.to_csv(index=False))))

    fading = tracker()
    fading["Created"] = START + pd.to_timedelta(np.sort(np.random.default_rng(0).exponential(10, 200)), unit="D")
    fading["Created"] = fading.Created.dt.round("min")
    assert is_noted(tracker()[:150]) and not is_noted(tracker()) and not is_noted(fading)


def test_a_bulk_import():
    moments = START + pd.to_timedelta(np.arange(40), unit="s") + pd.Timedelta(hours=9)
    assert doubts(changed(tracker(), slice(0, 199, 5), Created=moments)) == ["bulk-import"]
    assert doubts(changed(tracker(), slice(0, 9), Created=moments[:10])) == []


def test_many_rows_of_an_unknown_type():
    def typed(count, kind):
        return changed(tracker(), slice(0, count - 1), **{"Issue Type": kind})

    assert doubts(typed(80, "Omission")) == doubts(typed(80, None)) == ["unknown-type"]
    assert doubts(typed(10, "Omission")) == doubts(typed(80, "Technical task")) == []
    assert doubts(typed(80, "Omission"), where={"Issue Type": "Bug"}) == []


@pytest.mark.parametrize("cell", [None, "#N/A", "2-Jan"])
def test_many_rows_with_no_release(cell):
    table = tracker().assign(Version=["1.0"] * 150 + ["2.0"] * 50)
    spoilt = changed(table, slice(170, 189), Version=cell)
    assert doubts(spoilt, srgm.read_releases) == doubts(spoilt, where={"Version": "2.0"}) == ["missing-release"]
    assert doubts(spoilt, where={"Version": "1.0"}) == doubts(table, srgm.read_releases) == []


def test_a_number_open_that_does_not_add_up():
    text = "Week,New,Closed,Open,Back\n1,9,2,7,0\n2,4,5,8,2\n3,1,6,3,0\n"
    assert [doubts(text, counts="New", **more) for more in ({}, {"reopened": "Back"})] == [["open-count"], []]


def test_any_far_date_that_stands_for_no_date():
    table = tracker().astype({"Resolved": object})
    assert doubts(table.fillna({"Resolved": "2049-12-31"})) == ["placeholder-date"]
    assert doubts(changed(table, slice(0, 14), Created="2000-01-01 00:00")) == ["stray-date"]


def test_a_project_that_closed_the_rest_on_its_last_day():
    assert doubts(tracker(400, delay=30).fillna({"Resolved": pd.Timestamp("2024-07-27 15:00")})) == []


def test_an_import_over_several_days():
    moments = START + pd.to_timedelta(86_400 * (np.arange(120) // 40) + np.arange(120) + 30_000, unit="s")
    assert doubts(changed(tracker(), slice(0, 119), Created=moments, Resolved=None).drop(columns="Resolved")) == [
        "bulk-import"
    ]


def test_an_unknown_status_beside_a_closing():
    table = tracker()
    table["Status"] = np.where(table.Resolved.isna(), "Open", "Closed")
    assert doubts(changed(table, slice(0, 9), Status="Retest failed")) == ["unknown-status"]
    assert doubts(changed(table, slice(0, 9), Status="Verified")) == doubts(table.assign(Status="Valmis")) == []
