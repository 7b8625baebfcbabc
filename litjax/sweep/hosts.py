"""Several hosts. The first owns the folder and tells the others which repeats to score next."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import jax
import numpy as np
from jax.experimental import multihost_utils

from litjax._core.errors import InputError
from litjax.sweep.cells import Cell
from litjax.sweep.config import Config
from litjax.sweep.program import Layout, Program
from litjax.sweep.tasks import digest

_DONE, _ABANDONED = -1, -2  # Sent in the place of a cell's position.
_HEADER = 5  # An order is a cell, a width, a device count, a start and a stop, then a task mask.


def connect(coordinator: str, processes: int, process_id: int, *, bind: str | None = None) -> None:
    """Join this process to the others of a sweep. Call it before any other use of JAX.

    No cluster is detected from the environment: the arguments say who takes part.

    Args:
        coordinator: `HOST:PORT` of process 0, as the others reach it.
        processes: How many processes take part.
        process_id: This one's number, from 0.
        bind: The `HOST:PORT` that process 0 listens on. By default, `coordinator`.
    """
    for address in (coordinator, coordinator if bind is None else bind):
        match = re.fullmatch(r"\S+:(\d+)", str(address))
        if not (match and 0 < int(match[1]) < 2**16):
            raise InputError(f"An address must be HOST:PORT, such as node1:7777, not {address!r}.")
    whole = isinstance(processes, int) and isinstance(process_id, int)
    if not (whole and 0 <= process_id < processes):
        raise InputError(
            "Give the number of processes, and a process id from 0 to one less than that, "
            f"not {processes!r} and {process_id!r}."
        )
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        coordinator_bind_address=bind or coordinator,
        cluster_detection_method="deactivate",
    )


def check_agreement(config: Config) -> None:
    """Refuse, on every host, to go on with different configs or numbers of devices."""
    if jax.process_count() > 1:
        own = [config.seed, config.draw, config.repeats, [task.name for task in config.tasks]]
        words = np.frombuffer(digest([own, jax.local_device_count()]), np.uint32)
        if (multihost_utils.process_allgather(words) != words).any():
            raise InputError(
                "The processes differ in their config or their number of devices. "
                "Give each the same file, and as many devices."
            )


def _exchange(cells: list[Cell], header: list[int], tasks: tuple[int, ...] = ()) -> list[int]:
    order = np.zeros(_HEADER + max(len(cell.tasks) for cell in cells), np.int32)
    order[: len(header)] = header
    order[[_HEADER + task for task in tasks]] = 1
    if jax.process_count() > 1:
        # A gather, as `broadcast_one_to_all` hangs on CPUs in JAX 0.12.
        order = np.asarray(multihost_utils.process_allgather(order))[0]
    return order.tolist()


def announce(cells: list[Cell], program: Program, start: int, stop: int) -> None:
    """Have the other hosts, if any, make the call that this one is about to make."""
    tasks, width, devices = program.layout
    _exchange(cells, [cells.index(program.cell), width, devices, start, stop], tasks)


@contextmanager
def leading(cells: list[Cell]) -> Iterator[None]:
    """Release the other hosts at the end, also after an error."""
    try:
        yield
    except Exception:
        with suppress(Exception):  # The first error may be that a host was lost.
            _exchange(cells, [_ABANDONED])
        raise
    _exchange(cells, [_DONE])


def follow(cells: list[Cell]) -> None:
    """Score what the first host asks for, until it is done."""
    program = None
    while True:
        position, width, devices, start, stop, *mask = _exchange(cells, [])
        if position == _DONE:
            return
        if position == _ABANDONED:
            raise InputError("Process 0 stopped the sweep. Its message gives the reason.")
        layout = Layout(tuple(np.flatnonzero(mask).tolist()), width, devices)
        if program is None or (program.cell, program.layout) != (cells[position], layout):
            program = Program(cells[position], layout)
        program(start, stop)
