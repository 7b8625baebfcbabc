"""Regress every variable on the basis of those before it, with one Cholesky factor."""

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import einsum

# The tents nearly add up to the straight line, and a variable may copy another. This share of
# each diagonal entry, and of one row, keeps the factor real in float32.
_RIDGE = 1e-4


def gram(basis: Array) -> Array:
    """The sums of products `(columns, columns)` of a centred basis, with a ridge."""
    xp = namespace(basis)
    flat = basis.reshape(basis.shape[0] * basis.shape[1], -1)
    products = einsum("pr,qr->pq", flat, flat)
    return products + xp.diag(_RIDGE * (xp.diagonal(products) + 1))


def coefficients(basis: Array, inverse: Array, targets: Array, threshold: float = 0.0) -> Array:
    """Regress `targets[i]`, `(variables, k, tiles, length)`, on the basis of variables before `i`.

    Returns `(variables, k, variables, terms)`. A curve is shrunk towards a straight line, and
    dropped if it explains less than `threshold` times what chance would.
    """
    xp = namespace(basis)
    n, count = basis.shape[:2]
    products = einsum("iktr,jctr->ikjc", targets, basis)
    parts = einsum("ikq,pq->ikp", products.reshape(n, -1, n * count), inverse)
    parts = parts.reshape(products.shape) * xp.tri(n, k=-1, dtype=bool)[:, None, :, None]
    if threshold and count > 1:
        real = xp.maximum((targets != 0).sum((2, 3), dtype=targets.dtype), 1)
        unexplained = xp.maximum((targets**2).sum((2, 3)) - (parts**2).sum((2, 3)), 0) / real
        curved = (parts[..., 1:] ** 2).mean(-1) + 1e-20
        kept = xp.maximum(1 - (threshold * unexplained[..., None] / curved) ** 2, 0)
        parts *= xp.where(xp.arange(count) > 0, kept[..., None], 1)
    return einsum("ikp,pq->ikq", parts.reshape(n, -1, n * count), inverse).reshape(parts.shape)


def predict(basis: Array, weights: Array) -> Array:
    """The fitted values `(variables, k, tiles, length)` of `coefficients`."""
    return einsum("ikjc,jctr->iktr", weights, basis)
