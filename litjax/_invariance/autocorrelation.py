"""How much less the rows of a column say than independent Gaussian rows would.

Here and in the tests of mean and variance, `series` are `(tiles, variables, length)`. With the rows
last, a few columns fill a CPU's vectors as well as many do.
"""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import matmul
from litjax._core.rows import Rows

_BLOCKS = (1, 8, 64)  # Memory is sought at these scales: a slow drift hides under fast noise.
_SIGNIFICANT = 2.5  # Standard errors. Correcting for a correlation that is chance costs power.
_HEAVY = 1.5  # Standard errors of kurtosis. Erring this way only costs a little power.
_TELLING, _TELLING_EACH = 256, 16  # Rows, in all and in an environment, that would show t5's tails.
_HIGHEST = 0.995  # A correlation of 1 would leave no rows at all.


class Inflation(NamedTuple):
    """Factors `(variables,)`, at least 1, on the sampling variance of a mean and of a variance."""

    mean: Array
    variance: Array


def centre(rows: Rows, series: Array) -> tuple[Array, Array]:
    """The series about their environment's mean, with 0 as padding, and those means."""
    mask = rows.mask[:, None]
    means = rows.total((series * mask).sum(-1)) / rows.counts.clip(1)[:, None]
    return (series - rows.spread(means)[..., None]) * mask, means


def inflation(rows: Rows) -> Inflation:
    """The factors that autocorrelation and kurtosis put on each column's mean and variance."""
    xp = namespace(rows.values)
    centred, _ = centre(rows, rows.values.mT)
    kurtosis = _fourth_powers(rows, centred).sum(0) / rows.counts.sum()
    time = correlation_time(rows, centred)
    return Inflation(time, xp.maximum((kurtosis - 1) / 2, 1) * (time + 1 / time) / 2)


def plain(rows: Rows) -> Array:
    """`bool[variables]`: the columns whose rows look independent, with no heavy tails.

    None do if there are too few rows to tell.
    """
    xp = namespace(rows.values)
    centred, _ = centre(rows, rows.values.mT)
    n = xp.where(rows.counts >= _TELLING_EACH, rows.counts, 0)
    # The mean and variance of a normal sample's kurtosis (Pearson), each environment weighted by n.
    expected = (3 * n * (n - 1) / (n + 1)).sum()
    variance = (24 * n**3 * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))).sum()
    found = xp.where(n[:, None] > 0, _fourth_powers(rows, centred), 0).sum(0)
    light = (found < expected + _HEAVY * xp.sqrt(variance)) & (found > expected / 2)
    return light & (correlation_time(rows, centred) == 1) & (n.sum() >= _TELLING)


def _fourth_powers(rows: Rows, centred: Array) -> Array:
    """`(environments, variables)`: their sums, in units of the environment's own variance.

    Over all environments at once, a change of variance would pass for kurtosis.
    """
    xp = namespace(centred)
    squares = centred**2
    variance = rows.total(squares.sum(-1)) / xp.maximum(rows.counts, 1)[:, None]
    squares /= rows.spread(xp.where(variance > 0, variance, 1))[..., None]
    return rows.total((squares**2).sum(-1))


def correlation_time(rows: Rows, centred: Array) -> Array:
    """`(variables,)`: how many consecutive rows are worth one independent row.

    Block means are taken as an AR(1) series at each scale, and the longest time counts.
    """
    xp = namespace(centred)
    tiles, n, length = centred.shape
    owner = xp.argmax(rows.membership, axis=1)
    time, remembered, row_variance = xp.ones(n), xp.zeros(n, bool), None
    sums, finer = centred, 1
    for size in _BLOCKS:
        blocks = length // size
        if (size > 1 and tiles * blocks < 4 * rows.membership.shape[1]) or not blocks:
            break
        if size > 1:
            sums = sums[..., : blocks * size // finer].reshape(tiles, n, blocks, -1)
            sums = matmul(sums, xp.ones(size // finer, sums.dtype))
        finer = size
        whole = rows.tile_counts // size
        kept = sums if rows.filled is None else sums * (xp.arange(blocks) < whole[:, None, None])
        products = (kept[..., 1:] * kept[..., :-1]).sum(-1).sum(0)
        if rows.filled is not None:
            joins = kept[1:, :, 0] * kept[:-1, :, -1]
            products += (joins * (owner[1:] == owner[:-1])[:, None]).sum(0)
        squares = (kept**2).sum(-1).sum(0)
        own = rows.total(whole)
        pairs = xp.maximum(xp.maximum(own - 1, 0).sum(), 1)
        variance = squares / pairs / size
        row_variance = variance if row_variance is None else row_variance
        correlation = products / xp.where(squares > 0, squares, 1) * own.sum() / pairs
        # Centring each environment biases the correlation downwards (Marriott and Pope).
        correlation += (1 + 3 * xp.maximum(correlation, 0)) * (own > 1).sum() / own.sum().clip(1)
        significant = (correlation * xp.sqrt(pairs) > _SIGNIFICANT) & (squares > 0)
        correlation = xp.clip(correlation, 0, _HIGHEST)
        ratio = variance / xp.where(row_variance > 0, row_variance, 1)
        own_time = ratio * (1 + correlation) / (1 - correlation)
        # One scale alone must be clearer than one that confirms the scale below it.
        alone = significant & ((size == 1) | (correlation * xp.sqrt(pairs) > 1.5 * _SIGNIFICANT))
        time = xp.where(alone | remembered, xp.maximum(time, own_time), time)
        remembered = alone | (significant & remembered)
    return time
