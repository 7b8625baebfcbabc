"""Contrastive training against the published 45,000 steps: `python -m benchmarks.contrastive`.

Both train the same network on the same batches of `paper_mlp` data, (16, 3000, 12). The long run
starts from random weights and is told the number of noises, as in the paper. The default is not
told, and its time includes its linear start. Times are CPU seconds, without compilation.
"""

import argparse
import time
from functools import partial

import jax
import numpy as np

from litjax import scores, simulate, solve
from litjax.recovery import Noises, contrastive_noises, mean_correlation

PUBLISHED_STEPS = 45_000


@partial(jax.jit, static_argnums=2)
def quality(data: simulate.Dataset, noises: Noises, count: int | None) -> tuple[jax.Array, ...]:
    """The F1 of the targets, and the mean correlation of the true noises with the recovered."""
    found = solve(data.x, noises=noises, method="contrastive", num_noises=count)
    f1 = scores.compare(found.targets, data.targets).f1
    return f1, mean_correlation(noises.values, data.noises, data.changing)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    keys = jax.random.split(jax.random.key(2024), (parser.parse_args().seeds, 2))
    draw = jax.jit(simulate.paper_mlp)
    first = draw(keys[0, 0])
    count = int(first.changing.sum())
    recipes = [
        {"count": None},
        {"count": count, "steps": PUBLISHED_STEPS, "warm": False},
    ]
    programs = [
        jax.jit(partial(contrastive_noises, **recipe)).lower(first.x, keys[0, 1]).compile()
        for recipe in recipes
    ]
    # A program's first run pays once for setting itself up, as its compilation does.
    jax.block_until_ready([program(first.x, keys[0, 1]) for program in programs])
    results = np.zeros((len(recipes), 3))
    for data_key, key in keys:
        data = jax.block_until_ready(draw(data_key))
        for result, program, recipe in zip(results, programs, recipes, strict=True):
            began = time.process_time()
            noises = jax.block_until_ready(program(data.x, key))
            seconds = time.process_time() - began
            result += np.append(seconds, quality(data, noises, recipe["count"])) / len(keys)
    print("| steps | seconds | speed | F1 | correlation |\n" + "| --- " * 5 + "|")
    for recipe, (seconds, f1, correlation) in zip(recipes, results, strict=True):
        speed = f"{seconds:.2f} | {results[-1, 0] / seconds:.0f}x"
        print(f"| {recipe.get('steps', 'default')} | {speed} | {f1:.3f} | {correlation:.3f} |")


if __name__ == "__main__":
    main()
