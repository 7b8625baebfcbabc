"""Each variable's regression on those before it in an order."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import diagonal, einsum, matmul, ridged, whitening
from litjax._core.moments import Moments, pooled_covariance


class Regressions(NamedTuple):
    """Regressions with pooled slopes on standardised variables. Residuals are listed by position.

    Attributes:
        order: `int[n]`, the variable at each position.
        unmixing: `(n, n)`, from variables to residuals. A variable's own weight is 1.
        means: `(environments, n)`, of the residuals.
        covariances: `(environments, n, n)`, of the residuals.
        correction: `(environments, n)`, the part of `means` to discount for error in the slopes.
    """

    order: Array
    unmixing: Array
    means: Array
    covariances: Array
    correction: Array


def regress(moments: Moments, order: Array) -> Regressions:
    """Regress standardised moments in the given order."""
    xp = namespace(moments.means)
    n, counts = order.shape[0], moments.counts[:, None]
    factor, inverse = whitening(pooled_covariance(moments)[order][:, order])
    deviations = diagonal(factor)
    unmixing = (inverse * deviations[:, None])[:, xp.argsort(order)]
    means = matmul(moments.means, unmixing.T)
    covariances = einsum("ia,dab,jb->dij", unmixing, ridged(moments.covariances), unmixing)
    # Where the earlier variables moved far, a small error in the slopes moves the residual too.
    distance = matmul((means / deviations) ** 2, xp.triu(xp.ones((n, n), means.dtype), 1))
    rest = xp.maximum(1 - counts / counts.sum(), 1e-6)
    spare = xp.maximum(xp.maximum(counts - 1, 0).sum() - xp.arange(n, dtype=means.dtype), 1)
    leverage = (counts * distance / rest).max(0) / spare
    return Regressions(order, unmixing, means, covariances, means * (1 - (1 + leverage) ** -0.5))
