"""The command line, the report and the plots."""

import io
import json
import os
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm._cli import main

INPUTS = Path(__file__).parents[1] / "inputs"


def run(capsys, *args):
    assert main(list(map(str, args))) == 0
    out, err = capsys.readouterr()
    assert not err
    return out


def strict(text):
    return json.loads(text, parse_constant=lambda token: pytest.fail(f"{token} is not JSON"))


def test_json(capsys):
    found = strict(
        run(capsys, "analyze", "ntds", "--model", "log-logistic", "--mission", 30, "--method", "delta", "--json")
    )
    assert found["format_version"] == 1 and found["fit"]["params"]["N0"] == pytest.approx(36.50308825)
    assert_allclose(
        [found["reliability"][key] for key in ("value", "lower", "upper")],
        [0.8940180405, 0.7228198, 0.96207268],
        rtol=1e-6,
    )
    found = strict(run(capsys, "analyze", "kim-2019", "--model", "goel-okumoto", "--json"))
    assert (found["fit"]["params"]["a"], found["fit"]["stderr"]["a"]) == ("inf", None)


def test_a_target_is_answered_in_a_sentence(capsys, ntds):
    text = " ".join(run(capsys, "analyze", "ntds", "--model", "goel-okumoto", "--target-intensity", 0.001).split())
    a, b = srgm.fit("goel-okumoto", ntds).params.values()
    assert f"test for about {round(np.log(a * b / 0.001) / b - 849, -1):.0f} days more; range" in text


def test_no_growth_comes_first(capsys, tmp_path):
    text = run(capsys, "analyze", "kim-2019", "--report", tmp_path / "r.html")
    assert text.startswith("The data show no reliability growth") and "constant-rate fits best of 10" in text
    assert (tmp_path / "r.html").read_text().count("<img") == 6


def test_report_keeps_text_as_text(capsys, tmp_path):
    source, page, tags, texts = tmp_path / "<b>&.csv", tmp_path / "out.html", set(), []
    source.write_text((INPUTS / "tracker-export.csv").read_text().replace("Created", "Created (<script>$x^$</script>)"))
    run(capsys, "analyze", source, "--model", "goel-okumoto", "--start", "2025-02-03", "--report", page)
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attrs: tags.add((tag, dict(attrs).get("src", "")[:5]))
    parser.handle_data = texts.append
    parser.feed(page.read_text())
    assert not {"script", "b", "link"} & {tag for tag, _ in tags} and {src for _, src in tags} == {"", "data:"}
    assert "<script>$x^$</script>" in "".join(texts) and "(until 2025-05-21)" in "".join(texts)


def test_an_old_report_survives_a_failed_write(capsys, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (page := tmp_path / "out.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert main(["analyze", "ntds", "--model", "constant-rate", "--report", str(page)]) == 1
    assert "No space" in capsys.readouterr().err and page.read_text() == "old" and len(list(tmp_path.iterdir())) == 1


def test_standard_input(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((INPUTS / "times-utf16.txt").read_bytes())))
    assert strict(run(capsys, "analyze", "-", "--model", "hpp", "--json"))["fit"]["params"]["rate"] == pytest.approx(
        10 / 97.25
    )


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["ntsd"], "Did you mean 'ntds'"),
        (["ntds", "--model", "wiebull"], "Did you mean 'weibull'"),
        (["ntds", "--model", "minimax"], "--rescale 0.001"),
        (["ntds", "--target-reliability", "0.9"], "needs --mission"),
        ([str(INPUTS / "ambiguous-dates.csv")], "--dayfirst"),
        ([str(INPUTS / "gaps.csv"), "--report", str(INPUTS / "gaps.csv")], "would replace the data"),
    ],
)
def test_errors(args, words, capsys):
    assert main(["analyze", *args]) == 1
    out, err = capsys.readouterr()
    assert not out and words in err


def test_listings(capsys):
    assert "a (1 - exp(-b t))" in run(capsys, "models") and "Goel and Okumoto" in run(capsys, "datasets")


def test_help_does_not_import_jax():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jaxsrgm", "--help"], capture_output=True, text=True
    )
    assert "analyze" in done.stdout and "jaxlib" not in done.stderr and "numpy" not in done.stderr


def test_plots_draw_the_right_numbers(ntds, tandem):
    def draw(plot, *args, **options):
        ax = Figure().subplots()
        assert plot(*args, ax=ax, **options) is ax
        ax.figure.savefig(io.BytesIO())
        return ax

    fit, plot = srgm.fit("goel-okumoto", ntds), srgm.plot
    (a, b), ranked = fit.params.values(), srgm.compare(ntds, ["goel-okumoto", "constant-rate"])
    for ax, line, truth in [
        (draw(plot.mean, fit), 2, lambda t: -a * np.expm1(-b * t)),
        (draw(plot.intensity, fit), 1, lambda t: a * b * np.exp(-b * t)),
        (draw(plot.reliability, fit), 0, lambda t: np.exp(a * np.exp(-849 * b) * np.expm1(-b * t))),
        (draw(plot.comparison, ranked), 2, lambda t: 34 * t / 849),
        (draw(plot.squared_errors, ranked), 1, lambda t: (ntds.cumulative - 34 * t / 849) ** 2),
        (draw(plot.profile, ranked["constant-rate"], "rate"), 0, lambda r: 34 * np.log(r * 849 / 34) - 849 * r + 34),
    ]:
        x, y = ax.lines[line].get_data()
        assert_allclose(y, truth(x), rtol=1e-6, atol=1e-7)
    for source in (fit, srgm.posterior("goel-okumoto", ntds)):
        assert sum(bar.get_height() for bar in draw(plot.predictive, source).patches) == pytest.approx(1, abs=2e-3)
    assert draw(plot.trend, ntds).lines[0].get_ydata()[-1] == srgm.laplace(ntds).statistic
    assert draw(plot.truncation, srgm.release.truncation(tandem)).lines[1].get_xdata()[0] == 4422
    assert len(draw(plot.u_plot, srgm.prequential("goel-okumoto", ntds)).lines[1].get_xdata()) == 19
    assert draw(plot.box, ntds).lines[-1].get_ydata().tolist() == [540, 798, 814, 849]  # above 250 + 1.5 (250 - 63)


def verdict(capsys, name, *flags):
    return strict(run(capsys, "analyze", INPUTS / name, "--model", "goel-okumoto", "--json", *flags))


def test_the_verdict_describes_the_present(capsys):
    assert "peaked in week 12 and have fallen since" in verdict(capsys, "verdicts/late-peak.csv")["verdict"][0]
    flat = " ".join(verdict(capsys, "verdicts/flat.csv")["verdict"])
    assert "level since week 2" in flat and "cannot say when" in flat and "do not bound the total" in flat
    few = verdict(capsys, "verdicts/few-left.csv")
    left = few["forecast"]["remaining"]
    assert left["lower"] == 0 and left["upper"] == int(left["upper"]) and few["present"]["growing"]
    assert 0 < few["remaining"]["lower"] < 1  # that key keeps its meaning: the mean, under the one model


def test_the_effort_clock(capsys, tmp_path):
    found = verdict(capsys, "verdicts/fading-effort.csv")
    assert (found["data"]["clock"], found["data"]["end"], found["trend"]["verdict"]) == ("effort", 400, "none")
    assert found["data"]["pace"] == pytest.approx(28 / 3)
    assert verdict(capsys, "verdicts/fading-effort.csv", "--calendar")["trend"]["verdict"] == "growth"
    (path := tmp_path / "weekly.csv").write_text(
        "Week of,Bugs,Test hours\n2025-03-03,9,40\n2025-03-10,5,30\n2025-03-17,2,35"
    )
    assert (
        "60 hours (6 days, until 2025-03-30)"
        in verdict(capsys, path, "--ahead", 60, "--planned-effort", 10)["verdict"][1]
    )


@pytest.mark.parametrize(
    ("flags", "failures"),
    [
        (["--by", "labels", "--group", "bug"], 3),
        (["--by", "labels", "--group", "ui", "--group", "db"], 2),
        (["--where", "labels=ui,docs", "--where", "number=1,9,3", "--all-rows"], 2),
        ([INPUTS / "trackers/github-api.json"], 4),
    ],
)
def test_choosing_rows(flags, failures, capsys):
    assert verdict(capsys, "trackers/github-api.json", *flags)["data"]["n_failures"] == failures


def test_a_row_for_each_group(capsys, tmp_path):
    (path := tmp_path / "bugs.csv").write_text((INPUTS / "trackers/jira-mixed.csv").read_text().replace("Major", "<i>"))
    found = verdict(capsys, path, "--by", "Priority", "--all-rows", "--report", page := tmp_path / "out.html")
    assert [(row["group"], row["data"]["n_failures"]) for row in found["groups"]] == [("<i>", 8), ("Blocker", 2)]
    assert "<i>" not in page.read_text() and "&lt;i&gt;" in page.read_text()


def test_a_clear_change_is_marked(capsys, tmp_path):
    (path := tmp_path / "weekly.csv").write_text(
        "count\n" + "\n".join(map(str, [9, 8, 7, 6, 6, 5, 30, 24, 17, 13, 9, 7]))
    )
    assert verdict(capsys, path)["change"]["at"]["value"] == 6
    assert verdict(capsys, "verdicts/few-left.csv")["change"] is None


def test_covariates_formulas_and_gap_models(capsys, tmp_path):
    rows = zip([3, 9, 4, 12, 6, 9, 2, 7, 3, 5], [1, 4, 1, 6, 2, 5, 1, 6, 2, 5], strict=True)
    (path := tmp_path / "work.csv").write_text("FC,E\n" + "".join(f"{count},{e}\n" for count, e in rows))
    assert verdict(capsys, path, "--covariates", "E", "--method", "delta")["fit"]["params"]["beta_E"] > 0
    table = run(capsys, "analyze", "ntds", "--model", "hpp", "--formula", "a(1 - e^(-bt))", "--table", "markdown")
    assert table.splitlines()[2].startswith(r"| a(1 - e\^(-bt)) | converged | 2 | 10.532 |")
    found = strict(run(capsys, "analyze", "ntds", "--model", "jelinski-moranda", "--json"))
    assert found["remaining"]["value"] == pytest.approx(found["fit"]["params"]["N"] - 34)
    assert 0 < found["failures"]["value"] < found["remaining"]["value"]


def test_the_fan_starts_at_the_last_count(ntds):
    ax = srgm.plot.forecast(srgm.forecast(ntds), Figure().subplots())
    assert (
        ax.lines[1].get_xydata()[0].tolist() == [849, 34]
        and (ax.collections[1].get_paths()[0].vertices[:, 1] >= 34).all()
    )
    x, y = srgm.plot.duane(ntds, Figure().subplots()).lines[1].get_data()
    assert y[-1] == pytest.approx(849 / 34)


def test_errors_widen_the_one_model_and_keep_the_meaning_of_the_json(capsys, tmp_path):
    counts = [31, 9, 25, 40, 12, 6, 22, 8, 19, 5, 14, 12, 30, 9]
    (path := tmp_path / "weeks.csv").write_text(
        "week,failures\n" + "".join(f"{i},{n}\n" for i, n in enumerate(counts, 1))
    )
    command = "analyze", path, "--model", "goel-okumoto"
    plain, wide = (strict(run(capsys, *command, "--json", *flags)) for flags in ([], ["--errors", "quasi"]))
    factor = np.sqrt(wide["fit"]["dispersion"]["value"])
    assert wide["fit"]["stderr"]["a"] == pytest.approx(factor * plain["fit"]["stderr"]["a"]) and factor > 2
    assert (wide["fit"]["aic"], wide["trend"]) == (plain["fit"]["aic"], plain["trend"])
    assert (plain["trend"]["verdict"], plain["trend"]["corrected"]["verdict"]) == ("growth", "none")

    text = " ".join(run(capsys, *command).split())
    assert "use --errors quasi" in text and "Reliability is growing" not in text
