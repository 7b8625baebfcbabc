"""Recover the changing noises of a nonlinear model from a classifier of the environments."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError, unknown, whole
from litjax._core.linalg import diagonal, matmul, whitening
from litjax._core.moments import estimate, pooled_covariance, pooled_mean, project, standardise
from litjax._core.rows import Rows
from litjax._core.solution import Status
from litjax.recovery.linear import linear_noises, span
from litjax.recovery.recovered import Noises, as_rows, centred
from litjax.recovery.refinement import polish

_STEPS = {True: 350, False: 3500}  # From a warm start, and from random weights.
_ALIVE = 0.02  # The penalty leaves the head's weights on an idle feature far below this.
# A feature that only echoes stronger ones borrows weight from them: up to this share of the
# strongest's, times its correlation with them.
_BORROWED = 0.4
_PROBES = 1024  # Rows over which the derivative is averaged, to about 3% of its spread.


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)  # So that `jax.jit` can hash it.
class _Encoder:
    """Standardise rows `(..., variables)`, take their features, and `then` map those."""

    features: Any = field(metadata={"static": True})
    parameters: Any
    centre: Array
    scale: Array
    then: Any = None

    def __call__(self, x: Array) -> Array:
        x = centred(x, self.centre) / self.scale
        flat = x.reshape(-1, x.shape[-1])
        learned = self.features.apply(self.parameters, flat).reshape(*x.shape[:-1], -1)
        return learned if self.then is None else self.then(learned)


def contrastive_noises(
    x: Array | Rows,
    key: Array,
    *,
    count: int | None = None,
    alpha: float = 0.01,
    objective: str = "tcl",
    steps: int | None = None,
    warm: bool = True,
    network: Any = None,
    optimiser: Any = None,
    batch_size: int = 256,
) -> Noises:
    """The changing noises of `x`, `(environments, samples, variables)`, by contrastive learning.

    A network learns features that tell the environments apart, and `linear_noises` separates them.
    The result also holds the `parameters`, the `losses`, and a function to `encode` new rows.

    Args:
        x: The data.
        key: A random key for the first weights and the batches.
        count: The number of changing noises, which is then the result's `size`. By default, it is
            what a linear model needs, less the features that the network finds no use for.
        alpha: The accepted chance of finding any noise when nothing changed.
        objective: `"tcl"` names each row's environment. `"gcl"` tells true pairs of a row and an
            environment from shuffled ones.
        steps: The number of training steps. By default 350, or 3,500 if not `warm`.
        warm: Start from a linear solution, to which the network adds. `False` starts from random
            weights and has no linear part, as in the paper.
        network: A `flax.linen.Module` from standardised rows `(batch, variables)` to
            `(batch, width)`, for any width. The features are a linear map of its output.
        optimiser: An Optax optimiser. By default Adam, with a cosine schedule over the `steps`.
        batch_size: The rows in each step.
    """
    # Flax takes most of a second to load, which those who use FastICA should not wait for.
    from flax.linen import Module

    from litjax.recovery.classifier import OBJECTIVES, Features, Head, Perceptron
    from litjax.recovery.training import adam, draw, train

    if objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    if warm not in (True, False):
        raise InputError(f"warm must be True or False, not {warm!r}.")
    steps = _STEPS[bool(warm)] if steps is None else whole("steps", steps, 1)
    batch_size = whole("batch_size", batch_size, 2)
    if not isinstance(network, Module | None):
        raise InputError(f"network must be an instance of flax.linen.Module, not {network!r}.")
    if optimiser is not None and not hasattr(optimiser, "update"):
        raise InputError(f"optimiser must be Optax's, such as optax.adam(1e-3), not {optimiser!r}.")
    rows = as_rows(x, count)
    moments = estimate(rows)
    axes, used, status = span(rows, moments, count, alpha)
    scaled, centre, scale = standardise(moments)
    total = diagonal(pooled_covariance(scaled)) + pooled_mean(
        scaled._replace(means=scaled.means**2)
    )
    spread = jnp.sqrt(jnp.where(total > 0, total, 1))
    start = matmul(polish(project(scaled, axes * scale), used, used)[0], axes)
    scale *= spread

    features = Features(Perceptron() if network is None else network, used.size, warm)
    parameters, losses = train(
        rows._replace(values=(rows.values - centre) / scale),
        key,
        features,
        start * scale,
        used,
        optimiser=adam(steps) if optimiser is None else optimiser,
        objective=objective,
        steps=steps,
        batch_size=batch_size,
        prune=count is None,
    )
    encode = _Encoder(features, parameters["features"], centre, scale)
    learned = rows._replace(values=encode(rows.values))
    if count is None:
        environments = (moments.counts > 0).sum()
        used = _needed(learned, Head.strengths(parameters["head"]) * used / environments**0.5)
    # Features that are set to zero are dropped by the separation as redundant.
    noises = linear_noises(learned._replace(values=learned.values * used), count=used.size)
    encode = replace(encode, then=noises.encode)
    probes, _ = draw(rows, key, steps, _PROBES)
    unmixing = jax.jacfwd(lambda shift: encode(probes + shift).mean(0))(jnp.zeros_like(scale))
    of_data = int(Status.SINGULAR | Status.NOT_FINITE)
    status = (noises.status & ~int(Status.SINGULAR)) | (status & of_data)
    return Noises(noises.values, unmixing, noises.used, status, encode, parameters, losses)


def _needed(features: Rows, strengths: Array) -> Array:
    """The features that the classifier uses, less those that only echo stronger ones."""
    within = features.values - features.spread(estimate(features).means)[:, None]
    order = jnp.argsort(-strengths)
    both = jnp.stack([jnp.abs(within), within], axis=-1)[..., order, :]
    scaled, _, _ = standardise(estimate(features._replace(values=jax.lax.collapse(both, 2))))
    # In this order, a size's pivot is the share of it that the stronger features do not explain.
    left = diagonal(whitening(pooled_covariance(scaled))[0])[::2] ** 2
    by_chance = 2 * jnp.arange(order.size) / jnp.maximum(scaled.counts - 1, 0).sum()
    echo = jnp.sqrt(jnp.maximum(1 - left - by_chance, 0))[jnp.argsort(order)]
    return strengths > _ALIVE + _BORROWED * echo * strengths.max()
