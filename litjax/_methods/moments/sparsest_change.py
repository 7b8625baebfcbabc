"""The default method: order the variables so that the fewest residuals change, and test those."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, diagonal, einsum, matmul
from litjax._core.loops import choose, rarely, repeat
from litjax._core.moments import Moments, estimate, standardise
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Kind, MethodCode, Options, Status
from litjax._core.tails import log_chi2_tail
from litjax._invariance import mean_variance
from litjax._invariance.autocorrelation import Inflation, inflation, plain
from litjax._invariance.selection import bonferroni, select
from litjax._methods.method import solution_of
from litjax._methods.moments import confounding, leaks, separate_slopes, shared_slopes
from litjax._methods.moments.local_search import descend
from litjax._methods.moments.regressions import Regressions, regress

TESTS_EACH = (
    6.0  # The search sees several residuals of each variable, which is worth this many tests.
)
_SUBSAMPLE = 1536  # These many rows settle a clear change. Only an unsettled one needs them all.
_SETTLED = 20.0  # A subsample is enough if it passes the bound for this many tests.
_PASSES = 12  # Unsettled columns are tested in at most these many passes over all rows.
_FAINT = 0.4  # A change this small beside the largest could have leaked from another.
_CLEAR = -9.0  # The log p-value of a change that is clear enough to steer the search.


class _Ordering(NamedTuple):
    regressions: Regressions
    gaussian: mean_variance.TestResult
    ended: Array
    slope_log_p: Array
    slope_statistic: Array
    hard: Array
    confounded: Array


def fit(data: Rows | Moments, key: Array, options: Options) -> Fit:
    """Find the targets of a linear model. The search is deterministic, so `key` is unused."""
    xp = namespace(*data)
    moments, centre, scale = standardise(estimate(data) if isinstance(data, Rows) else data)
    n = scale.shape[0]
    if isinstance(data, Rows):
        subsample = _subsample(data)
        scaled = subsample._replace(values=(subsample.values - centre) / scale)
        factors = inflation(scaled)
        steering = factors if data.control is None else inflation(_of_control(scaled))
    else:
        factors = steering = Inflation(xp.ones(n), xp.ones(n))
    found = _order(moments, steering, xp.maximum(*factors))
    fitted, gaussian = found.regressions, found.gaussian
    log_p = gaussian.log_p
    if isinstance(data, Rows):
        log_p = xp.maximum(log_p, _confirm(data, centre, scale, fitted, gaussian, options.alpha))
        faint = select(log_p, options.alpha, TESTS_EACH)
        faint &= gaussian.score < _FAINT * gaussian.score.max()
        log_p = rarely(faint.any(), _unleak, log_p, log_p, faint, data, centre, scale, fitted)
    sloped = found.slope_log_p < xp.log(options.alpha / n)
    kind = xp.where(sloped, xp.where(found.hard, int(Kind.HARD), int(Kind.SLOPES)), gaussian.kind)
    log_p = xp.minimum(log_p, found.slope_log_p)
    score = xp.sqrt(gaussian.score**2 + found.slope_statistic)
    factor = xp.maximum(*factors)[fitted.order]
    several = select(log_p, options.alpha, TESTS_EACH).sum() > 1
    if not options.latents:  # There, a shared change is the sign of a hidden cause.
        operands = log_p, score, moments.counts, fitted, factor
        log_p = rarely(several & found.slope_statistic.any(), leaks.unshared, log_p, *operands)

    position = xp.argsort(fitted.order)
    targets = select(log_p[position], options.alpha, TESTS_EACH)
    log_p = bonferroni(log_p, TESTS_EACH)
    evidence = mean_variance.TestResult(score[position], log_p[position], kind[position])
    finite = xp.isfinite(moments.means).all() & xp.isfinite(moments.covariances).all()
    spare = xp.maximum(moments.counts - 1, 0).sum()
    hidden = found.confounded | confounding.in_means(moments.counts, fitted, factor)
    only_ridge = diagonal(fitted.covariances).max(0) < 3 * RIDGE * (fitted.unmixing**2).sum(1)
    flags = {
        Status.NOT_FINITE: ~finite,
        Status.SINGULAR: only_ridge.any() | (spare < n),
        Status.NOT_CONVERGED: ~found.ended,
        Status.HIDDEN_CAUSE: hidden & several,
    }
    solution = solution_of(evidence, targets, options, MethodCode.MOMENTS, flags)
    unmixing = fitted.unmixing[position]
    residuals = None
    if isinstance(data, Rows):
        residuals = einsum("trj,ij->tri", data.values - centre, unmixing * scale[:, None] / scale)
    return Fit(solution, evidence.log_p, residuals, xp.eye(n) - unmixing)


def _of_control(rows: Rows) -> Rows:
    """Among all rows, a ramp or spikes would pass for memory or tails, and blind the search."""
    own = rows.membership[:, rows.control] > 0
    return Rows(rows.values[own], rows.tile_counts[own], rows.membership[own][:, [rows.control]])


def _order(moments: Moments, factors: Inflation, wary: Array) -> _Ordering:
    """Search with pooled slopes, and go on with separate ones only if they may differ.

    The `factors` steer the search, and `wary` deflates the statistic of a change of slopes.
    """
    xp = namespace(moments.means)
    shared = _tested(moments, *descend(shared_slopes.descent(moments, factors)))
    fitted, factor = shared.regressions, xp.maximum(*factors)
    differ = separate_slopes.differ(moments.counts, fitted.covariances, factor[fitted.order])
    needed = differ.any() | separate_slopes.vanish(moments, factor)
    return rarely(needed, _order_with_slopes, shared, moments, shared, factor, differ, wary)


def _order_with_slopes(
    moments: Moments, shared: _Ordering, factor: Array, differ: Array, wary: Array
) -> _Ordering:
    """Separate slopes are noisy. Unless they are known to `differ`, they must save a target."""
    xp = namespace(moments.means)
    order, ended = descend(separate_slopes.descent(moments, shared.regressions.order, factor))
    found = _tested(moments, order, ended)
    statistic, df, hard = separate_slopes.change(moments, order, found.regressions.covariances)
    statistic /= wary[order]
    # An edge that this search turned the wrong way mimics a hidden cause. A real one showed before.
    before = differ[xp.argsort(shared.regressions.order)[order]]
    signs = confounding.in_variances(moments.counts, found.regressions, factor[order])
    found = found._replace(
        confounded=(signs & before & before[:, None]).any(),
        slope_log_p=xp.where(df > 0, log_chi2_tail(statistic, df), 0),
        slope_statistic=xp.maximum(statistic - df, 0),
        hard=hard,
    )
    own, other = (
        (xp.minimum(one.gaussian.log_p, one.slope_log_p) < _CLEAR).sum() for one in (found, shared)
    )
    return choose(differ.any() | (own < other), found, shared)


def _tested(moments: Moments, order: Array, ended: Array) -> _Ordering:
    xp = namespace(moments.means)
    fitted, nothing = regress(moments, order), xp.zeros(order.shape)
    means, variances = fitted.means - fitted.correction, diagonal(fitted.covariances)
    gaussian = mean_variance.gaussian(moments.counts, means, variances, xp.arange(len(order)))
    return _Ordering(fitted, gaussian, ended, nothing, nothing, nothing > 0, xp.zeros((), bool))


def _subsample(rows: Rows) -> Rows:
    """The first rows of each environment, or all of them if they are few or in ragged tiles."""
    tiles, length, _ = rows.values.shape
    kept = max(_SUBSAMPLE // tiles, 64)
    if rows.filled is not None or length <= 2 * kept:
        return rows
    return rows._replace(values=rows.values[:, :kept])


def _confirm(
    rows: Rows,
    centre: Array,
    scale: Array,
    fitted: Regressions,
    gaussian: mean_variance.TestResult,
    alpha: float,
) -> Array:
    """Log p-values that do not assume independent Gaussian rows, wherever they could matter."""
    xp = namespace(rows.values)
    operands = (centre, fitted.unmixing / scale, fitted.correction)
    subsample, log_p = _subsample(rows), gaussian.log_p
    if subsample is rows:
        residuals = _residuals(rows, *operands)
        robust = mean_variance.robust(residuals)
        # With few rows that test costs power. Once it has seen a change, plain columns skip it.
        changed = select(xp.maximum(log_p, robust), alpha, TESTS_EACH).any()
        return xp.where(changed & plain(residuals), log_p, robust)
    first = mean_variance.robust_in(_residuals(subsample, *operands), gaussian.kind)
    suspect = select(log_p, alpha, TESTS_EACH)
    settled = first < xp.log(alpha / (_SETTLED * len(first)))
    unsettled = suspect & ~settled
    return rarely(unsettled.any(), _retest, first, first, unsettled, rows, *operands)


def _retest(
    log_p: Array, unsettled: Array, rows: Rows, centre: Array, unmixing: Array, correction: Array
) -> Array:
    """Replace the log p-values of the unsettled columns by those from all rows."""
    xp = namespace(log_p)
    width = -(-len(log_p) // _PASSES)
    queue = xp.argsort(~unsettled, stable=True)

    def test(turn: Array, log_p: Array) -> Array:
        columns = queue[xp.minimum(turn * width + xp.arange(width), len(queue) - 1)]
        found = mean_variance.robust(
            _residuals(rows, centre, unmixing[columns], correction[:, columns])
        )
        chosen = columns == xp.arange(len(queue))[:, None]
        return xp.where(unsettled & chosen.any(1), found[chosen.argmax(1)], log_p)

    return repeat(-(-unsettled.sum() // width), test, log_p)


def _unleak(
    log_p: Array, faint: Array, rows: Rows, centre: Array, scale: Array, fitted: Regressions
) -> Array:
    """Test the faint columns again, allowing for what a bend lets through from their parents."""
    xp = namespace(log_p)
    queue = xp.argsort(~faint, stable=True)

    def test(turn: Array, log_p: Array) -> Array:
        at = queue[turn]
        own = fitted.unmixing[at]
        weights = xp.stack([own, (xp.arange(len(own)) == fitted.order[at]) - own]) / scale
        both = _residuals(
            rows, centre, weights, fitted.correction[:, at, None] * xp.array([True, False])
        )
        residual, prediction = xp.split(both.values, 2, axis=-1)
        found, depends = mean_variance.conditional(rows._replace(values=residual), prediction)
        return xp.where(depends & (xp.arange(len(queue)) == at), xp.maximum(found, log_p), log_p)

    return repeat(faint.sum(), test, log_p)


def _residuals(rows: Rows, centre: Array, unmixing: Array, correction: Array) -> Rows:
    # Centring first would copy the rows. What cancels instead is of the size of their own rounding.
    offsets = rows.spread(correction + matmul(unmixing, centre))[:, None]
    return rows._replace(values=matmul(rows.values, unmixing.T) - offsets)
