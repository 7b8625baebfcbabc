"""Improve an order by moving variables to other positions."""

from collections.abc import Callable
from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import diagonal, matmul
from litjax._core.loops import choose, iterate

_TRUSTED = 0.1  # Moves made together gain at least this share of the best one's gain.


class Costs(NamedTuple):
    """What every move would cost, as `(n, n)` arrays indexed by position.

    Attributes:
        own: `[i, k]` is the cost of the variable at `i` once it is moved to `k`.
        passed: `[i, k]` is the cost of the variable at `k` once the one at `i` has passed it.
        toll: `[i, k]` is what that passing may gain by chance. Long moves would add it up.
    """

    own: Array
    passed: Array
    toll: Array = 0.0


class Descent(NamedTuple):
    """A search: the `costs` of an order's moves, its `start`, and the `least` gain worth a move.

    `costs` is also told whether they are wanted, as in a batch a search that has ended steps on.
    """

    costs: Callable[..., Costs]
    start: Array
    least: Array


class _Search(NamedTuple):
    order: Array
    cost: Array
    trial: Array
    fallback: Array
    promised: Array


def outward(steps: Array) -> Array:
    """Sum `(..., n, n)` along each row, from the diagonal (left out) to each entry (included)."""
    return between(steps, 0)


def between(steps: Array, gap: int = 1) -> Array:
    """`outward`, stopping `gap` short of each entry."""
    xp = namespace(steps)
    n = steps.shape[-1]
    upper = xp.triu(xp.ones((n, n), steps.dtype), gap)
    return matmul(xp.triu(steps, 1), upper) + matmul(xp.tril(steps, -1), upper.T)


def inward(values: Array) -> Array:
    """Replace each entry of `(..., n, n)` by its neighbour on the diagonal's side."""
    xp = namespace(values)
    index = xp.arange(values.shape[-1])
    left, right = xp.roll(values, 1, -1), xp.roll(values, -1, -1)
    return xp.where(index > index[:, None], left, xp.where(index < index[:, None], right, values))


def sorting(values: Array) -> Array:
    """The matrices `(..., n, n)` that sort `values`, stably. In a loop, counting beats a sort."""
    xp = namespace(values)
    index = xp.arange(values.shape[-1])
    own, other = values[..., None, :], values[..., None]
    places = xp.where(index[:, None] < index, other <= own, other < own).sum(-2, dtype=xp.int32)
    return (places[..., None, :] == index[:, None]).astype(xp.float32)


def descend(descent: Descent) -> tuple[Array, Array]:
    """Move variables until no move gains enough.

    Every round makes all the good moves at once. If they hinder each other, the next round makes
    the best one alone. Returns the order, and whether the descent ended.
    """
    costs, start, least = descent
    xp = namespace(start)
    n = start.shape[0]
    position = xp.arange(n)

    def step(search: _Search) -> tuple[_Search, Array]:
        own, passed, toll = costs(search.trial, (search.promised > least) | xp.isinf(search.cost))
        now = diagonal(own)
        gains = now[:, None] - own + outward(now - passed - toll)
        gain, goal = gains.max(1), gains.argmax(1)
        places = goal + 0.5 * xp.sign(goal - position)

        def moved(movers: Array) -> Array:
            return matmul(sorting(xp.where(movers, places, position)), search.trial).astype(
                start.dtype
            )

        best = gain.max()
        together = moved(gain > xp.maximum(least, _TRUSTED * best))
        ahead = _Search(search.trial, now.sum(), together, moved(position == gain.argmax()), best)
        back = search._replace(trial=search.fallback)
        kept = now.sum() < search.cost - search.promised / 2
        stuck = (search.trial == search.fallback).all()
        chosen = choose(kept, ahead, back)
        return chosen, xp.where(kept, ~(best > least), stuck)

    first = _Search(start, xp.float32(xp.inf), start, start, xp.float32(0))
    last, ended, _ = iterate(step, first, limit=24 + n // 2)
    return last.order, ended
