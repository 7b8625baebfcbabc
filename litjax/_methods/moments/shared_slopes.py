"""The order search when every environment has the same slopes."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, diagonal, einsum, matmul, ridged, whitening
from litjax._core.loops import rarely, scan
from litjax._core.moments import Moments, pooled_covariance
from litjax._core.tails import chi2_cut
from litjax._invariance.autocorrelation import Inflation
from litjax._methods.moments.local_search import Costs, Descent, outward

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


def _costs(problem: _Problem, decisive: Array, order: Array) -> Costs:
    """The costs of all moves, from one Cholesky factor.

    A moved variable's residual is its present one plus multiples of those it passes. Passing turns
    two residuals within their plane, so their variances, squared shifts and squared weights keep
    their sums.
    """
    xp = namespace(problem.pooled)
    factor, inverse = whitening(problem.pooled[order][:, order])
    unmixing = inverse[:, xp.argsort(order)]
    earlier, later = factor / diagonal(factor)[:, None], inverse.T / diagonal(inverse)[:, None]
    weights, n = earlier + later, len(order)
    below = np.tri(n, k=-1, dtype=bool)[..., None]
    half = einsum("ia,abd->ibd", unmixing, problem.covariances)
    white = einsum("jb,ibd->jid", unmixing, half)
    cross = einsum("ij,jkd->ikd", earlier, xp.where(below, white, 0))
    cross += einsum("ij,jkd->ikd", later, xp.where(below.swapaxes(0, 1), white, 0))
    now = _own(white)
    moved = now[:, None] + _passing(weights, 2 * cross + weights[..., None] * now)
    variances = [_bartlett(side, problem.df) for side in _after(weights, now, moved)]
    shifts = _squares(weights, matmul(unmixing, problem.shifts))
    means = [matmul(side, xp.ones_like(problem.df)) for side in shifts]
    inflation = problem.inflation[:, order]

    def charge(mean: Array, variance: Array, cuts: Array) -> Array:
        # A concave charge favours few large changes. The likelihood enters through the variances
        # alone, since the mean statistics have the same sum in every order.
        charged = cuts[0] * xp.log1p(mean / cuts[0]) + cuts[1] * xp.log1p(variance / cuts[1])
        return charged - variance

    cuts = problem.cut * inflation
    own, passed = map(charge, means, variances, (cuts[..., None], cuts[:, None]))
    costs = Costs(own, passed, decisive * _TOLL * _inefficiency(now, problem.df))
    if n > _EDGES_COUNTED:
        return costs
    slopes = unmixing * xp.sqrt(problem.df.sum() / (unmixing**2).sum(0))
    return rarely(~decisive, _with_edges, costs, costs, weights, slopes, _EDGE * inflation[0])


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
    sides = zip(_squares(weights, slopes), (knees[:, None, None], knees[:, None]), strict=True)
    own, passed = ((knee * square / (square + knee)).sum(-1) for square, knee in sides)
    return Costs(costs.own + own, costs.passed + passed, costs.toll)


def _passing(weights: Array, terms: Array) -> Array:
    """`[i, k]` sums `weights[i, j] * terms[i, j]` over the `j` that a move from `i` to `k` passes.

    `terms` is `(n, n, m)`, or `(n, m)` if it is the same for every `i`.
    """
    xp = namespace(weights)
    n = len(weights)
    if n > _EDGES_COUNTED:  # One product with all the paths is faster, but they too are cubic.
        return xp.moveaxis(outward(xp.moveaxis(weights[..., None] * terms, -1, 0)), 0, -1)
    return matmul(_passed(n) * weights[:, None], terms)


@lru_cache(maxsize=4)
def _passed(n: int) -> np.ndarray:
    """`[i, k, j]` is 1 if a move from `i` to `k` passes `j`."""
    i, k, j = np.ogrid[:n, :n, :n]
    return ((j != i) & ((j - i) * (j - k) <= 0)).astype(np.float32)


def _after(weights: Array, now: Array, moved: Array) -> tuple[Array, Array]:
    """A quadratic form `(n, m)` after each move: of the mover, and of the last one that it passed.

    `moved`, `(n, n, m)`, is the mover's before its residual is scaled to variance 1.
    """
    xp = namespace(weights)
    n = len(weights)
    own = moved / (1 + outward(weights**2))[..., None]
    i, k = np.ogrid[:n, :n]
    before = xp.take(own.reshape(n * n, -1), i * n + k + np.sign(i - k), axis=0, mode="clip")
    return own, xp.maximum(now + before - own, 0)


def _squares(weights: Array, linear: Array) -> tuple[Array, Array]:
    """`_after` for the squares of a linear form `(n, m)`."""
    return _after(weights, linear**2, (linear[:, None] + _passing(weights, linear)) ** 2)
