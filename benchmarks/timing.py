"""Clocks and Markdown for the benchmarks of speed."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax

from litjax import sweep
from litjax.sweep import budget, program

CELL = {"variables": 12, "environments": 16, "samples": 5000}


class Cost(NamedTuple):
    """Seconds for one model: on the wall clock, and of CPU time summed over the cores."""

    wall: float
    cpu: float


def clock(call: Callable[[], Any], models: int, seconds: float, threads: int = 1) -> Cost:
    """Repeat a call that handles `models` models, from `threads` threads, after one to warm up."""

    def repeat(_: int) -> int:
        calls = 0
        while not calls or time.perf_counter() < began + seconds:
            jax.block_until_ready(call())
            calls += 1
        return calls

    jax.block_until_ready(call())
    began, cpu = time.perf_counter(), time.process_time()
    with ThreadPoolExecutor(threads) as pool:
        total = models * sum(pool.map(repeat, range(threads)))
    return Cost((time.perf_counter() - began) / total, (time.process_time() - cpu) / total)


def swept(cell: dict[str, Any], draw: str, repeats: int) -> tuple[Cost, float, float]:
    """The cost of a model in a long sweep, the seconds spent compiling, and the mean F1."""
    repeats = max(repeats, program.LONG * 5 // 4)  # Only a long sweep runs at the steady rate.
    config = {"repeats": repeats, "draw": draw, "grid": cell}
    with tempfile.TemporaryDirectory() as folder:
        results = sweep.run(config, folder, progress=False)
    (run,) = results.manifest["runs"]
    cost = Cost(run["run_seconds"] / repeats, run["run_cpu_seconds"] / repeats)
    return cost, run["compile_seconds"], results.summary["f1"].item()


def launch(config: dict[str, Any], out: Path, **variables: str) -> subprocess.Popen:
    """Start `litjax sweep` into `out`, with these variables and by default an empty cache."""
    top = {key: value for key, value in config.items() if key != "grid"}
    texts = (
        "".join(f"{k} = {json.dumps(v)}\n" for k, v in t.items()) for t in (top, config["grid"])
    )
    path = out.with_suffix(".toml")
    path.write_text("[grid]\n".join(texts))
    variables.setdefault("JAX_COMPILATION_CACHE_DIR", str(out.with_suffix(".cache")))
    # The package may be a checkout that is not installed.
    variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    command = [sys.executable, "-P", "-m", "litjax", "sweep", path, "--out", out, "--quiet"]
    return subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.DEVNULL)


def machine() -> str:
    """One line on what the figures were measured with."""
    devices = f"{jax.local_device_count()} ({jax.local_devices()[0].device_kind})"
    return f"Devices: {devices}. Cores: {budget.cores()}. JAX {jax.__version__}."


def rounded(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print a Markdown table and a blank line."""
    header = list(header)
    for row in [header, ["---", *["---:"] * (len(header) - 1)], *rows]:
        cells = (rounded(cell) if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
