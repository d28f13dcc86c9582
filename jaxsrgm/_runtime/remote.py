"""Running a task in an executor's worker.

JAX deadlocks in a process that was forked after JAX had started its threads, so there a new interpreter
runs the task.
"""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from .._support.unstable import has_started

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in Linux's /proc/self/stat
# The subprocess that runs JAX for each forked worker. The key is the worker's process id, as a fork inherits this dict.
_helpers: dict[int, tuple[threading.Lock, list[Any]]] = {}


class Task:
    """The call `work(part)`, to be sent to a worker.

    It stays pickled until the worker knows that JAX is safe to use there, because even unpickling a model may run JAX.
    """

    def __init__(self, work: Callable[[Any], Any], part: Any) -> None:
        self.work, self.part = work, part

    def __call__(self) -> Any:
        return self.work(self.part)

    def __reduce__(self) -> tuple:
        return _Sent, (pickle.dumps((self.work, self.part)), os.getpid())


class _Sent:
    """A `Task` as it arrives in a worker. In a forked worker it is passed on to a new interpreter."""

    def __init__(self, payload: bytes, sender: int) -> None:
        self.payload, self.sender = payload, sender

    def __call__(self) -> Any:
        if _is_fork() and os.getpid() != self.sender:
            return _ask_helper(self.payload)
        return Task(*pickle.loads(self.payload))()


def perform(task: Callable[[], Any]) -> Any:
    """Runs a task. Executors are given this function, because it can be pickled by its name."""
    return task()


def _is_fork() -> bool:
    """Whether this is a fork of a process in which JAX had started. A worker of "forkserver" usually is not."""
    return _inherited_jax


def _is_any_fork() -> bool:
    """Whether this process is a fork of any kind."""
    with contextlib.suppress(OSError), open("/proc/self/stat", "rb") as stat:
        return bool(int(stat.read().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)
    return multiprocessing.parent_process() is not None and multiprocessing.get_start_method() != "spawn"


def _note_fork() -> None:
    """Records, in the child of a fork, whether JAX had started in the parent."""
    global _inherited_jax
    _inherited_jax = has_started()


# If the fork came before this import, JAX may have started before it or after it. Assuming before is the safe choice.
_inherited_jax = _is_any_fork() and has_started()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def _ask_helper(payload: bytes) -> Any:
    """Runs a pickled task in a subprocess, which is started on first use and then kept, and returns the result."""
    lock, running = _helpers.setdefault(os.getpid(), (threading.Lock(), []))
    with lock:
        for _ in range(2):  # a subprocess that has died is replaced, at most once for each task
            if not running:
                command = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
                running.append(
                    subprocess.Popen([sys.executable, "-c", command], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                )
            helper = running.pop()
            try:
                pickle.dump(payload, helper.stdin)
                helper.stdin.flush()
                failed, result = pickle.load(helper.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                helper.kill()
                status = helper.wait()
                continue
            running.append(helper)
            if failed:
                raise result
            return result
    raise RuntimeError(f"The process that runs JAX for this forked worker died twice, with the status {status}.")


def serve() -> None:
    """Answer tasks from the parent until it closes the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a model prints must not mix with the answers
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        payload = pickle.load(sys.stdin.buffer)
        try:
            answer = pickle.dumps((False, Task(*pickle.loads(payload))()))
        except Exception as error:
            answer = pickle.dumps((True, error))
        answers.write(answer)
        answers.flush()
