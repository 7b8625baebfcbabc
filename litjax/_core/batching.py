"""JAX's forms of the loops whose cost under `vmap` needs care.

A CPU gains by serving one problem after another. An accelerator gains by few, wide passes, and
each test of a loop's condition makes it wait for the host. Both forms give the same answers.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap, sequential_vmap

State = TypeVar("State")

_STEPS = 4  # The most steps between two tests of a condition, which may all but one be wasted.
# The most passes in which an accelerator serves a batch. Within a pass it is 1, or they multiply.
_PASSES = ContextVar("passes", default=4)


def on_cpu() -> bool:
    """Whether the default devices are CPUs."""
    return jax.default_backend() == "cpu"


def each(function: Callable[[Array], Any], items: Array) -> Any:
    """`function` of each item, stacked."""
    return jax.lax.map(function, items) if on_cpu() else jax.vmap(function)(items)


def in_turn(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, but under `vmap` a CPU finishes each problem before it starts the next.

    A problem then stays in the cache. Every traced value must be an argument.
    """
    return sequential_vmap(function) if on_cpu() else function


def iterate(
    step: Callable[[State], tuple[State, Array]], start: State, limit: int
) -> tuple[State, Array, Array]:
    """Apply `step`, which returns the next state and whether it is final, at most `limit` times.

    Returns the last state, whether it was final, and the number of steps.
    """

    def going(carry: Any) -> Array:
        return ~carry[1] & (carry[2] < limit)

    def advance(carry: Any) -> Any:
        return *step(carry[0]), carry[2] + 1

    first = (start, jnp.array(False), jnp.array(0, jnp.int32))
    if on_cpu():
        return jax.lax.while_loop(going, advance, first)

    def masked(_: Array, carry: Any) -> Any:
        return jax.tree.map(partial(jnp.where, going(carry)), advance(carry), carry)

    # A low limit is the mark of a long step, beside which the wait for the host is nothing.
    steps = min(1 + limit // 16, _STEPS) if isinstance(limit, int) else _STEPS
    block, shapes = jax.make_jaxpr(partial(jax.lax.fori_loop, 0, steps, masked), return_shape=True)(
        first
    )

    def run(closed_over: list[Array], carry: Any) -> Any:
        leaves = jax.core.eval_jaxpr(block.jaxpr, closed_over, *jax.tree.leaves(carry))
        return jax.tree.unflatten(jax.tree.structure(shapes), leaves)

    # Those that are done drop out, so that a few stragglers do not cost a whole batch.
    return jax.lax.while_loop(going, lambda c: rarely(going(c), run, c, block.consts, c), first)


def rarely(needed: Array, work: Callable[..., State], otherwise: State, *operands: Any) -> State:
    """`work(*operands)` if `needed`, else `otherwise`.

    Under `vmap`, `lax.cond` runs both branches for the whole batch. This runs `work` only for the
    problems that need it: one after another on a CPU, and otherwise in a few blocks. `work` must
    get every traced value as an operand.
    """

    # The batching rule traces `work` later, perhaps outside the caller's choice of precision.
    work = jax.enable_x64(jnp.result_type(float) == jnp.float64)(work)

    @custom_vmap
    def choose(needed: Array, otherwise: State, operands: Any) -> State:
        return jax.lax.cond(needed, lambda: work(*operands), lambda: otherwise)

    @choose.def_vmap
    def by_need(size: int, batched: Any, *arguments: Any) -> tuple[State, Any]:
        def filled(is_batched: bool, leaf: Array) -> Array:
            return jnp.broadcast_to(leaf, (() if is_batched else (size,)) + jnp.shape(leaf))

        needed, results = jax.tree.map(filled, tuple(batched[:2]), arguments[:2])
        inputs = jax.tree.map(jnp.asarray, arguments[2])
        width = 1 if on_cpu() else -(-size // _PASSES.get())
        # Places beyond the needy point outside the batch, where what is written is dropped.
        queue = jnp.flatnonzero(needed, size=size + -size % width, fill_value=size)

        def one(at: Array) -> State:
            return work(*jax.tree.map(lambda b, leaf: leaf[at] if b else leaf, batched[2], inputs))

        def serve(turn: Array, results: State) -> State:
            at = queue[turn] if width == 1 else queue.reshape(-1, width)[turn]
            found = one(at) if width == 1 else jax.vmap(one)(jnp.where(at < size, at, at[0]))
            return jax.tree.map(lambda old, new: old.at[at].set(new, mode="drop"), results, found)

        outer = _PASSES.set(1)
        try:
            results = jax.lax.fori_loop(0, -(-needed.sum() // width), serve, results)
        finally:
            _PASSES.reset(outer)
        return results, jax.tree.map(lambda _: True, results)

    return choose(jnp.asarray(needed), otherwise, operands)
