"""Recover the changing noises of a nonlinear model from a classifier of the environments."""

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError, unknown
from litjax._core.linalg import diagonal, matmul, whitening
from litjax._core.moments import estimate, pooled_covariance, pooled_mean, standardise
from litjax._core.rows import Rows
from litjax._core.solution import Status
from litjax.recovery.linear import linear_noises
from litjax.recovery.recovered import Noises, as_rows

STEPS = 700
_ALIVE = 0.02  # The penalty leaves the head's weights on an idle feature far below this.
# A noise's size is uncorrelated with other noises and their sizes. A multiple correlation this high
# takes one near 0.6 between the features themselves, which a rough unmixing does not leave.
_ECHO = 0.3
_PROBES = 2048  # Rows over which the derivative is averaged, to about 2% of its spread.


def contrastive_noises(
    x: Array | Rows,
    key: Array,
    *,
    count: int | None = None,
    alpha: float = 0.01,
    objective: str = "tcl",
    steps: int = STEPS,
    warm: bool = True,
) -> Noises:
    """The changing noises of `x`, `(environments, samples, variables)`, by contrastive learning.

    A network learns features that tell the environments apart, and FastICA then separates them.

    Args:
        x: The data.
        key: A random key for the first weights and the batches.
        count: The number of changing noises, which is then the result's `size`. By default, it is
            what a linear model needs, less the features that the network finds no use for.
        alpha: The accepted chance of finding any noise when nothing changed.
        objective: `"tcl"` names each row's environment. `"gcl"` tells true pairs of a row and an
            environment from shuffled ones.
        steps: The number of training steps.
        warm: Start from `linear_noises`. `False` starts from random weights, as the paper does.
    """
    # Flax takes most of a second to load, which those who use FastICA should not wait for.
    from litjax.recovery.classifier import OBJECTIVES
    from litjax.recovery.training import draw, train

    if objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    if steps < 1:
        raise InputError(f"steps must be at least 1, not {steps}.")
    rows = as_rows(x, count)
    linear = linear_noises(rows, count=count, alpha=alpha)
    centred = (rows.values - pooled_mean(estimate(rows))) * rows.mask[..., None]
    variance = (centred**2).sum((0, 1)) / rows.counts.sum()
    scale = jnp.sqrt(jnp.where(variance > 0, variance, 1))
    scaled = rows._replace(values=centred / scale)

    train_key, probe_key = jax.random.split(key)
    start = linear.unmixing * scale if warm else None
    features, strengths = train(
        scaled, train_key, start, linear.used, objective=objective, steps=steps, prune=count is None
    )
    learned = rows._replace(values=features(scaled.values))
    kept = _needed(learned, strengths) if count is None else linear.used
    # Features that are set to zero are dropped by the separation as redundant.
    noises = linear_noises(rows._replace(values=learned.values * kept), count=kept.size)
    probes, _ = draw(scaled, probe_key, _PROBES)
    derivative = jax.jacfwd(lambda shift: features(probes + shift).mean(0))(jnp.zeros_like(scale))
    singular = int(Status.SINGULAR)
    of_data = linear.status & (singular | int(Status.NOT_FINITE))
    return noises._replace(
        unmixing=matmul(noises.unmixing, derivative * kept[:, None] / scale),
        status=(noises.status & ~singular) | of_data,
    )


def _needed(features: Rows, strengths: Array) -> Array:
    """The features that the classifier uses, less those that only echo stronger ones."""
    centred = features.values - features.spread(estimate(features).means)[:, None]
    order = jnp.argsort(-strengths)
    both = jnp.stack([jnp.abs(centred), centred], axis=-1)[..., order, :]
    scaled, _, _ = standardise(estimate(features._replace(values=jax.lax.collapse(both, 2))))
    # In this order, a size's pivot is the share of it that the stronger features do not explain.
    left = diagonal(whitening(pooled_covariance(scaled))[0])[::2] ** 2
    by_chance = 2 * jnp.arange(order.size) / jnp.maximum(scaled.counts - 1, 0).sum()
    echoes = 1 - left > _ECHO**2 + by_chance
    return (strengths > _ALIVE) & ~echoes[jnp.argsort(order)]
