"""The length of a model's description: its edges, its confounded pairs and its changing noises."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, diagonal, matmul, whitening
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
    xp = namespace(problem.df)
    variances = diagonal(problem.moments.covariances).T + RIDGE
    return Model(xp.eye(len(variances)), variances)


def replaced(model: Model, rows: Array, other: Model) -> Model:
    """`model`, with its `rows`, `bool[n]`, taken from `other`, which may be a single row."""
    xp = namespace(model.unmixing)
    return Model(*(xp.where(rows[:, None], *both) for both in zip(other, model, strict=True)))


def model_costs(problem: Problem, model: Model) -> Costs:
    """The costs of all the rows of a model."""
    xp = namespace(problem.df)
    unmixing, own = model.unmixing, xp.eye(len(model.unmixing), dtype=bool)
    cross = matmul(matmul(unmixing, problem.moments.covariances), unmixing.T).swapaxes(0, 1)
    changes = matmul(unmixing, problem.changes).swapaxes(0, 1)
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
    xp = namespace(cross)
    weights = problem.df / rows.variances
    shares = weights[..., None] / variances.T
    level = (shares * cross**2).sum(1)
    change = level - (shares * cross).sum(1) ** 2 / shares.sum(1)
    correlated, changing = finding(problem, level), finding(problem, change)
    shifts = (weights * matmul(rows.unmixing, problem.moments.means.T) ** 2).sum(1)
    # Each changing noise that reaches a row adds one to the rank of its changes. Each changing
    # hidden cause adds one to that of its changing covariances, however many children it has.
    series = cross * changing[:, None] / xp.sqrt(_pooled(problem, variances))
    noises, causes = _rank(problem, xp.stack([changes, series]) * xp.sqrt(weights)[..., None])
    alone = _EDGE * (rows.unmixing != 0).sum(1) + _NOISE * noises
    alone += _MEAN * finding(problem, shifts) + _VARIANCE * _pooled(problem, rows.variances)
    causes = xp.maximum(causes, changing.max(1))
    return Costs(alone, correlated.sum(1), (correlated - changing).sum(1) + causes)


def finding(problem: Problem, statistic: Array) -> Array:
    """From 0 for a sum of one square per environment at its expected size, to 1 far above it."""
    xp = namespace(statistic)
    terms = xp.maximum((problem.df > 0).sum(), 1)
    return _saturate((statistic - terms) / (_HALF * xp.sqrt(2 * terms)))


def _pooled(problem: Problem, variances: Array) -> Array:
    return matmul(variances, problem.df / problem.df.sum())


def _rank(problem: Problem, errors: Array) -> Array:
    """The smooth ranks of matrices `(..., environments, n)`, given in standard errors."""
    xp = namespace(errors)
    environments, n = errors.shape[-2:]
    gram = matmul(errors.mT, errors) if n < environments else matmul(errors, errors.mT)
    # Sampling error alone gives eigenvalues up to the edge of the Marchenko-Pastur law.
    edge = (xp.sqrt((problem.df > 0).sum()) + n**0.5) ** 2
    return _saturate(2 * xp.linalg.eigvalsh(xp.nan_to_num(gram)) / edge - 2).sum(-1)


def _saturate(excess: Array) -> Array:
    xp = namespace(excess)
    return 1 - 1 / (1 + xp.maximum(excess, 0) ** 2)
