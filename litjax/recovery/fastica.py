"""Symmetric FastICA, with a traced number of components so that one batch can mix models."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from litjax._core.batching import in_turn
from litjax._core.errors import InputError, unknown
from litjax._core.linalg import einsum, matmul
from litjax._core.loops import iterate
from litjax.recovery.contrasts import CONTRASTS

# A direction with less than this share of the largest variance is float32's rounding error.
_NEGLIGIBLE = 1e-6
_SUBSAMPLE = 32  # Rows whose mean is near enough to the true one to keep float32's digits.


class Components(NamedTuple):
    """Independent components of unit variance: `(x - mean) @ unmixing.T`.

    Attributes:
        unmixing: `(components, variables)`. The rows of unused components are 0.
        mixing: `(variables, components)`.
        mean: `(variables,)`.
        converged: `bool[]`, false at the limit and for NaN or infinity.
        iterations: `int[]`.
    """

    unmixing: Array
    mixing: Array
    mean: Array
    converged: Array
    iterations: Array


def fastica(
    x: Array,
    start: Array,
    *,
    count: Array | int | None = None,
    contrast: str = "logcosh",
    whiten: bool = True,
    tolerance: float = 1e-4,
    limit: int = 200,
) -> Components:
    """Separate the rows `x`, `(samples, variables)`, into independent components.

    Args:
        x: The mixed signals.
        start: `(components, components)`, any invertible matrix, such as a normal draw.
        count: How many of the components to use. It may be traced. By default, all.
        contrast: `"logcosh"`, `"exp"` or `"cube"`.
        whiten: Centre `x` and keep its leading principal components. One with under a thousandth
            of the first's spread is left unused, so scale columns of unlike units first. With
            `False`, `x` must be white already, and its first columns are used.
        tolerance: Stop once no component's cosine with its last value is further than this from 1.
        limit: The most iterations.

    >>> import jax
    >>> sources = jax.random.laplace(jax.random.key(0), (2000, 2))
    >>> found = fastica(sources @ jnp.array([[1.0, 1.0], [0.0, 1.0]]), jnp.eye(2))
    >>> bool(found.converged), found.unmixing.shape
    (True, (2, 2))
    """
    x, start = jnp.asarray(x, jnp.float32), jnp.asarray(start, jnp.float32)
    if x.ndim != 2 or start.ndim != 2 or not 0 < start.shape[0] == start.shape[1] <= x.shape[1]:
        raise InputError(
            "x must have shape (samples, variables), and start must be square with no more "
            f"components than variables, not {x.shape} and {start.shape}."
        )
    if contrast not in CONTRASTS:
        raise unknown("contrast", contrast, CONTRASTS)
    active = jnp.arange(len(start)) < (len(start) if count is None else count)
    separate = in_turn(partial(_separate, contrast=contrast, whiten=whiten))
    return separate(x, start, active, tolerance, limit)


def _separate(
    x: Array, start: Array, active: Array, tolerance: Array, limit: int, contrast: str, whiten: bool
) -> Components:
    size, (samples, variables) = len(start), x.shape
    if whiten:
        # A rough centre lets one pass over the rows both centre and transpose them.
        rough = x[:: max(samples // _SUBSAMPLE, 1)].mean(0)
        columns = (x - rough).T
        rest = columns.mean(1)
        covariance = einsum("is,js->ij", columns, columns) / samples - jnp.outer(rest, rest)
        variances, axes = jnp.linalg.eigh(covariance)
        variances, axes = variances[::-1][:size], axes.T[::-1][:size]
        active &= variances > _NEGLIGIBLE * variances[0]
        spread = jnp.sqrt(jnp.where(active, variances, 1))[:, None]
        forward, backward, mean = axes / spread, axes * spread, rough + rest
        white = matmul(forward, columns) - matmul(forward, rest)[:, None]
    else:
        forward = backward = jnp.eye(size, variables, dtype=x.dtype)
        white, mean = x.T[:size], jnp.zeros(variables, x.dtype)
    rotation, converged, iterations = rotate(
        white, samples, start, active, contrast=contrast, tolerance=tolerance, limit=limit
    )
    rotation *= active[:, None]
    unmixing, mixing = matmul(rotation, forward), matmul(rotation, backward).T
    converged &= jnp.isfinite(unmixing).all() & jnp.isfinite(mean).all()
    return Components(unmixing, mixing, mean, converged, iterations)


def rotate(
    white: Array,
    samples: Array | int,
    start: Array,
    active: Array,
    *,
    contrast: str = "logcosh",
    tolerance: float | Array = 1e-4,
    limit: int = 200,
) -> tuple[Array, Array, Array]:
    """The rotation that separates `white`, whether it converged, and the number of iterations.

    `white` is `(components, length)`, with `samples` real columns and zeros for padding. The
    rotation leaves alone the components that are not `active`.
    """
    derivatives = CONTRASTS[contrast]
    identity = jnp.eye(len(start), dtype=white.dtype)
    padding = (white.shape[1] - samples) * derivatives(jnp.zeros((1, 1), white.dtype))[1]

    def orthogonal(matrix: Array) -> Array:
        # At unit size the block in use is as well conditioned as it is without the identity.
        block = active & active[:, None]
        matrix = jnp.where(block, matrix, 0)
        return nearest_orthogonal(jnp.where(block, matrix / jnp.abs(matrix).max(), identity))

    def step(rotation: Array) -> tuple[Array, Array]:
        first, second = derivatives(matmul(rotation, white))
        pull = einsum("is,js->ij", first, white) - (second - padding)[:, None] * rotation
        turned = orthogonal(pull)
        return turned, jnp.abs(jnp.abs((turned * rotation).sum(1)) - 1).max() < tolerance

    return iterate(step, orthogonal(start), limit)


def nearest_orthogonal(matrix: Array) -> Array:
    """The orthogonal matrix nearest to `matrix`, by the Newton-Schulz iteration.

    Going through the eigenvalues of `matrix @ matrix.T` would square the condition number, which
    float32 cannot afford when a component is nearly Gaussian.
    """
    # Each step grows a small singular value by half: 50 steps lift it from float32's resolution.
    return iterate(straighten, matrix / jnp.linalg.norm(matrix), 50)[0]


def straighten(matrix: Array) -> tuple[Array, Array]:
    """One step of that iteration, and whether it has reached float32's precision."""
    excess = matmul(matrix, matrix.T) - jnp.eye(len(matrix), dtype=matrix.dtype)
    return matrix - matmul(excess, matrix) / 2, ~(jnp.abs(excess).max() > 3e-4)  # It is squared.
