"""How close an estimated set of targets is to the true one."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace

__all__ = ["Scores", "compare"]


class Scores(NamedTuple):
    """Precision, recall and their harmonic mean."""

    precision: Array
    recall: Array
    f1: Array


def compare(estimate: Array, truth: Array) -> Scores:
    """Score boolean masks `(..., variables)`. A ratio of nothing to nothing counts as 1.

    >>> import numpy as np
    >>> float(compare(np.array([True, True, True]), np.array([True, False, False])).f1)
    0.5
    """
    xp = namespace(estimate, truth)

    def ratio(part: Array, whole: Array) -> Array:
        return xp.where(whole > 0, part / xp.maximum(whole, 1), 1.0)[()]

    hits = xp.logical_and(estimate, truth).sum(-1)
    found, wanted = xp.sum(estimate, -1), xp.sum(truth, -1)
    return Scores(ratio(hits, found), ratio(hits, wanted), ratio(2 * hits, found + wanted))
