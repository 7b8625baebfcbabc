"""Test each residual for a change that its hidden causes do not account for.

A hidden cause moves a residual's variance in proportion to its covariance with the cause's other
children, and its mean in proportion to theirs. What is left after a regression on those series,
across environments, can only come from the variable's own noise.
"""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import diagonal, einsum, matmul
from litjax._core.loops import each, repeat
from litjax._core.moments import Moments
from litjax._core.tails import chi2_cut, log_chi2_tail
from litjax._methods.latent.stepwise import sweep_operator

_MOST_CAUSES = 8  # The changing hidden causes of one variable that can be regressed out.
_TRIANGLES = 2  # How many pairs among a variable's neighbours are regressors too.
_NEW = 0.01  # A series is a regressor if chance would rarely give what it adds to the others.


class Remainder(NamedTuple):
    """What hidden causes leave unexplained of each residual's change. Each array is `(n,)`.

    Attributes:
        statistic: Chi-squared if the variable's own noise did not change.
        df: Its degrees of freedom. At 0, there are too few environments to tell.
        log_p: Its log p-value.
        share: The remainder's size, relative to the part that is explained.
    """

    statistic: Array
    df: Array
    log_p: Array
    share: Array


def variances(residuals: Moments, steady: Array, inflation: Array, shared: Array) -> Remainder:
    """Test the variances, given `shared`, `bool[n, n]`: the pairs with a changing hidden cause.

    `steady` are the covariances from which to take sampling errors, and `inflation`, `(n,)`, is
    the factor on those.
    """
    xp = namespace(steady)
    n, df = len(shared), xp.maximum(residuals.counts - 1, 0)
    sizes = steady.var(0)

    def one(own: Array) -> Remainder:
        # A cause of two neighbours may reach this variable too, through an edge that went unseen.
        closing = xp.triu(shared & shared[own] & shared[own, :, None]) * sizes
        at = xp.argsort(-closing.ravel(), stable=True)[: min(n, _TRIANGLES)]
        found = closing.ravel()[at]
        left, right = xp.append(xp.full(n, own), at // n), xp.append(xp.arange(n), at % n)
        lefts, rights = steady[:, left], steady[:, right]
        errors = lefts[..., left] * rights[..., right] + lefts[..., right] * rights[..., left]
        series, others = residuals.covariances[:, left, right], xp.append(shared[own], found > 0)
        return _remainder(series, errors, df / inflation[own], own, others)

    return each(one, xp.arange(n))


def means(residuals: Moments, steady: Array, inflation: Array, shared: Array) -> Remainder:
    """As `variances`, for the means."""
    xp = namespace(steady)

    def one(own: Array) -> Remainder:
        rows = residuals.counts / inflation[own]
        return _remainder(residuals.means, steady, rows, own, shared[own])

    return each(one, xp.arange(len(shared)))


def _remainder(series: Array, errors: Array, rows: Array, own: Array, others: Array) -> Remainder:
    """Regress column `own` of `series`, `(environments, n)`, on the columns in `others`.

    An environment's entries have the error covariance `errors / rows`.
    """
    xp = namespace(series)
    identity, present = xp.eye(others.size), (rows > 0).sum()
    weights = rows / errors[:, own, own]
    centred = series - matmul(weights / weights.sum(), series)
    error = einsum("d,dab->ab", (rows > 0) / errors[:, own, own] / present, errors)
    # Error in the regressors shrinks their slopes. Undoing all of that would make weak ones wild.
    undone = (present - 1) / 2
    gram = einsum("d,da,db->ab", weights, centred, centred) - undone * error

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        # The choice never looks at column `own`, so it cannot overfit it.
        gram, inside = state
        contrasts = identity - gram * inside[:, None]
        added = diagonal(gram) / einsum("ak,ab,bk->k", contrasts, error, contrasts) + undone
        added = xp.where(others & ~inside, added, 0)
        spare = present - 1 - inside.sum()
        wanted = (spare > 0) & (added.max() > xp.maximum(chi2_cut(_NEW, spare), present))
        chosen = wanted & (xp.arange(others.size) == added.argmax())
        return sweep_operator(gram, chosen), inside | chosen

    steps = min(_MOST_CAUSES, others.size - 1, rows.size - 1)
    gram, inside = repeat(steps, step, (gram, xp.zeros_like(others)))
    contrast = identity[own] - gram[own] * inside
    left = matmul(centred, contrast)
    precision = rows / xp.maximum(einsum("a,dab,b->d", contrast, errors, contrast), 1e-12)
    left -= matmul(precision / precision.sum(), left)
    statistic, df = matmul(precision, left**2), xp.maximum(present - 1 - inside.sum(), 0)
    explained = matmul(precision, matmul(centred**2, contrast**2 * inside))
    log_p = xp.where(df > 0, log_chi2_tail(statistic, df), 0)
    return Remainder(statistic, df, log_p, xp.sqrt(statistic / (explained + 1e-6)))
