"""Indicator sets from samples: which recovered noises depend on which variables."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from litjax._core.errors import InputError
from litjax._core.linalg import diagonal, einsum, matmul
from litjax._core.moments import Moments, estimate, pooled_covariance, standardise
from litjax._core.rows import Rows
from litjax._core.tails import log_chi2_tail

PUBLISHED_CUT = 0.2  # The paper's threshold, and the most that a calibrated one may be.
# Below these, a correlation may come from the model's misfit and not from ancestry. A network's
# misfit is the larger, and taking the largest of four correlations adds to it.
_LINEAR_MISFIT, _NONLINEAR_MISFIT = 0.03, 0.15
_SMALLEST = 1e-2  # Stops an environment in which a noise is constant from taking all the weight.


def find_indicators(
    x: Array, noises: Array, *, nonlinear: bool = False, alpha: float = 0.01
) -> Array:
    """`bool[variables, noises]`: which noises each variable depends on, within environments.

    Args:
        x: `(environments, samples, variables)`.
        noises: `(environments, samples, noises)`. A constant one is padding.
        nonlinear: Also see even functions, and allow for the larger error of learned noises.
        alpha: The accepted chance that sampling error adds any indicator.

    >>> noise = jnp.linspace(-1, 1, 200).reshape(2, 100, 1) * jnp.array([1, 3])[:, None, None]
    >>> find_indicators(-noise, noise).tolist()
    [[True]]
    """
    joint = side_by_side(x, noises)
    moments, variables = estimate(joint), x.shape[-1]
    strength = jnp.abs(correlations(moments, variables))
    if nonlinear:
        strength = even_dependence(joint, moments.means, variables)
    return strength >= calibrated_cuts(moments, variables, alpha, nonlinear)


def side_by_side(x: Array, noises: Array) -> Rows:
    """The rows of the variables followed by the noises."""
    first, second = (getattr(part, "shape", ()) for part in (x, noises))
    if len(first) != 3 or first[:2] != second[:-1]:
        raise InputError(
            "x and noises must be arrays (environments, samples, variables) and (environments, "
            f"samples, noises), not {first or type(x).__name__} and "
            f"{second or type(noises).__name__}. Of a Noises, pass its values."
        )
    return Rows.of(jnp.concatenate([x, noises], axis=-1, dtype=jnp.float32))


def correlations(joint: Moments, variables: int) -> Array:
    """Within-environment correlations `(variables, rest)` of the first columns with the rest."""
    covariance = pooled_covariance(joint)
    variances = diagonal(covariance)
    scale = jnp.sqrt(jnp.where(variances > 0, variances, 1))
    return (covariance / scale / scale[:, None])[:variables, variables:]


def even_dependence(joint: Rows, means: Array, variables: int) -> Array:
    """As `correlations`, but absolute, and the largest of those of the values and their sizes.

    A variable that is an even function of a noise is not correlated with it, but is with its size:
    the distance from the environment's mean. `means` is `(environments, columns)`.
    """
    centred = joint.values - joint.spread(means)[:, None]
    x, noises = centred[..., :variables], centred[..., variables:]
    both = jnp.concatenate([x, jnp.abs(x), noises, jnp.abs(noises)], axis=-1)
    found = correlations(estimate(joint._replace(values=both)), 2 * variables)
    return jnp.abs(found).reshape(2, variables, 2, -1).max((0, 2))


def calibrated_cuts(joint: Moments, variables: int, alpha: float, nonlinear: Array | bool) -> Array:
    """The correlations `(variables, noises)` that error in the unmixing does not reach.

    A recovered noise holds a little of every other noise: the less, the more their variances
    differ between environments. That error is several times a correlation's sampling error.
    """
    counts, joint = joint.counts, standardise(joint)[0]
    variances = jnp.maximum(diagonal(joint.covariances)[:, variables:], _SMALLEST)
    ratios = variances[:, :, None] / variances[:, None]
    between = einsum("d,dij->ij", counts, ratios + 1 / ratios - 2)
    shifts = joint.means[:, variables:] ** 2
    from_constant = matmul(counts, (variances - 1) ** 2 / variances + shifts)
    parts = correlations(joint, variables) ** 2
    others = 1 - jnp.eye(len(between))
    error = matmul(parts, others / (1 + between)) + 1 / counts.sum()
    error += jnp.maximum(1 - parts.sum(1, keepdims=True), 0) / (1 + from_constant)
    sigmas = -ndtri(alpha / (2 * variables**2))
    misfit = jnp.where(nonlinear, _NONLINEAR_MISFIT, _LINEAR_MISFIT)
    return jnp.clip(sigmas * jnp.sqrt(error), misfit, PUBLISHED_CUT)


def clean(joint: Moments, used: Array, alpha: float) -> Array:
    """`bool[noises]`: which noises are uncorrelated with the others in every environment."""
    covariances = joint.covariances[:, -used.size :, -used.size :]
    variances = jnp.maximum(diagonal(covariances), _SMALLEST)
    squares = covariances**2 / variances[:, :, None] / variances[:, None]
    df = jnp.maximum(joint.counts - 1, 0)
    statistic = einsum("d,dij,ij->i", df, squares, 1 - jnp.eye(used.size))
    terms = jnp.maximum((df > 0).sum() * (used.sum() - 1), 1)
    return log_chi2_tail(statistic, terms) > jnp.log(alpha / used.size)
