"""Worker processes for methods that are not compiled. One that hangs or dies is replaced.

`multiprocessing` would run the user's main script again in each, and cannot stop a single call.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

from litjax._core.errors import InputError
from litjax.sweep import worker

# The workers are one for each core already, and the accelerator's memory is the sweep's.
_ALONE = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_ALONE["JAX_PLATFORMS"] = "cpu"


class Pool:
    """Each call takes an idle worker, or starts one. Any number of threads may call at once."""

    def __init__(self) -> None:
        self._all: list[Any] = []
        self._idle: list[Any] = []
        self._lock, self._closed = threading.Lock(), False

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float | None) -> Any:
        """What the function returned, its seconds, and an error's words or `""`."""
        process, began = self._take(), None
        try:
            request = cloudpickle.dumps((function, arguments)), timeout, worker.LOADING
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            pickle.load(process.stdout)  # The method's imports do not count against its time.
            began = time.perf_counter()
            reply = pickle.load(process.stdout)
        except (EOFError, BrokenPipeError):
            if began is None:
                raise InputError(
                    "A worker could not load the method: its error is above, or else its imports "
                    "outlasted the timeout."
                ) from None
            seconds, status = time.perf_counter() - began, self._end(process)
            late = timeout and status == 1 and seconds > timeout / 2
            return None, seconds, "timeout" if late else f"the process ended with status {status}"
        self._idle.append(process)
        return reply

    def close(self) -> None:
        """End every worker, also one that is busy."""
        with self._lock:
            self._closed = True
        for process in self._all:
            self._end(process)

    def _take(self) -> Any:
        with self._lock:
            if self._closed:
                raise InterruptedError("The sweep has stopped.")
            if self._idle:
                return self._idle.pop()
            # In a session of its own, a worker does not get the terminal's Ctrl-C.
            self._all.append(
                subprocess.Popen(
                    [sys.executable, "-P", worker.__file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ
                    | _ALONE
                    | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                    start_new_session=True,
                )
            )
            return self._all[-1]

    def _end(self, process: Any) -> int:
        if process.returncode is None:  # Once it is waited for, its id may be another's.
            worker.kill_group(process.pid)
        process.kill()
        with suppress(OSError), process:  # This closes the pipes, and waits.
            pass
        return process.wait()
