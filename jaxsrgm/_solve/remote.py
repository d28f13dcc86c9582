"""Running a task in an executor's worker. JAX deadlocks in a forked process, so there a fresh interpreter does it."""

import functools
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

_BORN_IN = os.getpid()


def call_safely(work: Callable[[Any], Any], part: Any) -> Any:
    """`work(part)`, in this process unless it is a fork of one that had already loaded JAX."""
    if os.getpid() == _BORN_IN:
        return work(part)
    child = _interpreter(os.getpid())
    child.stdin.write(pickle.dumps((work, part)))
    child.stdin.flush()
    failed, result = pickle.load(child.stdout)
    if failed:
        raise result
    return result


@functools.cache
def _interpreter(owner: int) -> Any:
    command = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
    return subprocess.Popen([sys.executable, "-c", command], stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def serve() -> None:
    """Answer tasks from the parent until it closes the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a model prints must not mix with the answers
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        try:
            work, part = pickle.load(sys.stdin.buffer)
            answer = pickle.dumps((False, work(part)))
        except Exception as error:
            answer = pickle.dumps((True, error))
        answers.write(answer)
        answers.flush()
