"""Run a method on some environments and columns, and give its answer for all columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from litjax._core.rows import Rows
from litjax._core.solution import Fit, MethodCode, Options, Reason
from litjax._locate import tiling
from litjax._methods import catalogue

CELLS = 2**21  # A method sees about these many values at most, which bounds the memory.
_ROWS_PER_COLUMN = 32  # A wide table may have more, to give its regressions these many rows,
_MOST_CELLS = 4 * CELLS  # but no more than this.


@dataclass(frozen=True)
class Comparison:
    """What to compare, and how.

    Attributes:
        environments: Their positions. The first is the reference, if there is one.
        columns: The positions of the columns that the method sees.
        method: Its name.
        options: Its options.
        rows: The rows that the array is laid out for, by environment. Equal values share a program.
    """

    environments: tuple[int, ...]
    columns: np.ndarray
    method: str
    options: Options
    rows: tuple[int, ...]

    def select(self, blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The values that the method sees."""
        n = len(self.columns)
        rows = max(min(_ROWS_PER_COLUMN * n * n, _MOST_CELLS), CELLS) // n
        chosen = tiling.thin([blocks[d] for d in self.environments], rows)
        return [block[:, self.columns] for block in chosen]

    def pack(self, blocks: Sequence[np.ndarray]) -> Rows:
        """Tiles of what `select` gave, or of anything shaped like it."""
        large = sum(self.rows) * len(self.columns) > CELLS // 2
        lengths = [len(block) for block in blocks] if large else self.rows
        return tiling.pack(blocks, tiling.layout(lengths, len(self.columns)))


class Outcome(NamedTuple):
    """A fit over a comparison's columns, its residuals by environment, and why its method ran."""

    comparison: Comparison
    fit: Any
    residuals: list[np.ndarray]
    reason: str


def run(comparison: Comparison, blocks: Sequence[np.ndarray], seed: int) -> Outcome:
    """Run the comparison."""
    chosen = comparison.select(blocks)
    found = fit(comparison.pack(chosen), seed, comparison.method, comparison.options)
    residuals = tiling.unpack(np.asarray(found.residuals), [len(block) for block in chosen])
    ran = replace(comparison, method=MethodCode(int(found.solution.method)).name.lower())
    reason = Reason(int(found.reason)).sentence
    return Outcome(ran, found._replace(residuals=None), residuals, reason)


def fit(rows: Rows, seed: int, name: str, options: Options) -> Fit:
    """Run a method on NumPy if it can, and otherwise compile it."""
    method = catalogue.find(name, options.latents)
    if method.runs_on_numpy:
        return method.run(rows, None, options)
    import jax

    from litjax._methods import solver

    with jax.enable_x64(False):
        return jax.device_get(solver.fit(rows, jax.random.key(np.uint32(seed)), name, options))
