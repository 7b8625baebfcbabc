"""Tell a residual's own change from one that it shares with a more changed residual.

With feedback, or errors of measurement, no order makes the residuals independent, and one noise
shows in several of them. Still, each changing noise adds just one to the rank of the change in
their covariances. So the environments serve as instruments: if taking a multiple of the more
changed residuals leaves one the same everywhere, it has no changing noise of its own.
"""

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, diagonal, einsum, factored, matmul
from litjax._core.tails import chi2_cut, log_chi2_tail
from litjax._invariance.selection import bonferroni
from litjax._methods.moments.regressions import Regressions
from litjax._methods.moments.separate_slopes import usable

_CHANCE = 0.01  # Of taking a change for shared in a model that an order fits.
_OWN = 0.5  # A source's squared change of variance is at least this share of any covariance's.


def unshared(
    log_p: Array, score: Array, counts: Array, fitted: Regressions, inflation: Array
) -> Array:
    """`log_p`, raised to that of what a residual does not share with those of higher `score`.

    All of `(n,)` is by position. `inflation` is the factor on each statistic's sampling variance.
    """
    xp = namespace(counts)
    counts = usable(counts, len(score))
    n, df = len(inflation), xp.maximum(counts - 1, 0)
    share, present = df / xp.maximum(df.sum(), 1), xp.maximum((counts > 0).sum() - 1, 1)
    pooled = einsum("d,dij->ij", share, fitted.covariances)
    scale = diagonal(pooled) ** -0.5
    changes = (fitted.covariances - pooled) * scale * scale[:, None]
    gram = einsum("d,dia,dja->ij", df, changes, changes)
    order = xp.argsort(-score)
    factor, inverse = factored((gram + xp.diag(RIDGE * diagonal(gram) + 1))[order][:, order])
    back = xp.argsort(order)
    weights = (inverse * diagonal(factor)[:, None])[back][:, back]
    weights /= xp.sqrt((weights**2).sum(1, keepdims=True))
    # Two changed slopes on one parent look alike too. But a noise's own variance changes most.
    energy = einsum("d,dij->ij", df, changes**2)
    sources = (diagonal(energy) > _OWN * energy.max(1))[order]
    overlap = (xp.tril(factor, -1) ** 2 * sources).max(1)[back]
    shared = overlap > chi2_cut(_CHANCE / n, 1) * inflation

    left = einsum("ia,dab->dib", weights, changes)
    variance = matmul(df, (left * weights).sum(-1) ** 2) / 2
    covariances = matmul(df, (left**2).sum(-1)) - 2 * variance
    means = matmul(fitted.means * scale, weights.T)
    mean = matmul(counts, (means - matmul(share, means)) ** 2)
    statistics = xp.stack([mean, variance, covariances]) / inflation
    own = log_chi2_tail(statistics, present * xp.array([[1.0], [1.0], [n - 1]])).min(0)
    return xp.where(shared, xp.maximum(log_p, bonferroni(own, len(statistics))), log_p)
