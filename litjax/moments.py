"""Each environment's count, mean and covariance: all that a linear method needs from the rows."""

import jax.numpy as jnp
from jax import Array

from litjax._core import moments
from litjax._core.moments import Moments
from litjax._core.rows import Rows

__all__ = ["Moments", "estimate"]


def estimate(x: Array | Rows) -> Moments:
    """The moments of `x`, shaped `(environments, samples, variables)`.

    >>> estimate(jnp.array([[[1.0], [3.0]], [[0.0], [4.0]]])).covariances.ravel().tolist()
    [2.0, 8.0]
    """
    return moments.estimate(x if isinstance(x, Rows) else Rows.of(jnp.asarray(x, jnp.float32)))
