"""What the families of training tables are made of."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter


class Drawn(NamedTuple):
    """A table with its truth.

    Attributes:
        blocks: `(rows, columns)` for each environment, the control first.
        hit: `bool[environments, columns]`, the targets.
        edges: `bool[parent, child]` between nodes. The first nodes are the columns, or the groups.
        groups: `int[columns]`, if the nodes are groups of columns.
        onset: A row or `"auto"`, if the one block is a recording. `hit` is then before and after.
    """

    blocks: list[np.ndarray]
    hit: np.ndarray
    edges: np.ndarray
    groups: np.ndarray | None = None
    onset: int | str | None = None


def between(rng: Generator, low: float, high: float, size: Any = None) -> Any:
    """Uniform on a logarithmic scale."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def sometimes(rng: Generator, chance: float, low: float, high: float) -> float:
    """`between`, or else 0."""
    return between(rng, low, high) * (rng.random() < chance)


def lengths(rng: Generator, control: tuple[int, int], rows: tuple[int, int]) -> list[int]:
    """The rows of a control and of one or more environments."""
    count = 1 if rng.random() < 0.5 else int(between(rng, 2, 9))
    each = between(rng, *rows) * between(rng, 1, rng.choice([1, 3]), count)
    return [int(between(rng, *control)), *each.astype(int)]


def targets(
    rng: Generator, environments: int, appeal: np.ndarray, several: float = 0.08
) -> np.ndarray:
    """Mostly one target an environment, by their `appeal`. In `several` tables, up to three."""
    n, hit = len(appeal), np.zeros((environments, len(appeal)), bool)
    if rng.random() < 0.1:
        return hit
    order = np.argsort(rng.exponential(size=n) / (appeal + 1e-12))[: np.count_nonzero(appeal)]
    pool = order[: max(environments // rng.integers(1, 4), 3)] if rng.random() < 0.4 else order
    more = rng.random() < several
    for place, row in enumerate(hit[1:]):
        row[pool[place % len(pool)]] = rng.random() > 0.08
        row[rng.choice(pool, more * rng.integers(3))] = True
    return hit


def acyclic(rng: Generator, n: int, degree: float) -> np.ndarray:
    """`bool[parent, child]` in causal order: even, with hubs, or with long paths."""
    style, pull = rng.integers(4), rng.pareto(1.5, n) + 0.2
    apart = np.abs(np.arange(n) - np.arange(n)[:, None]) + 0.5
    weights = np.triu(np.ones((n, n)) * [1, pull, pull[:, None], apart**-1.5][style], 1)
    return rng.random((n, n)) < weights * (degree * n / 2) / max(weights.sum(), 1e-9)


def noise(rng: Generator, rows: int, n: int, slow: float = 0.0) -> np.ndarray:
    """Columns of about unit variance, of mixed tails. A share `slow` of them is autocorrelated."""
    laws = [
        lambda size: rng.standard_normal(size),
        lambda size: rng.uniform(-1.7, 1.7, size),
        lambda size: rng.standard_t(4, size) / 1.4,
        lambda size: rng.exponential(1, size) - 1,
        lambda size: (rng.lognormal(0, 0.9, size) - 1.5) / 1.7,
    ]
    kinds = rng.choice(rng.choice(len(laws), 2, p=[0.5, 0.1, 0.15, 0.1, 0.15]), n)
    values = np.column_stack([laws[kind](rows + 200) for kind in kinds])
    for column in np.flatnonzero(rng.random(n) < slow):
        kept, fast = 1 - between(rng, 0.005, 0.7), rng.uniform(0, 0.7)
        wander = lfilter([np.sqrt(1 - kept**2)], [1, -kept], values[:, column])
        values[:, column] = wander * np.sqrt(1 - fast**2) + fast * rng.standard_normal(rows + 200)
    return values[200:]


def course(rng: Generator, rows: int) -> np.ndarray:
    """How strong a fault is in each row: it may start late, build up, waver and end."""
    time = (np.arange(rows) + 1) / rows
    start, build = sometimes(rng, 0.4, 0.01, 0.4), sometimes(rng, 0.4, 0.02, 0.8)
    strength = ((time - start) / (build + 1e-9)).clip(0, 1)
    strength *= time <= 1 - sometimes(rng, 0.2 * (rows > 2), 0.05, 0.4)
    return strength * np.exp(sometimes(rng, 0.6, 0.02, 0.5) * rng.standard_normal(rows))


def split(values: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    """Views of each environment's rows."""
    return np.split(values, np.cumsum(sizes)[:-1])
