"""Run a sweep: check all of it, score what the folder lacks, and write the tables and figures."""

import os
import platform
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import jax

from litjax import __version__
from litjax._core.errors import InputError
from litjax.sweep import budget, jobs, store
from litjax.sweep.cells import cells_of
from litjax.sweep.config import Config, parse
from litjax.sweep.hosts import Hosts
from litjax.sweep.plugins import Functions, Plugins
from litjax.sweep.pool import Pool
from litjax.sweep.program import Shared
from litjax.sweep.results import Results, publish
from litjax.sweep.tasks import digest

_LIBRARIES = ("jax", "jaxlib", "numpy", "flax", "optax", "pyarrow")


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    progress: bool = True,
    memory: int | str | None = None,
    simulators: Functions | None = None,
    methods: Functions | None = None,
    metrics: Functions | None = None,
) -> Results | None:
    """Run a sweep into a folder, or resume or extend the one that is there.

    Args:
        config: A TOML file, a mapping with the same keys, or `"paper"` for the paper's grid.
        out: The folder.
        progress: Show a bar on standard error.
        memory: The budget for this process's arrays, in bytes or as `"2GB"`. It overrides the
            config's. By default, half of the devices' memory.
        simulators: Your own settings by name, each `(key, **cell) -> (x, targets)` or a `Dataset`.
        methods: Your own methods by name, each `(x, key) -> bool[variables]` or a `Solution`.
        metrics: Your own metrics by name, each `(answer, data) -> float`.

    Returns:
        The folder's results. With several processes, `None` on all but the first.
    """
    with _saving_on_sigterm(), Hosts() as hosts, ExitStack() as held:
        began = time.perf_counter()
        pool = held.enter_context(closing(Pool()))
        plugins, folder = Plugins(simulators, methods, metrics, pool), store.folder_at(out)
        checked = parse(config, plugins)
        allowed = budget.bytes_allowed(checked.given.get("memory") if memory is None else memory)
        shared = held.enter_context(closing(Shared(allowed, pool)))
        own = [checked.seed, checked.draw, [*checked.repeats.items()], [*checked.metrics]]
        if len(set(hosts.share(digest(own).hex()))) > 1:
            raise InputError("The processes differ in their config. Give each the same file.")
        cells = cells_of(checked, plugins)
        if hosts.index > 0:
            jobs.work(hosts.share(None)[0], cells, shared, hosts, None, {}, False)
            return None

        store.check_vacant(folder)
        store.extended(folder, checked)  # Another program's folder does not even get a lock file.
        jobs.check(cells, shared, folder, progress)  # First, so that a refusal leaves no folder.
        held.enter_context(store.locked(folder))
        manifest = store.extended(folder, checked)
        store.warn_of_other_release(manifest)
        if planned := hosts.share(jobs.plan(cells, shared, folder))[0]:
            record = _record(checked, compile_seconds=time.perf_counter() - began)
            manifest |= {key: record[key] for key in ("versions", "devices")}
            manifest["runs"].append(record)
            store.write_manifest(folder, manifest)
            jobs.work(planned, cells, shared, hosts, folder, record, progress)
        if manifest["runs"][-1]["config"] == checked.given:
            manifest["runs"][-1]["finished"] = True  # Also if it was killed after its last part.
        store.write_manifest(folder, manifest)
        return publish(folder)


@contextmanager
def _saving_on_sigterm() -> Iterator[None]:
    """Unwind, which saves what is scored, and only then die of the signal.

    This also takes the signal back from `jax.distributed`, which would just set a flag.
    """
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = []

    def unwind(number: int, _: Any) -> None:
        signal.signal(number, signal.SIG_IGN)
        received.append(number)
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)


def _record(config: Config, compile_seconds: float) -> dict[str, Any]:
    """A run's entry in the manifest. A run that was cut short keeps `finished` false."""
    versions = {name: version(name) for name in _LIBRARIES}
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "finished": False,
        "config": config.given,
        "versions": {"litjax": __version__, "python": platform.python_version(), **versions},
        "devices": [device.device_kind for device in jax.devices()],
        "processes": jax.process_count(),
        "scored": 0,
        "compile_seconds": compile_seconds,
        "run_seconds": 0.0,
        "run_cpu_seconds": 0.0,
    }
