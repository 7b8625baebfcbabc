"""The accuracy of `ica` and `contrastive`: `python -m benchmarks.lit [METHOD:SETTING ...]`.

The number of changing noises is not given. "Matching alone" is the F1 before shares settle any
conflict, and "correlation" is the mean correlation of the true noises with the recovered ones.
"""

import argparse
from collections.abc import Callable
from functools import cache
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from litjax import recovery, scores
from litjax._core.rows import Rows
from litjax._core.solution import MethodCode, Options
from litjax._methods import lit
from litjax.moments import estimate
from litjax.simulate import Dataset
from litjax.simulate.settings import SETTINGS


def measure(data: Dataset, noises: recovery.Noises, method: MethodCode, options: Options) -> Array:
    """F1, the F1 of the matching alone, and the mean correlation."""
    solution = lit.answer(Rows.of(data.x), noises, options, method).solution
    joint = Rows.of(jnp.concatenate([data.x, noises.values], axis=-1))
    _, matching = lit.matched(joint, estimate(joint), noises.used, options, method)
    f1 = scores.compare(jnp.stack([solution.targets, matching.candidates]), data.targets).f1
    return jnp.append(f1, recovery.mean_correlation(noises.values, data.noises, data.changing))


@cache
def trial(method: str, latents: bool) -> Callable[[Dataset, Array], Array]:
    """One compiled run of `"ica"`, or of `contrastive` with the objective `"tcl"` or `"gcl"`."""

    def run(data: Dataset, key: Array) -> Array:
        options = Options(latents=latents)
        if method == "ica":
            return measure(data, recovery.linear_noises(data.x), MethodCode.ICA, options)
        noises = recovery.contrastive_noises(data.x, key, objective=method)
        return measure(data, noises, MethodCode.CONTRASTIVE, options)

    return jax.jit(run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=["ica:linear", "tcl:nonlinear"])
    parser.add_argument("--variables", type=int, nargs="+", default=[8, 12])
    parser.add_argument("--environments", type=int, nargs="+", default=[16, 32])
    parser.add_argument("--samples", type=int, help="by default, the setting's own")
    parser.add_argument("--seeds", type=int, default=40)
    given = parser.parse_args()
    print("| method | setting | variables | environments | F1 | matching alone | correlation |")
    print("| --- " * 7 + "|")
    for run, *cell in product(given.runs, given.variables, given.environments):
        method, setting = run.split(":")
        draw = jax.jit(SETTINGS[setting], static_argnums=(1, 2, 3))
        keys = jax.random.split(jax.random.key(2024), (given.seeds, 2))
        solve = trial(method, setting == "latent")
        means = np.mean(
            [solve(draw(first, *cell, given.samples), second) for first, second in keys], 0
        )
        cells = [method, setting, *map(str, cell), *(f"{mean:.3f}" for mean in means)]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
