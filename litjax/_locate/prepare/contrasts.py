"""How far the mean of some rows lies from that of the rows before them, at every scale.

Such a contrast has one law all along a series that wanders, drifts or is plain noise.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

Scale = tuple[int, np.ndarray, np.ndarray]

_ROWS_EACH = 5  # With fewer for each column, a fit on the others is mostly noise.
_NEGLIGIBLE = 0.01  # Of its level: a gauge that mostly stands still moves by this much unprompted.


def held(values: np.ndarray) -> np.ndarray:
    """`(rows, columns)` with each gap at the last value before it."""
    if not np.isnan(values).any():
        return values
    return pd.DataFrame(values).ffill().bfill().fillna(0).to_numpy()


def grain(values: np.ndarray, level: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The least step that counts, in each column, given its `level` and the `usual` rows."""
    steps = np.abs(np.diff(values, axis=0))
    still = (
        10 * steps[usual[1:]] <= np.subtract(*np.quantile(values[usual], [0.75, 0.25], axis=0))
    ).sum(0) >= usual[1:].sum() / 2
    least = np.where(steps > 0, steps, np.inf).min(0)
    return np.maximum(np.nan_to_num(least, posinf=1), still * _NEGLIGIBLE * np.abs(level))


def views(values: np.ndarray, grains: np.ndarray, fitted: int) -> tuple[np.ndarray, np.ndarray]:
    """Side by side: the columns and how restless they are, then both given the other columns.

    The first `fitted` rows give the slopes. Also gives each view's grain.
    """
    width, parts, least = values.shape[1], [values], [grains]
    if width > 1 and fitted > _ROWS_EACH * width:
        steps = np.diff(values[:fitted], axis=0).astype(float)
        unit = np.maximum(steps.std(0), grains).clip(1e-30)
        steps /= unit
        precision = np.linalg.inv(steps.T @ steps / fitted + 1e-3 * np.eye(width))
        weights = precision / np.diag(precision) * unit / unit[:, None]
        given = (values @ weights).astype(values.dtype)
        given[fitted:] = given[:fitted].mean(0) + (given[fitted:] - given[:fitted].mean(0)) * (
            1 - width / fitted
        )
        parts.append(given)
        least.append(np.sqrt(grains**2 @ weights**2))
    both = [(x, np.sqrt(np.abs(np.diff(x, axis=0, prepend=x[1:2])))) for x in parts]
    grains = np.ravel([(grain, np.sqrt(grain)) for grain in least]).astype(values.dtype)
    return np.hstack([view for pair in both for view in pair]), grains


def scales(values: np.ndarray, widest: float) -> Iterator[Scale]:
    """Widths that double, with the sums over so many rows before and from each row.

    Both start at row `width`. With independent rows, their difference varies like one row.
    """
    width, sums = 1, values * 0.5**0.5
    while width <= max(widest, 1) and len(sums) > width:
        yield width, sums[:-width], sums[width:]
        width, sums = 2 * width, (sums[:-width] + sums[width:]) * 0.5**0.5
