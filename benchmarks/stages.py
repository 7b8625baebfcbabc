"""Where a model's time goes. Run `python -m benchmarks.stages`.

Each stage is the CPU time that it adds to a program of the stages before it, since XLA fuses
across them and a stage that runs alone pays for copies that a sweep never makes.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import jax
from jax import Array

from benchmarks.timing import CELL, clock, machine, swept, table
from litjax import moments, simulate


def cpu_seconds(stage: Callable[[Array], Any], width: int) -> float:
    """The cost of `stage` for one key, run in a loop over batches of `width` like a sweep."""
    keys = jax.random.split(jax.random.key(0), (16, width))
    batch = jax.vmap(stage) if width > 1 else lambda keys: stage(keys[0])

    def loop(keys: Array) -> Any:
        return jax.lax.scan(lambda _, own: (batch(own), None), batch(keys[0]), keys[1:])[0]

    # Stages are differences, so one slow spell would make the next stage look negative.
    call = partial(jax.jit(loop), keys)
    return min(clock(call, keys.size, 1.0).cpu for _ in range(5))


def breakdown(draw: str, totals: dict[str, float]) -> list[tuple[str, str, float, str]]:
    """Rows of the table, from the running totals."""
    whole = list(totals.values())[-1]
    steps = [after - before for before, after in pairwise([0, *totals.values()])]
    return [(n, draw, 1e3 * s, f"{s / whole:.0%}") for n, s in zip(totals, steps, strict=True)]


def main() -> None:
    """Print the breakdown with rows and with drawn moments."""
    model = partial(simulate.linear, **CELL)
    rows = {
        "draw the model and its rows": cpu_seconds(lambda key: model(key).x.mT, 1),
        "means and covariances": cpu_seconds(lambda key: moments.estimate(model(key).x), 1),
        "search, test, score and save": swept(CELL, "rows", 3200)[0].cpu,
    }
    drawn = {
        "draw the model and its moments": cpu_seconds(lambda k: model(k, draw="moments").x, 32),
        "search, test, score and save": swept(CELL, "moments", 15_000)[0].cpu,
    }
    print(machine(), end="\n\n")
    lines = breakdown("rows", rows) + breakdown("moments", drawn)
    table(["stage", "draw", "CPU ms a model", "share"], lines)


if __name__ == "__main__":
    main()
