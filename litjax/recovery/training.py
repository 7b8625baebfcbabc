"""Train the classifier inside one `lax.scan`, so that `vmap` trains many models at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

from litjax._core.rows import Rows
from litjax.recovery.classifier import OBJECTIVES, Features, Head

_BATCH = 256
_FEATURE_RATE = 8e-3
_HEAD_RATE = 2e-2  # The head starts from nothing, and must be right before the features move far.
# The group lasso's weight, times the root of the number of rows. Sampling error alone pulls on a
# feature's weights with about this force.
_PENALTY = 2.0


def train(
    rows: Rows,
    key: Array,
    start: Array | None,
    used: Array,
    *,
    objective: str,
    steps: int,
    prune: bool,
) -> tuple[Callable[[Array], Array], Array]:
    """Learn features of standardised `rows`. Returns their function and how much each is used.

    `start`, `(size, variables)`, is the linear map to begin from, or `None` for a random one.
    With `prune`, a group lasso drives the head's weights on needless features to zero.
    """
    counts = rows.counts
    features, head = Features(used.size, start is not None), Head(counts.size, objective == "gcl")
    feature_key, head_key, batch_key = jax.random.split(key, 3)
    first: Any = {
        "features": features.init(feature_key, rows.values[0, :1]),
        "head": head.init(head_key, jnp.zeros((1, used.size))),
    }
    if start is not None:
        first["features"]["params"]["skip"]["kernel"] = start.T

    def strengths(parameters: Any) -> Array:
        return jnp.sqrt((parameters["head"]["params"]["weights"] ** 2).sum((0, 2)) + 1e-12)

    def loss(parameters: Any, x: Array, labels: Array) -> Array:
        logits: Any = head.apply(parameters["head"], learned(parameters, x) * used)
        penalty = prune * _PENALTY * jax.lax.rsqrt(counts.sum()) * strengths(parameters).sum()
        return OBJECTIVES[objective](logits, labels, counts / counts.sum()) + penalty

    def learned(parameters: Any, x: Array) -> Any:
        return features.apply(parameters["features"], x)

    def adam(rate: float) -> optax.GradientTransformation:
        return optax.adam(optax.warmup_cosine_decay_schedule(0, rate, steps // 10, steps))

    rates = {"features": adam(_FEATURE_RATE), "head": adam(_HEAD_RATE)}
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0),  # One wild row must not undo the training.
        optax.partition(rates, {name: name for name in rates}),
    )

    def step(state: Any, number: Array) -> tuple[Any, None]:
        parameters, memory = state
        batch = draw(rows, jax.random.fold_in(batch_key, number), _BATCH)
        updates, memory = optimiser.update(jax.grad(loss)(parameters, *batch), memory)
        return (optax.apply_updates(parameters, updates), memory), None

    (last, _), _ = jax.lax.scan(step, (first, optimiser.init(first)), jnp.arange(steps))
    return partial(learned, last), strengths(last) / counts.size**0.5 * used


def draw(rows: Rows, key: Array, size: int) -> tuple[Array, Array]:
    """Real rows `(size, variables)` drawn with replacement, and their one-hot environments."""
    tiles, length, _ = rows.values.shape
    if rows.filled is None:
        tile, row = jnp.divmod(jax.random.randint(key, (size,), 0, tiles * length), length)
    else:
        ends = jnp.cumsum(rows.filled.astype(jnp.int32))
        place = jax.random.randint(key, (size,), 0, ends[-1])
        tile = jnp.searchsorted(ends, place, side="right")
        row = place - ends[tile] + rows.filled.astype(jnp.int32)[tile]
    return rows.values[tile, row], rows.membership[tile]
