"""Several hosts. Each scores its own repeats on its own devices, and the first owns the folder."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import jax
import numpy as np
import pyarrow as pa
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from litjax._core.errors import InputError

_FAREWELL = 20  # Seconds to wait for the others to hear of a stop. Slurm allows 30 before it kills.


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


class Hosts:
    """The processes of one run. Each makes the same exchanges, until any one leaves early."""

    def __init__(self) -> None:
        self.index, self.count = jax.process_index(), jax.process_count()
        # A signal then interrupts the wait for an exchange, and never the exchange itself.
        self._courier, self._stopped = ThreadPoolExecutor(1), False

    def __enter__(self) -> "Hosts":
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        try:
            if failure is None:
                self.share(None)
            elif self.count > 1:
                with suppress(Exception):  # The first error may be that a host was lost.
                    self._courier.submit(self._exchange, None).result(_FAREWELL)
        finally:
            self._courier.shutdown(wait=False)

    def gather(self, table: pa.Table) -> pa.Table:
        """Every host's rows, in the order of the hosts."""
        if self.count == 1:
            return table
        with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as writer:
            writer.write(table)
        contents = self._courier.submit(self._exchange, sink.getvalue().to_pybytes()).result()
        tables = [pa.ipc.open_stream(content).read_all() for content in contents]
        return pa.concat_tables(tables, promote_options="default")

    def share(self, value: Any) -> list[Any]:
        """Every host's value, of JSON's types."""
        return list(
            map(json.loads, self.gather(pa.table({"": [json.dumps(value)]}))[0].to_pylist())
        )

    def _exchange(self, content: bytes | None) -> list[bytes]:
        """Without `content`, tell the others to stop."""
        if self._stopped:
            return []
        sizes = _gathered(np.array(len(content) if content else 0, np.int32))
        if not (content and sizes.all()):
            self._stopped = True
            raise InputError(
                f"Process {sizes.argmin()} stopped the sweep. Its message gives the reason."
            )
        room = 1 << int(sizes.max()).bit_length()  # Each new length is compiled.
        padded = _gathered(np.frombuffer(content.ljust(room), np.uint8))
        return [row[:size].tobytes() for row, size in zip(padded, sizes, strict=True)]


def _gathered(own: np.ndarray) -> np.ndarray:
    """Every host's array, stacked. Each lends one device, however many it has."""
    mesh = Mesh([jax.local_devices(host)[0] for host in range(jax.process_count())], "hosts")
    split = NamedSharding(mesh, PartitionSpec("hosts"))
    spread = jax.make_array_from_process_local_data(split, own[None])
    return multihost_utils.process_allgather(spread, tiled=True)
