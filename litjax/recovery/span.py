"""The directions in which environments differ. PCA would keep the largest ones instead."""

import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import diagonal, einsum, matmul, whitening
from litjax._core.moments import Moments, pooled_covariance, standardise
from litjax._core.rows import Rows
from litjax._invariance.mean_variance import assess

# A column with less than this share of its variance left by the others is a combination of them.
_REDUNDANT = 1e-4


def changing_axes(moments: Moments) -> tuple[Array, Array]:
    """White projections `(variables, variables)`, one a row, from most changing to least.

    Also returns the covariance's rank. The rows from that one on are redundant.
    """
    scaled, _, scale = standardise(moments)
    factor, inverse = whitening(pooled_covariance(scaled))
    real = diagonal(factor) ** 2 > _REDUNDANT
    inverse *= real[:, None]
    white = project(scaled, inverse)
    excess = white.covariances - pooled_covariance(white)
    change = einsum("d,dij,djk->ik", jnp.maximum(white.counts - 1, 0) / 2, excess, excess)
    change += einsum("d,di,dj->ij", white.counts, white.means, white.means)
    _, axes = jnp.linalg.eigh(change / white.counts.sum() - jnp.diag(1.0 - real))
    return matmul(axes[:, ::-1].T, inverse) / scale, real.sum()


def changes(projected: Rows, alpha: float) -> Array:
    """`bool[variables]`: which columns change, where each was picked to change most.

    Picking the best of all directions raises a test's log-likelihood ratio by up to about 1 for
    each dimension, so the log of the level is lowered by as much.
    """
    return assess(projected).log_p < jnp.log(alpha) - projected.values.shape[-1]


def project(moments: Moments, matrix: Array) -> Moments:
    """The moments of `x @ matrix.T`."""
    covariances = einsum("ij,djk,lk->dil", matrix, moments.covariances, matrix)
    return Moments(moments.counts, matmul(moments.means, matrix.T), covariances)
