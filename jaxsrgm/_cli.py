"""The `jaxsrgm` command."""

import atexit
import gc
import os
import re
import sys
from collections.abc import Sequence

from ._app.arguments import parser, with_flags


def _printable(text: str) -> str:
    """Text from a user's file must not steer the terminal, or fail on its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text).encode(encoding, "backslashreplace").decode(encoding)


def _show(part: str) -> None:
    print(_printable(part), flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    args, rest = parser().parse_known_args(argv)
    if rest and args.command == "analyze" and not any(word.startswith("-") for word in rest):
        args.source += rest  # more files, after an option
    elif rest:
        parser().parse_args(argv)  # which refuses them
    if argv is None:  # the process is ours, and short: collecting among JAX's imports costs a tenth of its time
        gc.set_threshold(200_000, 50)
        atexit.register(gc.freeze)
    try:
        from ._app import commands

        runs = {"analyze": commands.analyze, "models": commands.list_models, "datasets": commands.list_datasets}
        return runs[args.command](args, _show)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (ValueError, OSError, MemoryError) as error:
        message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        print(f"jaxsrgm: error: {_printable(with_flags(message) or type(error).__name__)}", file=sys.stderr)
        return 1
