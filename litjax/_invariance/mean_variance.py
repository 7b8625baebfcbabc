"""Tests that each column has the same mean and variance in every environment."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.loops import each
from litjax._core.rows import Rows
from litjax._core.solution import Kind
from litjax._core.tails import log_chi2_tail
from litjax._invariance.adjustment import adjusted
from litjax._invariance.autocorrelation import centre, correlation_time

# Scores turn from linear to logarithmic at this many mean absolute deviations. On Gaussian rows
# that keeps over 90% of the information, and a power-law tail becomes an exponential one.
_KNEE = 2.0
_TINY = 1e-12


class TestResult(NamedTuple):
    """The evidence against invariance. Each array is `(variables,)`.

    Attributes:
        score: The size of the change in standard errors, as if rows were independent Gaussians.
        log_p: The log p-value.
        kind: `Kind.MEAN` or `Kind.VARIANCE`, whichever changed more.
    """

    score: Array
    log_p: Array
    kind: Array


def assess(residuals: Rows, worth: Array = 1.0, calm: int | None = None) -> TestResult:
    """Test each column. Heavy tails, skew and autocorrelation do not raise false alarms.

    One row may be `worth` less than one observation, by `(environments, variables)`. Given a `calm`
    environment, the autocorrelation is that one's, so that a fault's own course is no part of it.
    """
    xp = namespace(residuals.values)
    centred, means = residuals.centred()
    counts = residuals.counts
    variances = residuals.total((centred.values**2).sum(1)) / xp.maximum(counts - 1, 1)[:, None]
    plain = gaussian(counts, means, variances)
    return plain._replace(log_p=xp.maximum(plain.log_p, robust(residuals, worth, calm)))


def gaussian(counts: Array, means: Array, variances: Array, fitted: Array | int = 0) -> TestResult:
    """The F test and Bartlett's test, from `(environments, variables)` means and variances.

    `fitted` is the number of slopes that were fitted to make each column.
    """
    xp = namespace(counts)
    weights, df = counts[:, None], xp.maximum(counts - 1, 0)[:, None]
    spare = xp.maximum(df.sum() - fitted, 1)
    shifts = means - (weights * means).sum(0) / weights.sum()
    variances = xp.maximum(variances, 0)
    pooled = (df * variances).sum(0) / xp.maximum(df.sum(), 1)
    floor = _TINY * (pooled + (shifts**2).max(0)) + _TINY**3
    ratios = (variances + floor) / (pooled + floor)
    mean_terms = weights * shifts**2 / (pooled + floor) * spare / xp.maximum(df.sum(), 1)
    bartlett = 1 + 1 / (3 * xp.maximum(df, 1))
    # Rounding can take the difference below 0 where variances are equal, as a constant's are.
    variance_terms = df * xp.maximum(ratios - 1 - xp.log(ratios), 0) / bartlett
    scales = xp.stack(xp.broadcast_arrays(spare, xp.full(means.shape[1], 1 / _TINY)))
    terms = xp.stack([mean_terms, variance_terms], axis=1)
    excess = terms.sum(0) - (counts > 0).sum() + 1
    # A comparison here would be fused into the sums over rows that use it, and slow them.
    kind = int(Kind.MEAN) + excess.argmax(0)
    return TestResult(xp.sqrt(terms.sum((0, 1))), _combine(counts, terms, scales), kind)


def robust(residuals: Rows, worth: Array = 1.0, calm: int | None = None) -> Array:
    """Log p-values `(variables,)` from an analysis of variance on tamed values and their sizes."""
    xp = namespace(residuals.values)
    tamed = _scaled(residuals, worth) / _KNEE

    def deviances(of_size: Array) -> tuple[Array, Array]:
        return _deviances(residuals, _scores(tamed, of_size), worth, calm)

    # One after the other, they share their temporaries.
    terms, scales = each(deviances, xp.array([False, True]))
    return _combine(residuals.counts, terms.swapaxes(0, 1), scales)


def robust_in(residuals: Rows, kind: Array) -> Array:
    """`robust` at half the cost, for the one `kind` of change that each column is suspected of."""
    scores = _scores(_scaled(residuals) / _KNEE, kind[:, None] == int(Kind.VARIANCE))
    terms, scales = _deviances(residuals, scores)
    return _combine(residuals.counts, terms[:, None], scales[None])


def conditional(residual: Rows, prediction: Array) -> tuple[Array, Array]:
    """`robust` for one column, given its `prediction`, and whether it depends on that at all."""
    xp = namespace(residual.values)
    tamed = _scaled(residual) / _KNEE

    def deviances(of_size: Array) -> tuple[Array, Array, Array]:
        scores, real = adjusted(residual, _scores(tamed, of_size), prediction.mT)
        return *_deviances(residual, scores), real

    terms, scales, real = each(deviances, xp.array([False, True]))
    return _combine(residual.counts, terms.swapaxes(0, 1), scales)[0], real.any()


def _scores(values: Array, of_size: Array) -> Array:
    """`log(1 + values²)` or `asinh(values)`. With two logarithms, XLA would not vectorise it."""
    xp = namespace(values)
    size = 1 + values**2
    logs = xp.log(xp.where(of_size, size, xp.abs(values) + xp.sqrt(size)))
    return xp.where(of_size, 1, xp.sign(values)) * logs


def _scaled(rows: Rows, worth: Array = 1.0) -> Array:
    """Series about their mean, in units of the mean absolute deviation within environments."""
    xp = namespace(rows.values)
    centred, means = centre(rows, rows.values.mT)
    counts = rows.counts[:, None] * worth
    deviations = rows.total(xp.abs(centred).sum(-1)) * worth
    # Square roots keep a few wild rows in a small environment from setting the scale.
    scale = (xp.sqrt(deviations * counts).sum(0) / counts.sum(0)) ** 2
    # For the same reason, the centre leans on the environments that lie near the others.
    middle = (counts * means).sum(0) / counts.sum(0)
    scale = xp.maximum(scale, 1e-4 * xp.abs(means - middle).max(0)) + _TINY**2
    weights = counts / (scale + xp.abs(means - middle))
    middle = (weights * means).sum(0) / weights.sum(0)
    return (rows.values.mT - middle[:, None]) / scale[:, None] * rows.mask[:, None]


def _deviances(
    rows: Rows, scores: Array, worth: Array = 1.0, calm: int | None = None
) -> tuple[Array, Array]:
    """Each environment's share of the statistic, and the degrees of freedom of its scale."""
    xp = namespace(scores)
    centred, means = centre(rows, scores)
    counts = rows.counts[:, None]
    total, df = counts.sum(), xp.maximum(xp.maximum(counts - 1, 0).sum(), 1)
    squares = centred**2
    variance = squares.sum(-1).sum(0) / df + _TINY
    skew = (squares * centred).sum(-1).sum(0) / df / variance**1.5
    kurtosis = (squares**2).sum(-1).sum(0) / df / variance**2 - 3
    watched, share = centred, 1.0
    if calm is not None:
        watched = centred * rows.membership[:, calm, None, None]
        share = counts[calm] / total
    time = correlation_time(rows, watched)
    # The spread within an environment misses the part that wanders more slowly than its length.
    missed = xp.minimum(time, counts).sum(0) - (counts > 0).sum()
    variance /= xp.maximum(1 - missed / df, 0.2)
    counts = counts * worth
    df, total = df * counts.sum(0) / total, counts.sum(0)
    shifts = (means - (counts * means).sum(0) / total) / xp.sqrt(variance)
    # The mean of a few rows is not Gaussian. Its tail is taken from a gamma law that is at least
    # as skewed and as heavy as the scores.
    heavy = xp.sqrt(xp.maximum(kurtosis - 1.5 * skew**2, 0) / 1.5)
    bend = xp.maximum((skew * shifts + heavy * xp.abs(shifts)) / 2, -0.6)
    bend = xp.where(xp.abs(bend) < 0.01, 0.01, bend)
    discount = 2 * (bend - xp.log1p(bend)) / bend**2
    terms = xp.maximum(counts / time, xp.minimum(counts, 1)) * shifts**2 * discount
    # No data can say more than that these rows are the most extreme of all.
    most = 2 * counts * (1 + xp.log(xp.maximum(total / xp.maximum(counts, 1), 1)))
    return xp.minimum(terms, most), xp.maximum(share * df / (3 * time - 2), 4)


def _combine(counts: Array, terms: Array, scales: Array) -> Array:
    """One log p-value from the terms `(environments, 2, variables)` of means and of variances.

    Their sums see a small change in many environments, and their largest term sees a change in one.
    """
    xp = namespace(counts)
    present = (counts > 0).sum()
    sums = terms.sum(0)
    log_p = log_chi2_tail(sums, present - 1, scales).min(0) + xp.log(2.0)
    if terms.shape[0] == 2:
        return xp.minimum(log_p, 0)
    rest = xp.maximum(1 - counts / counts.sum(), 0.5)[:, None, None]
    largest = xp.minimum((terms / rest).max(0), sums)
    single = log_chi2_tail(largest, 1, scales).min(0) + xp.log(2.0 * present)
    return xp.minimum(xp.minimum(log_p - xp.log(0.75), single - xp.log(0.25)), 0)
