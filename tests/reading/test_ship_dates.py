"""Ship dates and lines of versions in `read_releases`."""

import datetime
import io
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsrgm as srgm
from jaxsrgm._reading.names.versions import line_of, matching

# 3.9 is reported on first, but 3.10 ships first.
REPORTS = [("3.9", "2025-01-10"), ("3.9", "2025-01-11"), ("3.10", "2025-02-01"), ("3.10", "2025-03-20")]
EXPECTED = {"3.10": 14.0, "3.9": 69.0}  # days from each first report to 15 February and to 20 March


def export(reports=REPORTS):
    rows = [f'X-{i},Bug,"{name}",{day} 10:00\n' for i, (name, day) in enumerate(reports)]
    return io.StringIO("Issue key,Issue Type,Affects Version/s,Created\n" + "".join(rows))


def ship_times(releases):
    return [(name, data.shipped) for name, data in releases.items()]


FILES = {
    "csv": "Version,Release date\n3.9,2025-03-20\n3.10,2025-02-15\n",
    "no header": "3.9.0,2025-03-20\n3.10.0,2025-02-15\n",
    "excel": "\ufeffReleases\r\n\r\nStart date;Name;Release date\r\n"
    "01.01.2025;3.9;20.03.2025\r\n;3.10;15.02.2025\r\n;4.0;\r\n",
    "tabs": "Shipped\tRelease\n03/20/2025\t3.9\n02/15/2025\t3.10\n",
    "flags": "Version,Released,Date\n3.9,1,2025-03-20\n3.10,1,2025-02-15\n",
    "numbers shipped": "Version,Shipped,Release date\n3.9,40,2025-03-20\n3.10,12,2025-02-15\n",
    "markdown": "| Version | Date |\n| --- | --- |\n| 3.9 | 20 Mar 2025 |\n| 3.10 | 15 Feb 2025 |\n",
    "spaces": "version shipped\n3.9 2025-03-20\n3.10 2025-02-15\n",
    "spaces and words": "3.9 20 Mar 2025\n3.10 15 Feb 2025\n4.0 TBD\n",
    "spaces and a clock": "3.9 2025-03-20 00:00\n3.10 2025-02-15 00:00\n",
    "dated title": "Exported,2025-12-01\nVersion,Date\n3.9,2025-03-20\n3.10,2025-02-15\n",
    "git short": "v3.10.0 2025-02-15\nv3.9.0 2025-03-20\nlightweight \n",
    "git iso": "2025-02-15 00:00:00 +0000 rel/release-3.10.0\n2025-03-20 00:00:00 +0000 rel/release-3.9.0\n",
    "git default": "refs/tags/app-3.10 Sat Feb 15 00:00:00 2025 +0000\n"
    "refs/tags/app-3.9 Thu Mar 20 00:00:00 2025 +0000\n",
    "git rfc": "REL_3_10_0 Sat, 15 Feb 2025 00:00:00 +0000\nREL_3_9_0 Thu, 20 Mar 2025 00:00:00 +0000\n",
    "git unix": "v3.10 1739577600\nv3.9 1742428800\n",
    "git log": "2025-03-20  (HEAD -> main, tag: v3.9, tag: 3.9.0)\n"
    "2025-03-01  (topic)\n2025-02-15  (tag: v3.10)\n2024-01-01 \n",
    "json object": '{"3.9": "2025-03-20", "3.10": "2025-02-15"}',
    "jira versions": json.dumps(
        [
            {"id": "1", "name": "3.9", "released": True, "startDate": "2025-01-01", "releaseDate": "2025-03-20"},
            {"id": "2", "name": "3.10", "released": True, "releaseDate": "2025-02-15", "userReleaseDate": "15/Feb/25"},
            {"id": "3", "name": "4.0", "released": False},
        ]
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FILES)
def test_files(kind, tmp_path):
    (tmp_path / "dates").write_bytes(FILES[kind].encode())
    assert ship_times(srgm.read_releases(export(), shipped=tmp_path / "dates")) == list(EXPECTED.items())


def test_objects_and_workbooks(tmp_path):
    mapping = {"3.9": datetime.date(2025, 3, 20), "v3.10.0": "2025-02-15", "4.0": None}
    frame = pd.DataFrame({"Version": ["3.9", "3.10"], "Shipped": pd.to_datetime(["2025-03-20", "2025-02-15"])})
    frame.to_excel(tmp_path / "dates.xlsx", index=False)
    named = frame.set_index("Version")
    for source in (mapping, frame, named, named.Shipped, tmp_path / "dates.xlsx", FILES["git short"]):
        assert ship_times(srgm.read_releases(export(), shipped=source)) == list(EXPECTED.items())


def test_a_name_that_matches_no_release_is_reported():
    with pytest.warns(
        UserWarning, match="match no release, and are not used: 3.1, 3.9-rc1. The releases are 3.10, 3.9"
    ):
        releases = srgm.read_releases(export(), shipped={"3.1": "2025-01-01", "3.9-rc1": "2025-01-01"})
    assert ship_times(releases) == [("3.9", None), ("3.10", None)]
    assert any("match no release" in note for note in releases["3.9"].notes)


def test_a_date_before_the_first_report_or_after_the_last_and_in_another_unit():
    releases = srgm.read_releases(export(), shipped={"3.9": "2025-01-03", "3.10": "2026-01-31"}, unit="weeks")
    assert ship_times(releases) == [("3.9", -1), ("3.10", 52)]
    assert releases["3.9"].rescale(7).shipped == -7 and releases["3.10"].until(1).shipped == 52


def jira(released):
    def described(name, day):
        return {"name": name, "releaseDate": day, "released": released or name == "3.9"}

    versions = {"3.9": described("3.9", "2025-03-20"), "3.10": described("3.10", "2025-02-15")}
    issues = [
        {"key": f"X-{i}", "fields": {"created": f"{day}T10:00:00.000+0000", "versions": [versions[name]]}}
        for i, (name, day) in enumerate(REPORTS)
    ]
    return [io.StringIO(json.dumps({"issues": page})) for page in (issues[:2], issues[2:])]


def test_jiras_own_dates():
    assert ship_times(srgm.read_releases(jira(True))) == list(EXPECTED.items())
    assert ship_times(srgm.read_releases(jira(True), shipped={"3.10": "2025-04-02"})) == [("3.9", 69), ("3.10", 60)]
    assert ship_times(srgm.read_releases(jira(True), shipped=False)) == [("3.9", None), ("3.10", None)]
    with pytest.warns(UserWarning, match="3.10 was due on 2025-02-15, but is marked as not released"):
        assert srgm.read_releases(jira(False))["3.10"].shipped is None


@pytest.mark.parametrize(
    "mark", ["Released,No", "Shipped,0", "Status,Not released", "Status,In Progress", "State,open"]
)
def test_an_overdue_plan_in_a_table_is_no_ship_date(mark):
    header, cell = mark.split(",")
    with pytest.warns(UserWarning, match="marked as not released"):
        releases = srgm.read_releases(export(), shipped=f"Name,{header},Date\n3.9,{cell},2025-02-01\n")
    assert releases["3.9"].shipped is None


def test_a_line_ships_with_a_later_version_if_the_first_never_did():
    versions = "Name,Released,Date\n3.9.0,No,2025-02-01\n3.9.1,Yes,2025-03-20\n"
    with pytest.warns(UserWarning, match="3.9 has the ship date of 3.9.1"):
        assert srgm.read_releases(export(), shipped=versions, level=2)["3.9"].shipped == EXPECTED["3.9"]


def test_an_export_that_starts_long_after_a_ship_date_is_remarked_on():
    """The first report is on 10 January."""
    with pytest.warns(UserWarning, match="shipped long before the first report in the export: 3.9\\. "):
        srgm.read_releases(export(), shipped={"3.9": "2024-12-10", "3.10": "2024-12-12"})


def test_lines():
    names = ["3.3.0-beta1", "3.3.1, 3.3.2", "v3.3.2", "3.4.0", "3.4.1", "3.x", "4", "4.0.1", "trunk"]
    reports = [(name, f"2025-01-{10 + i}") for i, name in enumerate(names)]
    tags = "v3.3.0-rc1 2025-01-01\nv3.3.0 2025-01-12\nv3.3.1 2025-02-01\nv3.4.1 2025-03-14\n"
    with pytest.warns(UserWarning, match="3.4 has the ship date of v3.4.1"):
        releases = srgm.read_releases(export(reports), level=2, shipped=tags)
    assert {name: data.n_failures for name, data in releases.items()} == {
        "3.3": 3,
        "3.4": 2,
        "3.x": 1,
        "4.0": 2,
        "trunk": 1,
    }
    assert (releases["3.3"].shipped, releases["3.4"].shipped) == (2, 60)


@given(st.lists(st.integers(0, 30), min_size=2, max_size=4), st.sampled_from(["", "v", "release-", "log4j-"]))
def test_a_tag_finds_its_line(numbers, prefix):
    lines = [f"{major}.{minor}" for major in (numbers[0], numbers[0] + 1) for minor in range(31)]
    assert matching(line_of(prefix + ".".join(map(str, numbers)), 2), lines) == f"{numbers[0]}.{numbers[1]}"


def test_two_products_keep_their_own_dates():
    assert [matching(tag, ["iOS 1.0", "Android 1.0"]) for tag in ("android-v1.0.0", "v1.0", "web-1.0")] == [
        "Android 1.0",
        None,
        None,
    ]


def test_undated_data_take_times():
    table = "Week,Alpha,Beta\n1,9,7\n2,4,5\n3,1,"
    for shipped in ({"alpha": 2, "Beta": 4.5}, "Release,Shipped\nAlpha,2\nBeta,4.5\n"):
        assert ship_times(srgm.read_releases(io.StringIO(table), shipped=shipped)) == [("Alpha", 2), ("Beta", 4.5)]
    with pytest.raises(srgm.DataError, match="its failures have none"):
        srgm.read_releases(io.StringIO(table), shipped={"Alpha": "2025-01-01"})
    with pytest.raises(srgm.DataError, match="one column names the version"):
        srgm.read_releases(io.StringIO(table), level=2)


@pytest.mark.parametrize(
    ("shipped", "words"),
    [
        ("Version,Date\n3.9,01/02/2025\n3.10,03/04/2025\n", "ambiguous"),
        ("Version,Date\n3.9,2025-03-20\n3.10,soon\n", "line 3.*'soon'"),
        ("Version,Date\n3.9,2025-03-20\n3.9,2025-03-21\n", "3.9 has two ship dates"),
        ("Version,Date\n,2025-03-20\n3.9,2025-03-21\n", r"line 2\) has a date, but names no release"),
        ("3.9,2025-01-01,2025-03-20\n", "Several columns hold dates"),
        ("v3.9\nv3.10\n", "No column holds ship dates.*git tag --format"),
        ("3.9\t2025-01-01\t2025-03-20\n", "Several columns hold dates"),
        ("Version,Start date,Release date\n3.9,2025-01-01,\n", "No column holds ship dates"),
        ("Version,Released\n3.9,1\n3.10,0\n", "No column holds ship dates"),
        ("\n", "No column holds ship dates"),
        ({"3.9": "later"}, "`3.9` must be a date"),
        ({"3.9": 20250320}, "Write it as a date"),
    ],
)
def test_refusals(shipped, words):
    with pytest.raises(srgm.DataError, match=words):
        srgm.read_releases(export(), shipped=shipped)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "shipped",
    [
        "v3.10.0 2025-02-15\nv3.9.0 2025-03-20\nhelm-chart-3.9.0 2025-01-12\n",
        "Big one\tLatest\tv3.9.0\t2025-03-20T00:00:00Z\n3.9\tDraft\tv3.9\t2025-01-20T00:00:00Z\n"
        'The "next"\tPre-release\tv3.10\t2025-02-02T00:00:00Z\nv3.10.0\t\tv3.10.0\t2025-02-15T00:00:00Z\n',
        json.dumps(
            [
                {"tagName": "v3.9", "isDraft": True, "isPrerelease": False, "publishedAt": "0001-01-01T00:00:00Z"},
                {"tagName": "v3.10", "isDraft": False, "isPrerelease": True, "publishedAt": "2025-02-02T00:00:00Z"},
                {"tagName": "v3.9.0", "isDraft": False, "isPrerelease": False, "publishedAt": "2025-03-20T00:00:00Z"},
                {"tagName": "v3.10.0", "isDraft": False, "isPrerelease": False, "publishedAt": "2025-02-15T00:00:00Z"},
            ],
            indent=1,
        ),
        "tag_name,published_at\nv3.9,0001-01-01\nv3.9.0,2025-03-20\nv3.10.0,2025-02-15\n",
    ],
)
@pytest.mark.parametrize("level", [None, 2])
def test_what_never_dates_a_release_is_named_in_a_note(shipped, level):
    releases = srgm.read_releases(export(), shipped=shipped, level=level)
    assert ship_times(releases) == list(EXPECTED.items())
    assert any("their dates are not used" in note for note in releases["3.9"].notes)


def test_another_components_tag_dates_no_release_that_has_none_of_its_own():
    with pytest.warns(UserWarning, match="date no release: helm-chart-3.9.0"):
        releases = srgm.read_releases(export(), shipped="v3.10.0 2025-02-15\nhelm-chart-3.9.0 2025-03-20\n")
    assert releases["3.9"].shipped is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [None, 2])
def test_builds_and_corrections_are_finished_versions(level):
    tags = "v3.9.0+build.5 2025-03-20\n3.10.0.post1 2025-02-15\n"
    assert ship_times(srgm.read_releases(export(), shipped=tags, level=level)) == list(EXPECTED.items())


@pytest.mark.parametrize("tag", ["2025-01-31", "nightly-2025-01-31", "2025.01.31", "20250131", "1738281600"])
@pytest.mark.parametrize("line", ["{} {}\n", "{1} {0}\n", "{},{}\n"])
def test_a_tag_that_looks_like_a_date(tag, line):
    pairs = [(tag, "2025-02-01"), ("v3.9", "2025-03-20"), ("v3.10", "2025-02-15")]
    with pytest.warns(UserWarning, match=f"match no release, and are not used: {tag}"):
        releases = srgm.read_releases(export(), shipped="".join(line.format(*pair) for pair in pairs))
    assert ship_times(releases) == list(EXPECTED.items())


@pytest.mark.filterwarnings("ignore:These ship dates match no release")
@pytest.mark.parametrize(
    "shipped",
    [
        "app-3.9 2025-03-20\napp-3.10 2025-02-15\nchart-0.3.0 2025-01-12\n",
        "v3.9.0 2025-03-20\nv3.9.0+helm 2025-01-12\nv3.10 2025-02-15\n",
        "Next\tDraft\t\t2025-04-01T00:00:00Z\nv3.9\tLatest\tv3.9\t2025-03-20T00:00:00Z\nx\t\t3.10\t2025-02-15T00:00:00Z\n",
        "Version,Date,Status\n3.9.0,2025-01-20,Beta\n3.9,2025-03-20,Released\n3.10,2025-02-15,Released\n",
    ],
)
def test_the_products_own_finished_tag_dates_a_release(shipped):
    assert ship_times(srgm.read_releases(export(), shipped=shipped)) == list(EXPECTED.items())
