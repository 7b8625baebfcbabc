"""Least squares on a Gram matrix, one regressor in or out at a time."""

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import diagonal
from litjax._core.loops import repeat


def sweep_operator(gram: Array, chosen: Array) -> Array:
    """Move a regressor into or out of the fit held in `gram`, `(..., n, n)`.

    `chosen`, `bool[..., n]`, marks one or none. This is the symmetric sweep operator. With some
    regressors in, entry `[k, y]` is the slope of `y` on `k` for `k` in, and the block of those that
    are out is the Gram matrix of residuals.
    """
    xp = namespace(gram)
    column = (gram * chosen[..., None]).sum(-2, keepdims=True)
    at = chosen[..., None, :]
    pivot = (column * at).sum(-1, keepdims=True) + ~at.any(-1, keepdims=True)
    border = xp.where(at, -1 / pivot, column / xp.abs(pivot))
    swept = xp.where(at, border.mT, gram - column.mT * column / pivot)
    return xp.where(at.mT, border, swept)


def sparse_weights(gram: Array, allowed: Array, price: float) -> Array:
    """The `w` with `w[0] = 1` that locally minimises `w' gram w + price * count_nonzero(w)`.

    `gram` is `(..., n, n)`. Only entries in `allowed`, `bool[..., n]`, may be other than zero.
    """
    xp = namespace(gram)
    positions = xp.arange(gram.shape[-1])

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        gram, inside = state
        effect = gram[..., 0, :] ** 2 / xp.maximum(xp.abs(diagonal(gram)), 1e-20)
        gain = xp.where(allowed, xp.where(inside, price - effect, effect - price), 0)
        chosen = (positions == gain.argmax(-1)[..., None]) & (gain > 0)
        return sweep_operator(gram, chosen), inside ^ chosen

    gram, inside = repeat(len(positions), step, (gram, xp.zeros_like(allowed)))
    return xp.where(inside, -gram[..., 0, :], positions == 0)
