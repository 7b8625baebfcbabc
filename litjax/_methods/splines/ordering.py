"""Search for the order in which few variables change, given curves of those before them."""

import math
from functools import partial

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import cholesky, einsum, factored, matmul
from litjax._core.loops import each, iterate, scan
from litjax._core.rows import Rows
from litjax._core.tails import chi2_cut
from litjax._invariance.columns import means, per_row, within
from litjax._methods.splines.curves import gram

_ROUNDS = 8  # Two or three are usual.
_CHANCE = 0.01  # A change earns nothing unless chance would give one as large this seldom.
_WORTH_MOVING = 1.0  # In units of chi-squared. A smaller gain is rounding or noise.
_WORTH_A_ROUND = 8.0  # Without a gain this large, the next round would only chase noise.
_MEASURES = 5  # Of a change: mean, variance, gain, skew and peak.
_FLOOR = 1e-6  # Of a standardised variable's variance, so that a copy has a finite entropy.

# Hyvärinen's approximation of negentropy, from the means of an odd and an even function.
_ODD = math.sqrt(72 / (8 * math.sqrt(3) - 9))
_EVEN = math.sqrt(48 / (16 * math.sqrt(3) - 27))


def search(rows: Rows, basis: Array, additive: Array) -> tuple[Array, Array]:
    """An order `(variables,)`, and whether the search ended by itself.

    Each variable in turn moves to the position at which the sum of `costs` is least.
    """
    xp = namespace(rows.values)
    n, count = basis.shape[:2]
    inner = within(rows, basis)
    centres = means(rows, basis).reshape(n * count, -1)
    spreads = xp.log(means(rows, inner[:, 0] ** 2) + _FLOOR)
    # A start that does not depend on the order of the columns: the most changed variable first.
    start = xp.argsort(matmul(spreads, rows.counts))
    products = _without_idle_curves(gram(inner), start, rows.counts.sum())
    df = _MEASURES * xp.maximum((rows.counts > 0).sum() - 1, 1)

    def costs(variables: Array, weights: Array) -> Array:
        residuals = einsum("mp,ptr->mtr", weights, inner.reshape(n * count, *inner.shape[2:]))
        fitted = inner[variables, 0] - residuals
        entropy, change = _describe(rows, matmul(weights, centres), residuals, fitted)
        earned = xp.maximum(_earned(change.sum(1), df), _earned(change, _MEASURES).sum(1))
        return xp.where(additive, entropy, 0) - earned

    def move(order: Array, variable: Array) -> tuple[Array, Array]:
        source = xp.argmax(order == variable)
        ends = xp.stack([_moved(order, source, end) for end in (n - 1, 0)])
        every, last = each(partial(_residual_weights, products), ends)
        weights = xp.concatenate([last[0], every[0, :-1], every[1, 1:]])
        variables = xp.concatenate([xp.full(n, variable), ends[0, :-1], ends[1, 1:]])
        own, without, given = xp.split(costs(variables, weights), [n, 2 * n - 1])
        total = own + xp.cumsum(xp.pad(without - given, (1, 0)))
        gain = total[source] - total.min()
        return _moved(order, source, xp.where(gain > _WORTH_MOVING, total.argmin(), source)), gain

    def sweep(order: Array) -> tuple[Array, Array]:
        order, gains = scan(move, order, order)
        return order, ~(gains.max() > _WORTH_A_ROUND)

    order, ended, _ = iterate(sweep, start, _ROUNDS)
    return order, ended


def _earned(change: Array, df: Array | int) -> Array:
    """The group lasso's threshold, by which one large change earns more than its parts would."""
    xp = namespace(change)
    cut = xp.sqrt(chi2_cut(_CHANCE, df) - df)
    return xp.maximum(xp.sqrt(xp.maximum(change - df, 0)) - cut, 0) ** 2


def _describe(rows: Rows, centre: Array, residuals: Array, fitted: Array) -> tuple[Array, Array]:
    """Twice the entropy of each residual's rows, and twice what knowing the environment saves.

    The second is a chi-squared statistic for each environment: of the mean, the variance, a gain
    on the fitted values and the shape. `centre` holds the means that `residuals` are about.
    """
    xp = namespace(rows.values)
    counts = rows.counts
    weights = counts / counts.sum()

    def steadied(variance: Array) -> tuple[Array, Array]:
        # A row or two at the pooled variance keep that of a tiny environment above 0.
        pooled = matmul(variance, weights)[:, None] + _FLOOR
        return (counts * (variance + _FLOOR) + 2 * pooled) / (counts + 1), pooled

    variance, pooled = steadied(means(rows, residuals**2))
    covariance = means(rows, residuals * fitted)
    gain = covariance / steadied(means(rows, fitted**2))[0]
    left = xp.maximum(variance - gain * covariance, _FLOOR)
    z = (residuals - per_row(rows, gain) * fitted) * per_row(rows, left**-0.5)
    bell = xp.exp(-(z**2) / 2)
    shape = xp.stack([_ODD * means(rows, z * bell), _EVEN * (means(rows, bell) - 0.5**0.5)])
    usual = matmul(shape, weights)
    change = (centre - matmul(centre, weights)[:, None]) ** 2 / pooled
    change += variance / pooled - 1 - xp.log(left / pooled)
    change += ((shape - usual[..., None]) ** 2).sum(0)
    return counts.sum() * (xp.log(pooled[:, 0]) - (usual**2).sum(0)), change * counts


def _without_idle_curves(products: Array, order: Array, size: Array) -> Array:
    """Take out the tents of each variable that no other follows along a curve.

    What they fit by chance differs from order to order, and would drown a small change.
    """
    xp = namespace(products)
    n = order.size
    count = products.shape[0] // n

    def explained(order: Array) -> Array:
        at = _columns(order, count)
        parts = cholesky(products[at][:, at])[::count].reshape(n, n, count) ** 2
        shares = parts[..., 1:].sum(-1) / xp.diagonal(parts[..., 0])[:, None]
        return shares.max(0)[xp.argsort(order)]

    most = size * each(explained, xp.stack([order, order[::-1]])).max(0)
    followed = most > chi2_cut(_CHANCE / n**2, count - 1)
    kept = (followed[:, None] | (xp.arange(count) == 0)).ravel()
    return xp.where(kept & kept[:, None], products, xp.eye(n * count, dtype=products.dtype))


def _columns(order: Array, count: int) -> Array:
    xp = namespace(order)
    return (order[:, None] * count + xp.arange(count)).ravel()


def _residual_weights(products: Array, order: Array) -> tuple[Array, Array]:
    """Weights `(variables, columns)` that turn the basis into residuals.

    The first are for each variable of `order` given those before it. The second are for its last
    variable given the first 0, 1, 2, ... of the others.
    """
    xp = namespace(products)
    n = order.size
    count = products.shape[0] // n
    at = _columns(order, count)
    factor, inverse = factored(products[at][:, at])
    inverse = inverse[:, xp.argsort(at)]
    every = inverse[::count] * xp.diagonal(factor)[::count, None]
    steps = (factor[-count, :, None] * inverse).reshape(n, count, -1).sum(1)
    return every, xp.cumsum(steps[::-1], axis=0)[::-1]


def _moved(order: Array, source: Array, target: Array) -> Array:
    """`order` with its entry at `source` taken out and put in at `target`."""
    xp = namespace(order)
    place = xp.arange(order.size)
    rest = place - (place > target)
    return order[xp.where(place == target, source, rest + (rest >= source))]
