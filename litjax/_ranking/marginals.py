"""How each column changed, taken alone. Screening, the ranker and the report all read this."""

from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

_NOTICEABLE = 0.1  # With many rows everything differs. Less movement than this is not "moved".
_SPREAD_ROWS = 10  # Fewer rows say nothing about a spread.
_FLAT = 1e-6  # A standard deviation this small, in scaled units, is float32 rounding.
_MOST_CORRELATED = 0.99  # Keeps the effective number of rows above zero.
_WIDEST = 1e3  # A frozen column has a spread ratio of 0, whose logarithm needs a bound.
_SLAB = 2**20  # Values that are summed at a time, so that no temporary is as large as a table.


class Marginals(NamedTuple):
    """Each environment against a reference: the control, or else the average environment.

    The first four are `(environments, variables)`, and the others `(variables,)`.

    Attributes:
        rows: The number of values.
        shift: The change of the mean, in `unit`s. It is 0 where there is no value.
        spread: The standard deviation, in `unit`s.
        error: The standard error of `shift` if nothing changed, with autocorrelation.
        centre: The reference's mean.
        unit: Its standard deviation, or 1 where it is `flat`.
        flat: Whether it never varies.
        kurtosis: Its fourth moment, in `unit`s.
        autocorrelation: Between its consecutive rows.
    """

    rows: np.ndarray
    shift: np.ndarray
    spread: np.ndarray
    error: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    flat: np.ndarray
    kurtosis: np.ndarray
    autocorrelation: np.ndarray

    def at(self, environments: list[int]) -> "Marginals":
        """Some of the environments."""
        return self._replace(**{key: getattr(self, key)[environments] for key in self._fields[:4]})

    def widened(self, factor: np.ndarray) -> "Marginals":
        """The same in units that are `factor` times as large."""
        return self._replace(
            shift=self.shift / factor, spread=self.spread / factor, unit=self.unit * factor
        )

    @property
    def ratio(self) -> np.ndarray:
        """The ratio of standard deviations. A flat reference counts as having a spread of 1."""
        return np.where(self.flat, np.hypot(1, self.spread), self.spread)

    @property
    def stretch(self) -> np.ndarray:
        """The logarithm of `ratio`, or 0 where the rows are too few to tell."""
        return np.log(self.ratio.clip(1 / _WIDEST, _WIDEST)) * (self.rows >= _SPREAD_ROWS)

    @property
    def movement(self) -> np.ndarray:
        """Both changes as one distance, in the Fisher metric of a normal family."""
        return np.hypot(self.shift, np.sqrt(2) * self.stretch)

    @property
    def surprise(self) -> np.ndarray:
        """The clearer of the two changes, in standard errors."""
        stretch = 2 * np.abs(self.stretch) / np.sqrt(np.maximum(self.kurtosis - 1, 2))
        return np.maximum(np.abs(self.shift), stretch) / self.error

    def moved(self, alpha: float) -> np.ndarray:
        """Where the movement is noticeable, and beyond chance in the whole table."""
        cut = -NormalDist().inv_cdf(max(alpha / 4 / self.shift.size, np.finfo(float).tiny))
        return (self.surprise > cut) & (self.movement > _NOTICEABLE)


def measure(
    blocks: Iterable[np.ndarray], control: int | None, worth: np.ndarray | float = 1.0
) -> Marginals:
    """Compare blocks `(rows, variables)`, skipping NaN. A row is `worth` this many independent."""
    count, mean, second, fourth, lagged = np.stack([_sums(rows) for rows in blocks], axis=1)
    variance = second / np.maximum(count - 1, 1)
    weights = count
    if control is not None:  # A column that the control lacks is compared with its average.
        weights = count * ((np.arange(len(count)) == control)[:, None] | (count[control] == 0))

    def reference(values: np.ndarray) -> np.ndarray:
        return _ratio((weights * values).sum(0), weights.sum(0))

    flat = reference(variance) < _FLAT**2
    unit = np.sqrt(np.where(flat, 1, reference(variance)))
    autocorrelation = reference(_ratio(lagged, second))
    memory = autocorrelation.clip(0, _MOST_CORRELATED)
    sampling = 1 / np.maximum(count * worth, 1) + 1 / np.maximum((weights * worth).sum(0), 1)
    return Marginals(
        rows=count,
        shift=(mean - reference(mean)) / unit * (count > 0),
        spread=np.sqrt(variance) / unit,
        error=np.sqrt((1 + memory) / (1 - memory) * sampling),
        centre=reference(mean),
        unit=unit,
        flat=flat,
        kurtosis=reference(count * _ratio(fourth, second**2)),
        autocorrelation=autocorrelation,
    )


def _sums(rows: np.ndarray) -> np.ndarray:
    """`(5, variables)`: count, mean, and centred sums of squares, fourth powers, lag products."""
    slabs = np.array_split(rows, rows.size // _SLAB + 1)
    sums = np.zeros((5, rows.shape[1]))
    sums[0], sums[1] = len(rows), rows.sum(0, np.float64)
    if gaps := np.isnan(sums[1]).any():
        sums[0] = sum(np.isfinite(slab).sum(0) for slab in slabs)
        sums[1] = sum(np.nansum(slab, 0, np.float64) for slab in slabs)
    sums[1] = _ratio(sums[1], sums[0])
    for slab in slabs:
        centred = np.nan_to_num(slab - sums[1]) if gaps else slab - sums[1]
        squares = centred * centred
        sums[2:] += squares.sum(0), _dot(squares, squares), _dot(centred[1:], centred[:-1])
    return sums


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("rv,rv->v", left, right)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1)
