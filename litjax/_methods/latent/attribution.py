"""From the unmixing to the targets, their tiers and the hidden causes."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, diagonal, einsum, matmul
from litjax._core.moments import Moments, pooled_covariance
from litjax._core.solution import Kind
from litjax._invariance.autocorrelation import Inflation
from litjax._methods.latent import causes, remainders
from litjax._methods.moments import confounding

_STEADY_ROWS = 20  # Sampling errors lean on the pooled covariance as if on this many rows.
_TESTS_EACH = (
    10.0  # Choosing the slopes and the regressors is worth this many tests of each variable.
)
_DEVIANT = 0.02  # Below this p-value, a variable cannot be ruled out.
# Two hidden causes of one pair leave a remainder in both variances, about a tenth of what they
# explain. Either variable is a target only if its remainder is a larger share or dwarfs the other.
_SHARE, _DWARFS = 0.17, 3.0
_SPARE = 6  # With fewer degrees of freedom, a test is too weak to rule a variable out.


class Attribution(NamedTuple):
    """The fields of `Solution` that concern hidden causes.

    Attributes:
        strengths: `(causes,)`, on the scale of `score`.
        complete: Whether `hidden` had a row for every cause.
    """

    targets: Array
    certain: Array
    candidates: Array
    score: Array
    log_p: Array
    kind: Array
    hidden: Array
    strengths: Array
    complete: Array


def residual_moments(moments: Moments, unmixing: Array) -> Moments:
    """The moments of `unmixing @ x`, for standardised `x`."""
    xp = namespace(unmixing)
    covariances = moments.covariances + RIDGE * xp.eye(len(unmixing))
    covariances = einsum("ia,dab,jb->dij", unmixing, covariances, unmixing)
    return Moments(moments.counts, matmul(moments.means, unmixing.T), covariances)


def attribute(moments: Moments, unmixing: Array, factors: Inflation, alpha: float) -> Attribution:
    """Decide for each variable whether its own noise changed, from standardised moments."""
    xp = namespace(unmixing)
    n = len(unmixing)
    residuals = residual_moments(moments, unmixing)
    df = xp.maximum(moments.counts - 1, 0)[:, None, None]
    steady = df * residuals.covariances + _STEADY_ROWS * pooled_covariance(residuals)
    steady /= df + _STEADY_ROWS
    pairs = causes.compare(residuals, steady, factors.variance, alpha)
    shifts = confounding.shared_shifts(
        moments.counts, residuals.means, diagonal(steady) * factors.mean
    )
    edges = (unmixing != 0) & ~xp.eye(n, dtype=bool)
    near = pairs.correlated | edges | edges.T
    tied = (shifts.graded & near).any(1)
    shifting = shifts.graded & tied & tied[:, None]
    hidden, strengths, complete = causes.group(pairs, shifting)
    linked = pairs.changing | shifting

    spread = remainders.variances(residuals, steady, factors.variance, pairs.changing)
    place = remainders.means(residuals, steady, factors.mean, linked | _through(linked, linked))
    cut = xp.log(alpha / (n * _TESTS_EACH))
    rival = (pairs.changing * (spread.log_p < xp.log(_DEVIANT)) * spread.statistic).max(1)
    clear = (spread.share > _SHARE) | (spread.statistic > _DWARFS * rival)
    widened, shifted = (spread.log_p < cut) & clear, place.log_p < cut
    targets = widened | shifted

    witnessed = _witnessed(edges, pairs.correlated)
    alone = widened & (rival == 0) & (spread.share > _SHARE)
    alone |= shifted & ~(shifts.moved & (linked | (near & shifts.together))).any(1)
    certain = alone & ~(edges.T & (pairs.correlated | ~witnessed)).any(1)
    log_p = xp.minimum(xp.minimum(spread.log_p, place.log_p) + xp.log(2), 0)
    # A cause may be the own noise of one of its children, if the others could be children of that.
    possible = (linked & (~witnessed | edges | edges.T)).any(1)
    possible |= linked.any(1) & (shifts.moved | (spread.df < _SPARE))
    excess = [xp.maximum(part.statistic - part.df, 0) for part in (spread, place)]
    return Attribution(
        targets=targets,
        certain=certain,
        candidates=targets | possible | (log_p < xp.log(_DEVIANT)),
        score=xp.sqrt(excess[0] + excess[1]),
        log_p=log_p,
        kind=xp.where(
            shifted & (~widened | (excess[1] > excess[0])), int(Kind.MEAN), int(Kind.VARIANCE)
        ).astype(xp.int32),
        hidden=hidden,
        strengths=strengths,
        complete=complete,
    )


def noises(attribution: Attribution) -> Array:
    """The number of targets and changing hidden causes."""
    xp = namespace(attribution.targets)
    return (attribution.targets.sum() + attribution.hidden.any(1).sum()).astype(xp.int32)


def limit(attribution: Attribution, count: int) -> Attribution:
    """Keep the `count` strongest targets and causes.

    If fewer were found and none is hidden, the next best variables make up the number. Otherwise
    the rest are taken to be hidden: two causes of the same variables look like one.
    """
    xp = namespace(attribution.targets)
    n = attribution.targets.size
    found = xp.concatenate([attribution.targets, attribution.hidden.any(1)])
    strengths = xp.concatenate([attribution.score, xp.where(found[n:], attribution.strengths, -1)])
    kept = xp.argsort(xp.lexsort((-strengths, ~found))) < count
    targets = kept[:n] & (attribution.targets | ~attribution.hidden.any())
    return attribution._replace(
        targets=targets,
        certain=attribution.certain & targets,
        candidates=(attribution.candidates | targets) & (count > 0),
        kind=xp.where(attribution.kind == Kind.NONE, int(Kind.VARIANCE), attribution.kind),
        hidden=attribution.hidden & kept[n:, None],
    )


def _through(first: Array, second: Array) -> Array:
    """`bool[n, n]`: the pairs of distinct variables joined by one step in each relation."""
    xp = namespace(first)
    steps = matmul(first.astype(xp.float32), second.astype(xp.float32))
    return (steps > 0) & ~xp.eye(len(first), dtype=bool)


def _witnessed(edges: Array, correlated: Array) -> Array:
    """`bool[i, j]`: a third residual is correlated with variable `i` and not with residual `j`.

    An edge from `i` to `j` would pass that correlation on, so this pins its slope, be it to zero.
    """
    xp = namespace(edges)
    others = ~xp.eye(len(edges), dtype=bool)
    reached = correlated | edges | _through(edges, correlated)
    return _through(reached & others, ~correlated & others)
