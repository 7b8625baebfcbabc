"""Other methods for the same question, as a sweep runs them with `jit = false`.

Each module has `find(x, key, threshold)`. `x` is a sequence of environments `(rows, variables)`, of
which the first is the reference. Where it matters, `control=True` says that each other environment
has targets of its own.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Environments = Sequence[np.ndarray]


def in_float64(x: Environments) -> list[np.ndarray]:
    return [np.asarray(rows, float) for rows in x]


def answer(x: Environments, targets: Iterable[int], tests: int = 0) -> dict[str, Any]:
    """A sweep's form of an answer, from the positions of the targets."""
    return {"targets": np.isin(np.arange(x[0].shape[1]), list(targets)), "ci_tests": tests}
