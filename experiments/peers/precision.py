"""Sparse differences of precision matrices, the step that CITE and PreDITEr share.

The estimate minimises `tr(D' A D B) / 2 - tr(D (A - B)) + penalty * |D|_1` over `D`, for second
moments `A` and `B` (Jiang, Wang and Leng, JMLR 2018). Without a penalty it is `inv(B) - inv(A)`.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from experiments.peers import Environments

_STEPS = 200
_TOLERANCE = 1e-3  # On a step of ADMM, in standardised units: a small part of any useful penalty.
_BATCH = 2048  # Estimates solved together: enough to hide Python's overhead, and no more.


def difference(first: np.ndarray, second: np.ndarray, penalty: float) -> np.ndarray:
    """Solve a batch `(estimates, size, size)` by ADMM."""
    (left_values, left), (right_values, right) = np.linalg.eigh(first), np.linalg.eigh(second)
    curvature = left_values[:, :, None] * right_values[:, None, :]
    weight = np.median(curvature, (1, 2), keepdims=True).clip(1e-3)
    gap, sparse, dual = first - second, np.zeros_like(first), np.zeros_like(first)
    result, running = np.zeros_like(first), np.arange(len(first))
    for _ in range(_STEPS):
        rotated = left.mT @ (gap + weight * (sparse - dual)) @ right
        shifted = left @ (rotated / (curvature + weight)) @ right.mT + dual
        before = sparse + dual
        dual = shifted.clip(-penalty / weight, penalty / weight)
        result[running] = sparse = shifted - dual
        moving = np.abs(shifted - before).max((1, 2)) > _TOLERANCE
        if not moving.any():
            break
        if moving.mean() < 0.5:
            state = (running, left, right, curvature, weight, gap, sparse, dual)
            running, left, right, curvature, weight, gap, sparse, dual = (a[moving] for a in state)
    return (result + result.mT) / 2


def second_moments(x: Environments) -> np.ndarray:
    """`(environments, n, n)`, standardised, about the reference's mean so that a shift shows."""
    centre = x[0].mean(0, dtype=float)
    centred = (rows - centre for rows in x)
    moments = np.stack([rows.T @ rows / len(rows) for rows in centred])
    scale = np.sqrt(moments.mean(0).diagonal())
    return moments / np.outer(scale, scale)


@dataclass
class Search:
    """Suspects of one pair of environments. One is cleared if some subset leaves it unchanged.

    Attributes:
        pair: The two environments.
        pool: The variables whose subsets are tried.
        given: The variables added to every subset.
        suspects: The members of the pool that are not cleared yet.
    """

    pair: tuple[int, int]
    pool: list[int]
    given: list[int]
    suspects: set[int]


class Differences:
    """Estimates on subsets of the variables, counted."""

    def __init__(self, moments: np.ndarray, penalty: float) -> None:
        self.moments, self.penalty, self.count = moments, penalty, 0

    def changed(self, pairs: object, subsets: object) -> np.ndarray:
        """`bool[estimates, size]`: the non-zero diagonal entries, for subsets of one size."""
        pairs, subsets = np.asarray(pairs), np.asarray(subsets)
        self.count += len(pairs)
        first, second = (
            self.moments[side[:, None, None], subsets[:, :, None], subsets[:, None, :]]
            for side in pairs.T
        )
        return difference(first, second, self.penalty).diagonal(0, 1, 2) != 0

    def screen(self, pairs: list[tuple[int, int]]) -> list[list[int]]:
        """For each pair, the variables that change given all others: targets and their parents."""
        everything = [range(self.moments.shape[1])] * len(pairs)
        return [np.flatnonzero(row).tolist() for row in self.changed(pairs, everything)]

    def survivors(self, searches: list[Search]) -> set[int]:
        """Try subsets from small to large, and return the suspects that none of them clears."""
        for size in range(1, self.moments.shape[1] + 1):
            trials = (
                (search, [*subset, *search.given])
                for search in searches
                if search.suspects
                for subset in combinations(search.pool, size)
                if not search.suspects.isdisjoint(subset)
            )
            while batch := list(islice(trials, _BATCH)):
                self._clear(batch)
        return set().union(*(search.suspects for search in searches))

    def _clear(self, trials: Iterable[tuple[Search, list[int]]]) -> None:
        by_size = defaultdict(list)
        for search, subset in trials:
            by_size[len(subset)].append((search, subset))
        for group in by_size.values():
            searches, subsets = zip(*group, strict=True)
            changed = self.changed([search.pair for search in searches], subsets)
            for trial, position in np.argwhere(~changed).tolist():
                searches[trial].suspects.discard(subsets[trial][position])
