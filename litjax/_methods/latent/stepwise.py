"""Least squares on a Gram matrix, one regressor in or out at a time."""

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import diagonal


def sweep_operator(gram: Array, index: Array, wanted: Array) -> Array:
    """Move regressor `index` into or out of the fit held in `gram`, `(n, n)`, if `wanted`.

    This is the symmetric sweep operator. With some regressors in, entry `[k, y]` is the slope of
    `y` on `k` for `k` in, and the block of those that are out is the Gram matrix of residuals.
    """
    at = jnp.arange(gram.shape[0]) == index
    column = gram[index]
    pivot = jnp.where(wanted, column[index], 1)
    border = jnp.where(at, -1 / pivot, column / jnp.abs(pivot))
    swept = jnp.where(at, border[:, None], gram - column[:, None] * column / pivot)
    return jnp.where(wanted, jnp.where(at[:, None], border, swept), gram)


def sparse_weights(gram: Array, allowed: Array, price: float) -> Array:
    """The `w` with `w[0] = 1` that locally minimises `w' gram w + price * count_nonzero(w)`.

    `gram` is `(n, n)`. Only entries in `allowed`, `bool[n]`, may be other than zero.
    """
    positions = jnp.arange(gram.shape[0])

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        gram, inside = state
        effect = gram[0] ** 2 / jnp.maximum(jnp.abs(diagonal(gram)), 1e-20)
        gain = jnp.where(allowed, jnp.where(inside, price - effect, effect - price), 0)
        best, wanted = jnp.argmax(gain), gain.max() > 0
        return sweep_operator(gram, best, wanted), inside ^ (wanted & (positions == best))

    gram, inside = jax.lax.fori_loop(0, allowed.size, step, (gram, jnp.zeros_like(allowed)))
    return jnp.where(inside, -gram[0], positions == 0)
