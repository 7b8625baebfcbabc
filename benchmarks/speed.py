"""Sweeps against NumPy and against the floor, and `solve` against a Gram pass, on any device.

Run `python -m benchmarks.speed`. It needs scikit-learn, for the reference.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import litjax
from benchmarks import reference
from benchmarks.timing import CELL, Cost, clock, machine, swept, table
from litjax._core.batching import on_cpu
from litjax.simulate.randomness import Stream
from litjax.sweep import budget

SHAPE = (CELL["environments"], CELL["variables"], CELL["samples"])


def of_reference(models: int) -> tuple[Cost, float]:
    """The reference's cost and its mean F1."""
    reference.f1(models, **CELL)
    began, cpu = time.perf_counter(), time.process_time()
    scores = [reference.f1(seed, **CELL) for seed in range(models)]
    cost = Cost((time.perf_counter() - began) / models, (time.process_time() - cpu) / models)
    return cost, float(np.mean(scores))


def of_floor(normals: Callable[[Array], Array], seconds: float) -> Cost:
    """Normals and their Gram matrices, in the best layout, spread over the machine like a sweep."""

    def gram(key: Array) -> Array:
        x = normals(key)
        return jnp.einsum("dis,djs->dij", x, x, precision="highest")

    devices, cpu = jax.local_devices(), on_cpu()
    keys = [jax.device_put(jax.random.split(jax.random.key(0), 32), one) for one in devices]
    program = jax.jit(partial(jax.lax.map, gram) if cpu else jax.vmap(gram))
    threads = budget.cores() if cpu else 2
    return clock(lambda: [program(own) for own in keys], 32 * len(devices), seconds, threads)


def sweeps(scale: float) -> None:
    """Print the costs of whole models, and their ratios."""
    peer, peer_f1 = of_reference(max(round(40 * scale), 1))
    floor = of_floor(lambda key: jax.random.normal(key, SHAPE), 3 * scale)
    own_floor = of_floor(lambda key: Stream.of(key).normal(SHAPE), 3 * scale)
    scale *= 1 if on_cpu() else 20 * jax.local_device_count()
    rows, rows_compile, rows_f1 = swept(CELL, "rows", round(2000 * scale))
    drawn, drawn_compile, drawn_f1 = swept(CELL, "moments", round(60_000 * scale))
    lines = [
        ("reference: NumPy and scikit-learn", peer, peer_f1, ""),
        ("floor: `jax.random.normal`, then a Gram pass", floor, "", ""),
        ("the same floor with litjax's generator", own_floor, "", ""),
        ("sweep with rows", rows, rows_f1, rows_compile),
        ("sweep with drawn moments", drawn, drawn_f1, drawn_compile),
    ]
    table(
        ["program", "models a second", "CPU ms a model", "F1", "compile, s"],
        [(name, 1 / cost.wall, 1e3 * cost.cpu, *rest) for name, cost, *rest in lines],
    )
    ratios = [
        ("rows: times faster than the reference", peer, rows),
        ("drawn moments: times faster than the reference", peer, drawn),
        ("rows: times the floor's cost", rows, floor),
        ("rows: times the cost of the floor with litjax's generator", rows, own_floor),
    ]
    table(
        ["ratio", "by wall clock", "by CPU time"],
        [(name, top.wall / bottom.wall, top.cpu / bottom.cpu) for name, top, bottom in ratios],
    )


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
    parts = {"sweeps": sweeps, "solve": given_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="measure this many times as long")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.scale)
