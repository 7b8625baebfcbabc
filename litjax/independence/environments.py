"""Targets per environment: where a variable's own noise differs from the control's."""

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax._core.rows import Rows
from litjax._invariance.mean_variance import assess


def by_environment(
    noises: Array, targets: Array, *, control: int = 0, alpha: float = 0.01
) -> Array:
    """`bool[environments, variables]`: in which environments each target was intervened on.

    Args:
        noises: `(environments, samples, variables)`, as `matching.own_noises` gives them.
        targets: `bool[variables]`. No other variable is reported.
        control: The environment that the others are compared with.
        alpha: The accepted chance of any false report, in each environment.

    >>> noises = jax.random.normal(jax.random.key(0), (3, 400, 1)).at[2].add(1.0)
    >>> jax.jit(by_environment)(noises, jnp.array([True])).ravel().tolist()
    [False, False, True]
    """
    noises, targets = jnp.asarray(noises, jnp.float32), jnp.asarray(targets, bool)
    if noises.ndim != 3 or targets.shape != noises.shape[2:]:
        raise InputError(
            "noises and targets must have shapes (environments, samples, variables) and "
            f"(variables,), not {noises.shape} and {targets.shape}."
        )
    if not 0 <= control < len(noises):
        raise InputError(f"control must lie between 0 and {len(noises) - 1}, not {control}.")
    log_p = jax.vmap(lambda own: assess(Rows.of(jnp.stack([noises[control], own]))).log_p)(noises)
    changed = log_p < jnp.log(alpha / jnp.maximum(targets.sum(), 1))
    return (changed & targets).at[control].set(False)
