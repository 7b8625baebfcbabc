"""Linear algebra at full float32 precision, which accelerators do not use by default."""

import numpy as np

from litjax._core.arrays import Array, namespace

# Added to the diagonal of a correlation matrix. It is above float32's rounding error in a Gram
# matrix, so that exact copies of a column still have a Cholesky factor.
RIDGE = 1e-5


def einsum(subscripts: str, *arrays: Array) -> Array:
    """`einsum` in the arrays' own library."""
    if (xp := namespace(*arrays)) is np:
        return np.einsum(subscripts, *arrays, optimize=True)
    return xp.einsum(subscripts, *arrays, precision="highest")


def matmul(left: Array, right: Array) -> Array:
    """`matmul` in the arrays' own library."""
    if (xp := namespace(left, right)) is np:
        return left @ right
    return xp.matmul(left, right, precision="highest")


def diagonal(matrices: Array) -> Array:
    """The diagonals `(..., n)` of matrices `(..., n, n)`."""
    return matrices.diagonal(axis1=-2, axis2=-1)


def ridged(covariances: Array) -> Array:
    """Covariances `(..., n, n)` of scaled columns, made positive definite.

    Rounding error grows with a variance, so half of the ridge does too. Float64 needs far less, so
    sums that were taken in float32 must not arrive in it.
    """
    identity = namespace(covariances).eye(covariances.shape[-1], dtype=covariances.dtype)
    ridge = RIDGE**2 if covariances.dtype == np.float64 else RIDGE
    return covariances + ridge / 2 * identity * (1 + covariances)


def cholesky(matrices: Array) -> Array:
    """The lower factors of matrices `(..., n, n)`, or NaN where one is not positive definite."""
    try:
        return namespace(matrices).linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return np.full_like(matrices, np.nan)


def factored(matrices: Array) -> tuple[Array, Array]:
    """The lower Cholesky factors of matrices `(..., n, n)`, and their inverses."""
    factor, xp = cholesky(matrices), namespace(matrices)
    if xp is np:
        return factor, _inverted(factor)
    from jax.scipy.linalg import solve_triangular

    identity = xp.broadcast_to(xp.eye(factor.shape[-1], dtype=factor.dtype), factor.shape)
    return factor, solve_triangular(factor, identity, lower=True)


def _inverted(lower: np.ndarray) -> np.ndarray:
    """Invert triangles by halves. SciPy's solver would start a second BLAS, and the two compete."""
    half = lower.shape[-1] // 2
    if half <= 16:
        return np.linalg.inv(lower.mT).mT
    first, last = _inverted(lower[..., :half, :half]), _inverted(lower[..., half:, half:])
    corner = -last @ lower[..., half:, :half] @ first
    return np.block([[first, np.zeros_like(corner.mT)], [corner, last]])


def whitening(covariances: Array) -> tuple[Array, Array]:
    """`factored` for covariances of scaled columns, which may be singular."""
    return factored(ridged(covariances))
