"""Find the pairs of residuals that share a changing hidden cause, and group them by cause."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import diagonal, einsum
from litjax._core.loops import scan
from litjax._core.moments import Moments
from litjax._core.tails import log_chi2_tail
from litjax._methods.moments.confounding import proportional


class Pairs(NamedTuple):
    """The covariances of residuals.

    Attributes:
        correlated: `bool[n, n]`, those that are not zero.
        changing: `bool[n, n]`, those that differ between environments.
        changes: `(environments, n, n)`, their departures from their means, in standard errors.
    """

    correlated: Array
    changing: Array
    changes: Array


def compare(residuals: Moments, steady: Array, inflation: Array, alpha: float) -> Pairs:
    """Test all pairs together at level `alpha`. The other arguments are as in `own.variances`."""
    xp = namespace(steady)
    covariances, variances, n = residuals.covariances, diagonal(steady), inflation.size
    df = xp.maximum(residuals.counts - 1, 0)[:, None, None]
    weights = df / (variances[:, None] * variances[..., None] + steady**2)
    weights *= (1 - xp.eye(n)) / xp.sqrt(inflation * inflation[:, None])
    level = (weights * covariances).sum(0) / xp.maximum(weights.sum(0), 1e-12)
    changes = (covariances - level) * xp.sqrt(weights)
    cut = xp.log(2 * alpha / n**2)
    changing = log_chi2_tail((changes**2).sum(0), (df > 0).sum() - 1) < cut
    # Error in the slopes adds to the pooled statistic, so it gets every environment's freedom.
    correlated = log_chi2_tail(level**2 * weights.sum(0), (df > 0).sum()) < cut
    return Pairs(correlated | changing, changing, changes)


def group(pairs: Pairs, shifting: Array) -> tuple[Array, Array, Array]:
    """Cover the changing pairs and those in `shifting`, `bool[n, n]`, with at most `n` causes.

    Returns each cause's children, `bool[n, n]`, and the change of its strongest pair in standard
    errors, `(n,)`, strongest first. Also says whether `n` causes sufficed.
    """
    xp = namespace(shifting)
    linked, n = pairs.changing | shifting, len(shifting)
    strength = (pairs.changes**2).sum(0)
    terms = (pairs.changes != 0).any((1, 2)).sum()

    def take(left: Array, _: Array) -> tuple[Array, tuple[Array, Array]]:
        ends = xp.stack(xp.divmod(xp.where(left, strength, -1).argmax(), n))
        seed = pairs.changes[:, ends[0], ends[1]]
        overlap = einsum("d,dek->ek", seed, pairs.changes[:, ends])
        alike = proportional(overlap, strength[ends[0], ends[1]], strength[ends], terms)
        common = linked[ends].all(0)
        # Three separate causes often form a triangle by chance. They rarely form more.
        joins = common & ((alike | shifting[ends]).all(0) | (common.sum() > 1))
        children = (joins | (xp.arange(n) == ends[:, None]).any(0)) & left.any()
        return left & ~(children & children[:, None]), (children, strength[ends[0], ends[1]])

    left, (causes, strengths) = scan(take, linked, xp.arange(n))
    return causes, xp.sqrt(strengths) * causes.any(1), ~left.any()
