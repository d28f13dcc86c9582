"""MkDocs hooks. They run the tutorials, and bring files from outside docs/ into the site.

Pages link as they do in the repository, so the README, the changelog and each linked source file join the site.

How to show output on an ordinary page
--------------------------------------
Put a `text` block directly after a `python` block, or after a `console` block of `$ jaxsrgm ...` commands.
tests/test_manual.py checks that it is what the example prints. `...` matches any text, and all runs of whitespace are
equal. Print rounded figures, because the last digits differ between versions of JAX.

How to write a tutorial
-----------------------
A tutorial is a page named docs/tutorial-*.md, or docs/curves.md. It is plain Markdown, with no options on its blocks.

- When the site is built, its `python` blocks and the `$ jaxsrgm ...` lines of its `console` blocks run in order.
  They share one namespace and one temporary directory, which holds a copy of examples/. Other blocks do not run.
- What a block prints appears below it. If a `text` block follows directly, the real output takes its place on the site,
  and the tests check it as on any page. Write one wherever the prose quotes the output: a reader of the repository then
  sees the figures too, and a test fails when they change.
- Each Matplotlib figure that a block leaves open appears below it, so an example needs no `show` or `savefig`. The
  title, or else the axis labels, become the picture's alternative text.
- An exception fails the build. So does a command that fails, except for the status 3 of a `--gate` that is not passed.
"""

import contextlib
import io
import re
import shlex
import shutil
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = {"index.md": "README.md", "changelog.md": "CHANGELOG.md"}
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
EXAMPLE = re.compile(
    r"(?P<block>^```(?P<language>python|console|sh)\n(?P<code>.*?)^```$)(?:\n+```text\n(?P<shown>.*?)^```$)?",
    re.M | re.S,
)
COMMAND = re.compile(r"(?:^\$ |\.venv/bin/)jaxsrgm (.*)", re.M)
GATE_NOT_PASSED = 3
# The theme's column is too narrow for the command's output, which is 100 characters wide.
STYLE = """
.md-grid { max-width: 76rem; }
.md-typeset img[src^="figures/"] { width: 32rem; }
"""


def run_example(example, namespace):
    """Run one match of EXAMPLE in the current directory, and return what it prints."""
    from jaxsrgm._cli import main

    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if example["language"] == "python":
            exec(example["code"], namespace)
        else:
            for command in COMMAND.findall(example["code"]):
                try:
                    status = main(shlex.split(command))
                except SystemExit as stop:  # argparse exits by itself
                    status = stop.code
                if status not in (0, GATE_NOT_PASSED):
                    raise RuntimeError(f"`jaxsrgm {command}` exited with status {status}")
    return printed.getvalue()


def take_figures():
    """Close every open figure, and yield a description and a PNG image of each."""
    import matplotlib.pyplot as plt

    for figure in map(plt.figure, plt.get_fignums()):
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130, bbox_inches="tight")
        labels = [axes.get_title() or f"{axes.get_ylabel()} against {axes.get_xlabel()}" for axes in figure.axes]
        plt.close(figure)
        yield re.sub(r"[\[\]\s]+", " ", "; ".join(labels)), image.getvalue()


def run_tutorial(name, text):
    """Return the tutorial's Markdown with the output filled in, and its pictures by their paths in the site."""
    import matplotlib

    matplotlib.use("Agg")
    namespace = {"__name__": "page"}
    pictures = {}

    def with_output(example):
        parts = [example["block"]]
        try:
            printed = run_example(example, namespace)
        except Exception as error:
            line = text.count("\n", 0, example.start()) + 1
            error.add_note(f"in the example at line {line} of docs/{name}.md")
            raise
        if printed.strip():
            parts.append(f"```text\n{printed.rstrip()}\n```")
        for description, image in take_figures():
            path = f"figures/{name}-{len(pictures) + 1}.png"
            pictures[path] = image
            parts.append(f"![{description}]({path})")
        return "\n\n".join(parts)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        return EXAMPLE.sub(with_output, text), pictures


def on_files(files, config):
    from mkdocs.structure.files import File  # not at the top, because the tests use this module without MkDocs

    for page, source in PAGES.items():
        text = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text.replace("](CHANGELOG.md", "](changelog.md")))
    linked = {path for page in ROOT.glob("docs/*.md") for path in OUTSIDE.findall(page.read_text(encoding="utf-8"))}
    for path in sorted(linked):
        files.append(File.generated(config, f"source/{path}.txt", abs_src_path=str(ROOT / path)))
    files.append(File.generated(config, "manual.css", content=STYLE))
    for page in files.documentation_pages():
        if page.name.startswith(("tutorial-", "curves")):
            page.content_string, pictures = run_tutorial(page.name, page.content_string)
            for path, image in pictures.items():
                files.append(File.generated(config, path, content=image))
    return files


def on_page_markdown(markdown, **_):
    return OUTSIDE.sub(r"](source/\1.txt)", markdown)
