"""Time sweeps on the default devices, and check their scores against the CPU's.

Run `python -m benchmarks.accelerator`. It needs only the core dependencies, and ends within nine
minutes: each sweep is the command itself in a process of its own, and is stopped when its rate is
known or its share of the time is spent. The exit status is 1 if a case disagrees or is unmeasured.
"""

import argparse
import math
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from benchmarks.timing import CELL, clock, launch, machine, table
from litjax import InputError, sweep
from litjax.simulate.randomness import Stream
from litjax.sweep import budget

SECONDS = 480.0  # For all sweeps. The floors take a few more.
STEADY = 9.0  # Seconds of scoring that give a rate. A sweep saves at least every five.
COMPARED = 24  # The models of a case that the CPU scores too.
AGREEMENT = 0.9  # Devices round differently, which may tip a verdict that sits on a threshold.

_SCREEN = {"setting": "screen", "variables": 20, "environments": 6, "samples": 1000}
_HIDDEN = CELL | {"setting": "latent", "latents": True}
_MLP = CELL | {"setting": "mlp", "samples": 3000}
# No more repeats than a fast device may finish, since they bound the width of its batch.
CASES: dict[str, dict[str, Any]] = {
    "linear": {"repeats": 200_000, "grid": CELL},
    "drawn": {"repeats": 1_000_000, "draw": "moments", "grid": CELL},
    "screen": {"repeats": 500_000, "grid": _SCREEN},
    "ica": {"repeats": 20_000, "methods": "ica", "grid": CELL},
    "contrastive": {"repeats": 2000, "methods": "contrastive", "grid": _MLP},
    "latent": {"repeats": 20_000, "grid": _HIDDEN},
}


def steady_rate(out: Path) -> float:
    """Models a second between a running sweep's saves, or NaN until those span `STEADY` seconds."""
    parts = sorted(out.glob("parts/*/*.parquet"))
    seconds = parts[-1].stat().st_mtime - parts[0].stat().st_mtime if parts else 0
    if seconds < STEADY:
        return math.nan
    return sum(len(pd.read_parquet(part)) for part in parts[1:]) / seconds


def scored(
    config: dict[str, Any], out: Path, seconds: float, **variables: str
) -> tuple[np.ndarray, float]:
    """The precision and recall of a sweep's first models, and its models a second."""
    deadline, rate = time.monotonic() + seconds, math.nan
    with launch(config, out, **variables) as process:
        try:
            while process.poll() is None and math.isnan(rate) and time.monotonic() < deadline:
                time.sleep(0.5)
                rate = steady_rate(out)
        finally:
            process.kill()
    try:
        results = sweep.load(out)
    except InputError:
        return np.empty((0, 2)), rate
    if (run := results.manifest["runs"][-1])["finished"]:
        rate = run["scored"] / run["run_seconds"]
    return results.to_frame()[["precision", "recall"]].to_numpy()[:COMPARED], rate


def floor(shape: tuple[int, ...]) -> float:
    """Models a second if one only draws normals, by the faster generator, and takes their Grams."""

    def rate(normals: Callable[[jax.Array], jax.Array]) -> float:
        def gram(key: jax.Array) -> jax.Array:
            x = normals(key)
            return jnp.einsum("dis,djs->dij", x, x, precision="highest")

        batch = 32 if budget.on_cpu() else 2**27 // math.prod(shape)
        keys = jax.random.split(jax.random.key(0), batch)
        shares = [jax.device_put(keys, device) for device in jax.local_devices()]
        program = jax.jit(partial(jax.lax.map, gram) if budget.on_cpu() else jax.vmap(gram))
        threads = budget.cores() if budget.on_cpu() else 2
        return 1 / clock(lambda: list(map(program, shares)), batch * len(shares), 2, threads).wall

    generators = partial(jax.random.normal, shape=shape), lambda key: Stream.of(key).normal(shape)
    return max(map(rate, generators))


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seconds", type=float, default=SECONDS, help="for all sweeps together")
    options = parser.parse_args()
    end, found = time.monotonic() + options.seconds, []
    with tempfile.TemporaryDirectory() as folder:
        # Where the device is a CPU, the check then finds most of its programs compiled.
        score = partial(scored, JAX_COMPILATION_CACHE_DIR=str(Path(folder, "cache")))
        for done, name in enumerate(options.only):
            print(f"Running {name}.", file=sys.stderr)
            # A case may take twice its even share, since most need far less.
            stop = time.monotonic() + (end - time.monotonic()) * min(
                2 / (len(options.only) - done), 1
            )
            out, few = Path(folder, str(done)), CASES[name] | {"repeats": COMPARED}
            own, rate = score(CASES[name], out, 0.7 * (stop - time.monotonic()))
            left = stop - time.monotonic()
            cpu, _ = score(few, Path(f"{out}-cpu"), left, JAX_PLATFORMS="cpu")
            found.append((name, rate, [np.allclose(*pair) for pair in zip(own, cpu, strict=False)]))

    # Only now does this process take the devices, which the sweeps needed for themselves.
    floors, rows = {}, []
    for name, rate, same in found:
        shape = tuple(CASES[name]["grid"][key] for key in ("environments", "variables", "samples"))
        floors[shape] = floors.get(shape) or floor(shape)
        rows.append(
            (name, rate, floors[shape], floors[shape] / rate, f"{sum(same)} of {len(same)}")
        )
    print(machine(), end="\n\n")
    table(["case", "models a second", "floor", "times the floor's cost", "as on the CPU"], rows)
    if late := [name for name, rate, same in found if math.isnan(rate) or not same]:
        sys.exit(f"Failed, or out of time: {' '.join(late)}. Run these alone with --only.")
    if unlike := [name for name, _, same in found if np.mean(same) < AGREEMENT]:
        sys.exit(f"Scores differ from the CPU's: {' '.join(unlike)}.")


if __name__ == "__main__":
    main()
