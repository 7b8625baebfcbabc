"""A cheap look at the residuals of a linear fit, for what a straight line cannot account for."""

from itertools import product
from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import einsum, factored, matmul
from litjax._core.loops import iterate
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Kind, Solution
from litjax._core.tails import chi2_cut
from litjax._invariance.autocorrelation import inflation
from litjax._invariance.columns import (
    TINY,
    as_rows,
    centred,
    columns,
    means,
    per_row,
    squashed,
    standardised,
    thinned,
    within,
)
from litjax._invariance.smooth import compare, orthonormal, powers
from litjax._methods.splines.curves import gram

MOST_VALUES = 2**21  # That are looked at unasked. Fitting curves takes about 500 bytes for each.
_ROWS_EACH = 1024  # Per environment. What is too faint to see in these seldom changes an answer.
_LEAST_ROWS = 8192  # In all, so that two environments are not thinned more than eight would be.
_NEEDLESS = 1e-3  # The accepted chance of fitting curves to linear data, which only costs time.
_SHAPE_SHARE = 0.5  # Of `alpha`. The flexible method must then confirm the change.
_LEAK = 10.0  # Generous, as three powers of a residual catch only part of a dependence.
_DRIFT = 5.0  # A correlation time, in rows, past which series seem to be curves of each other.
_NEIGHBOURS = 3  # Each of their 8 subsets is tried as a variable's parents.


class Diagnosis(NamedTuple):
    """Where a linear fit falls short. The first two are `bool[variables]`.

    Attributes:
        curved: Targets whose change could have come from another variable's, through a curve or
            through a spread that depends on it.
        reshaped: Variables that are not targets, though their residual's distribution changes.
        drifting: Whether most variables wander so slowly that curves would fit their drift.
    """

    curved: Array
    reshaped: Array
    drifting: Array

    @property
    def any(self) -> Array:
        """`bool[]`: whether there is reason to fit curves."""
        return (self.curved | self.reshaped).any() > self.drifting


def diagnose(rows: Rows, linear: Fit, alpha: float) -> Diagnosis:
    """Check a linear fit to `rows`.

    If it has no target, its order is arbitrary, and a residual is a blend of noises in which a
    change of shape fades. Then other residuals are looked at too, one set after another.
    """
    xp = namespace(rows.values)
    assert linear.residuals is not None
    limit = max(_ROWS_EACH * rows.membership.shape[1], _LEAST_ROWS)
    limit = min(limit, MOST_VALUES // rows.values.shape[-1])
    both = xp.concatenate([rows.values, linear.residuals], axis=-1)
    rows = thinned(rows._replace(values=both), limit)
    both = standardised(rows, columns(rows))[0]
    values, own = xp.split(both, 2)
    n, targets = len(own), linear.solution.targets
    slopes = _on_neighbours(values).astype(values.dtype)
    tests_each = xp.where(targets.any(), 1, 1 + len(slopes))

    def residuals(turn: Array) -> Array:
        return xp.where(turn > 0, values - einsum("ij,jtr->itr", slopes[turn - 1], values), own)

    def look(state: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array, Array], Array]:
        turn = state[0]
        difference = compare(rows, powers(rows, residuals(turn)))
        reshaped = ~targets & (difference.log_p < xp.log(_SHAPE_SHARE * alpha / (n * tests_each)))
        return (turn + 1, reshaped, difference.time), reshaped.any() | (turn + 1 >= tests_each)

    start = (xp.int32(0), xp.zeros(n, bool), xp.ones(n))
    _, reshaped, time = iterate(look, start, 1 + len(slopes))[0]
    # A curve passes on a share of a neighbour's change, and only where that neighbour changed.
    moved, changed = xp.split(_changes(rows, both), 2)
    passed = _LEAK * matmul(_dependence(rows, own, time, linear.solution), moved)
    explicable = 2 * xp.minimum(passed, changed).sum(1) > changed.sum(1)
    drifting = 2 * (inflation(as_rows(rows, values)).mean > _DRIFT).sum() > n
    return Diagnosis(targets & explicable & (targets.sum() > 1), reshaped, drifting)


def _changes(rows: Rows, values: Array) -> Array:
    """`(variables, environments)`: chi-squared of place and spread, beyond what chance gives."""
    xp = namespace(rows.values)
    features = orthonormal(rows, centred(rows, powers(rows, values)[:, :2]))
    return xp.maximum((means(rows, features) ** 2).sum(1) * rows.counts - 2, 0)


def _dependence(rows: Rows, residuals: Array, time: Array, solution: Solution) -> Array:
    """Squared correlations `(variables, variables)` of curves of residuals, or 0 if within chance.

    In a linear model and a causal order, residuals are independent within each environment.
    """
    xp = namespace(rows.values)
    n = residuals.shape[0]
    residuals = within(rows, residuals)
    u = squashed(residuals / per_row(rows, xp.sqrt(means(rows, residuals**2) + TINY)))
    inside = orthonormal(rows, within(rows, xp.stack([u, u**2, u**2 * u], 1))).reshape(3 * n, -1)
    products = einsum("pr,qr->pq", inside, inside).reshape(n, 3, n, 3) ** 2 / rows.counts.sum()
    curve = products[:, 0, :, 1:].sum(-1)
    # A change of slope correlates two residuals, and so their squares, without any curve.
    steady = (solution.kind != int(Kind.SLOPES)) & (solution.kind != int(Kind.HARD))
    spread = products[:, 1, :, 1] * (steady & steady[:, None])
    statistic = (curve + curve.T + spread) * (1 - xp.eye(n))
    real = statistic > chi2_cut(_NEEDLESS / n**2, 5) * xp.minimum(time, time[:, None])
    return statistic * real / rows.counts.sum()


def _on_neighbours(values: Array) -> Array:
    """Slopes `(subsets, variables, variables)` of each variable on subsets of its neighbours."""
    xp = namespace(values)
    n = values.shape[0]
    count = min(_NEIGHBOURS, n)
    products = gram(values[:, None])
    inverse = factored(products)[1]
    both = xp.stack([products, matmul(inverse.T, inverse)])
    scale = xp.sqrt(xp.diagonal(both, axis1=1, axis2=2))
    # Neighbours are correlated both alone and given all others. Other relatives are only one.
    closeness = xp.abs(both / scale[:, None] / scale[..., None]).min(0) - 2 * xp.eye(n)
    near = xp.eye(n)[xp.argsort(-closeness)[:, :count]] * (1 - xp.eye(n))[:, None]
    subsets = xp.array(list(product((0.0, 1.0), repeat=count)))
    chosen = subsets[:, None, :, None] * near
    own = einsum("siap,pq,sibq->siab", chosen, products, chosen) + 1e-3 * xp.eye(count)
    inverse = factored(own)[1]
    whitened = matmul(inverse, chosen)
    return einsum("sia,siap->sip", einsum("siap,pi->sia", whitened, products), whitened)
