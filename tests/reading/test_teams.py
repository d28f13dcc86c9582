"""What teams really keep: histories, levels, archives, capped exports, releases and closings."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsrgm as srgm
from jaxsrgm._reading import table

TEAMS = Path(__file__).parents[1] / "inputs" / "teams"
WEEKS = b"Week,Failures\n1,9\n2,5\n3,2\n"


def read(text, **options):
    return srgm.read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("name", "failures"),
    [
        ("early-story.csv", 3), ("history.csv", 4), ("new-fixed-open.csv", 48), ("sideways.csv", 48),
        ("stopwatch.csv", 4), ("git-log.txt", 3), ("jira-search.xml", 2), ("mantis-polish.csv", 2),
        ("redmine-portuguese.csv", 2), ("bugzilla-link.json", 3), ("gapped.csv", 20), ("months.csv", 42),
    ],
)  # fmt: skip
def test_the_count(name, failures):
    assert srgm.read(TEAMS / name).n_failures == failures


def test_times_and_closings():
    assert srgm.read(TEAMS / "months.csv").end == 120 and srgm.read(TEAMS / "stopwatch.csv").end == 27.25
    assert srgm.read(TEAMS / "history.csv").n_open == 2 and srgm.read(TEAMS / "new-fixed-open.csv").n_open == 3
    assert srgm.read(TEAMS / "gapped.csv").windows.tolist() == [[0, 20], [35, 55]]


def test_a_story_does_not_start_the_clock():
    data = srgm.read(TEAMS / "early-story.csv")
    assert data.origin.date().isoformat() == "2025-02-03"
    assert any("2025-06-28" in note and "`end`" in note for note in data.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((TEAMS / "open-only.csv").read_text(), "level"),
        ("Week,Backlog\n1,9\n2,12\n3,7\n", "level"),
        ("Week,Fixed\n1,9\n2,12\n3,7\n", "(?i)fix"),
        ((TEAMS / "by-severity.csv").read_text(), "read_many"),
    ],
)
def test_what_is_no_count_of_failures_is_refused(text, cause):
    with pytest.raises(srgm.DataError, match=cause):
        read(text)


def test_a_column_for_each_severity_or_release():
    assert srgm.read(TEAMS / "by-severity.csv", counts=["Critical", "Major"]).n_failures == 21
    releases = srgm.read_releases(TEAMS / "wide-releases.csv").values()
    assert [(data.n_failures, data.end) for data in releases] == [(49, 6), (40, 5), (20, 4)]


@pytest.mark.parametrize(("name", "failures"), [("rigs.csv", 7), ("mantis-two-projects.json", 3)])
def test_pooling_is_never_silent(name, failures):
    with pytest.warns(UserWarning, match="`by`"):
        assert srgm.read(TEAMS / name).n_failures == failures


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(weeks=content)]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files(pack, monkeypatch):
    assert srgm.read(io.BytesIO(pack(WEEKS))).counts.tolist() == [9, 5, 2]
    with pytest.raises(srgm.DataError, match="damaged"):
        srgm.read(io.BytesIO(pack(WEEKS)[:-12]))
    monkeypatch.setattr(table, "MOST_BYTES", 10_000)
    with pytest.raises(srgm.DataError, match="(?i)too large|more than|limit"):
        srgm.read(io.BytesIO(pack(WEEKS + b"4,1\n" * 5000)))


def jira(rows):
    """Each row is a day, a type, a version, a status and the day of closing."""

    def day(n):
        return "" if n is None else f"{datetime(2024, 1, 1, 12) + timedelta(n):%Y-%m-%d %H:%M}"

    lines = [
        f"X-{i},{kind},{day(n)},{version},{status},{day(closed)}\n"
        for i, (n, kind, version, status, closed) in enumerate(rows)
    ]
    return "Issue key,Issue Type,Created,Affects Version/s,Status,Resolved\n" + "".join(lines)


def test_a_zip_of_pages():
    header, *lines = jira([(n, "Bug", "", "Open", None) for n in range(6)]).splitlines(keepends=True)
    pages = zipped(page1=header + "".join(lines[:4]), page2=header + "".join(lines[3:]))
    assert srgm.read(io.BytesIO(pages)).n_failures == 6


def test_xml_entities_are_not_expanded():
    text = (TEAMS / "jira-search.xml").read_text().replace("<rss", '<!DOCTYPE rss [<!ENTITY a "text">]><rss', 1)
    with pytest.raises(srgm.DataError, match="(?i)entit|DTD|doctype"):
        read(text)


def test_an_export_of_exactly_the_cap():
    def redmine(count):
        return "#,Tracker,Status,Subject,Created\n" + "".join(
            f"{i},Bug,New,x,2024-03-{1 + i % 28:02} 10:00\n" for i in range(count)
        )

    with pytest.warns(UserWarning, match="issues_export_limit"):
        read(redmine(500))
    assert not any("cut off" in note for note in read(redmine(499)).notes)


@given(st.permutations(range(12)))
def test_each_release_has_its_own_origin_and_the_exports_end(order):
    rows = [
        (start + n, "Bug", name, "Open", None)
        for name, start in (("3.9", 0), ("3.10", 100), ("4.0", 300))
        for n in (0, 2, 5, 9)
    ]
    releases = srgm.read_releases(io.StringIO(jira([rows[i] for i in order])))
    assert list(releases) == ["3.9", "3.10", "4.0"]
    assert [data.end for data in releases.values()] == [309.5, 209.5, 9.5]
    assert {tuple(data.times) for data in releases.values()} == {(0.5, 2.5, 5.5, 9.5)}


def test_a_selected_release_starts_at_its_own_first_report_and_groups_do_not():
    text = jira(
        [(start + n, "Bug", name, "Open", None) for name, start in (("1.0", 0), ("2.0", 800)) for n in range(8)]
    )
    assert read(text, where={"Affects Version/s": "2.0"}).end == 7.5
    assert read(text, where={"Affects Version/s": "1.0"}).end == 807.5
    assert {data.end for data in srgm.read_many(io.StringIO(text), by="Affects Version/s").values()} == {807.5}


def test_closings_that_cannot_be_believed():
    rows = [
        (0, "Closed", 3),
        (1, "Reopened", 2),
        (2, "Open", None),
        (4, "Closed", 1),
        (5, "Closed", None),
        (9, "Open", None),
    ]
    data = read(jira([(n, "Bug", "", status, closed) for n, status, closed in rows]))
    assert data.closed[0] == 3.5 and np.isnan(data.closed[[1, 2, 5]]).all()
    assert "X-3" in " ".join(data.notes) and "X-4" in " ".join(data.notes)
    changed = jira([(n, "Bug", "", "Closed", n + 1) for n in range(4)]).replace("Resolved", "Updated")
    assert read(changed).closed is None and read(changed, closed="Updated", end="2024-01-09").n_open == 0


def test_an_unknown_resolution_is_listed():
    text = "Issue key,Issue Type,Created,Resolution\n" + "".join(
        f"X-{n},Bug,2024-01-{n + 13},Parked\n" for n in range(3)
    )
    assert any("Parked (3)" in note for note in read(text).notes)


def test_a_trackers_words_survive_another_encoding_and_a_stray_byte():
    text = (TEAMS / "mantis-polish.csv").read_text(encoding="utf-8-sig")
    assert srgm.read(io.BytesIO(text.encode("cp1250"))).n_failures == 2
    spoilt = text.encode().replace(b"\n", b"\xff\n", 1)
    assert srgm.read(io.BytesIO(spoilt), encoding="utf-8").n_failures == 2
    with pytest.warns(UserWarning, match='Say `encoding="utf-8"'):
        srgm.read(io.BytesIO(spoilt))


def test_a_spoilt_date_of_closing_leaves_the_file_readable():
    text = jira([(n, "Bug", "", "Open" if n == 2 else "Closed", n + 1) for n in range(6)]).replace(
        "Open,2024-01-04 12:00", "Open,2024-13-45 12:00"
    )
    with pytest.warns(UserWarning, match="2024-13-45"):
        data = read(text, end="2024-01-20")
    assert data.n_failures == 6 and data.n_open == 1


def test_repeated_ids_with_no_events_get_a_warning():
    with pytest.warns(UserWarning, match="repeat an earlier row"):
        read("Defect ID,Date\n1,2025-03-13\n2,2025-03-14\n1,2025-03-20\n")


def test_an_export_of_changes_repeats_the_date_of_creation():
    rows = ["1,2025-03-13,Open,2025-03-13", "1,2025-03-13,Closed,2025-03-15", "2,2025-03-20,Open,2025-03-20"]
    data = read("Bug ID,Created,Status,Changed\n" + "\n".join(rows))
    assert (data.n_failures, data.n_open) == (2, 1)


def test_a_missing_first_page_of_jira():
    issues = [{"key": f"A-{n}", "fields": {"created": f"2025-03-{n - 40}T10:00:00.000+0000"}} for n in range(53, 58)]
    with pytest.warns(UserWarning, match="first page"):
        read(json.dumps({"issues": issues, "isLast": True}))


def test_a_tar_and_what_cannot_be_unpacked():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        (entry := tarfile.TarInfo("weeks.csv")).size = len(WEEKS)
        archive.addfile(entry, io.BytesIO(WEEKS))
    assert srgm.read(io.BytesIO(buffer.getvalue())).n_failures == 16
    for content, cause in {b"7z\xbc\xaf\x27\x1c": "7-Zip", zipped(readme="x"): "no table"}.items():
        with pytest.raises(srgm.DataError, match=cause):
            srgm.read(io.BytesIO(content))


def test_each_severity_as_a_data_set():
    sets = srgm.read_many(TEAMS / "by-severity.csv")
    assert sets["Critical"].n_failures + sets["Major"].n_failures == 21
    with pytest.raises(srgm.DataError, match="No column names releases"):
        srgm.read_releases(io.BytesIO(WEEKS))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: srgm.FailureData.from_times([1], windows=[(0, 5), (3, 9)]), "(?i)overlap|before"),
        (lambda: srgm.FailureData.from_times([1], windows=[(5, 0)]), "(?i)window"),
        (lambda: srgm.FailureData.from_times([1], windows=[1, 2, 3]), "(?i)pair"),
        (lambda: srgm.FailureData.from_times([1, 2], closed=[2]), "closing times"),
        (lambda: srgm.FailureData.from_times([1, "two"]), "(?i)row 2|number"),
        (lambda: srgm.FailureData.from_counts([1, 2], covariates={"E": [1]}), "E"),
    ],
)
def test_data_that_make_no_sense(make, cause):
    with pytest.raises(srgm.DataError, match=cause):
        make()
