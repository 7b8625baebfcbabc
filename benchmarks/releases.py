"""This checkout against another, by CPU time: `python -m benchmarks.releases OTHER`.

`OTHER` is a folder that holds the other `litjax`, as `git worktree add OTHER e54a4a6` makes one.
Each case runs in a process of its own for each side, on the same models, with an empty cache.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import litjax

BATCH = 16
# The setting, the method, and how many models are timed under `vmap` and in a sweep.
CASES = {
    "ica": ("linear", "ica", 64, 128),
    "contrastive": ("mlp", "contrastive", 32, 48),
    "screen": ("screen", "moments", 512, 2048),
    "linear": ("linear", "moments", 512, 2048),
}
FIGURE = {"setting": "mlp", "variables": list(range(5, 13)), "environments": [8, 16, 32]}


def batched(setting: str, method: str, models: int) -> tuple[float, float]:
    """The CPU seconds of a model in `jit(vmap(solve))`, and the mean F1."""
    draw = jax.jit(jax.vmap(getattr(litjax.simulate, setting)))
    solve, seconds, f1 = jax.jit(jax.vmap(partial(litjax.solve, method=method))), [], []
    for keys in jax.random.split(jax.random.key(0), (1 + models // BATCH, BATCH)):
        data = jax.block_until_ready(draw(keys))
        began, found = time.process_time(), np.asarray(solve(data.x).targets)
        seconds.append((time.process_time() - began) / BATCH)
        f1.append(litjax.scores.compare(found, np.asarray(data.targets)).f1.mean())
    return float(np.mean(seconds[1:])), float(np.mean(f1))  # The first call compiles.


def swept(config: dict[str, Any]) -> tuple[float, float]:
    """The CPU seconds of a model in a sweep, without compiling, and the mean F1."""
    with tempfile.TemporaryDirectory() as folder:
        results = litjax.sweep.run(config, folder, progress=False)
    (run,) = results.manifest["runs"]
    return run["run_cpu_seconds"] / run["scored"], float(results.summary["f1"].mean())


def measure(name: str) -> dict[str, tuple[float, float]]:
    """The rows of one case, for the `litjax` that this process imported."""
    if name == "figure":
        f1 = swept({"methods": "contrastive", "grid": FIGURE | {"preset": "paper"}})[1]
        return {"24 shapes of `mlp`, with compiling": (time.process_time(), f1)}
    setting, method, models, repeats = CASES[name]
    config = {"repeats": repeats, "methods": method, "grid": {"setting": setting}}
    return {
        f"`{method}` on `{setting}`, `jit(vmap(solve))`": batched(setting, method, models),
        f"`{method}` on `{setting}`, in a sweep": swept(config),
    }


def main() -> None:
    """Print a row for each case."""
    from benchmarks.timing import machine, table

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--only", nargs="+", choices=[*CASES, "figure"], default=[*CASES, "figure"])
    options, rows = parser.parse_args(), []
    code = f"import json, runpy, sys; own = runpy.run_path({__file__!r}); "
    code += "print(json.dumps(own['measure'](sys.argv[1])))"
    for name in options.only:
        sides = []
        for root in (options.other.resolve(), Path(__file__).resolve().parent.parent):
            variables = os.environ | {"PYTHONPATH": str(root), "JAX_COMPILATION_CACHE_DIR": ""}
            command = [sys.executable, "-P", "-c", code, name]
            sides.append(json.loads(subprocess.check_output(command, env=variables)))
        for label, (theirs, their_f1) in sides[0].items():
            ours, f1 = sides[1][label]
            rows.append((label, 1e3 * theirs, 1e3 * ours, theirs / ours, their_f1, f1))
    table(["case", "the other's CPU ms", "CPU ms", "times as fast", "the other's F1", "F1"], rows)
    print(machine())


if __name__ == "__main__":
    main()
