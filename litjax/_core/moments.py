"""Each environment's count, mean and covariance: all that a linear method needs from the rows."""

import math
from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import diagonal, einsum, matmul
from litjax._core.loops import rarely
from litjax._core.rows import Rows

_LARGE = 2**14  # With fewer values than this, a copy of them costs nothing worth saving.
_ROUNDING = 1e-6  # The relative error of a long sum in float32.
_OFFSET = 5.0  # A mean of these many standard deviations costs 5 of float32's 24 bits.


class Moments(NamedTuple):
    """Sample moments of several environments.

    Attributes:
        counts: `(environments,)`, the number of rows.
        means: `(environments, variables)`.
        covariances: `(environments, variables, variables)`, with divisor `counts - 1`.
    """

    counts: Array
    means: Array
    covariances: Array


def estimate(rows: Rows) -> Moments:
    """The moments of each environment."""
    xp = namespace(rows.values)
    if rows.filled is not None or rows.values.size < _LARGE:
        return _centred(rows)
    # Centring copies the rows, which costs more than the products. Small means do not need it.
    counts = rows.counts
    tiles, length, n = rows.values.shape
    abreast = math.gcd(length, 8)  # Several rows side by side fill a CPU's vectors.
    sums = rows.values.reshape(tiles, -1, abreast * n).sum(1).reshape(tiles, abreast, n).sum(1)
    means = rows.total(sums) / counts[:, None]
    # What cancels in the difference is given back to the diagonal, which keeps it definite.
    lost = means[:, None] * means[..., None] * (1 - _ROUNDING * xp.eye(n, dtype=means.dtype))
    scatter = _scatter(rows) - counts[:, None, None] * lost
    quick = Moments(counts, means, scatter / (counts - 1)[:, None, None])
    offset = ~(means**2 <= _OFFSET**2 * diagonal(quick.covariances)).all()
    return rarely(offset, _centred, quick, rows)


def _centred(rows: Rows) -> Moments:
    # Measuring from an environment's first row makes a constant exactly 0.
    xp = namespace(rows.values)
    origins = rows.values[xp.argmax(rows.membership, axis=0), 0]
    centred, means = rows._replace(values=rows.values - rows.spread(origins)[:, None]).centred()
    df = xp.maximum(rows.counts - 1, 1)[:, None, None]
    return Moments(rows.counts, origins + means, _scatter(centred) / df)


def _scatter(rows: Rows) -> Array:
    return rows.total(matmul(rows.values.mT, rows.values))


def pooled_covariance(moments: Moments) -> Array:
    """The within-environment covariance `(variables, variables)` of all rows."""
    xp = namespace(moments.means)
    df = xp.maximum(moments.counts - 1, 0)
    return einsum("d,dij->ij", df / xp.maximum(df.sum(), 1), moments.covariances)


def pooled_mean(moments: Moments) -> Array:
    """The mean `(variables,)` of all rows."""
    return einsum("d,di->i", moments.counts / moments.counts.sum(), moments.means)


def project(moments: Moments, matrix: Array) -> Moments:
    """The moments of `x @ matrix.T`."""
    covariances = einsum("ij,djk,lk->dil", matrix, moments.covariances, matrix)
    return Moments(moments.counts, matmul(moments.means, matrix.T), covariances)


def standardise(moments: Moments) -> tuple[Moments, Array, Array]:
    """Moments of `(x - centre) / scale`, with that centre and scale, both `(variables,)`.

    The scale is the pooled within-environment standard deviation. Where that is 0, it is a small
    part of the range of the means, or 1 for a constant.
    """
    xp = namespace(moments.means)
    first = moments.means[0]
    centre = first + pooled_mean(moments._replace(means=moments.means - first))
    variance = diagonal(pooled_covariance(moments))
    variance = xp.where(variance > 0, variance, 1e-6 * xp.ptp(moments.means, axis=0) ** 2)
    scale = xp.sqrt(xp.where(variance > 0, variance, 1))
    covariances = moments.covariances / scale / scale[:, None]
    return Moments(moments.counts, (moments.means - centre) / scale, covariances), centre, scale
