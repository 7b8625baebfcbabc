"""A process that calls the functions it is sent. It is run by its path, and so loads no JAX."""

import faulthandler
import os
import pickle
import queue
import sys
import threading
import time
from typing import Any

import cloudpickle


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # The sweep has ended or was killed, and nobody waits for an answer.


def serve() -> None:
    """Reply to each request twice: when its function has loaded, and with what that gave."""
    replies, quiet = os.fdopen(os.dup(1), "wb"), os.open(os.devnull, os.O_WRONLY)
    os.dup2(2, 1)  # What a method prints must not mix with the replies.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()

    def reply(content: bytes) -> None:
        replies.write(content)
        replies.flush()

    while True:
        call, timeout = requests.get()
        function, arguments = pickle.loads(call)
        reply(pickle.dumps(None))
        if timeout:  # This watchdog needs no lock, so it also ends a call that is stuck in C.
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
