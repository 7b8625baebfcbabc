"""How each column moved, taken alone: the plain comparison that the verdicts stand beside."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from litjax._tables import slabs
from litjax._tables.table import Table

_NOTICEABLE = 0.1  # With many rows everything differs. Less movement than this is not "moved".
_SPREAD_ROWS = 10  # Fewer rows say nothing about a spread.
_FLAT = 1e-6  # A standard deviation this small, in scaled units, is float32 rounding.
_MOST_CORRELATED = 0.99  # Keeps the effective number of rows above zero.
_WIDEST = 1e3  # A frozen column has a spread ratio of 0, whose logarithm needs a bound.


@dataclass(frozen=True)
class Marginals:
    """Each environment against the control, or else against the average environment.

    Attributes:
        shift: `(environments, active)`, the change of mean in the reference's standard deviations.
            NaN where a column has no value.
        spread: `(environments, active)`, the ratio of standard deviations.
        movement: `(environments, active)`, both changes as one distance, in the units of `shift`.
        moved: `bool[environments, active]`, where that distance is beyond chance and noticeable.
        deviation: `(active,)`, the reference's standard deviation in the table's scaled units.
        autocorrelation: `(active,)`, between consecutive rows of an environment.
    """

    shift: np.ndarray
    spread: np.ndarray
    movement: np.ndarray
    moved: np.ndarray
    deviation: np.ndarray
    autocorrelation: np.ndarray


def measure(table: Table, alpha: float) -> Marginals:
    """Compare every column's mean and spread with the reference, in two passes over the rows."""
    count, mean, second, fourth, lagged = np.stack([_sums(rows) for rows in table.values], axis=1)
    variance = second / np.maximum(count - 1, 1)
    base_count = count.sum(0)
    base_mean = _ratio((count * mean).sum(0), base_count)
    base_variance = _ratio((count * variance).sum(0), base_count)
    if table.control is not None:
        seen = count[table.control] > 0
        base_count, base_mean, base_variance = (
            np.where(seen, part[table.control], pooled)
            for part, pooled in ((count, base_count), (mean, base_mean), (variance, base_variance))
        )
    # A column that is flat in the reference has no unit of its own, and borrows the table's.
    flat = base_variance < _FLAT**2
    deviation = np.sqrt(np.where(flat, 1, base_variance))
    shift = (mean - base_mean) / deviation
    spread = np.where(flat, np.hypot(1, np.sqrt(variance)), np.sqrt(variance) / deviation)
    stretch = np.log(np.clip(spread, 1 / _WIDEST, _WIDEST)) * (count >= _SPREAD_ROWS)
    movement = np.hypot(shift, np.sqrt(2) * stretch)  # The Fisher metric of a normal family.

    autocorrelation = _ratio((count * _ratio(lagged, second)).sum(0), count.sum(0))
    kurtosis = _ratio((count**2 * _ratio(fourth, second**2)).sum(0), count.sum(0))
    memory = np.clip(autocorrelation, 0, _MOST_CORRELATED)
    error = np.sqrt((1 + memory) / (1 - memory) * (1 / np.maximum(count, 1) + 1 / (base_count + 1)))
    cut = -NormalDist().inv_cdf(max(alpha / 4 / max(shift.size, 1), np.finfo(float).tiny))
    beyond = np.maximum(np.abs(shift), 2 * np.abs(stretch) / np.sqrt(np.maximum(kurtosis - 1, 2)))
    moved = (beyond > cut * error) & (movement > _NOTICEABLE) & (count > 0)
    shift, movement = (np.where(count > 0, part, np.nan) for part in (shift, movement))
    spread = np.where(count > 1, spread, np.nan)
    return Marginals(shift, spread, movement, moved, deviation, autocorrelation)


def _sums(rows: np.ndarray) -> np.ndarray:
    """`(5, active)`: count, mean, and centred sums of squares, fourth powers, lag products."""
    chunks = slabs.split(rows)
    sums = np.zeros((5, rows.shape[1]))
    for chunk in chunks:
        sums[:2] += np.isfinite(chunk).sum(0), np.nansum(chunk, 0, np.float64)
    sums[1] = _ratio(sums[1], sums[0])
    for chunk in chunks:
        centred = chunk - sums[1]
        centred[np.isnan(centred)] = 0
        squares = centred * centred
        sums[2:] += squares.sum(0), _dot(squares, squares), _dot(centred[1:], centred[:-1])
    return sums


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("rv,rv->v", left, right)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1)
