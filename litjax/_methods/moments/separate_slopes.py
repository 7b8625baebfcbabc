"""The order search when each environment has slopes of its own."""

from functools import partial
from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import cholesky, diagonal, einsum, ridged, whitening
from litjax._core.moments import Moments, pooled_covariance
from litjax._core.tails import chi2_cut
from litjax._methods.moments.local_search import Costs, Descent, inward, outward

_ROWS_PER_VARIABLE = 2  # With fewer, an environment's own slopes are mostly noise.
_CHANCE = 1e-4  # Of giving each environment slopes of its own when they are all the same.
_KNEE = 1.5  # Standard deviations of the statistic at which its cost turns concave.
_LEAST_GAIN = 0.1  # Of the cost. Smaller gains only chase sampling noise.
_VANISHED = 4.5  # Standard errors by which a correlation must fall. Erring only costs time.
_EDGE = 0.25  # A weaker correlation can fade when other noises grow, and it leaks little.
_CAUTION = 4.0  # Inflation is only estimated, so it widens those two, by up to this factor.
_CUT_LOOSE = 0.2  # A hard intervention leaves less than this share of the explained variance.


class SlopeChange(NamedTuple):
    """The evidence `(n,)`, by position, that slopes on the earlier variables differ."""

    statistic: Array
    df: Array
    hard: Array


def usable(counts: Array, variables: int) -> Array:
    """`counts`, with 0 for the environments that are too short for slopes of their own."""
    xp = namespace(counts)
    return xp.where(counts > _ROWS_PER_VARIABLE * variables + 2, counts, 0)


def differ(counts: Array, white: Array, inflation: Array) -> Array:
    """`bool[n]`: both ends of each slope that changes, from covariances `(environments, n, n)`."""
    xp = namespace(counts)
    n = white.shape[-1]
    counts = usable(counts, n)
    variances = diagonal(white)
    squares = white**2 / (variances[:, None] * variances[..., None])
    statistics = einsum("d,dij->ij", counts, squares) / xp.sqrt(inflation * inflation[:, None])
    present = (counts > 0).sum()
    pairs = xp.tril(statistics > chi2_cut(2 * _CHANCE / n**2, present - 1), -1) & (present > 1)
    return (pairs | pairs.T).any(1)


def vanish(moments: Moments, inflation: Array) -> Array:
    """Whether a clear correlation is gone in some environment, as after a hard intervention.

    A variable that is held nearly still there leaves no trace in `differ`: placed before its
    parent, it has the same slopes everywhere, and both seem to change their variance.
    """
    xp = namespace(moments.means)
    counts = usable(moments.counts, len(inflation))[:, None, None]
    covariances = ridged(moments.covariances)
    scale = diagonal(covariances) ** -0.5
    own = covariances * scale[:, None] * scale[..., None]
    pooled = pooled_covariance(moments)
    clear = counts * (pooled - own) ** 2 > _VANISHED**2 * xp.sqrt(inflation * inflation[:, None])
    small = (counts * own**2 < _VANISHED**2 / 2) & (own**2 < pooled**2 / 4)
    return (clear & small & (xp.abs(pooled) > _EDGE)).any() & ((counts > 0).sum() > 1)


def descent(moments: Moments, start: Array, inflation: Array) -> Descent:
    """The search for standardised moments, from the order `start`."""
    xp = namespace(moments.means)
    counts = usable(moments.counts, start.shape[0])
    shifts = moments.means - einsum("d,di->i", counts / counts.sum(), moments.means)
    scatters = xp.maximum(counts - 1, 0)[:, None, None] * moments.covariances
    total = scatters.sum(0) + einsum("d,di,dj->ij", counts, shifts, shifts)
    stack = xp.concatenate([moments.covariances, total[None] / (counts.sum() - 1)])
    identity = xp.eye(start.shape[0], dtype=stack.dtype)
    stack = xp.where(xp.append(counts > 0, True)[:, None, None], stack, identity)
    caution = xp.clip(inflation.mean(), 1, _CAUTION)
    costs = partial(_costs, stack, counts, inflation, _KNEE**2 * caution)
    return Descent(costs, start, _LEAST_GAIN * caution)


def change(moments: Moments, order: Array, white: Array) -> SlopeChange:
    """Compare each environment's own regressions with the pooled residuals `white`."""
    xp = namespace(moments.means)
    n = order.shape[0]
    counts = usable(moments.counts, n)[:, None]
    covariances = moments.covariances[:, order][:, :, order]
    covariances = xp.where(counts[..., None] > 0, covariances, xp.eye(n, dtype=covariances.dtype))
    own = diagonal(cholesky(ridged(covariances))) ** 2
    earlier = xp.arange(n)
    logs = xp.where(counts > 0, xp.log(diagonal(white) / own), 0)
    statistic = ((counts - 1.5 - earlier / 2) * logs).sum(0)
    # The odds of explained to unexplained variance, less what chance explains.
    odds = diagonal(covariances) / own - 1 - earlier / xp.maximum(counts - earlier, 1)
    least, most = xp.where(counts > 0, odds, xp.inf).min(0), odds.max(0)
    chance = 2 * xp.sqrt(2 * earlier) / xp.where(counts > 0, counts, xp.inf).min()
    hard = (least < chance) & (chance < _CUT_LOOSE * most)
    return SlopeChange(xp.maximum(statistic, 0), ((counts > 0).sum() - 1) * earlier, hard)


def _costs(
    stack: Array, counts: Array, inflation: Array, knee: Array, order: Array, _: Array = True
) -> Costs:
    """The costs of all moves. Passing keeps the product of two residual variances."""
    xp = namespace(stack)
    factor, inverse = whitening(stack[:, order][:, :, order])
    now = diagonal(factor) ** 2
    position = xp.arange(order.shape[0])
    later = position > position[:, None]
    earlier_logs = xp.log(now[..., None] + outward(factor**2))
    later_logs = -xp.log(1 / now[..., None] + outward(xp.swapaxes(inverse, 1, 2) ** 2))
    own = xp.where(later, later_logs, earlier_logs)
    passed = xp.log(now)[:, None] + inward(own) - own
    shifted = position - xp.sign(position - position[:, None])
    factors = inflation[order]
    return Costs(
        _cost(own, counts, position[None], factors[:, None], knee),
        _cost(passed, counts, shifted, factors, knee),
    )


def _cost(logs: Array, counts: Array, earlier: Array, inflation: Array, knee: Array) -> Array:
    """A concave cost of the likelihood ratio between one regression and one per environment."""
    xp = namespace(logs)
    rows = counts[:, None, None]
    spare = xp.maximum(rows - earlier - 1, 0)
    own = logs[:-1] + xp.log(xp.maximum(rows - 1, 1) / xp.maximum(spare, 1))
    shared = logs[-1] + xp.log((rows.sum() - 1) / spare.sum(0))
    statistic = (spare * (shared - own)).sum(0) / inflation
    df = ((counts > 0).sum() - 1) * (earlier + 2)
    return xp.log1p(xp.maximum(statistic - df, 0) ** 2 / (2 * df * knee))
