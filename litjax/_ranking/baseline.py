"""How each column changed given others, by the relations that hold in the reference.

Far from the reference, a fault's own rows would set any slope that was fitted to them, and a close
follower would seem to explain its source. The reference's slopes have no such bias.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from litjax._ranking.marginals import Marginals, measure

Blocks = Sequence[np.ndarray]

_RIDGE = 1e-3  # The least shrinkage of a correlation. No column is taken as an exact function.
_MOST_LEVERAGE = 0.9  # Keeps the correction for rows that were fitted finite.


class Baseline(NamedTuple):
    """A table on one scale.

    Attributes:
        alone: The change of each column.
        given: That of its residual on all other columns.
        correlation: `(n, n)`, in the reference.
        precision: Its inverse, once it is shrunk as by Schäfer and Strimmer.
    """

    alone: Marginals
    given: Marginals
    correlation: np.ndarray
    precision: np.ndarray


def describe(blocks: Blocks, control: int | None, worth: np.ndarray) -> Baseline:
    """The baseline of complete blocks `(rows, variables)`. See `measure` for `worth`."""
    alone, n = measure(blocks, control, worth), blocks[0].shape[1]
    reference = blocks if control is None else [blocks[control]]
    rows, scatter = sum(map(len, reference)), np.zeros((n, n))
    for block in reference:
        centred = (block - block.mean(0, np.float64)) / alone.unit
        scatter += centred.T @ centred
    apart = scatter * (1 - np.eye(n)) / rows
    chance = (~alone.flat).sum() ** 2 / rows / ((apart**2).sum() + _RIDGE)
    shrinkage = min(chance + _RIDGE, 1)
    precision = np.linalg.inv((1 - shrinkage) * apart + np.eye(n))
    leverage = (n - shrinkage * np.trace(precision)) / rows
    weights = precision / np.sqrt(np.diag(precision)) / alone.unit[:, None]
    given = measure(residuals(blocks, control, weights, leverage), control, worth)
    root = np.sqrt(np.diag(scatter) / rows).clip(_RIDGE)
    correlation = (1 - _RIDGE) * apart / root / root[:, None] + np.eye(n)
    return Baseline(alone, given, correlation, precision)


def regress(baseline: Baseline, parents: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Slopes `[child, parent]` on `parents`, `bool[parent, child]`, and each shift's leverage.

    The leverage, `(environments, n)`, is the squared Mahalanobis shift of a column's parents.
    Slopes are shrunk only where the parents are many beside the reference's `rows`.
    """
    alone = baseline.alone
    slopes, leverage = np.zeros(parents.shape), np.zeros(alone.shift.shape)
    for child in np.flatnonzero(parents.any(0)):
        at = np.flatnonzero(parents[:, child])
        ridge = (len(at) / rows) ** 2 * np.eye(len(at))
        inverse = np.linalg.inv(baseline.correlation[np.ix_(at, at)] + ridge)
        slopes[child, at] = inverse @ baseline.correlation[at, child]
        leverage[:, child] = (alone.shift[:, at] @ inverse * alone.shift[:, at]).sum(1)
    return slopes * alone.unit[:, None] / alone.unit, leverage


def residuals(
    blocks: Blocks, control: int | None, weights: np.ndarray, leverage: np.ndarray | float
) -> Iterator[np.ndarray]:
    """Each block times `weights`. The control's rows are widened, as if they had been held out."""
    weights = weights.astype(np.float32)
    for environment, block in enumerate(blocks):
        left = block @ weights
        if environment == control:
            centre = left.mean(0, np.float64).astype(np.float32)
            left = centre + (left - centre) / np.float32(1 - np.minimum(leverage, _MOST_LEVERAGE))
        yield left


def ranks(blocks: Blocks) -> list[np.ndarray]:
    """Each value's rank in its column over all blocks, with variance 1 if there are no ties."""
    columns = np.concatenate([block.T for block in blocks], axis=1)
    for column in columns:
        _, level, ties = np.unique(column, return_inverse=True, return_counts=True)
        column[:] = (((np.cumsum(ties) - ties / 2) / len(column) - 0.5) * 12**0.5)[level]
    return np.split(columns.T, np.cumsum([len(block) for block in blocks[:-1]]))
