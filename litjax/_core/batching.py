"""JAX's forms of the loops whose cost under `vmap` needs care.

A CPU gains by serving one problem after another, and an accelerator by few, wide passes. Both forms
give the same answers. Each is traced, and the platform that the program is lowered for keeps one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap, sequential_vmap

State = TypeVar("State")

# An accelerator serves the needy in at most so many passes, and fewer problems would leave it idle.
_PASSES, _NARROWEST = 16, 64


def each(function: Callable[[Array], Any], items: Array) -> Any:
    """`function` of each item, stacked."""
    once = jax.jit(lambda item: function(item))  # One trace serves both forms.
    return jax.lax.platform_dependent(items, cpu=partial(jax.lax.map, once), default=jax.vmap(once))


def in_turn(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, but under `vmap` a CPU finishes each problem before it starts the next.

    A problem then stays in the cache. Every traced value must be an argument.
    """
    once = jax.jit(function)
    return partial(jax.lax.platform_dependent, cpu=sequential_vmap(once), default=once)


def iterate(
    step: Callable[[State], tuple[State, Array]], start: State, limit: int
) -> tuple[State, Array, Array]:
    """Apply `step`, which returns the next state and whether it is final, at most `limit` times.

    Returns the last state, whether it was final, and the number of steps.
    """
    return jax.lax.while_loop(
        lambda carry: ~carry[1] & (carry[2] < limit),
        lambda carry: (*step(carry[0]), carry[2] + 1),
        (start, jnp.array(False), jnp.array(0, jnp.int32)),
    )


def rarely(needed: Array, work: Callable[..., State], otherwise: State, *operands: Any) -> State:
    """`work(*operands)` if `needed`, else `otherwise`.

    Under `vmap`, `lax.cond` runs both branches for the whole batch. This runs `work` only for the
    problems that need it: one after another on a CPU, and otherwise in a few blocks. `work` must
    get every traced value as an operand.
    """
    # The batching rule calls `work` later, perhaps outside the caller's choice of precision.
    precision = jax.enable_x64(jnp.result_type(float) == jnp.float64)
    once = precision(jax.jit(lambda operands: work(*operands)))

    @custom_vmap
    def choose(needed: Array, otherwise: State, operands: Any) -> State:
        return jax.lax.cond(needed, once, lambda _: otherwise, operands)

    @choose.def_vmap
    def by_need(size: int, batched: Any, *arguments: Any) -> tuple[State, Any]:
        def filled(is_batched: bool, leaf: Array) -> Array:
            return jnp.broadcast_to(leaf, (() if is_batched else (size,)) + jnp.shape(leaf))

        needed, results = jax.tree.map(filled, tuple(batched[:2]), arguments[:2])
        inputs = jax.tree.map(jnp.asarray, arguments[2])

        def one(at: Array) -> State:
            return once(jax.tree.map(lambda b, leaf: leaf[at] if b else leaf, batched[2], inputs))

        def served(width: int) -> State:
            # Places beyond the needy point outside the batch, where what is written is dropped.
            queue = jnp.flatnonzero(needed, size=size + -size % width, fill_value=size)

            def serve(turn: Array, results: State) -> State:
                at = queue[turn] if width == 1 else queue.reshape(-1, width)[turn]
                new = one(at) if width == 1 else jax.vmap(one)(jnp.where(at < size, at, at[0]))
                return jax.tree.map(
                    lambda all_, own: all_.at[at].set(own, mode="drop"), results, new
                )

            return jax.lax.fori_loop(0, -(-needed.sum() // width), serve, results)

        wide = min(size, max(-(-size // _PASSES), _NARROWEST))
        found = jax.lax.platform_dependent(cpu=partial(served, 1), default=partial(served, wide))
        return found, jax.tree.map(lambda _: True, found)

    return choose(jnp.asarray(needed), otherwise, operands)
