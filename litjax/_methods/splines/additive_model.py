"""The flexible method: the sparsest change, with a curve for each edge and a test of shape."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.errors import InputError
from litjax._core.loops import choose, iterate
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Kind, MethodCode, Options, Status
from litjax._invariance.columns import as_rows, columns, mean, standardised, thinned
from litjax._invariance.distribution import assess_shape
from litjax._invariance.mean_variance import TestResult
from litjax._invariance.selection import bonferroni, select
from litjax._methods.method import solution_of
from litjax._methods.splines.basis import expand, place_knots, terms
from litjax._methods.splines.location_scale import own_noises
from litjax._methods.splines.ordering import search

MOST_VARIABLES = 128  # The search's time grows with the cube of their number: minutes, here.
_SEARCH_ROWS = 16384  # The order is settled by large effects. The test then uses every row.
_TESTS_EACH = (
    3.0  # The search sees several residuals of each variable, which is worth this many tests.
)
_LEAST_NOISE = 1e-5  # Of a variable's variance. With less left, it is a function of the others.


class _Account(NamedTuple):
    """One way to explain the data. All but `ended` is indexed by variable."""

    evidence: TestResult
    targets: Array
    residuals: Array
    slopes: Array
    ended: Array


def fit(data: Rows, key: Array | None, options: Options) -> Fit:
    """Find the targets of a nonlinear model. The search is deterministic, so `key` is unused."""
    xp = namespace(data.values)
    n = data.values.shape[-1]
    if options.latents:
        raise InputError('method="splines" cannot allow for hidden causes. Use method="auto".')
    if n > MOST_VARIABLES:
        raise InputError(
            f'method="splines" takes at most {MOST_VARIABLES} variables, not {n}. '
            'Choose fewer columns, or use method="auto".'
        )
    values, scale = standardised(data, columns(data))
    rows = as_rows(data, values)
    found = _sparsest(rows, options.alpha)
    spare = xp.maximum(rows.counts - 1, 0).sum()
    flags = {
        Status.NOT_FINITE: ~xp.isfinite(data.values).all(),
        Status.SINGULAR: (mean(rows, found.residuals**2).min() < _LEAST_NOISE) | (spare < n),
        Status.NOT_CONVERGED: ~found.ended,
    }
    solution = solution_of(found.evidence, found.targets, options, MethodCode.SPLINES, flags)
    residuals = as_rows(rows, found.residuals * scale).values
    return Fit(solution, found.evidence.log_p, residuals, found.slopes)


def _sparsest(rows: Rows, alpha: float) -> _Account:
    """Of two accounts, the one with fewer targets. A loop lets them share their compiled code."""
    xp = namespace(rows.values)
    n = rows.values.shape[-1]
    knots = place_knots(rows, terms(rows))

    def step(state: tuple[_Account, Array]) -> tuple[tuple[_Account, Array], Array]:
        best, second = state
        found = _account(rows, knots, second, alpha)
        # Ranks turn a change of shape into one of mean or variance, so the first account names it.
        kind = xp.where(best.targets, best.evidence.kind, found.evidence.kind)
        found = found._replace(evidence=found.evidence._replace(kind=kind))
        better = ~second | (found.targets.any() & (found.targets.sum() < best.targets.sum()))
        best = choose(better, found, best)
        # A change of shape is easily blurred away, so fewer of those is no sign of a better order.
        only_shapes = ~(best.targets & (best.evidence.kind != int(Kind.SHAPE))).any()
        return (best, xp.array(True)), second | only_shapes | (best.targets.sum() < 2)

    evidence = TestResult(xp.zeros(n), xp.zeros(n), xp.zeros(n, xp.int32))
    blank = xp.zeros_like(columns(rows))
    nothing = _Account(evidence, xp.zeros(n, bool), blank, xp.zeros((n, n)), xp.array(True))
    return iterate(step, (nothing, xp.array(False)), 2)[0][0]


def _account(rows: Rows, knots: Array, ranked: Array, alpha: float) -> _Account:
    """Order the variables, and test what their predecessors leave of them.

    Unless `ranked`, noise is taken to be added to the values, so the likelihood helps to find the
    order. That misleads where effects multiply, as in counts. There the variables are replaced by
    their normal scores, and only the changes decide the order.
    """
    xp = namespace(rows.values)
    sample = thinned(rows, _SEARCH_ROWS)
    order, ended = search(sample, expand(sample, knots, ranked), ~ranked)
    noises = own_noises(
        rows, expand(rows._replace(values=rows.values[..., order]), knots[order], ranked)
    )
    position = xp.argsort(order)
    score, log_p, kind = assess_shape(as_rows(rows, noises.tested), noises.features)
    evidence = TestResult(score[position], bonferroni(log_p, _TESTS_EACH)[position], kind[position])
    targets = select(log_p[position], alpha, _TESTS_EACH)
    slopes = noises.slopes[position][:, position]
    return _Account(evidence, targets, noises.own[position], slopes, ended)
