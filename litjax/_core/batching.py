"""JAX's forms of the loops whose cost under `vmap` needs care."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

State = TypeVar("State")


def iterate(
    step: Callable[[State], tuple[State, Array]], start: State, limit: int
) -> tuple[State, Array, Array]:
    """Apply `step`, which returns the next state and whether it is final, at most `limit` times.

    Returns the last state, whether it was final, and the number of steps.
    """

    def body(carry: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
        state, done = step(carry[0])
        return state, done, carry[2] + 1

    first = (start, jnp.array(False), jnp.array(0, jnp.int32))
    return jax.lax.while_loop(lambda carry: ~carry[1] & (carry[2] < limit), body, first)


def rarely(needed: Array, work: Callable[..., State], otherwise: State, *operands: Any) -> State:
    """`work(*operands)` if `needed`, else `otherwise`.

    Under `vmap`, `lax.cond` runs both branches for the whole batch. This runs `work` only for the
    problems that need it, one after another. `work` must get every traced value as an operand.
    """

    # The batching rule traces `work` later, perhaps outside the caller's choice of precision.
    work = jax.enable_x64(jnp.result_type(float) == jnp.float64)(work)

    @custom_vmap
    def choose(needed: Array, otherwise: State, operands: Any) -> State:
        return jax.lax.cond(needed, lambda: work(*operands), lambda: otherwise)

    @choose.def_vmap
    def one_by_one(size: int, batched: Any, *arguments: Any) -> tuple[State, Any]:
        def filled(is_batched: bool, leaf: Array) -> Array:
            return jnp.broadcast_to(leaf, (() if is_batched else (size,)) + jnp.shape(leaf))

        needed, results = jax.tree.map(filled, tuple(batched[:2]), arguments[:2])
        inputs = jax.tree.map(jnp.asarray, arguments[2])
        queue = jnp.argsort(~needed, stable=True)

        def serve(turn: Array, results: State) -> State:
            at = queue[turn]
            own = jax.tree.map(lambda b, leaf: leaf[at] if b else leaf, batched[2], inputs)
            return jax.tree.map(lambda all_, one: all_.at[at].set(one), results, work(*own))

        results = jax.lax.fori_loop(0, needed.sum(), serve, results)
        return results, jax.tree.map(lambda _: True, results)

    return choose(jnp.asarray(needed), otherwise, operands)
