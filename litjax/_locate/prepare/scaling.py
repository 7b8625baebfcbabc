"""Transforming and scaling one column, in float64."""

from typing import NamedTuple

import numpy as np

from litjax._locate.prepare.environments import Environments

_MAX_REACH = 1e7  # No scaled value is larger, so sums of fourth powers stay finite in float32.
_ROUNDING = 4 * np.finfo(float).eps  # 0.1 + 0.2 and 0.3 are the same reading.
_OFFSET_SHARE = 0.01  # Keeps zeros within log(100) of a typical value, where they are no outliers.
_CENTRE_ROWS = 10_000  # The centre only has to be typical.


class Scaled(NamedTuple):
    """How a column was scaled, and how it behaves in each environment."""

    centre: float
    scale: float
    counts: np.ndarray  # `(environments,)`, the number of values that are present.


def is_flat(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whether the extremes differ by no more than rounding."""
    return high / 2 - low / 2 <= _ROUNDING * np.maximum(abs(low), abs(high))


def varies(column: np.ndarray) -> bool:
    """Whether a column has two different values."""
    low, high = np.fmin.reduce(column), np.fmax.reduce(column)
    return not (np.isnan(low) or is_flat(low, high))


def log(column: np.ndarray) -> np.ndarray:
    """The logarithm of a non-negative column. With zeros, a small value of its own is added first.

    That value is 1 for small counts, and it follows the column's units.
    """
    if not (column == 0).any():
        return np.log(column)
    positive = column[column > 0]
    return np.log(column + max(positive.min(), _OFFSET_SHARE * np.median(positive)))


def rank(column: np.ndarray) -> np.ndarray:
    """Normal scores over all environments together. Ties share their mean rank."""
    from scipy.special import ndtri

    present = ~np.isnan(column)
    _, level, ties = np.unique(column[present], return_inverse=True, return_counts=True)
    scores = np.full(len(column), np.nan)
    scores[present] = ndtri((np.cumsum(ties) - ties / 2) / ties.sum())[level]
    return scores


TRANSFORMS = {"log": log, "rank": rank}


def standardise(column: np.ndarray, layout: Environments) -> Scaled:
    """Centre and scale, in place, a column that is sorted by environment and is not constant.

    The control sets both, or else a typical environment. A pooled mean would sit far from every
    quiet row after a large fault, and float32 would spend its digits on that distance.
    """
    gaps = np.flatnonzero(np.isnan(column))
    counts = layout.sizes - (
        gaps.searchsorted(layout.starts + layout.sizes) - gaps.searchsorted(layout.starts)
    )
    flat = is_flat(np.fmin.reduceat(column, layout.starts), np.fmax.reduceat(column, layout.starts))
    control = layout.control
    has_control = control is not None and counts[control] > 0
    first, size = (
        (layout.starts[control], layout.sizes[control]) if has_control else (0, len(column))
    )
    centre = _centre(column[first : first + size])

    values = np.subtract(column, centre, out=column)
    reach = float(max(np.fmax.reduce(values), -np.fmin.reduce(values)))
    values /= reach  # So that squares neither overflow nor vanish, whatever the units.
    values[gaps] = 0
    deviations = np.repeat(layout.sum(values) / np.maximum(counts, 1), layout.sizes)
    np.subtract(values, deviations, out=deviations)
    values[gaps], deviations[gaps] = np.nan, 0
    variances = layout.sum(deviations**2) / np.maximum(counts, 1)
    moves = (counts > 1) & ~flat & (variances > _MAX_REACH**-8)

    if not moves.any():
        spread = float(np.nanstd(values))
    else:
        trusted = control is not None and moves[control]
        typical = variances[control] if trusted else _median(variances[moves], counts[moves])
        spread = float(np.sqrt(typical))
    spread = max(spread, 1 / _MAX_REACH)
    values /= spread
    return Scaled(centre, spread * reach, counts)


def _centre(rows: np.ndarray) -> float:
    rows = rows[~np.isnan(rows)]
    rows = np.sort(rows[:: 1 + len(rows) // _CENTRE_ROWS])  # np.median is slow on short columns.
    return float(rows[len(rows) // 2] + rows[(len(rows) - 1) // 2]) / 2


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])
