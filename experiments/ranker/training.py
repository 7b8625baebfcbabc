"""Fit the ranker's network to examples, in Flax."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from litjax._ranking.network import network

_CELLS = 2048  # In a batch, padding included.
_ENVIRONMENTS, _VARIABLES = (1, 3, 8), (8, 16, 32, 64, 128, 256, 512)  # Few shapes to compile.
_RATE, _DECAY = 3e-3, 0.2
_QUIET = 3.0  # The weight of an environment with no target: they are rarer here than in use.
_DROPOUT = 0.4  # At most, of single pieces of evidence, and again of views such as "rank alone".
_PLAIN = ("raw alone: shift", "raw alone: z", "raw alone: distance")  # These are never dropped.
_OPTIMISER = optax.chain(
    optax.clip_by_global_norm(5), optax.scale_by_adam(), optax.add_decayed_weights(_DECAY)
)


class Table(NamedTuple):
    """Standardised evidence `(environments, variables, names)`, and `bool` for two axes."""

    evidence: Any
    truth: Any


class Ranker(nn.Module):
    """`network`, with Flax's layers."""

    @nn.compact
    def __call__(self, evidence: jax.Array, real: jax.Array) -> jax.Array:
        return network(lambda name, x, width: nn.Dense(width, name=name)(x), evidence, real)


def loss(parameters: Any, batch: Table, real: jax.Array) -> jax.Array:
    """Cross-entropy of each variable, and of a target ranking first, for each environment."""
    evidence, truth = batch
    logits = jnp.where(real, Ranker().apply(parameters, evidence, real), -30)
    each = (optax.sigmoid_binary_cross_entropy(logits, truth) * real).sum(-1)
    first = jax.nn.logsumexp(logits, -1) - jax.nn.logsumexp(jnp.where(truth, logits, -60), -1)
    weights = real.any(-1) / jnp.sqrt(real.any(-1).sum(-1, keepdims=True))
    hit = each / jnp.sqrt(truth.sum(-1).clip(1)) + first / 2
    return (weights * jnp.where(truth.any(-1), hit, _QUIET * each)).sum() / weights.sum()


@jax.jit
def _step(state: Any, rate: float, kept: jax.Array, batch: Table, real: jax.Array) -> Any:
    parameters, moments = state
    batch = batch._replace(evidence=batch.evidence.astype(jnp.float32) * kept)
    # Small tables come in larger batches, less often. The weight makes all count alike.
    gradient = jax.grad(lambda p: (len(real) / 16) ** 0.5 * loss(p, batch, real))(parameters)
    change, moments = _OPTIMISER.update(gradient, moments, parameters)
    return jax.tree.map(lambda own, step: own - rate * step, parameters, change), moments


def train(
    tables: Sequence[Table], names: Sequence[str], steps: int, seed: int
) -> dict[str, np.ndarray]:
    """One network's weights, by their names in the shipped file."""
    rng, depth = np.random.default_rng(seed), len(names)
    shapes: dict[tuple[int, int], list[Table]] = defaultdict(list)
    for table in tables:
        shapes[_padded(*table.truth.shape)].append(table)
    counts = {shape: _CELLS // (shape[0] * shape[1]) for shape in shapes}
    chances = np.array([len(shapes[shape]) / counts[shape] ** 0.5 for shape in shapes])
    rates = optax.warmup_cosine_decay_schedule(0, _RATE, steps // 30, steps)(np.arange(steps))
    start = Ranker().init(jax.random.key(seed), jnp.zeros((1, 1, depth)), jnp.ones((1, 1), bool))
    start["params"]["output"]["bias"] -= 3  # Few variables are targets.
    state, kept = (start, _OPTIMISER.init(start)), _dropout(rng, names)
    for rate in np.asarray(rates):
        shape = list(shapes)[rng.choice(len(shapes), p=chances / chances.sum())]
        chosen = [shapes[shape][i] for i in rng.integers(len(shapes[shape]), size=counts[shape])]
        state = _step(state, rate, kept(len(chosen)), *_batch(rng, chosen, shape))
    layers = jax.device_get(state[0]["params"])
    return {f"{name}.{part}": layer[part] for name, layer in layers.items() for part in layer}


def _dropout(rng: np.random.Generator, names: Sequence[str]) -> Callable[[int], np.ndarray]:
    """Draws a factor for each piece of so many tables.

    Only the plain shift is always there. So the network leans on it, and leaves it where several
    other views agree, none of which has to behave on a new system as it did in simulation.
    """
    views = np.unique([re.split("[:,]", name)[0] for name in names], return_inverse=True)[1]
    plain = [name.startswith(_PLAIN) for name in names]

    def draw(tables: int) -> np.ndarray:
        rate = rng.uniform(0, _DROPOUT, (tables, 1, 1, 1))
        pieces, wholes = rng.random((2, tables, 1, 1, len(names))) > rate
        return np.where(plain, 1, pieces * wholes[..., views] / (1 - rate) ** 2).astype("f4")

    return draw


def _padded(environments: int, variables: int) -> tuple[int, int]:
    width = min(size for size in _VARIABLES if size >= variables)
    fitting = [size for size in _ENVIRONMENTS if size * width <= _CELLS]
    return min(fitting, key=lambda size: abs(np.log(size / environments) - 0.2)), width


def _batch(
    rng: np.random.Generator, tables: list[Table], shape: tuple[int, int]
) -> tuple[Table, np.ndarray]:
    """With padding, which is not `real`. A table with more environments gives some at random."""
    batch = Table(*(np.zeros((len(tables), *shape, *p.shape[2:]), p.dtype) for p in tables[0]))
    real = np.zeros_like(batch.truth)
    for place, table in enumerate(tables):
        some = rng.permutation(len(table.truth))[: shape[0]]
        at = place, slice(len(some)), slice(table.truth.shape[1])
        for whole, part in zip(batch, table, strict=True):
            whole[at] = part[some]
        real[at] = True
    return batch, real
