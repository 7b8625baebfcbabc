"""Fit the ranker's network to examples, in Flax."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from litjax._ranking.network import network

Pair = tuple[np.ndarray, np.ndarray]  # Standardised evidence, and the truth.

_CELLS = 3072  # In a batch, padding included.
_RATE, _DECAY = 3e-3, 0.2
_QUIET = 3.0  # The weight of an environment with no target: they are rarer here than in use.
_DROPOUT = 0.1  # Of the evidence, so that no one piece has to behave as it did in simulation.


class Ranker(nn.Module):
    """`network`, with Flax's layers."""

    @nn.compact
    def __call__(self, evidence: jax.Array, real: jax.Array) -> jax.Array:
        return network(lambda name, x, width: nn.Dense(width, name=name)(x), evidence, real)


def loss(parameters: Any, evidence: jax.Array, truth: jax.Array, real: jax.Array) -> jax.Array:
    """Cross-entropy of each variable, and of a target ranking first, for each environment."""
    logits = jnp.where(real, Ranker().apply(parameters, evidence, real), -30)
    each = (optax.sigmoid_binary_cross_entropy(logits, truth) * real).sum(-1)
    first = jax.nn.logsumexp(logits, -1) - jax.nn.logsumexp(jnp.where(truth, logits, -60), -1)
    weights = real.any(-1) / jnp.sqrt(real.any(-1).sum(-1, keepdims=True))
    hit = each / jnp.sqrt(truth.sum(-1).clip(1)) + first / 2
    return (weights * jnp.where(truth.any(-1), hit, _QUIET * each)).sum() / weights.sum()


def train(pairs: Sequence[Pair], steps: int, seed: int) -> dict[str, np.ndarray]:
    """One network's weights, by their names in the shipped file."""
    rng, depth = np.random.default_rng(seed), pairs[0][0].shape[-1]
    shapes: dict[tuple[int, int], list[Pair]] = defaultdict(list)
    for pair in pairs:
        shapes[_padded(*pair[1].shape)].append(pair)
    tables = {shape: max(_CELLS // (shape[0] * shape[1]), 1) for shape in shapes}
    chances = np.array([len(shapes[shape]) / tables[shape] ** 0.5 for shape in shapes])
    schedule = optax.warmup_cosine_decay_schedule(0, _RATE, steps // 30, steps)
    optimiser = optax.chain(
        optax.clip_by_global_norm(5), optax.adamw(schedule, weight_decay=_DECAY)
    )

    @jax.jit
    def step(
        state: Any, key: jax.Array, weight: float, evidence: jax.Array, *rest: jax.Array
    ) -> Any:
        parameters, moments = state
        kept = jax.random.bernoulli(key, 1 - _DROPOUT, (len(evidence), 1, 1, depth))
        evidence = evidence.astype(jnp.float32) * kept / (1 - _DROPOUT)
        gradient = jax.grad(lambda p: weight * loss(p, evidence, *rest))(parameters)
        change, moments = optimiser.update(gradient, moments, parameters)
        return optax.apply_updates(parameters, change), moments

    start = Ranker().init(jax.random.key(seed), jnp.zeros((1, 1, depth)), jnp.ones((1, 1), bool))
    start["params"]["output"]["bias"] -= 3  # Few variables are targets.
    state = start, optimiser.init(start)
    keys = np.asarray(jax.random.split(jax.random.PRNGKey(seed), steps))
    places = rng.choice(len(shapes), steps, p=chances / chances.sum())
    for key, place in zip(keys, places, strict=True):
        shape = list(shapes)[place]
        chosen = [shapes[shape][i] for i in rng.integers(len(shapes[shape]), size=tables[shape])]
        # Small tables come in larger batches, less often. The weight makes all count alike.
        state = step(state, key, (tables[shape] / 16) ** 0.5, *_batch(chosen, shape))
    layers = jax.device_get(state[0]["params"])
    return {f"{name}.{part}": layer[part] for name, layer in layers.items() for part in layer}


def _padded(environments: int, variables: int) -> tuple[int, int]:
    """Few shapes, so that few programs are compiled."""
    sizes = [(environments, (1, 3, 6, 12, 18)), (variables, (8, 16, 32, 64, 128, 320))]
    return tuple(min(step for step in steps if step >= size) for size, steps in sizes)


def _batch(pairs: list[Pair], shape: tuple[int, int]) -> tuple[np.ndarray, ...]:
    evidence = np.zeros((len(pairs), *shape, pairs[0][0].shape[-1]), np.float16)
    truth, real = np.zeros((2, len(pairs), *shape), bool)
    for place, (own, hit) in enumerate(pairs):
        at = place, *map(slice, hit.shape)
        evidence[at], truth[at], real[at] = own, hit, True
    return evidence, truth, real
