"""Neyman's smooth test that a column has the same distribution in every environment."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import matmul
from litjax._core.rows import Rows
from litjax._core.tails import log_chi2_tail
from litjax._invariance.autocorrelation import correlation_time
from litjax._invariance.columns import centred, deviation, mean, means, squashed, within

_LEAST_ROWS = 30  # With fewer, a feature's mean is not yet Gaussian, and shape cannot be seen.
_LEAST_VARIANCE = 1e-4  # A column with few distinct values has fewer features than are asked for.
_LARGEST = 4.0  # In deviations. A feature that rests on a few rare rows is cut down to this.


class Difference(NamedTuple):
    """How the environments differ in some features of each column.

    Attributes:
        excess: `(variables, features)`: chi-squared less its degrees of freedom.
        log_p: `(variables,)`, for all features together.
        time: `(variables,)`, how many consecutive rows are worth one independent row.
    """

    excess: Array
    log_p: Array
    time: Array


def powers(rows: Rows, values: Array) -> Array:
    """Four bounded features `(variables, 4, tiles, length)`: of place, spread, skew and peak."""
    xp = namespace(rows.values)
    values = centred(rows, values)
    # The mean absolute deviation, scaled to be a Gaussian's deviation, is steady in heavy tails.
    u = squashed(values / (1.25 * mean(rows, xp.abs(values)) + 1e-6))
    square = u**2
    return xp.stack([u, square, square * u, square**2], axis=1)


def orthonormal(rows: Rows, features: Array) -> Array:
    """Gram and Schmidt's process on centred features `(variables, features, tiles, length)`."""
    xp = namespace(rows.values)
    done: list[Array] = []
    for feature in xp.moveaxis(features, 1, 0):
        feature = feature - sum(earlier * mean(rows, earlier * feature) for earlier in done)
        done.append(feature / xp.maximum(deviation(rows, feature), _LEAST_VARIANCE**0.5))
    return xp.stack(done, axis=1)


def compare(rows: Rows, features: Array, worth: Array = 1.0) -> Difference:
    """Test that features `(variables, features, tiles, length)` have equal means everywhere."""
    xp = namespace(rows.values)
    n, count = features.shape[:2]
    features = xp.clip(orthonormal(rows, centred(rows, features)), -_LARGEST, _LARGEST)
    inside = within(rows, features).reshape(n * count, *features.shape[2:])
    time = correlation_time(rows, inside.swapaxes(0, 1)).reshape(n, count)
    counts = xp.where(rows.counts >= _LEAST_ROWS, rows.counts, 0)
    centres = means(rows, features)
    shifts = centres - matmul(centres, counts / xp.maximum(counts.sum(), 1))[..., None]
    terms = shifts**2 * (counts[:, None] * worth).T[:, None] / time[..., None]
    present = (counts > 0).sum()
    df, time = xp.maximum(present - 1, 0), time.max(1)
    # The sum sees a small change in many environments, and the largest term a change in one.
    largest = (terms.sum(1) / xp.maximum(1 - counts / counts.sum().clip(1), 1e-3)).max(1)
    statistics = xp.stack([terms.sum((1, 2)), largest])
    # An estimated correlation time is itself uncertain, which the F law allows for.
    spare = xp.maximum(rows.counts.sum() / (3 * time - 2), 4)
    log_p = log_chi2_tail(statistics, count * xp.array([[df], [1]]), spare)
    log_p = xp.minimum(log_p[0], log_p[1] + xp.log(present)) + xp.log(2.0) * (present > 2)
    log_p = xp.where(df > 0, xp.minimum(log_p, 0), 0)
    return Difference(terms.sum(-1) - df, log_p, time)
