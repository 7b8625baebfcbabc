"""Bounded control flow: JAX's own on its arrays, and plain Python on NumPy's."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from litjax._core.arrays import Array, namespace

State = TypeVar("State")


def iterate(
    step: Callable[[State], tuple[State, Array]], start: State, limit: int
) -> tuple[State, Array, Array]:
    """Apply `step`, which returns the next state and whether it is final, at most `limit` times.

    Returns the last state, whether it was final, and the number of steps.
    """
    if not _on_numpy(start):
        from litjax._core import batching

        return batching.iterate(step, start, limit)
    state, done, steps = start, np.False_, 0
    while not done and steps < limit:
        (state, done), steps = step(state), steps + 1
    return state, done, steps


def rarely(needed: Array, work: Callable[..., State], otherwise: State, *operands: Any) -> State:
    """`work(*operands)` if `needed`, else `otherwise`. Under `vmap`, only those in need pay.

    `work` must get every traced value as an operand.
    """
    if _on_numpy((needed, otherwise, operands)):
        return work(*operands) if needed else otherwise
    from litjax._core import batching

    return batching.rarely(needed, work, otherwise, *operands)


def repeat(count: Array, step: Callable[[Array, State], State], state: State) -> State:
    """Apply `step(turn, state)` for each turn below `count`, which may be traced."""
    if not _on_numpy((count, state)):
        import jax

        return jax.lax.fori_loop(0, count, step, state)
    for turn in range(count):
        state = step(turn, state)
    return state


def scan(step: Callable[[State, Array], tuple[State, Any]], state: State, items: Array) -> Any:
    """Carry `state` through `items`. Returns the last one, and the steps' outputs stacked."""
    if not _on_numpy((state, items)):
        import jax

        return jax.lax.scan(step, state, items)
    outputs = []
    for item in items:
        state, output = step(state, item)
        outputs.append(output)
    return state, _leafwise(lambda *parts: np.stack(parts), *outputs)


def each(function: Callable[[Array], Any], items: Array) -> Any:
    """`function` of one item after another, stacked. The items share code and temporaries.

    An accelerator takes them all at once.
    """
    if not _on_numpy(items):
        from litjax._core import batching

        return batching.each(function, items)
    return scan(lambda _, item: ((), function(item)), (), items)[1]


def choose(condition: Array, first: State, second: State) -> State:
    """`first` if the scalar `condition` holds, else `second`. Both are tuples of arrays."""
    if _on_numpy(condition):
        return first if condition else second
    return _leafwise(lambda *both: namespace(condition).where(condition, *both), first, second)


def _leafwise(function: Callable[..., Array], *trees: Any) -> Any:
    if not isinstance(trees[0], tuple):
        return None if trees[0] is None else function(*trees)
    parts = [_leafwise(function, *same) for same in zip(*trees, strict=True)]
    return getattr(type(trees[0]), "_make", tuple)(parts)


def _leaves(tree: Any) -> Iterator[Array]:
    if isinstance(tree, tuple | list):
        for part in tree:
            yield from _leaves(part)
    elif tree is not None:
        yield tree


def _on_numpy(tree: Any) -> bool:
    return namespace(*_leaves(tree)) is np
