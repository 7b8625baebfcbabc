"""The order search when every environment has the same slopes."""

from functools import partial
from typing import Any, NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, diagonal, einsum, matmul, ridged, whitening
from litjax._core.loops import rarely, scan
from litjax._core.moments import Moments, pooled_covariance
from litjax._core.tails import chi2_cut
from litjax._invariance.autocorrelation import Inflation
from litjax._methods.moments.local_search import Costs, Descent, between

_CHANCE = 0.01  # A statistic is a change from where chance puts it this rarely in any column.
_LEAST_GAIN = 1.0  # In units of chi-squared. Smaller gains only chase sampling noise.
_LEAST_CUTS = 0.5  # Among large changes, so do gains below this share of the cut.
_TOLL = 2.0  # Times what passing a variable gains by chance, on average.
_EDGE = 10.0  # What a clear slope costs, in the same units. One of this size costs half.
_EDGES_COUNTED = 64  # Counting slopes takes memory cubic in the number of variables.
_DECISIVE = 10.0  # Variances that change by this many cuts settle the order without that count.


class _Problem(NamedTuple):
    """Environments are the last axis throughout, which is the one that a CPU vectorises."""

    covariances: Array
    shifts: Array
    pooled: Array
    df: Array
    cut: Array
    inflation: Array


def descent(moments: Moments, inflation: Inflation) -> Descent:
    """The search for standardised moments, from the order that peeling gives."""
    xp = namespace(moments.means)
    environments, n = moments.means.shape
    problem = _Problem(
        covariances=xp.moveaxis(ridged(moments.covariances), 0, -1),
        shifts=xp.sqrt(moments.counts) * moments.means.T,
        pooled=pooled_covariance(moments),
        df=xp.maximum(moments.counts - 1, 0),
        cut=xp.float32(chi2_cut(_CHANCE / n, environments - 1)),
        inflation=xp.stack(inflation).astype(moments.means.dtype),
    )
    # Shifts alone often fit several orders, and then the one with the fewest slopes is likeliest.
    mean, variance = _changes(problem, problem.covariances, problem.shifts, xp.ones(n))
    decisive = variance.max() > _DECISIVE * xp.maximum(problem.cut, mean.max())
    least = xp.where(decisive, _LEAST_CUTS * problem.cut * problem.inflation.max(), _LEAST_GAIN)
    return Descent(partial(_costs, problem, decisive), _peel(problem), least)


def _bartlett(ratios: Array, df: Array) -> Array:
    """The statistic for variances `(..., environments)` whose pooled value is 1."""
    xp = namespace(ratios)
    ratios = xp.maximum(ratios, RIDGE**2)
    # As a sum, this would take the logarithm into a kernel that is not vectorised.
    return matmul(ratios - 1 - xp.log(ratios), df)


def _own(covariances: Array) -> Array:
    """The variances `(n, environments)` in covariances `(n, n, environments)`."""
    n = len(covariances)
    return covariances.reshape(n * n, -1)[:: n + 1]


def _changes(problem: _Problem, covariances: Array, shifts: Array, variances: Array) -> Array:
    """`(2, n)`: the deflated mean and variance statistics, given the pooled variances."""
    xp = namespace(problem.pooled)
    variance = _bartlett(_own(covariances) / variances[:, None], problem.df)
    return xp.stack([(shifts**2).sum(1) / variances, variance]) / problem.inflation


def _peel(problem: _Problem) -> Array:
    """Take the calmest variable, or else the most changed, and regress it out of the rest."""
    xp = namespace(problem.pooled)
    n = problem.pooled.shape[0]

    def take(state: tuple[Array, ...], _: Array) -> tuple[Any, Array]:
        covariances, shifts, pooled, left = state
        variances = xp.maximum(diagonal(pooled), RIDGE)
        change = _changes(problem, covariances, shifts, variances).max(0)
        calm = xp.where(left, change, xp.inf)
        wild = xp.where(left, change, -1)
        pick = xp.where(calm.min() < problem.cut, calm, -wild).argmin()
        slopes = pooled[pick] / variances[pick]
        row = covariances[pick]
        half = row - row[pick] * slopes[:, None] / 2
        covariances = covariances - (half[:, None] * slopes[:, None] + half * slopes[:, None, None])
        shifts = shifts - shifts[pick] * slopes[:, None]
        pooled = pooled - pooled[pick] * slopes[:, None]
        return (covariances, shifts, pooled, left & (xp.arange(n) != pick)), pick

    pooled = ridged(problem.pooled)
    start = (problem.covariances, problem.shifts, pooled, xp.ones(n, bool))
    return scan(take, start, xp.arange(n))[1]


def _costs(problem: _Problem, decisive: Array, order: Array, wanted: Array = True) -> Costs:
    """The costs of all moves, from one Cholesky factor.

    A moved variable's residual is its present one plus multiples of those it passes. Passing turns
    two residuals within their plane, so their variances, squared shifts and squared weights keep
    their sums.
    """
    xp = namespace(problem.pooled)
    factor, inverse = whitening(problem.pooled[order][:, order])
    unmixing = matmul(inverse, (order[:, None] == xp.arange(len(order))).astype(inverse.dtype))
    earlier, later = factor / diagonal(factor)[:, None], inverse.T / diagonal(inverse)[:, None]
    n = len(order)
    weights, below = (earlier + later) * (1 - xp.eye(n, dtype=factor.dtype)), xp.tri(n, k=-1) > 0
    half = einsum("ia,abd->ibd", unmixing, problem.covariances)
    white = einsum("jb,ibd->jid", unmixing, half)
    cross = einsum("ij,jkd->ikd", earlier, xp.where(below[..., None], white, 0))
    cross += einsum("ij,jkd->ikd", later, xp.where(below.T[..., None], white, 0))
    now = _own(white).T
    steps = weights * (2 * xp.moveaxis(cross, -1, 0) + weights * now[:, None])
    before = now[..., None] + between(steps)
    variances = [
        _bartlett(side.T, problem.df).reshape(n, n)
        for side in _after(weights, now, before, before + steps)
    ]
    shifts = _squares(weights, matmul(unmixing, problem.shifts).T)
    means = [matmul(xp.ones_like(problem.df), side).reshape(n, n) for side in shifts]
    inflation = problem.inflation[:, order]

    def charge(mean: Array, variance: Array, cuts: Array) -> Array:
        # A concave charge favours few large changes. The likelihood enters through the variances
        # alone, since the mean statistics have the same sum in every order.
        charged = cuts[0] * xp.log1p(mean / cuts[0]) + cuts[1] * xp.log1p(variance / cuts[1])
        return charged - variance

    cuts = problem.cut * inflation
    own, passed = map(charge, means, variances, (cuts[..., None], cuts[:, None]))
    costs = Costs(own, passed, decisive * _TOLL * _inefficiency(now.T, problem.df))
    if n > _EDGES_COUNTED:
        return costs
    slopes = unmixing * xp.sqrt(problem.df.sum() / (unmixing**2).sum(0))
    return rarely(
        ~decisive & wanted, _with_edges, costs, costs, weights, slopes, _EDGE * inflation[0]
    )


def _inefficiency(variances: Array, df: Array) -> Array:
    """`(n, n)`: the chi-squared that a pooled slope between two residuals loses to a weighted one.

    `variances`, `(n, environments)`, are 1 once pooled.
    """
    xp = namespace(variances)
    weighted = variances * df / df.sum()
    lost = matmul(weighted, variances.T) * matmul(weighted, 1 / xp.maximum(variances, RIDGE).T) - 1
    return xp.triu(lost) + xp.triu(lost).T


def _with_edges(costs: Costs, weights: Array, slopes: Array, knees: Array) -> Costs:
    """Add a charge for each slope, given in standard errors, that levels off beyond its knee."""
    xp, n = namespace(weights), len(weights)
    sides = zip(_squares(weights, slopes.T), (xp.repeat(knees, n), xp.tile(knees, n)), strict=True)
    own, passed = ((knee * square / (square + knee)).sum(0).reshape(n, n) for square, knee in sides)
    return Costs(costs.own + own, costs.passed + passed, costs.toll)


def _after(weights: Array, now: Array, before: Array, moved: Array) -> tuple[Array, Array]:
    """`(m, n * n)`: `m` quadratic forms after each move, of the mover and of the last it passed.

    `now` is `(m, n)`. `before` that last step and once `moved`, `(m, n, n)`, are the mover's, until
    its residual is scaled to variance 1. Flat arrays fill a CPU's vectors at any `n`.
    """
    xp = namespace(weights)
    variance = 1 + between(weights**2)
    own = moved * (1 / (variance + weights**2))
    passed = xp.maximum(now[:, None] + before * (1 / variance) - own, 0)
    return own.reshape(len(now), -1), passed.reshape(len(now), -1)


def _squares(weights: Array, linear: Array) -> tuple[Array, Array]:
    """`_after` for the squares of linear forms `(m, n)`."""
    steps = weights * linear[:, None]
    before = linear[..., None] + between(steps)
    return _after(weights, linear**2, before**2, (before + steps) ** 2)
