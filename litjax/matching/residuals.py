"""Each variable's own noise, once the recovered noises are matched."""

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax._core.linalg import matmul
from litjax._core.moments import Moments, estimate, pooled_covariance, pooled_mean, standardise
from litjax.independence.partial import residual_weights
from litjax.matching import bitsets
from litjax.matching.indicators import side_by_side

_AT_ONCE = 16  # Regressions solved together. Each has a matrix of its own.


def own_noises(x: Array, noises: Array, indicators: Array, owned: Array) -> Array:
    """Each variable's own noise, shaped like `x` and in its units, for tests of invariance.

    That is the recovered noise where one was matched. Any other variable is regressed on those
    whose indicator sets lie within its own, which hold its parents and none of the targets that it
    acts on, and is then cleared of any trace of the matched noises.

    Args:
        x: `(environments, samples, variables)`.
        noises: `(environments, samples, noises)`.
        indicators: `bool[variables, noises]`.
        owned: `bool[variables, noises]`, with at most one noise for each variable.

    >>> noise = jnp.array([[[1.0], [-1.0]], [[3.0], [-3.0]]])
    >>> matched = jnp.array([[True]])
    >>> own_noises(2 * noise, noise, matched, matched).round(2).ravel().tolist()
    [2.0, -2.0, 6.0, -6.0]
    """
    joint = side_by_side(x, noises)
    shape = (x.shape[-1], noises.shape[-1])
    indicators, owned = jnp.asarray(indicators, bool), jnp.asarray(owned, bool)
    if not indicators.shape == owned.shape == shape:
        raise InputError(
            f"indicators and owned must have shape (variables, noises), which is {shape}, "
            f"not {indicators.shape} and {owned.shape}."
        )
    moments = estimate(joint)
    return matmul(joint.values - pooled_mean(moments), own_weights(moments, indicators, owned)[0].T)


def own_weights(joint: Moments, indicators: Array, owned: Array) -> tuple[Array, Array]:
    """The map from variables followed by noises to `own_noises`, and the standardised slopes."""
    variables = len(owned)
    scaled, _, scale = standardise(joint)
    correlation = pooled_covariance(scaled)
    identity = jnp.eye(variables, dtype=correlation.dtype)
    sets = bitsets.pack(indicators)
    matched = owned.any(1, keepdims=True)
    predictors = bitsets.within(sets, sets[:, None]) & (identity == 0) & ~matched

    def residual(variable: Array) -> Array:
        return residual_weights(correlation[:variables, :variables], predictors[variable])[variable]

    regressed = jax.lax.map(residual, jnp.arange(variables), batch_size=_AT_ONCE)
    # If an indicator was wrong, a residual still holds some of the noises of other variables.
    cleared = residual_weights(correlation, jnp.pad(owned.any(0), (variables, 0)))[:variables]
    weights = matmul(regressed * ~matched, cleared)
    weights = weights.at[:, variables:].add(correlation[:variables, variables:] * owned)
    return weights / scale * scale[:variables, None], identity - regressed
