"""Separate noises by the environment labels, which FastICA's pooling throws away.

Noises whose variances rise and fall together are dependent once pooled, and FastICA tells them
apart only roughly. But the right rotation also decorrelates them within every environment.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import diagonal, matmul
from litjax._core.loops import iterate
from litjax._core.moments import Moments, project
from litjax.recovery.fastica import straighten

# Chance alone gives a pair's variances, or its means, about 4 units of information in each
# environment, and up to 16 under heavy tails.
_INFORMATIVE = 25.0
_TOLERANCE = 1e-3  # In radians, and well below the sampling error of any angle.
_LIMIT = 100
_SMALLEST = 1e-2  # Stops an environment in which a noise is constant from taking all the weight.


def polish(white: Moments, active: Array, gaussian: Array) -> tuple[Array, Array, Array]:
    """Turn each pair of active components by the angle that best diagonalises their covariances.

    A pair with much the same variances is left alone, unless both are `gaussian`, so that FastICA
    had nothing to go by. If such a pair shifts, it is turned so that each shift moves one of them.

    Returns the rotation, whether it converged, and whether it decided every pair.
    """
    identity = jnp.eye(active.size, dtype=white.means.dtype)
    pairs = active & active[:, None] & (identity == 0)
    open_ = pairs & gaussian & gaussian[:, None]
    counts = white.counts[:, None, None]
    enough = _INFORMATIVE * (counts > 0).sum()
    white = white._replace(means=white.means - _reference(white.means * active, white.counts > 0))

    def step(state: Any) -> tuple[Any, Array]:
        rotation, informed, shifted, _ = state
        _, shifts, covariances = project(white, rotation)
        level = jnp.maximum(_pair_sums(diagonal(covariances)), _SMALLEST) / 2
        by_variance, information = _jacobi(covariances, jnp.maximum(counts - 1, 0) / level**2)
        by_shift, _ = _jacobi(shifts[:, :, None] * shifts[:, None], counts)
        # A pair keeps a rule once it has met it, or one at the border would never settle.
        informed |= (clear := pairs & (information > enough))
        shifted |= (counts * _pair_sums(shifts**2)).sum(0) > enough
        angles = jnp.triu(
            jnp.where(shifted & ~informed, by_shift, by_variance) * (informed | open_)
        )
        turn = angles - angles.T
        # The angles are exact one pair at a time. Large ones interfere, so they are shortened.
        turned = matmul(identity + turn / (1 + jnp.abs(turn).sum(1).max()), rotation)
        for _ in range(2):  # So short a turn leaves it nearly orthogonal.
            turned = straighten(turned)[0]
        return (turned, informed, shifted, clear), ~(jnp.abs(turn).max() > _TOLERANCE)

    none = jnp.zeros_like(pairs)
    (rotation, _, _, clear), converged, _ = iterate(step, (identity, none, none, none), _LIMIT)
    return rotation, converged, (clear | open_ | ~pairs).all()


def _jacobi(matrices: Array, weights: Array) -> tuple[Array, Array]:
    """Each pair's best angle for `(environments, size, size)`, and the information behind it."""
    along = diagonal(matrices)
    gap, cross = along[:, :, None] - along[:, None], 2 * matrices
    sine, cosine = ((weights * term).sum(0) for term in (2 * gap * cross, gap**2 - cross**2))
    return jnp.arctan2(sine, cosine) / 4, jnp.hypot(sine, cosine)


def _pair_sums(values: Array) -> Array:
    return values[:, :, None] + values[:, None]


def _reference(means: Array, present: Array) -> Array:
    """The mean of the environment nearest to all others, which is most likely the control."""
    distances = jnp.linalg.norm(means - means[:, None], axis=-1) * present
    return means[jnp.argmin(jnp.where(present, distances.sum(1), jnp.inf))]
