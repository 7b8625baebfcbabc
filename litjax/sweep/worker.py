"""A process that calls the functions it is sent. It is run by its path, and so loads no JAX."""

import faulthandler
import os
import pickle
import queue
import signal
import threading
import time
from contextlib import suppress
from typing import IO, Any

import cloudpickle

LOADING = 30  # Seconds that a method's imports may take, however short its time limit is.


def kill_group(leader: int) -> None:
    """End a worker and every process that its method started, where the system has groups."""
    with suppress(OSError, AttributeError):
        os.killpg(leader, signal.SIGKILL)


def _listen(source: IO[bytes], requests: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            requests.put(pickle.load(source))
    finally:  # The sweep has ended or was killed, and nobody waits for an answer.
        kill_group(os.getpid())
        os._exit(0)


def serve() -> None:
    """Reply to each request twice: when its function has loaded, and with what that gave."""
    # What a method reads and prints must not mix with the requests and replies.
    source, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(quiet := os.open(os.devnull, os.O_RDWR), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # A child that held the pipe would hide this one's end.
        os.register_at_fork(after_in_child=replies.close)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[source, requests], daemon=True).start()

    def reply(content: bytes) -> None:
        replies.write(content)
        replies.flush()

    while True:
        call, timeout, loading = requests.get()
        if timeout:  # This watchdog needs no lock, so it also ends a call that is stuck in C.
            faulthandler.dump_traceback_later(max(timeout, loading), file=quiet, exit=True)
        function, arguments = pickle.loads(call)
        reply(pickle.dumps(None))
        if timeout:
            faulthandler.dump_traceback_later(timeout, file=quiet, exit=True)
        began = time.perf_counter()
        try:
            answer, seconds = function(*arguments), time.perf_counter() - began
            content = cloudpickle.dumps((answer, seconds, ""))
        except BaseException as error:
            words = f"{type(error).__name__}: {error}"
            content = pickle.dumps((None, time.perf_counter() - began, words))
        faulthandler.cancel_dump_traceback_later()
        reply(content)


if __name__ == "__main__":
    serve()
