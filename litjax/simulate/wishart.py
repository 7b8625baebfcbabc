"""Sample moments of a linear Gaussian model, drawn exactly and without rows."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from litjax._core.linalg import einsum
from litjax._core.moments import Moments
from litjax.simulate.changes import Changes
from litjax.simulate.randomness import Stream


def draw_moments(stream: Stream, mixing: Array, changes: Changes, samples: int) -> Moments:
    """Draw by Bartlett's decomposition. `mixing` is `([environments,] observed, noises)`."""
    normal_stream, chi_stream = stream.split()
    environments, n = changes.scale.shape
    normals = normal_stream.normal((environments, n * n)).reshape(environments, n, n)
    df = np.tile(samples - 1.0 - np.arange(n), environments)  # Flat draws vectorise best.
    chi = chi_stream.chi(df, df.shape).reshape(environments, n)
    triangle = jnp.tril(normals, -1) + chi[..., None] * jnp.eye(n, dtype=chi.dtype)
    root = einsum("...ij,...jk->...ik", mixing, changes.scale[..., None] * triangle)
    # The triangle leaves the normals on the diagonal unused, so they can serve the means.
    errors = jnp.diagonal(normals, axis1=1, axis2=2) * changes.scale / samples**0.5
    means = einsum("...ij,...j->...i", mixing, changes.mean + errors)
    covariances = einsum("dik,djk->dij", root, root) / (samples - 1)
    return Moments(jnp.full(environments, samples, jnp.float32), means, covariances)
