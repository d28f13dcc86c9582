"""The output for a weekly meeting: it answers what was asked, says what changed, and can be brief."""

import gc
import json
import re
import subprocess
import sys
import warnings
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from products import SHIP_DATES, export
from threadpoolctl import threadpool_info

import jaxsrgm as srgm
from jaxsrgm._app import commands
from jaxsrgm._cli import main
from jaxsrgm._results.display import ranged

DAMAGED = Path(__file__).parents[1] / "inputs/damaged"
RELEASE = ("export.csv", "--release", "4.0", "--shipped", "versions.csv")
VERSION = "Affects Version/s"


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = export()
    found["Issue Type"] = "Bug"
    found["Priority"] = np.resize(["Blocker", "Critical", "Minor"], len(found))
    found["Components"] = np.resize(["db", "ui"], len(found))
    found.to_csv("export.csv", index=False)
    Path("versions.csv").write_text("Version,Date\n" + "".join(f"{name},{day}\n" for name, day in SHIP_DATES.items()))
    return found


def run(capsys, *args):
    status = main(["analyze", *map(str, args)])
    out, err = capsys.readouterr()
    return status, err if status == 1 else out


def record(capsys, *args):
    return json.loads(run(capsys, *args, "--brief", "--json")[1])


def flat(text):
    return " ".join(text.split())


def open_on(rows, day):
    return int(((rows.Created <= day) & ~(rows.Resolved <= day)).sum())


def test_each_target_has_its_chance_and_the_number_open_is_for_the_ship_date(capsys):
    found = record(capsys, *RELEASE, "--target-open", 5, "--target-field", 60)
    *earlier, last = srgm.read_releases("export.csv", shipped="versions.csv", level=2).values()
    coming, lead = srgm.forecast(last, earlier=earlier), last.shipped - last.end
    chances = {"open": coming.open.prob_at_most(5, lead), "field": coming.field.prob_at_most(60, 90)}
    assert found["shipping"]["chances"] == pytest.approx(chances, abs=1e-3)
    assert found["shipping"]["probability"] < min(chances.values())
    median, lower, upper = coming.open.quantile([0.5, 0.025, 0.975], lead)
    text = " ".join(found["verdict"])
    assert f"about {median:.0f} open on 2025-11-03; range {lower:.0f} to {upper:.0f}" in text
    assert f"at most 5 open bugs on 2025-11-03 is {chances['open']:.0%}" in text


def test_the_open_defects_of_other_releases_count_once(capsys, table):
    is_open, is_own = table.Resolved.isna(), table[VERSION].str.startswith("4.0")
    others = table.index[is_open & ~is_own]
    table.loc[others[0], VERSION] = "3.9.0, 3.10.0"
    table.loc[others[1], VERSION] = None
    table.loc[table.index[is_open & is_own][0], VERSION] = "3.10.0, 4.0.0"
    table.to_csv("export.csv", index=False)
    found = record(capsys, *RELEASE)
    assert found["uncounted"] == {"of_others": len(others) - 1, "of_none": 1}
    assert f"{len(others) - 1} open bugs of other releases and 1 open bug with no release" in " ".join(found["verdict"])


def test_the_title_and_the_summary_give_the_date_and_the_selection(capsys):
    text = run(capsys, *RELEASE, "--where", "Priority=Blocker,Critical", "--brief", "--report", "r.html")[1]
    title = re.search("<h1>(.*)</h1>", Path("r.html").read_text())[1]
    for words in ("Blocker and Critical only", "as of 2025-10-08", "release 4.0"):
        assert words in flat(text.split("\n\n")[0]) and words in title
    assert "as of 2025-09-24" in flat(run(capsys, *RELEASE, "--end", "2025-09-24", "--brief")[1])


@pytest.mark.parametrize(("kind", "noun"), [("Bug", "bug"), ("Incident", "incident"), ("Fehler", "defect")])
def test_one_word_for_a_defect(kind, noun, capsys, table):
    table.assign(**{"Issue Type": kind}).to_csv("export.csv", index=False)
    flags = "--target-open", 5, "--target-intensity", 1, "--since", "2025-09-01", "--model", "goel-okumoto"
    text = run(capsys, *RELEASE, *flags, "--end", "2025-09-24")[1]
    assert not re.search(r"\ba incident", flat(text))
    without_notes = re.sub(r"\n  .*", lambda line: "" if line[0][3] != " " else line[0], text)
    assert set(re.findall(r"\b(bug|incident|defect|failure|fault)s?\b", text.lower())) == {noun}
    assert set(re.findall(r"\b(bug|incident|defect|failure|fault|report)s?\b", without_notes.lower())) == {noun}


def test_a_count_is_not_rounded_to_its_range():
    assert [ranged(count, 3, 400, whole=True)[0] for count in (34.0, 36.0, 136.0)] == ["34", "36", "136"]
    assert ranged(36.2, 3.0, 400.0)[0] == "36"


def test_the_earlier_releases_are_counted_in_one_way():
    *earlier, last = srgm.read_releases("export.csv", shipped="versions.csv", level=2).values()
    message = srgm.forecast(last, earlier=[earlier[0].head(2), *earlier[1:]]).message
    assert re.findall(r"(\d+) earlier releases", message) == ["4"] and "the 3 of them" in message


def test_a_forecast_against_the_trend_gives_its_reason(capsys):
    Path("rising.csv").write_text(
        "Week,Failures\n" + "".join(f"{week},{3 * week + 5 * (week % 2)}\n" for week in range(1, 21))
    )
    first = record(capsys, "rising.csv")["verdict"][0]
    assert "more frequent" in first and "expects the rate to fall in time, because" in first


def test_a_target_that_holds_now_may_not_last(capsys):
    text = flat(
        run(capsys, DAMAGED / "steady.csv", "--target-open", 25, "--deadline", "2025-12-01", "--model", "hpp")[1]
    )
    assert "is met now. It may not last until the deadline" in text


@pytest.mark.parametrize("has_times", [True, False])
def test_since_gives_what_a_run_on_that_day_did(has_times, capsys):
    rows = pd.read_csv(DAMAGED / "exported-later.csv")
    for column in () if has_times else ("Created", "Resolved"):
        rows[column] = rows[column].str[:10]
    rows.to_csv("later.csv", index=False)
    asked = "later.csv", "--target-open", 40, "--deadline", "2023-03-25"
    then = record(capsys, *asked, "--end", "2023-02-16")
    now = record(capsys, *asked, "--end", "2023-03-20", "--since", "2023-02-16")
    since = now["since"]
    assert since["probability"] == pytest.approx(then["shipping"]["probability"], abs=0.01)
    assert (since["date"], since["open_then"]) == ("2023-02-16", 43) and since["rejected"] > 0
    assert 43 + since["found"]["actual"] - since["closed"]["actual"] == now["open"]["now"]


def test_since_counts_from_the_file_and_sees_a_surprise(capsys, table):
    own = table[table[VERSION].str.startswith("4.0")]
    burst = own[-1:].loc[np.repeat(own.index[-1], 18)].assign(**{"Issue key": [f"Y-{i}" for i in range(18)]})
    pd.concat([table, burst]).to_csv("export.csv", index=False)
    found = record(capsys, *RELEASE, "--target-field", 60, "--since", "2025-09-24")
    since = found["since"]
    assert since["found"]["actual"] == (own.Created > "2025-09-25").sum() + 18 and since["found"]["held"] is False
    assert since["closed"]["actual"] == (own.Resolved > "2025-09-25").sum() and since["closed"]["held"]
    assert "above the forecast range" in " ".join(found["verdict"])
    assert sorted(path.name for path in Path().iterdir()) == ["export.csv", "versions.csv"]


def test_since_a_day_before_the_first_report(capsys):
    since = record(capsys, *RELEASE, "--target-field", 200, "--since", "2025-04-01")["since"]
    assert since["probability"] > 0.9 and since["open_then"] == 0 and since["found"]["held"]
    alone = record(capsys, "export.csv", "--since", "2001-01-01")
    assert alone["since"]["found"]["held"] is None and "no data to forecast from" in " ".join(alone["verdict"])


def test_a_replay_from_before_the_first_report_has_no_long_silence(capsys):
    found = record(capsys, *RELEASE, "--end", "2025-04-01")
    assert found["data"]["end"] == 1 and found["field"]["median"] > 30


def test_since_on_the_effort_clock(capsys):
    tandem = Path(__file__).parents[2] / "examples/tandem-releases.csv"
    since = record(capsys, tandem, "--release", 4, "--since", 15)["since"]
    assert (since["elapsed"], since["found"]["actual"]) == (448 + 229 + 6 + 62, 3)


def test_the_report_replays_the_earlier_releases(capsys, table):
    run(capsys, *RELEASE, "--model", "hpp", "--report", "r.html")
    page = unescape(Path("r.html").read_text())
    section = page.split("did on the earlier releases")[1].split("</table>")[0]
    rows = {name: cells for name, *cells in (re.findall(">([^<]+)</td>", row) for row in section.split("<tr>")[2:])}
    assert list(rows) == ["3.7", "3.8", "3.9", "3.10"] and "25 days before it shipped" in section
    for name, (_, still_open, _, in_field) in rows.items():
        own, day = table[table[VERSION].str.startswith(name + ".")], pd.Timestamp(SHIP_DATES[name])
        assert still_open.split(",")[0] == str(open_on(own, day))
        assert in_field.split(",")[0] == str(own.Created.between(day, day + pd.Timedelta(days=90)).sum())

    lead = pd.Timestamp(SHIP_DATES["4.0"]) - max(table.Created.max(), table.Resolved.max())
    day = pd.Timestamp(SHIP_DATES["3.10"]) - lead
    then = record(capsys, "export.csv", "--release", "3.10", "--shipped", "versions.csv", "--end", day)["field"]
    assert rows["3.10"][2] == "{median:.0f} ({lower:.0f} to {upper:.0f})".format(**then)


@pytest.mark.parametrize("accepted", [(), ("--accept", "unmatched-value", "--accept", "placeholder-date")])
def test_brief_keeps_to_its_lines_with_everything_asked(accepted, capsys, table):
    table.loc[table.index[-3:], "Resolved"] = pd.Timestamp("1900-01-01")
    table.to_csv("export.csv", index=False)
    targets = "--target-open", 1, "--target-field", 60, "--target-intensity", 1, "--target-reliability", 0.5
    where = "Priority=Blocker,Critical,Minor," + ",".join(f"no such priority {i}" for i in range(60))
    more = "--mission", 1, "--gate", 0.8, "--since", "2025-09-01", "--where", where, "--brief", "--report", "r.html"
    status, text = run(capsys, *RELEASE, *targets, *more, *accepted)
    assert status == 3 and len(text.splitlines()) <= 25
    assert ("--accept unmatched-value" in flat(text)) != bool(accepted)
    assert ("placeholder-date (accepted)" in flat(text) and "all 4 targets" in flat(text)) == bool(accepted)


def test_brief_loads_no_code_that_fits():
    script = "import sys; from jaxsrgm._cli import main; main(['analyze', 'sys2', '--brief']); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "jaxsrgm._forecast.forecast" in modules and not {"jaxsrgm._results.fit", "matplotlib"} & set(modules)


def test_a_forecast_leaves_the_threads_of_blas_as_they_were(ntds):
    import scipy.linalg  # noqa: F401

    before = threadpool_info()
    srgm.backtest(ntds)
    assert threadpool_info() == before


def test_a_model_that_cannot_be_fitted_does_not_refuse_a_release(capsys):
    asked = *RELEASE, "--end", "2025-05-20", "--target-field", 300, "--gate", 0.8
    status, text = run(capsys, *asked, "--model", "weibull", "--report", "r.html")
    assert status == 0 and "None is fitted" in text and "None is fitted" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((*RELEASE, "--by", "components"), f'replace --release with --where "{VERSION}=4.0"'),
        (("export.csv", "--release", "4.0", "--by", "components"), "--by names the column of the releases"),
        (("export.csv", "--since", "2026-01-01"), "not before the end of the data, which is on 2025-10-08"),
        (("export.csv", "--since", "last week"), "--since takes a date"),
        (("export.csv", "--by", "Priority", "--brief"), "--group"),
    ],
)
def test_refusals(flags, words, capsys):
    status, text = run(capsys, *flags)
    assert status == 1 and words in text


def test_numpy_is_silent_and_other_warnings_are_plain(capsys, monkeypatch):
    def noisy(*_):
        np.exp(np.array(1e3))
        warnings.warn("Mind\x1b this.", stacklevel=1)
        return 0

    monkeypatch.setattr(commands, "list_models", noisy)
    assert main(["models"]) == 0 and capsys.readouterr().err == "jaxsrgm: warning: Mind this.\n"


@pytest.mark.parametrize("flags", [("--by", "Priority"), ("--release", "4.0.0", "--model", "hpp")])
@pytest.mark.parametrize("form", [(), ("--json",)])
def test_control_characters_reach_no_output(flags, form, capsys, table):
    spoilt = "\x1b[2J\x07\x9b\u202e"
    table = table[table[VERSION].isin(["3.10.0", "4.0.0"])].replace(
        {"Minor": f"d{spoilt}\nb", "3.10.0": f"3.10.0{spoilt}"}
    )
    table.to_csv(path := f"ex{spoilt}port.csv", index=False)
    main(["analyze", path, *flags, *form, *(() if form else ("--report", "r.html"))])
    texts = [*capsys.readouterr(), "" if form else Path("r.html").read_text()]
    assert "[2J" in texts[0] and not re.search(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]|\\u(00[019]|202e)|\nb ", "".join(texts)
    )


def test_only_the_largest_groups_keep_their_forecasts(capsys, monkeypatch, table):
    from jaxsrgm._app import groups, record

    table.assign(Components=np.resize([f"c{i}" for i in range(30)], len(table))).to_csv("export.csv", index=False)
    alive = []

    def counted(*arguments, as_json=record.groups_as_json):
        alive.append(sum(isinstance(thing, srgm.Forecast) for thing in gc.get_objects()))
        return as_json(*arguments)

    monkeypatch.setattr(record, "groups_as_json", counted)
    gc.collect()
    before = sum(isinstance(thing, srgm.Forecast) for thing in gc.get_objects())
    found = json.loads(run(capsys, "export.csv", "--by", "Components", "--json")[1])
    assert len(found["groups"]) == 30 and alive == [before + 12]
    monkeypatch.setattr(groups, "MOST_GROUPS", 29)
    assert "There are 30 groups" in run(capsys, "export.csv", "--by", "Components")[1]
