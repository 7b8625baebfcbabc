"""Rows laid out for arithmetic: the last two axes are always `(tiles, length)`."""

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import matmul
from litjax._core.rows import Rows

TINY = 1e-12  # Keeps the variance of a constant from being a divisor of zero.
_LEAST_KEPT = 32  # An environment may be a single tile, and must keep enough rows for a variance.


def columns(rows: Rows) -> Array:
    """The values as `(variables, tiles, length)`."""
    xp = namespace(rows.values)
    return xp.moveaxis(rows.values, -1, 0)


def as_rows(rows: Rows, values: Array) -> Rows:
    """The inverse of `columns`."""
    xp = namespace(rows.values)
    return rows._replace(values=xp.moveaxis(values, 0, -1))


def means(rows: Rows, values: Array) -> Array:
    """Each environment's mean: `(..., tiles, length)` to `(..., environments)`."""
    xp = namespace(rows.values)
    sums = matmul((values * rows.mask).sum(-1), rows.membership)
    return sums / xp.maximum(rows.counts, 1)


def mean(rows: Rows, values: Array) -> Array:
    """The mean of all rows, shaped `(..., 1, 1)`."""
    xp = namespace(rows.values)
    return (values * rows.mask).sum((-2, -1), keepdims=True) / xp.maximum(rows.counts.sum(), 1)


def per_row(rows: Rows, per_environment: Array) -> Array:
    """`(..., environments)` to `(..., tiles, 1)`."""
    return matmul(per_environment, rows.membership.T)[..., None]


def centred(rows: Rows, values: Array) -> Array:
    """The values less the mean of all rows, and 0 at padding."""
    return (values - mean(rows, values)) * rows.mask


def within(rows: Rows, values: Array) -> Array:
    """The values less their own environment's mean, and 0 at padding."""
    return (values - per_row(rows, means(rows, values))) * rows.mask


def deviation(rows: Rows, values: Array) -> Array:
    """The root mean square of all rows, shaped `(..., 1, 1)` and never 0."""
    xp = namespace(rows.values)
    return xp.sqrt(mean(rows, values**2) + TINY)


def extremes(rows: Rows, values: Array) -> tuple[Array, Array]:
    """The least and the greatest of the real rows, shaped `(..., 1, 1)`."""
    xp = namespace(rows.values)
    real = rows.mask > 0
    lowest = xp.where(real, values, xp.inf).min((-2, -1), keepdims=True)
    return lowest, xp.where(real, values, -xp.inf).max((-2, -1), keepdims=True)


def standardised(rows: Rows, values: Array) -> tuple[Array, Array]:
    """The values with mean 0 and variance 1, or 0 if constant, and the scale that was removed."""
    xp = namespace(rows.values)
    lowest, highest = extremes(rows, values)
    width = xp.where(highest > lowest, highest - lowest, 1)
    values = centred(rows, xp.where(rows.mask > 0, values - lowest, 0) / width)
    scale = deviation(rows, values)
    return values / scale, width * scale


def squashed(values: Array) -> Array:
    """Values of variance 1 mapped into (-1, 1), near uniformly if they were Gaussian."""
    xp = namespace(values)
    return xp.tanh(0.85 * values)


def thinned(rows: Rows, limit: int) -> Rows:
    """About `limit` rows or fewer, evenly spaced in each tile. Short tiles stay whole."""
    xp = namespace(rows.values)
    tiles, length, _ = rows.values.shape
    kept = max(limit // tiles, _LEAST_KEPT)
    if kept >= length:
        return rows
    filled = rows.tile_counts[:, None]
    at = (xp.arange(kept) * xp.maximum(filled / kept, 1)).astype(xp.int32)
    values = xp.take_along_axis(rows.values, at[..., None].clip(0, length - 1), axis=1)
    left = None if rows.filled is None else xp.minimum(rows.filled, kept)
    return Rows(values, left, rows.membership)
