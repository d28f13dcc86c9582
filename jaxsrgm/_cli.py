"""The `jaxsrgm` command."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from ._app.arguments import parser
from ._app.flags import with_flags
from ._app.printing import one_line, printable, to_stderr


def _show(part: str) -> None:
    print(printable(part), flush=True)


def _show_warning(message: Warning | str, *_: object) -> None:
    to_stderr(f"warning: {one_line(with_flags(str(message)))}")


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
        with warnings.catch_warnings():
            # Overflow in a far tail of a simulation is expected, and each result is checked on its own account.
            warnings.filterwarnings("ignore", ".* encountered in ", RuntimeWarning)
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            return runs[args.command](args, _show)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (ValueError, OSError, MemoryError) as error:
        message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        to_stderr(f"error: {with_flags(message) or type(error).__name__}")
        return 1
