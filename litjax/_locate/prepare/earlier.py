"""What is no part of normal behaviour: earlier incidents, and zeros that stand for gaps."""

from collections.abc import Container, Hashable

import numpy as np

from litjax._core.notes import Note
from litjax._locate.prepare.roles import Columns

_RARE = 3  # What a column does more often than this is its habit.
_FAR = 2.5  # Times as far as its habit, and as the table's other columns often go.
_MOST = 1 / 3  # Of the control's rows.


def incidents(left: np.ndarray, grains: np.ndarray) -> np.ndarray:
    """`bool[rows]`: the runs in which the control's residuals, `(rows, columns)`, are far out."""
    rows = len(left)
    if rows < 24:
        return np.zeros(rows, bool)
    padded = np.pad(left, ((2, 2), (0, 0)))
    lasting = np.sort([padded[lag : lag + rows] for lag in range(5)], axis=0)[2]
    sizes = np.abs(np.hstack([left, lasting]))
    habit, grains = _habit(sizes), np.tile(grains, 2)
    sizes /= np.maximum(habit, grains)
    resting = habit < grains  # If these stir often between them, that is the table's habit.
    sizes[:, resting] *= _habit(sizes[:, resting].max(1, keepdims=True, initial=0)) < 1
    peaks = np.maximum.reduceat(sizes.max(1), np.arange(16) * rows // 16)
    cut = _FAR * max(np.median(peaks), 1)
    sizes = sizes[:, sizes.max(0) > cut].T
    runs = np.cumsum(np.pad(sizes, ((0, 0), (1, 0))) <= 1).reshape(len(sizes), rows + 1)[:, 1:]
    heights = np.zeros(runs.size + len(runs) + 1)
    np.maximum.at(heights, runs, sizes)
    height = heights[runs] * (sizes > 1)
    height = height[(height > cut).mean(1) <= _MOST].max(0, initial=0)  # Else it is a new level.
    return height > max(cut, np.quantile(height, 1 - _MOST))


def _habit(sizes: np.ndarray) -> np.ndarray:
    """Each column's largest size away from its few largest."""
    rows = np.arange(len(sizes))[:, None]
    for _ in range(_RARE):
        sizes = sizes * (np.abs(rows - sizes.argmax(0)) > len(sizes) / 12)
    return sizes.max(0)


def without_zeros(columns: Columns, stated: Container[Hashable], notes: list[Note]) -> None:
    """Put gaps, in place, for brief zeros that recur far below all of a column's other values."""
    for name in [name for name in columns if name not in stated]:
        zero = (column := columns[name]) == 0
        edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
        lengths, rest = edges[1::2] - edges[::2], column[~zero & ~np.isnan(column)]
        if len(lengths) <= _RARE or zero.sum() > _MOST * len(rest) or np.median(lengths) > 3:
            continue
        low, middle = np.quantile(rest, [0.02, 0.5])
        # Zeros that begin only late in the series are the fault itself.
        if low > middle - low > 0 and edges[0] < len(column) / 2:
            zero[zero] = np.repeat(lengths <= 4 * np.median(lengths), lengths)
            columns[name] = np.where(zero, np.nan, column)
            notes.append(Note("zeros", (name,)))
