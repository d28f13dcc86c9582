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
from multiprocessing.connection import Connection
from typing import Any

from .._support.unstable import has_started

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in Linux's /proc/self/stat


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


class _Helper:
    """A new interpreter that runs tasks.

    An executor of `concurrent.futures` or of loky cannot serve, as a daemonic worker such as Dask's may not start one.
    """

    def __init__(self) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        command = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve({theirs.fileno()})"
        with theirs:
            self.process = subprocess.Popen([sys.executable, "-c", command], pass_fds=[theirs.fileno()])


# The helper of each forked worker, and its lock. The key is the worker's process id, as a fork inherits these dicts.
_helpers: dict[int, _Helper] = {}
_locks: dict[int, threading.Lock] = {}


def _ask_helper(payload: bytes) -> Any:
    """Runs a pickled task in the helper, which is started on first use and then kept, and returns the result."""
    worker = os.getpid()
    with _locks.setdefault(worker, threading.Lock()):
        for _ in range(2):  # a helper that has died is replaced, at most once for each task
            helper = _helpers.pop(worker, None) or _Helper()
            try:
                helper.connection.send_bytes(payload)
                failed, result = helper.connection.recv()
            except (OSError, EOFError):
                helper.process.kill()
                status = helper.process.wait()
                continue
            _helpers[worker] = helper
            if failed:
                raise result
            return result
    raise RuntimeError(f"The process that runs JAX for this forked worker died twice, with the status {status}.")


def serve(descriptor: int) -> None:
    """Answer tasks from the worker until it closes the connection."""
    with Connection(descriptor) as worker, contextlib.suppress(EOFError):
        while payload := worker.recv_bytes():
            try:
                worker.send((False, Task(*pickle.loads(payload))()))
            except Exception as error:
                worker.send((True, error))
