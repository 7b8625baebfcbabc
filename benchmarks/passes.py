"""How many loop passes a batch takes one after another: `python -m benchmarks.passes`.

The count needs no accelerator: the loops are traced as for one, and run on the CPU.
"""

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import jax
import numpy as np

from benchmarks.timing import table
from litjax import simulate, solve

BATCHES = (100, 400)
CASES: dict[str, tuple[Callable[..., Any], dict[str, Any]]] = {
    "`screen`": (partial(simulate.screen, draw="moments"), {}),
    "`latent`": (partial(simulate.latent, variables=8, draw="moments"), {"latents": True}),
}


def counted(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """What `function` gives, and how often the body of any `while_loop` or `fori_loop` ran."""
    ticks = []

    def ticking(loop: Callable[..., Any], *parts: Any) -> Any:
        *bounds, body, start = parts

        def counting(*state: Any) -> Any:
            jax.debug.callback(lambda: ticks.append(None))  # With no argument, once for a batch.
            return body(*state)

        return loop(*bounds, counting, start)

    loops = {name: partial(ticking, getattr(jax.lax, name)) for name in ("while_loop", "fori_loop")}
    with patch.multiple(jax.lax, **loops):
        found = jax.block_until_ready(jax.jit(function)(*arguments))
    jax.effects_barrier()
    return found, len(ticks)


def main() -> None:
    """Print the counts for both forms of the loops."""
    rows = []
    for name, (setting, options) in CASES.items():
        for size in BATCHES:
            x = jax.vmap(setting)(jax.random.split(jax.random.key(0), size)).x
            runs = []
            for backend in ("cpu", "gpu"):
                jax.clear_caches()
                with patch("jax.default_backend", return_value=backend):
                    runs.append(counted(jax.vmap(partial(solve, **options)), x))
            (first, serial), (second, blocked) = runs
            same = np.mean(np.all(first.targets == second.targets, axis=1))
            rows.append([name, f"{size:,}", f"{serial:,}", f"{blocked:,}", f"{same:.1%}"])
    table(["setting", "models", "CPU's loops", "accelerator's loops", "same targets"], rows)


if __name__ == "__main__":
    main()
