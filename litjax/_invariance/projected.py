"""Test linear maps of the rows for invariance, mostly from the moments that are already there."""

import math

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import diagonal, einsum
from litjax._core.loops import rarely
from litjax._core.moments import Moments, pooled_mean, project
from litjax._core.rows import Rows
from litjax._invariance.mean_variance import TestResult, gaussian, robust, robust_in

_FIRST = 128  # These many rows of each tile settle a clear change.
_MARGIN = 40.0  # They must beat the level by this factor, so that a second look costs it little.


def assess_projected(
    rows: Rows, moments: Moments, matrix: Array, log_level: float, suspects: Array
) -> TestResult:
    """`assess` of `rows @ matrix.T`, as far as it takes to compare with `log_level`.

    A column is changed only if Gaussian theory and the robust test agree. The first comes from the
    `moments` of the rows. The second sees all rows only where the first few leave a doubt
    about one of the `suspects`, `bool[columns]`.
    """
    xp, centre = namespace(rows.values), pooled_mean(moments)
    counts, means, covariances = project(moments._replace(means=moments.means - centre), matrix)
    plain = gaussian(counts, means, diagonal(covariances))
    if rows.values.shape[1] <= 4 * _FIRST:
        return plain._replace(log_p=xp.maximum(plain.log_p, _robust(rows, centre, matrix)))
    filled = None if rows.filled is None else xp.minimum(rows.filled, _FIRST)
    first = _mapped(Rows(rows.values[:, :_FIRST], filled, rows.membership), centre, matrix)
    log_p = robust_in(first, plain.kind)
    doubt = (plain.log_p < log_level) & (log_p > log_level - math.log(_MARGIN))
    log_p = xp.where(
        doubt, rarely((doubt & suspects).any(), _robust, log_p, rows, centre, matrix), log_p
    )
    return plain._replace(log_p=xp.maximum(plain.log_p, log_p))


def _mapped(rows: Rows, centre: Array, matrix: Array) -> Rows:
    return rows._replace(values=einsum("trj,ij->tri", rows.values - centre, matrix))


def _robust(rows: Rows, centre: Array, matrix: Array) -> Array:
    return robust(_mapped(rows, centre, matrix))
