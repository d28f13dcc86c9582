"""Progress indicators. By default they appear on a terminal, and never when the output is piped."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_showing = threading.Lock()


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def working(label: str) -> Iterator[None]:
    """On a terminal, show what is being done and for how long so far, and wipe that when it is done."""
    if not _on_terminal() or not _showing.acquire(False):
        yield
        return
    from tqdm import tqdm

    done = threading.Event()

    def tick() -> None:
        with tqdm(bar_format=label + " ... {elapsed}", leave=False, file=sys.stderr) as line:
            while not done.wait(0.5):
                line.refresh()

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
        _showing.release()


@contextmanager
def progress_bar(total: int, label: str, show: bool | None = None) -> Iterator[Callable[[int], object]]:
    """Yields a function that advances the bar. With `show=None` it appears on a terminal, after a second of work.

    Only one bar is shown at a time, so work that is nested in other work with a bar gets none.
    """
    automatic = show is None
    if not (_on_terminal() if automatic else show) or not _showing.acquire(False):
        yield lambda done: None
        return
    try:
        from tqdm import tqdm

        with tqdm(
            total=total, desc=label, delay=1.0 if automatic else 0.0, leave=not automatic, file=sys.stderr
        ) as bar:
            yield bar.update
    finally:
        _showing.release()
