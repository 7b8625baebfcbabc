"""Train the classifier inside one `lax.scan`, so that `vmap` trains many models at once."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

from litjax._core.rows import Rows
from litjax.recovery.classifier import OBJECTIVES, Features, Head
from litjax.simulate.randomness import Stream, threefry

_RATE = 8e-3
# The group lasso's weight, times the root of the number of rows. Sampling error alone pulls on a
# feature's weights with about this force.
_PENALTY = 2.0


def adam(steps: int) -> optax.GradientTransformation:
    """The default optimiser. One wild row must not undo the training, so gradients are clipped."""
    schedule = optax.warmup_cosine_decay_schedule(0, _RATE, steps // 10, steps)
    return optax.flatten(optax.chain(optax.clip_by_global_norm(1.0), optax.adam(schedule)))


def train(
    rows: Rows,
    key: Array,
    features: Features,
    start: Array,
    used: Array,
    *,
    optimiser: optax.GradientTransformation,
    objective: str,
    steps: int,
    batch_size: int,
    prune: bool,
) -> tuple[Any, Array]:
    """Learn `features` of standardised `rows`. Returns the parameters and each step's loss.

    `start`, `(size, variables)`, is the linear map from which warm features begin. With `prune`, a
    group lasso drives the head's weights on needless features to zero.
    """
    head, prior = Head(objective == "gcl"), rows.counts / rows.counts.sum()
    first: Any = {
        "features": features.init(key, rows.values[0, :1]),
        "head": head.init(key, jnp.zeros((1, used.size)), prior),
    }
    if features.warm:
        first["features"]["params"]["linear"]["kernel"] = start.T

    # Only "params" are trained. A module's other collections, such as constants, stay as they are.
    fixed, first["features"] = first["features"], {"params": first["features"]["params"]}
    update = optax.with_extra_args_support(optimiser).update

    def loss(parameters: Any, x: Array, labels: Array) -> tuple[Array, Array]:
        learned: Any = features.apply(fixed | parameters["features"], x)
        logits: Any = head.apply(parameters["head"], learned * used, prior)
        misfit = OBJECTIVES[objective](logits, labels.T, prior)
        if not prune:
            return misfit, misfit
        weight = _PENALTY * jax.lax.rsqrt(rows.counts.sum())
        return misfit + weight * Head.strengths(parameters["head"]).sum(), misfit

    def step(state: Any, number: Array) -> tuple[Any, Array]:
        parameters, memory = state
        batch = draw(rows, key, number, batch_size)
        (value, misfit), slope = jax.value_and_grad(loss, has_aux=True)(parameters, *batch)
        updates, memory = update(
            slope,
            memory,
            parameters,
            value=value,
            grad=slope,
            value_fn=lambda p: loss(p, *batch)[0],
        )
        return (optax.apply_updates(parameters, updates), memory), misfit

    (last, _), losses = jax.lax.scan(step, (first, optimiser.init(first)), jnp.arange(steps))
    return last | {"features": fixed | last["features"]}, losses


def draw(rows: Rows, key: Array, number: Array | int, size: int) -> tuple[Array, Array]:
    """One batch of real rows `(size, variables)`, with replacement, and one-hot environments."""
    # JAX's own draws keep the counter's first word at 0, so these are independent of the weights.
    words, counters = Stream.of(key).words, jnp.arange(size, dtype=jnp.uint32)
    filled = rows.tile_counts.astype(jnp.uint32)
    place = threefry(words, jnp.uint32(number + 1), counters)[0] % filled.sum()
    if rows.filled is None:
        tile, row = jnp.divmod(place, rows.values.shape[1])
    else:
        before = jnp.cumsum(filled)[:, None] <= place
        tile, row = before.sum(0), place - (before * filled[:, None]).sum(0)
    return rows.values[tile, row], rows.membership[tile]
