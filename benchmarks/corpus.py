"""Finds the real data, which are not part of the repository. docs/evidence.md describes the files."""

import os
from pathlib import Path

SETTING = "JAXSRGM_DATA"
DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "corpus"


class MissingData(SystemExit):
    """A data file is absent. A script stops with this message and no traceback, and a test skips with it."""


def data_file(name):
    folder = Path(os.environ.get(SETTING) or DEFAULT).expanduser()
    if not (folder / name).is_file():
        raise MissingData(f"{name} is not in {folder}, so set {SETTING} to the folder that has it (docs/evidence.md).")
    return folder / name
