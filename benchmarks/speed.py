"""Sweeps against NumPy, `solve` against a Gram pass, and a small sweep from an empty cache.

Run `python -m benchmarks.speed`. It needs scikit-learn, for the reference.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import litjax
from benchmarks import reference
from benchmarks.timing import CELL, Cost, clock, launch, machine, swept, table
from litjax.sweep import budget

PAPER_GRID = {"variables": list(range(5, 13)), "environments": [8, 16, 32]}


def of_reference(models: int) -> tuple[float, float]:
    """The reference's seconds for a model with one process on each core, and its mean F1."""
    cores = budget.cores()
    with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
        runs = list(pool.map(partial(reference.timed, **CELL), range(models * cores)))
    seconds, f1 = np.mean(runs, axis=0)
    return seconds / cores, f1


def sweeps(scale: float) -> None:
    """Print how many times as fast as the reference a sweep is."""
    seconds, f1 = of_reference(max(round(40 * scale), 1))
    scale *= 1 if budget.on_cpu() else 20 * jax.local_device_count()
    rows = [("reference: NumPy and scikit-learn", 1 / seconds, 1.0, f1)]
    for draw, repeats in (("rows", 2000), ("moments", 60_000)):
        cost, _, f1 = swept(CELL, draw, round(repeats * scale))
        rows.append((f"sweep, drawing {draw}", 1 / cost.wall, seconds / cost.wall, f1))
    table(["program", "models a second", "times the reference", "F1"], rows)


def cold(scale: float) -> None:
    """Print the seconds that the command takes for the paper's linear grid, from start to exit."""
    repeats = max(round(40 * scale), 1)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        if launch({"repeats": repeats, "grid": PAPER_GRID}, Path(folder, "out")).wait():
            sys.exit("The sweep failed.")
        table(["repeats in 24 cells", "seconds"], [(repeats, time.perf_counter() - began)])


def given_rows(scale: float, batch: int = 32) -> None:
    """Print `jit(vmap(solve))` against one Gram pass over the same array."""
    keys = jax.random.split(jax.random.key(0), batch)
    xs = jax.jit(jax.vmap(lambda key: litjax.simulate.linear(key, **CELL).x))(keys)
    gram = jax.jit(lambda xs: jnp.einsum("bdsi,bdsj->bdij", xs, xs, precision="highest"))
    solve = jax.jit(jax.vmap(litjax.solve))
    # Short turns in alternation, so that a slow spell of the machine falls on both.
    turns = [
        [clock(partial(each, xs), batch, scale / 4) for each in (gram, solve)] for _ in range(20)
    ]
    floor, solved = (Cost(*mean) for mean in np.mean(turns, axis=0))
    table(
        [f"{batch} problems at once", "wall ms each", "CPU ms each"],
        [
            ("Gram pass", 1e3 * floor.wall, 1e3 * floor.cpu),
            ("`jit(vmap(solve))`", 1e3 * solved.wall, 1e3 * solved.cpu),
            ("ratio", solved.wall / floor.wall, solved.cpu / floor.cpu),
        ],
    )


if __name__ == "__main__":
    parts = {"cold": cold, "sweeps": sweeps, "solve": given_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="measure this many times as long")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.scale)
    print(machine())
