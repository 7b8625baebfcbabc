"""How often each variable is flagged when blocks of consecutive rows are drawn with replacement."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from litjax._core.progress import shown
from litjax._locate.prepare.study import Study


def recurrence(
    study: Study, targets: Callable[[Study], np.ndarray], resamples: int, seed: int, progress: bool
) -> np.ndarray:
    """The mean of `targets` over the resamples."""
    total = np.zeros((len(study.compared) + 1, len(study.source)))
    for repeat in shown(range(resamples), "Resampling", progress):
        generator = np.random.default_rng([seed, repeat])
        draws = [_draw(len(block), generator) for block in study.blocks]
        blocks = [block[rows] for block, rows in zip(study.blocks, draws, strict=True)]
        units = study.units and [own[rows] for own, rows in zip(study.units, draws, strict=True)]
        total += targets(replace(study, blocks=blocks, units=units))
    return total / resamples


def _draw(rows: int, generator: np.random.Generator) -> np.ndarray:
    """Circular blocks of about the root of the number of rows."""
    length = int(rows**0.5)
    starts = generator.integers(rows, size=-(-rows // length))
    return (starts[:, None] + np.arange(length)).ravel()[:rows] % rows
