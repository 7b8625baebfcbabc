"""Find where a time series first changed."""

import numpy as np

from litjax._core.errors import InputError
from litjax._core.linalg import whitening
from litjax._ranking.marginals import measure

# The best of all splits is about as significant as the best of this many independent ones
# (Miller and Siegmund, 1982), so every p-value is multiplied by it.
SPLITS = 30.0
_LEAST_BEFORE, _LEAST_AFTER = 10, 3  # Rows.
_SHARE_BEFORE = 0.05  # Of the series. A shorter control would know too little of its drift.
_PRIOR = 5.0  # Rows at the usual variance that each side gets, so that a flat stretch is no event.
_FAR, _CLEAR = 3.0, 8.0  # An earlier shift must be of these many deviations, and standard errors.
_CHANCE = 20.0  # Chi-squared. The best split of an unchanged column seldom reaches this.
_RISES = (1, 4, 12, 36, 108)  # The rows over which a fault may build up.
_BLOCK = 8  # Rows.
_SAMPLED = 20_000  # Longer series are searched at a stride.


def find_onset(values: np.ndarray) -> int:
    """The row at which `(rows, variables)` first changes clearly, or else most likely."""
    if len(values) < _LEAST_BEFORE + _LEAST_AFTER:
        raise InputError(
            f'onset="auto" needs at least {_LEAST_BEFORE + _LEAST_AFTER} rows. Give the time.'
        )
    stride = 1 + len(values) // _SAMPLED
    values = values[::stride, np.isfinite(values[::stride]).any(0)]
    least = max(_LEAST_BEFORE, int(_SHARE_BEFORE * len(values)))
    end, row = len(values), _best_split(values, least)
    while row >= least + _LEAST_AFTER:  # The strongest change may be a late effect, or the end.
        earlier = _best_split(values[:row], least)
        change = measure(np.split(values[:row] / np.nanstd(values, 0).clip(1e-300), [earlier]), 0)
        if not (np.abs(change.shift) > np.maximum(_FAR, _CLEAR * change.error)).any():
            break
        end, row = row, earlier
    return _best_split(values[:end], max(least, row - len(values) // 8), calm=row) * stride


def _best_split(values: np.ndarray, least: int, calm: int | None = None) -> int:
    """The likeliest start of a change of level or spread.

    The autocorrelation is that of the first `calm` rows, or of all, which a shift adds to.
    """
    x = np.nan_to_num(values - np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0))
    unit = np.median(np.abs(x[:least] - np.median(x[:least], 0)), 0)
    unit += np.median(np.abs(np.diff(x, axis=0)), 0)
    x = np.arcsinh(x / np.where(unit > 0, 3 * unit, x.std(0)).clip(1e-300))
    if len(x) > 3 * x.shape[1]:  # A change can be plain given the others, and faint alone.
        steps = np.diff(x, axis=0)
        x /= steps.std(0).clip(1e-12)
        root = whitening(np.atleast_2d(np.cov(np.diff(x, axis=0).T)))[1]
        x = np.hstack([x, x @ (root.T @ root)])
    x -= x.mean(0)
    memory = measure([x[:calm]], 0).autocorrelation.clip(0)
    shocks = x[1:] - memory * x[:-1]
    if calm is None:  # Single outliers must not draw the first, rough search.
        shocks = np.tanh(shocks / shocks.std(0).clip(1e-12) / 2)
    shocks -= shocks.mean(0)
    shocks /= shocks.std(0).clip(1e-12)
    ratio = np.max(
        [_of_spread(shocks), *(_of_level(shocks, memory, rise) for rise in _RISES)], axis=0
    )
    ratio = ratio[least - 1 : len(x) - _LEAST_AFTER]
    total = np.logaddexp(0, ratio / 2 - _CHANCE / 2).sum(1)
    return least + int(total.argmax())


def _of_level(shocks: np.ndarray, memory: np.ndarray, rise: int) -> np.ndarray:
    """Chi-squared for a shift that starts at each row and takes `rise` rows, in AR(1) noise."""
    rows = len(shocks)
    ramp = (np.arange(rows + 1) / rise).clip(max=1)[:, None]
    shape = ramp[1:] - memory * ramp[:-1]
    tails = np.cumsum(np.cumsum(np.pad(shocks, ((0, rise + 1), (0, 0)))[::-1], 0), 0)[::-1]
    along = (tails[: rows + 1] - tails[rise:]) / rise
    sums, squares = (np.cumsum(part, 0)[::-1] for part in (shape, shape**2))
    # Sums of a few rows show the slow drift that one lag leaves. Their steps ignore a shift.
    runs = shocks[: rows // _BLOCK * _BLOCK].reshape(-1, _BLOCK, shocks.shape[1])
    blocks = np.diff(runs.sum(1), axis=0)
    drift = np.median(blocks**2, 0) / (0.9 * _BLOCK) if len(blocks) > 3 else np.ones(1)
    variance = (squares - sums**2 / rows).clip(1e-9) * drift.clip(1)
    return (along[:-1] - memory * along[1:]) ** 2 / variance


def _of_spread(shocks: np.ndarray) -> np.ndarray:
    """The same for a change in the spread of the innovations, by Laplace's heavier-tailed law."""
    sizes, before = (
        np.abs(shocks) / np.abs(shocks).mean(0).clip(1e-12),
        np.arange(len(shocks))[:, None],
    )
    first = np.cumsum(sizes, 0) - sizes
    sides = (first, before), (len(shocks) - first, len(shocks) - before)
    fit = sum(rows * np.log((total + _PRIOR) / (rows + _PRIOR)) for total, rows in sides)
    return -2 * fit * sizes.any(0)
