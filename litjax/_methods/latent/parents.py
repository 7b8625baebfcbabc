"""Choose one variable's parents, with the rest of the model as it is."""

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, einsum, matmul
from litjax._core.loops import repeat
from litjax._methods.latent.description import Model, Problem, finding, replaced, row_costs
from litjax._methods.latent.stepwise import sparse_weights
from litjax._methods.moments.local_search import sorting

_POOL = 10  # Parents are sought among this many variables, which keeps a step cheap at any size.
_SEEDS = 6  # How many unmet conditions of each kind are tried as the start of a fit.
_REWEIGHTS = 3  # Rounds of fitting the slopes and then asking which conditions they meet.
_WIDE = 1.5  # A row with this many more pairs than causes has a cause with many children.
_PRICE = 12.0  # The fall in chi-squared for which a slope is worth trying.


def choose_parents(problem: Problem, model: Model, row: Array, trim: Array) -> Model:
    """The model with the cheapest filter found for variable `row`.

    Every other residual sets two conditions that are linear in the slopes: no covariance with it,
    or at least a constant one. Those that no hidden cause reaches are instruments. Which they are
    is unknown, so robust fits start from several guesses.

    Counting pairs overcharges a cause with many children, and needless confounded edges then pay.
    With `trim`, causes are counted instead, and only rows with such an edge or cause may change.
    """
    xp = namespace(model.unmixing)
    unmixing, df, n = model.unmixing, problem.df, len(model.unmixing)
    own, parents = xp.arange(n) == row, unmixing[row] != 0
    eligible = ~_descendants(unmixing)[row]
    rank = xp.where(eligible, problem.closeness[row] + parents, -1)
    members = sorting(-xp.where(own, 3, rank))[: _POOL + 1]
    pool = members.argmax(1)
    columns = problem.moments.covariances[:, :, pool]
    local = columns[:, pool] + RIDGE * xp.eye(pool.size)
    weights = df / model.variances[row]
    cross = matmul(unmixing, columns)
    conditions = _conditions(model, own, cross, problem.moments.means[:, pool], weights)
    grams = matmul(xp.moveaxis(conditions, 0, -1) * weights, conditions.swapaxes(0, 1))

    def variances(slopes: Array) -> Array:
        return xp.maximum((matmul(slopes, local) * slopes).sum(-1).T, RIDGE)

    def judge(slopes: Array) -> Array:
        return einsum("td,dlt->tl", df / variances(slopes), matmul(conditions, slopes.T) ** 2)

    present = unmixing[row, pool][None]
    statistics = judge(present)[0]
    confounded = parents & ~own & (finding(problem, statistics[:n]) > 0.5)
    # The last start keeps only the unconfounded parents, each as its own instrument.
    plain = parents & ~own & ~confounded
    starts = xp.vstack([_starts(problem, statistics), xp.append(plain, xp.zeros(n))])
    allowed = xp.vstack([xp.tile(eligible[pool], (len(starts) - 1, 1)), plain[pool]])

    def reweigh(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        # The identity is a unit prior on the slopes, which few conditions may leave open.
        gram = einsum("tl,lab->tab", carry[1], grams) + xp.eye(pool.size)
        slopes = sparse_weights(gram, allowed, _PRICE)
        return slopes, 1 - finding(problem, judge(slopes))

    tried = xp.vstack([present, repeat(_REWEIGHTS, reweigh, (xp.zeros(allowed.shape), starts))[0]])
    options = Model(matmul(tried, members), variances(tried))
    both = einsum("ta,sdla->stdl", tried, xp.stack([cross, problem.changes[:, pool].mT]))
    costs = row_costs(problem, options, model.variances, both[0] * ~own, both[1])
    total = xp.nan_to_num(costs.alone + xp.where(trim, costs.causes, costs.pairs), nan=xp.inf)
    overcharged = confounded.any() | (costs.pairs[0] - costs.causes[0] > _WIDE)
    best = xp.where(trim & ~overcharged, 0, total.argmin())
    return replaced(model, own, Model(options.unmixing[best], options.variances[best]))


def _descendants(unmixing: Array) -> Array:
    """`bool[n, n]`: each variable with all that lies downstream. Squaring needs no loop."""
    reached = unmixing.T != 0
    for _ in range((len(unmixing) - 1).bit_length()):
        steps = reached.astype("float32")
        reached = matmul(steps, steps) > 0
    return reached


def _conditions(model: Model, own: Array, cross: Array, means: Array, weights: Array) -> Array:
    """`(environments, 2 n, pool)`: what the slopes should turn to zero, in each environment.

    First come the covariances with each residual, then their changes. The row's own place holds
    its mean in the first half, and nothing in the second.
    """
    xp = namespace(cross)
    deviations = xp.sqrt(model.variances.T)[..., None]
    shares = weights[:, None, None] / deviations**2
    change = cross - (shares * cross).sum(0) / shares.sum(0)
    level = xp.where(own[:, None], means[:, None], cross / deviations)
    return xp.concatenate([level, xp.where(own[:, None], 0, change / deviations)], axis=1)


def _starts(problem: Problem, statistics: Array) -> Array:
    """Weights `(starts, 2 n)` on the conditions: those met now, all, or one more that is unmet."""
    xp = namespace(statistics)
    met = 1 - finding(problem, statistics)
    level, change = sorting(-statistics.reshape(2, -1))[:, :_SEEDS]
    level, change = xp.hstack([level, 0 * level]), xp.hstack([0 * change, change])
    return xp.vstack([met, xp.ones_like(met), xp.maximum(met, xp.vstack([level, change])), level])
