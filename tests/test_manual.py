"""The examples in the README, the docs, the docstrings and examples/ all run, and print what the pages show."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm._cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
HOOKS = runpy.run_path(str(ROOT / "docs/hooks.py"))  # its docstring says how a page shows output


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")
    jax.config.update("jax_enable_x64", False)  # an example may have switched it on


def write_samples():
    rows = [
        f"X-{month}{day},Bug,Blocker,3.{month // 3},2026-{month:02}-{day:02},2026-{month:02}-{day + 2:02}\n"
        for month in (3, 4, 6, 7, 9, 10)
        for day in (1, 2, 4, 8, 16)
    ]
    Path("export.csv").write_text("Issue key,Issue Type,Priority,Affects Version/s,Created,Resolved\n" + "".join(rows))
    Path("log.csv").write_bytes((ROOT / "tests/inputs/teams/fleet.csv").read_bytes())


def check_examples(text):
    """Run a page's examples in order, and compare what each prints with the output that the page shows for it."""
    namespace = {"__name__": "page"}
    checker = doctest.OutputChecker()
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    examples = list(HOOKS["EXAMPLE"].finditer(text))
    assert sum(found["language"] == "python" for found in examples) == text.count("```python"), "a block would not run"
    wrong = []
    for found in examples:
        printed = HOOKS["run_example"](found, namespace)
        if found["shown"] is not None and not checker.check_output(found["shown"], printed, flags):
            wrong.append(f"{found['block']}\nThe page shows:\n{found['shown']}\nBut it prints:\n{printed}")
    assert not wrong, "\n".join(wrong)


def test_shown_output_is_checked():
    page = "```python\nprint('a  =', 1.25)\n```\n\n```text\n{}\n```\n"
    check_examples(page.format("a = 1.2..."))
    with pytest.raises(AssertionError, match="But it prints"):
        check_examples(page.format("a = 1.3..."))


def test_a_tutorial_gets_its_output_and_pictures():
    block = "```python\nimport matplotlib.pyplot as plt\nplt.title('Found')\nprint(6 * 7)\n```"
    text, pictures = HOOKS["run_tutorial"]("tutorial-x", f"{block}\n\n```text\n4...\n```\n")
    assert text == f"{block}\n\n```text\n42\n```\n\n![Found](figures/tutorial-x-1.png)\n"
    assert pictures["figures/tutorial-x-1.png"].startswith(b"\x89PNG")
    with pytest.raises(RuntimeError, match="status 2"):
        HOOKS["run_tutorial"]("tutorial-x", "```console\n$ jaxsrgm models --no-such-flag\n```\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text = page.read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples", "examples")
    check_examples(text)
    for command in re.findall(r"^jaxsrgm (analyze \w+\.csv .*)", text, re.M):  # on a user's own file
        write_samples()
        assert main([*shlex.split(command), "--model", "goel-okumoto"]) in (0, 3)
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_docstrings():
    names = [
        module.name for module in pkgutil.walk_packages(srgm.__path__, "jaxsrgm.") if "__main__" not in module.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


def test_the_page_of_models_is_complete():
    text = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    assert [
        name for name in srgm.models.names() if f"`{srgm.models.get(name).__doc__.splitlines()[0]}`" not in text
    ] == []


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_alturk():
    found = example("alturk_2019")
    verdicts = zip(found["EQUATIONS"], found["report"], strict=True)
    assert [equation for equation, finding in verdicts if not finding.ok] == [
        "9",
        "9",
        "13",
        "14",
        "15",
        "17",
        "25",
        "26",
    ]
    assert found["report"]["score[beta]"].cause == "term 4 has the wrong sign"
    printed = [0.1130826217, 688.8947776, 247.3620938, -0.01182830452, -16416.94342, -421.6604015, -13.46460199]
    assert_allclose(
        found["values"], [*printed, -1.683017936, 2177.035653, -0.003405727241, 121.2582498, -142.4554708], rtol=1e-9
    )


def test_kim_and_kim():
    found = example("kim_kim_2016")
    assert found["report"].wrong == ["score[beta]"]
    assert_allclose(found["table"]["root of Eq. 19"], [0.553968, 0.712858, 0.841922], atol=5e-7)
    assert_allclose(found["table"]["sum of squares there"], [8603.547, 8299.678, 8170.015], atol=5e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("kim_2019", ["reproduced 1.7821", "no finite MLE", "lam = 0.1954"]),
        ("cheruiyot_2018", ["gives 538.7523", "gives 0.02473799", "improper", "672.62312"]),
        ("rao_rao_2017", ["0.828381", "Release at 4422"]),
        ("paper", ["dm/dt", "| proposed |"]),
        ("families", ["goel-okumoto with testing", "Next failure"]),
        ("own_model", ["every formula is right", "profile"]),
    ],
)
def test_other_examples(name, words, capsys):
    example(name)
    printed = capsys.readouterr().out
    assert [word for word in words if word not in printed] == []


def test_earlier_releases_bound_the_total_in_numpyro():
    found = example("hierarchical")
    assert found["young"].n_failures < found["lower"] < found["upper"] < found["alone"].upper
    first = srgm.fit("goel-okumoto", found["finished"][0])  # which has enough data to outweigh its prior
    assert abs(found["draws"]["a"][:, 0].mean() - first.params["a"]) < first.stderr["a"]


def test_million_fits_in_small():
    done = subprocess.run([sys.executable, ROOT / "examples/million_fits.py", "3000"], capture_output=True, text=True)
    assert "3,000 fits" in done.stdout, done.stderr


def test_the_reference_is_complete_and_explains_every_argument():
    listed = re.findall(r"^::: jaxsrgm\.(\S+)", (ROOT / "docs/reference.md").read_text(encoding="utf-8"), re.M)
    submodules = ("datasets", "models", "plot", "pure", "release")
    modules = {"": srgm, **{f"{name}.": getattr(srgm, name) for name in submodules}}
    public = {prefix + name: getattr(module, name) for prefix, module in modules.items() for name in module.__all__}
    assert [name for name, thing in public.items() if callable(thing) and name not in listed] == []
    methods = {
        f"{name}.{key}": member
        for name, thing in public.items()
        if inspect.isclass(thing)
        for key, member in inspect.getmembers(thing)
        if not key.startswith("_")
    }
    for name, function in (public | methods).items():
        if inspect.isfunction(function) or inspect.ismethod(function):
            signature = inspect.signature(function)
            explained = re.findall(r"\w+", " ".join(re.findall(r"^[\w*, ]+$", inspect.getdoc(function), re.M)))
            assert set(signature.parameters) <= {"self", *explained} and "Any" not in str(signature), name
