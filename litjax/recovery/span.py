"""The directions in which environments differ. PCA would keep the largest ones instead."""

import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import diagonal, einsum, matmul, whitening
from litjax._core.moments import Moments, pooled_covariance, project, standardise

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
