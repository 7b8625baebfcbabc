"""The length of a model's description: its edges, its confounded pairs and its changing noises."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import RIDGE, diagonal, einsum, matmul, whitening
from litjax._core.moments import Moments, pooled_covariance

# Costs, with a correlated pair of residuals as the unit. A slope can always cancel one constant
# correlation, or move one hidden cause out of a residual. So an edge costs more than a pair, and
# more than a noise with a mean. Of models that tie, the one with less variance left wins.
_EDGE, _NOISE, _MEAN, _VARIANCE = 1.15, 0.7, 0.3, 0.4
_HALF = 4.0  # A statistic that is this many standard deviations high counts as half a finding.


class Problem(NamedTuple):
    """Standardised moments, with what every step of the search needs from them.

    Attributes:
        moments: The moments.
        df: `(environments,)`, what each covariance is worth in independent rows.
        changes: `(environments, n, n)`, the change in each variable's covariance with the
            whitened variables.
        closeness: `(n, n)`, the squared partial correlations.
    """

    moments: Moments
    df: Array
    changes: Array
    closeness: Array


class Model(NamedTuple):
    """One row for each variable's residual.

    Attributes:
        unmixing: `(n, n)`, from variables to residuals. A variable's own weight is 1.
        variances: `(n, environments)`.
    """

    unmixing: Array
    variances: Array


class Costs(NamedTuple):
    """The costs of rows. Each array is `(rows,)`.

    Attributes:
        alone: Of the row's edges and of what changes in its residual.
        pairs: The number of residuals it is correlated with.
        causes: The same, with those that one changing hidden cause accounts for counted once.
    """

    alone: Array
    pairs: Array
    causes: Array


def describe(moments: Moments, df: Array) -> Problem:
    """Prepare standardised moments for the search."""
    pooled = pooled_covariance(moments)
    root = whitening(pooled)[1]
    precision = matmul(root.T, root)
    closeness = precision**2 / diagonal(precision) / diagonal(precision)[:, None]
    return Problem(moments, df, matmul(moments.covariances - pooled, root.T), closeness)


def empty(problem: Problem) -> Model:
    """The model without edges."""
    variances = diagonal(problem.moments.covariances).T + RIDGE
    return Model(jnp.eye(len(variances)), variances)


def model_costs(problem: Problem, model: Model) -> Costs:
    """The costs of all the rows of a model."""
    unmixing, own = model.unmixing, jnp.eye(len(model.unmixing), dtype=bool)
    cross = einsum("ia,dab,jb->idj", unmixing, problem.moments.covariances, unmixing)
    changes = einsum("ia,dab->idb", unmixing, problem.changes)
    return row_costs(problem, model, model.variances, cross * ~own[:, None], changes)


def row_costs(
    problem: Problem, rows: Model, variances: Array, cross: Array, changes: Array
) -> Costs:
    """The costs of some rows.

    Args:
        problem: The data.
        rows: The rows to be priced.
        variances: `(n, environments)`, of the residuals.
        cross: `(rows, environments, n)`, covariances with the residuals, with 0 for a row's own.
        changes: `(rows, environments, n)`, the rows' unmixing applied to `problem.changes`.
    """
    weights = problem.df / rows.variances
    shares = weights[..., None] / variances.T
    level = (shares * cross**2).sum(1)
    change = level - (shares * cross).sum(1) ** 2 / shares.sum(1)
    correlated, changing = finding(problem, level), finding(problem, change)
    shifts = (weights * matmul(rows.unmixing, problem.moments.means.T) ** 2).sum(1)
    # Each changing noise that reaches a row adds one to the rank of its changes. Each changing
    # hidden cause adds one to that of its changing covariances, however many children it has.
    series = cross * changing[:, None] / jnp.sqrt(_pooled(problem, variances))
    noises, causes = _rank(problem, jnp.stack([changes, series]) * jnp.sqrt(weights)[..., None])
    alone = _EDGE * (rows.unmixing != 0).sum(1) + _NOISE * noises
    alone += _MEAN * finding(problem, shifts) + _VARIANCE * _pooled(problem, rows.variances)
    causes = jnp.maximum(causes, changing.max(1))
    return Costs(alone, correlated.sum(1), (correlated - changing).sum(1) + causes)


def finding(problem: Problem, statistic: Array) -> Array:
    """From 0 for a sum of one square per environment at its expected size, to 1 far above it."""
    terms = jnp.maximum((problem.df > 0).sum(), 1)
    return _saturate((statistic - terms) / (_HALF * jnp.sqrt(2 * terms)))


def _pooled(problem: Problem, variances: Array) -> Array:
    return matmul(variances, problem.df / problem.df.sum())


def _rank(problem: Problem, errors: Array) -> Array:
    """The smooth ranks of matrices `(..., environments, n)`, given in standard errors."""
    environments, n = errors.shape[-2:]
    short = "...da,...db->...ab" if n < environments else "...da,...ea->...de"
    # Sampling error alone gives eigenvalues up to the edge of the Marchenko-Pastur law.
    edge = (jnp.sqrt((problem.df > 0).sum()) + n**0.5) ** 2
    return _saturate(2 * jnp.linalg.eigvalsh(einsum(short, errors, errors)) / edge - 2).sum(-1)


def _saturate(excess: Array) -> Array:
    return 1 - 1 / (1 + jnp.maximum(excess, 0) ** 2)
