"""Partial correlations from covariances, with masks for conditioning sets so that they batch."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from litjax._core.errors import InputError
from litjax._core.linalg import diagonal
from litjax._core.moments import Moments

# A column with less than this share of its variance left is a function of the given ones, as far
# as a float32 covariance can tell.
_DETERMINED = 1e-4
_LARGEST = 1 - 1e-6  # Keeps Fisher's z finite for a perfect correlation.


class PartialCorrelation(NamedTuple):
    """A partial correlation over all environments, with its two-sided Fisher-z p-value."""

    correlation: Array
    p_value: Array


def partial_correlation(
    moments: Moments, first: Array, second: Array, given: Array, *, slack: float = 0.0
) -> PartialCorrelation:
    """Test two columns for independence given others. Use `jax.vmap` for many queries.

    Each environment's Fisher z is weighted by its degrees of freedom. Where the given columns
    determine either one, the two count as independent. A position beyond the columns, or a NaN in
    a column of the query, gives NaN.

    Args:
        moments: The moments of all columns in each environment.
        first: The position of one column.
        second: The position of the other.
        given: `bool[columns]`, the conditioning set.
        slack: A share of each column's variance that is added to what the given ones leave. It
            stops the error of an estimated column from showing as a strong correlation.

    >>> chain = jnp.array([[[1.0, 1, 1], [1, 2, 2], [1, 2, 3]]])
    >>> moments = Moments(jnp.array([100.0]), jnp.zeros((1, 3)), chain)
    >>> round(float(partial_correlation(moments, 0, 2, jnp.array([False, True, False]))[1]), 2)
    1.0
    """
    given, pair, columns = jnp.asarray(given), jnp.stack([first, second]), moments.means.shape[-1]
    if given.shape != (columns,) or given.dtype != bool:
        raise InputError(
            f"given must be a mask bool[{columns}] over the columns of the moments, not "
            f"{given.dtype}{list(given.shape)}. A test for match needs the moments of the "
            "variables followed by the noises."
        )

    def in_one(covariance: Array) -> Array:
        variances = diagonal(covariance)
        scale = jnp.sqrt(jnp.where(variances > 0, variances, 1))
        correlation = covariance / scale / scale[:, None]
        left = regress_out(correlation, given)[pair][:, pair]
        free = (diagonal(left) > _DETERMINED).all()
        spread = jnp.sqrt(jnp.where(free, (diagonal(left) + slack).prod(), 1))
        known = jnp.isfinite(variances)
        valid = known.at[pair].get(mode="fill", fill_value=False).all() & (known | ~given).all()
        return jnp.where(valid, jnp.where(free, left[0, 1] / spread, 0), jnp.nan)

    z = jnp.arctanh(jnp.clip(jax.vmap(in_one)(moments.covariances), -_LARGEST, _LARGEST))
    df = jnp.maximum(moments.counts - given.sum() - 3, 0)
    mean = jnp.where(df > 0, df * z, 0).sum() / jnp.maximum(df.sum(), 1)
    return PartialCorrelation(jnp.tanh(mean), 2 * ndtr(-jnp.abs(mean) * jnp.sqrt(df.sum())))


def regress_out(correlation: Array, given: Array) -> Array:
    """What is left of a correlation matrix `(n, n)` by the `given` columns, `bool[n]`.

    Any further columns undergo the same row operations, so an appended identity becomes the
    weights that make each residual. Unlike a factorisation, this passes over a redundant column.
    """

    def eliminate(column: Array, left: Array) -> Array:
        pivot = left[column, column]
        useful = given[column] & (pivot > _DETERMINED)
        explained = jnp.outer(left[:, column], left[column] / jnp.where(useful, pivot, 1))
        return jnp.where(useful, left - explained, left)

    return jax.lax.fori_loop(0, given.size, eliminate, correlation)


def residual_weights(correlation: Array, given: Array) -> Array:
    """`(n, n)`: row `i` makes, from all columns, what the `given` ones leave of column `i`."""
    identity = jnp.eye(given.size, dtype=correlation.dtype)
    return regress_out(jnp.hstack([correlation, identity]), given)[:, given.size :]


def correlation_test(
    moments: Moments, *, slack: float = 0.0, significance: bool = False
) -> Callable[[Array, Array, Array, Array], Array]:
    """A test for `match`, from the moments of the variables followed by the noises.

    It gives the absolute partial correlation or, with `significance`, 1 minus its p-value.
    """

    def test(noise: Array, variable: Array, variables: Array, noises: Array) -> Array:
        given = jnp.concatenate([variables, noises])
        found = partial_correlation(moments, variables.size + noise, variable, given, slack=slack)
        return 1 - found.p_value if significance else jnp.abs(found.correlation)

    return test
