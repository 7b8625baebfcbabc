"""How often each column is flagged when blocks of consecutive rows are drawn with replacement."""

from collections.abc import Sequence

import numpy as np

from litjax._locate.comparison import Comparison, fit


def flagged(
    comparison: Comparison, blocks: Sequence[np.ndarray], resamples: int, seed: int
) -> np.ndarray:
    """`bool[resamples, variables]`. Resample `r` of an environment is the same in every call."""
    chosen = comparison.select(blocks)
    found = np.zeros((resamples, blocks[0].shape[1]), bool)
    for repeat, row in enumerate(found):
        drawn = [
            block[_draw(len(block), np.random.default_rng([seed, repeat, environment]))]
            for environment, block in zip(comparison.environments, chosen, strict=True)
        ]
        again = fit(comparison.pack(drawn), seed, comparison.method, comparison.options)
        row[comparison.columns] = again.solution.targets
    return found


def _draw(rows: int, generator: np.random.Generator) -> np.ndarray:
    """Circular blocks of about the root of the number of rows."""
    length = int(rows**0.5)
    starts = generator.integers(rows, size=-(-rows // length))
    return (starts[:, None] + np.arange(length)).ravel()[:rows] % rows
